"""Character sets. Segments arrive read as Latin-1, which keeps every byte; here they are read as they were meant."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

#: The market uses UNOC. UNOA and UNOB are parts of it.
CHARSETS = {
    "UNOA": "latin-1",
    "UNOB": "latin-1",
    "UNOC": "latin-1",
    "UNOD": "iso8859-2",
    "UNOE": "iso8859-5",
    "UNOF": "iso8859-7",
    "UNOW": "utf-8",
    "UNOY": "utf-8",
}

_ONLY_ASCII = ("UNOA", "UNOB")
_DECLARATION = re.compile("UNB.(UNO[A-Z])", re.DOTALL)
#: UNA and the start of UNB, with room for padding between them.
_OPENING = 4096
_C1 = re.compile(r"[\x80-\x9f]")
_WINDOWS = {n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(0x80, 0xA0)}
# Latin-1's Ö, Ü or ß before a sign such as « or a no-break space happens to be UTF-8 for one of these.
_ACCIDENTS = re.compile("[\u05a0-\u05bf\u0720-\u073f\u07e0-\u07ff]")


def recode(segment: str, codec: str) -> tuple[str, str]:
    """Decode a segment that was read as Latin-1.

    Returns the text, and a warning if it is not in the declared character set.
    """
    raw = segment.encode("latin-1")
    try:
        text = raw.decode("utf-8")
    except UnicodeDecodeError:
        pass
    else:
        if codec == "utf-8" or text.isascii():
            return text, ""
        if not _ACCIDENTS.search(text):
            return text, "the text is UTF-8, not the character set that UNB declares"
    if codec not in ("latin-1", "utf-8"):
        return raw.decode(codec, "replace"), ""
    if codec == "utf-8" or _C1.search(segment):
        return segment.translate(_WINDOWS), "the text is Windows-1252, not the character set that UNB declares"
    return segment, ""


def first_foreign(text: str, charset: str) -> str:
    """Name the first character that a character set such as UNOC lacks; empty if it has them all."""
    text = _composed(text)
    # These control characters are letters of another code page, such as that of DOS.
    foreign = found[0] if (found := _C1.search(text)) else ""
    try:
        text.encode("ascii" if charset in _ONLY_ASCII else CHARSETS.get(charset, "latin-1"))
    except UnicodeEncodeError as error:
        foreign = text[error.start]
    return f"{foreign!r} in {text[:3]} is not in the character set {charset}" if foreign else ""


def _composed(text: str) -> str:
    """A Mac may write ü as u and two dots."""
    return unicodedata.normalize("NFC", text)


def as_declared(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The bytes of one interchange, in the character set that its UNB declares.

    They must start at its UNA or UNB, and have no line breaks. Each segment is understood as the reader does it.
    """
    rest, text = iter(chunks), ""
    while len(text) < _OPENING and (chunk := next(rest, None)) is not None:
        text += chunk.decode("latin-1")
    declared = _DECLARATION.search(text)
    codec = CHARSETS.get(declared[1] if declared else "", "latin-1")
    terminator = text[8] if text.startswith("UNA") else "'"
    for chunk in rest:
        whole, end, text = (text + chunk.decode("latin-1")).rpartition(terminator)
        yield _encoded(whole + end, terminator, codec)
    yield _encoded(text, terminator, codec)


def _encoded(text: str, terminator: str, codec: str) -> bytes:
    segments = (each if each.isascii() else _composed(recode(each, codec)[0]) for each in text.split(terminator))
    return terminator.join(segments).encode(codec)
