"""From a transaction's stored text to what a handler gets, without an object for each segment.

Each function works on the whole text with string operations. Unusual text, such as a segment in no known place or a
control character, takes the long way through `restore` and `split`, which define the result.
"""

from collections.abc import Iterable
from typing import Any

from gateway.edifact.masking import has_controls, masked
from gateway.edifact.message import first_place, restore
from gateway.edifact.model import Envelope
from gateway.edifact.path import TOP
from gateway.edifact.structure import Place
from gateway.edifact.syntax import compose, split, split_segments

#: The first byte in UTF-8 of the control characters from 128 to 159, and of some signs.
_C1 = b"\xc2"
#: Makes one character of the two that can end an element.
_ENDS_ALIKE = bytes.maketrans(b"'", b"+")


def group_of(place: Place) -> str | None:
    return None if place.group == TOP else place.group


def expected_places(place: Place, starts: Iterable[str]) -> list[Place] | None:
    """A place and those of the segments that follow it, given as "DTM+". None if the structure does not expect one."""
    try:
        return [place] + [place := place.follows[start] for start in starts]
    except KeyError:
        return None


def places_of(envelope: Envelope, segments: list[str]) -> list[Place]:
    """Where each of a stored transaction's segments stands."""
    expected = expected_places(first_place(segments[0]), [segment[:4] for segment in segments[1:]])
    return expected or restore(envelope, "'".join(segments).encode()).places


def segment_views(envelope: Envelope, text: bytes) -> list[dict[str, Any]]:
    """The field `segments` of an item."""
    segments = split_segments(text.decode())
    return [
        {"tag": place.tag, "group": group_of(place), "elements": split(segment)[1:]}
        for segment, place in zip(segments, places_of(envelope, segments), strict=True)
    ]


def tidy_segments(text: bytes) -> list[str]:
    """The segments as `compose` writes them: no empty parts at an end, needless releases or control characters."""
    segments, plain = split_segments(text.decode()), masked(text) + b"'"
    has_empty_end = b"+'" in plain or b":+" in plain.translate(_ENDS_ALIKE)
    if has_empty_end or b"?" in plain or _C1 in text or has_controls(text):
        return [compose(tag[0], *elements) for tag, *elements in map(split, segments)]
    return segments
