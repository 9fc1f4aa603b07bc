"""From a transaction's stored text to what a handler gets, without an object for each segment.

Each function works on the whole text with string operations. Unusual text, such as a segment in no known place or a
control character, takes the long way through `restore` and `split`, which define the result.
"""

from functools import lru_cache
from typing import Any

import orjson

from gateway.edifact.message import first_place, restore
from gateway.edifact.model import Envelope
from gateway.edifact.path import TOP
from gateway.edifact.structure import Place
from gateway.edifact.syntax import compose, split, split_segments

_CONTROLS = bytes([*range(32), 127])
#: The first byte in UTF-8 of the control characters from 128 to 159, and of some signs.
_C1 = b"\xc2"
#: Control characters stand in for released separators while the others are replaced.
_RELEASED = {"??": "\1", "?+": "\2", "?:": "\3", "?'": "\4"}
_UNMASKED = bytes.maketrans(b"\1\2\3\4", b"?+:'")
#: The tag and the separator after it.
_TAG = 4


def group_of(place: Place) -> str | None:
    return None if place.group == TOP else place.group


def places_of(envelope: Envelope, segments: list[str]) -> list[Place]:
    """Where each of a stored transaction's segments stands."""
    return _expected_places(segments) or restore(envelope, "'".join(segments).encode()).places


def segment_views(envelope: Envelope, text: bytes) -> list[dict[str, Any]]:
    """The field `segments` of an item."""
    segments = split_segments(text.decode())
    return [
        {"tag": place.tag, "group": group_of(place), "elements": split(segment)[1:]}
        for segment, place in zip(segments, places_of(envelope, segments), strict=True)
    ]


def segments_json(envelope: Envelope, text: bytes) -> bytes:
    """`segment_views` as JSON."""
    if _has_controls(text):
        return orjson.dumps(segment_views(envelope, text))
    masked = _masked(text.decode()).replace("?", "").replace("\\", "\\\\").replace('"', '\\"')
    segments = masked.split("'")
    if not (places := _expected_places(segments)):
        return orjson.dumps(segment_views(envelope, text))
    joined = '"]]},'.join([_opening(place) + segment[_TAG:] for place, segment in zip(places, segments, strict=True)])
    return f'[{joined}"]]}}]'.encode().replace(b":", b'","').replace(b"+", b'"],["').translate(_UNMASKED)


def tidy_segments(text: bytes) -> list[str]:
    """The segments as `compose` writes them: no empty parts at an end, needless releases or control characters."""
    decoded = text.decode()
    segments, masked = split_segments(decoded), _masked(decoded) + "'"
    if _has_controls(text) or _C1 in text or any(untidy in masked for untidy in ("?", ":+", ":'", "+'")):
        return [compose(tag[0], *elements) for tag, *elements in map(split, segments)]
    return segments


def _has_controls(text: bytes) -> bool:
    return len(text.translate(None, _CONTROLS)) < len(text)


def _masked(text: str) -> str:
    for released, mask in _RELEASED.items():
        if "?" not in text:
            break
        text = text.replace(released, mask)
    return text


def _expected_places(segments: list[str]) -> list[Place] | None:
    """The segments' places; None unless each has elements and stands where its structure expects it."""
    if not segments[0].startswith("UNH+"):
        return None
    place = first_place(segments[0])
    try:
        return [place] + [place := place.follows[segment[:_TAG]] for segment in segments[1:]]
    except KeyError:
        return None


@lru_cache(maxsize=4096)
def _opening(place: Place) -> str:
    """A segment's JSON up to its first value, with the colons masked."""
    start = orjson.dumps({"tag": place.tag, "group": group_of(place)}).decode().removesuffix("}")
    return f'{start},"elements":[["'.replace(":", _RELEASED["?:"])
