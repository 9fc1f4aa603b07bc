"""Write interchanges. Counts and references of the trailers are worked out here and nowhere else."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from gateway.edifact.model import Envelope
from gateway.edifact.syntax import compose, pick, split

_BEYOND_LATIN_1 = re.compile("[^\0-\xff]")
_SURROGATE = re.compile("[\ud800-\udfff]")
#: Holds any interchange reference in Latin-1, and keeps a whole file name below 255 bytes.
_NAME_PART = 42


def write_interchange(envelope: Envelope, messages: Iterable[Sequence[str]], exact: bool = False) -> bytes:
    """Write messages as one interchange, with UNA, UNB and the trailers.

    Each message is its segments from UNH on, without UNT. UNOC is Latin-1. A character outside of it becomes a full
    stop, or with `exact` makes the interchange UTF-8 (UNOW).
    """
    parts = []
    for segments in messages:
        parts.append("'".join([*segments, _trailer(segments[0], len(segments) + 1)]))
    body = "'".join([*parts, compose("UNZ", str(len(parts)), envelope.reference), ""])
    try:
        return (_opening(envelope, "UNOC") + body).encode("latin-1")
    except UnicodeEncodeError:
        if exact:
            return _SURROGATE.sub(".", _opening(envelope, "UNOW") + body).encode()
        # The codec's own replacement, a question mark, would release the character after it.
        return _BEYOND_LATIN_1.sub(".", _opening(envelope, "UNOC") + body).encode("latin-1")


@lru_cache(maxsize=4096)
def _trailer(header: str, count: int) -> str:
    """The APERAKs of each file are numbered from 1, so their trailers repeat."""
    return compose("UNT", str(count), pick(split(header), 1))


def qualifier_of(party: str) -> str:
    """UNB 0007 for an MP-ID: BDEW's codes start with 99, DVGW's with 98, and the others are GS1's."""
    return {"99": "500", "98": "502"}.get(party[:2], "14")


def agency_of(party: str, qualifier: str = "") -> str:
    """NAD 3055 for an MP-ID, by its UNB 0007 where that is one of the market's."""
    agencies = {"500": "293", "502": "332", "14": "9"}
    return agencies.get(qualifier) or agencies[qualifier_of(party)]


def file_name(message_type: str, envelope: Envelope) -> str:
    """The name of an interchange's file, by the market's convention.

    Partners choose these values, so only harmless characters are kept.
    """
    date = "20" + re.sub("[^0-9]", "", envelope.prepared[:6])
    parts = (message_type, envelope.application, envelope.sender, envelope.receiver, date, envelope.reference)
    return "_".join(map(safe_name, parts)) + ".txt"


def safe_name(text: str) -> str:
    """Make text safe as a part of a file name. Different texts stay different."""
    if len(text) <= _NAME_PART and text.isascii() and text.isalnum():
        return text
    name = "".join(
        char if char.isascii() and char.isalnum() else f"-{ord(char):02x}" for char in text[: _NAME_PART + 1]
    )
    # Beyond Latin-1 the codes have more digits, and "-20ac" could be a euro sign or " ac".
    if len(name) <= _NAME_PART and not _BEYOND_LATIN_1.search(text):
        return name
    return f"{name[: _NAME_PART - 18]}--{hashlib.sha256(ascii(text).encode()).hexdigest()[:16]}"


def _opening(envelope: Envelope, charset: str) -> str:
    header = compose(
        "UNB",
        [charset, "3"],
        [envelope.sender, envelope.sender_qualifier or qualifier_of(envelope.sender)],
        [envelope.receiver, envelope.receiver_qualifier or qualifier_of(envelope.receiver)],
        [envelope.prepared[:6], envelope.prepared[6:]],
        envelope.reference,
        "",
        envelope.application,
        *("", "", ""),
        "1" if envelope.test else "",
    )
    return f"UNA:+{envelope.decimal}? '{header}'"
