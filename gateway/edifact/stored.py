"""From a transaction's stored text to what a handler gets, without an object for each segment.

Each function works on the whole text with string operations. Unusual text, such as a segment in no known place or a
control character, takes the long way through `restore` and `split`, which define the result.
"""

import re
from collections.abc import Iterable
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
#: A control character stands in for a released separator while the others are replaced. A filler follows it, as
#: replacing is fastest where the length does not change.
_RELEASED = {b"??": b"\1\0", b"?+": b"\2\0", b"?:": b"\3\0", b"?'": b"\4\0"}
_UNMASKED = bytes.maketrans(b"\1\2\3\4", b"?+:'")
_DROPPED = b"\0?"
#: Makes one character of the two that can end an element.
_ENDS_ALIKE = bytes.maketrans(b"'", b"+")
#: The start of each segment but the first: its terminator, and its tag if elements follow.
_START = re.compile(rb"'([A-Z0-9]{3}\+|)")
#: Shapes of up to so many segments are remembered, which covers a day's load profile.
_COMMON = 400
#: No usual UNH is that long.
_HEADER = 128


def group_of(place: Place) -> str | None:
    return None if place.group == TOP else place.group


def places_of(envelope: Envelope, segments: list[str]) -> list[Place]:
    """Where each of a stored transaction's segments stands."""
    expected = _expected_places(first_place(segments[0]), [segment[:4] for segment in segments[1:]])
    return expected or restore(envelope, "'".join(segments).encode()).places


def segment_views(envelope: Envelope, text: bytes) -> list[dict[str, Any]]:
    """The field `segments` of an item."""
    segments = split_segments(text.decode())
    return [
        {"tag": place.tag, "group": group_of(place), "elements": split(segment)[1:]}
        for segment, place in zip(segments, places_of(envelope, segments), strict=True)
    ]


def segments_json(envelope: Envelope, text: bytes) -> bytes:
    """`segment_views` as JSON."""
    if text.startswith(b"UNH+") and not _has_controls(text):
        # Each segment's start, and then its values.
        parts = _START.split(b"'" + _masked(text).replace(b"\\", b"\\\\").replace(b'"', b'\\"'))[1:]
        first, starts = first_place(split_segments(text[:_HEADER].decode(errors="ignore"))[0]), parts[2::2]
        openings_of = _remembered_openings if len(starts) < _COMMON else _openings
        if len(parts[1]) < _HEADER - 8 and (openings := openings_of(first, b"'".join(starts))):
            parts[::2] = openings
            whole = b"".join([*parts, b'"]]}]'])
            return whole.replace(b":", b'","').replace(b"+", b'"],["').translate(_UNMASKED, _DROPPED)
    return orjson.dumps(segment_views(envelope, text))


def tidy_segments(text: bytes) -> list[str]:
    """The segments as `compose` writes them: no empty parts at an end, needless releases or control characters."""
    segments, masked = split_segments(text.decode()), _masked(text) + b"'"
    has_empty_end = b"+'" in masked or b":+" in masked.translate(_ENDS_ALIKE)
    if has_empty_end or b"?" in masked or _C1 in text or _has_controls(text):
        return [compose(tag[0], *elements) for tag, *elements in map(split, segments)]
    return segments


def _has_controls(text: bytes) -> bool:
    return len(text.translate(None, _CONTROLS)) < len(text)


def _masked(text: bytes) -> bytes:
    for released, mask in _RELEASED.items():
        if b"?" not in text:
            break
        text = text.replace(released, mask)
    return text


def _expected_places(place: Place, starts: Iterable[str]) -> list[Place] | None:
    """A place and those of the segments that follow it, given as "DTM+". None if the structure does not expect one."""
    try:
        return [place] + [place := place.follows[start] for start in starts]
    except KeyError:
        return None


def _openings(first: Place, starts: bytes) -> list[bytes] | None:
    """For each segment, the JSON between the last value of the one before and its own first, with colons masked."""
    if (places := _expected_places(first, starts.decode().split("'"))) is None:
        return None
    own = {place: _opening(place) for place in set(places)}
    between = {place: b'"]]},' + opening for place, opening in own.items()}
    return [b"[" + own[first], *(between[place] for place in places[1:])]


_remembered_openings = lru_cache(maxsize=256)(_openings)


@lru_cache(maxsize=4096)
def _opening(place: Place) -> bytes:
    start = orjson.dumps({"tag": place.tag, "group": group_of(place)}).removesuffix(b"}")
    return (start + b',"elements":[["').replace(b":", _RELEASED[b"?:"])
