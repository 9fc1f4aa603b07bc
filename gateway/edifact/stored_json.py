"""A transaction's segments as JSON, made from its stored text by replacing the separators.

`segment_views` defines the result, and is the long way that unusual text takes. The pieces that are joined here start
and end within a value: `137:2026'UNS+D` becomes `137","2026"]]},{"tag":"UNS","group":null,"elements":[["D`.
"""

import re
from functools import lru_cache

import orjson

from gateway.edifact.masking import has_controls, masked, replaced, unmasked
from gateway.edifact.message import first_place
from gateway.edifact.model import Envelope
from gateway.edifact.stored import expected_places, group_of, segment_views
from gateway.edifact.structure import Place

_NEXT_COMPONENT, _NEXT_ELEMENT, _SEGMENT_END = b'","', b'"],["', b'"]]}'
#: What makes JSON of a masked segment, in this order, but for its start and its end.
_AS_JSON = {b"\\": b"\\\\", b'"': b'\\"', b":": _NEXT_COMPONENT, b"+": _NEXT_ELEMENT}
#: In such JSON, the start of a segment: the terminator before it, and its tag if elements follow.
_START = re.compile(rb"'([A-Z0-9]{3}%b|)" % re.escape(_NEXT_ELEMENT))
#: Shapes of up to so many segments are remembered, which covers a day's load profile.
_COMMON = 400
_HEADER_START = b"UNH+"
#: No usual UNH is that long.
_HEADER_SIZE = 128

_QUANTITY_START = b"'QTY+"
#: As much of a quantity as needs only its colons replaced to become JSON.
_QUANTITY = re.compile(rb"%b([0-9A-Z:.,-]*)" % re.escape(_QUANTITY_START))
#: Stands for a quantity. It is a control character that masking does not use.
_GAP = b"\5"
#: A shorter series is not worth remembering, and one of more than four registers' day would take much memory.
_SERIES_SIZES = range(1 << 10, 32 << 10)


class _Unusual(Exception):
    """The text must take the long way."""


def segments_json(envelope: Envelope, text: bytes) -> bytes:
    """`segment_views` as JSON."""
    try:
        return b"".join(_pieces(text))
    except _Unusual:
        return orjson.dumps(segment_views(envelope, text))


def _pieces(text: bytes) -> list[bytes]:
    header_end = masked(text[:_HEADER_SIZE]).find(b"'")
    if not text.startswith(_HEADER_START) or header_end < 0:
        raise _Unusual
    first, series_start = first_place(text[:header_end].decode()), _start_of_series(text)
    _require_no_controls(text[:series_start])
    head, last = _json_from(first, text[len(_HEADER_START) : series_start])
    series = _series_pieces(last, text[series_start:]) if series_start < len(text) else []
    return [b"[", _opening(first), head, *series, _SEGMENT_END, b"]"]


def _start_of_series(text: bytes) -> int:
    """Where the first quantity of a load profile starts. For any other text, its end."""
    start = text.find(_QUANTITY_START)
    is_series = start > 0 and not text.endswith(b"?", 0, start) and len(text) - start in _SERIES_SIZES
    return start if is_series else len(text)


def _series_pieces(place: Place, text: bytes) -> list[bytes]:
    """Load profiles of one period differ in their quantities, and not in the frame of times around those."""
    pieces = _QUANTITY.split(text)
    frame, quantities = tuple(pieces[::2]), pieces[1::2]
    pieces[::2] = _frame_pieces(place, frame)
    pieces[1::2] = _GAP.join(quantities).replace(b":", _NEXT_COMPONENT).split(_GAP)
    return pieces


@lru_cache(maxsize=32)
def _frame_pieces(place: Place, frame: tuple[bytes, ...]) -> list[bytes]:
    """The JSON before, between and behind the quantities."""
    _require_no_controls(b"".join(frame))
    with_gaps, _ = _json_from(place, (_QUANTITY_START + _GAP).join(frame))
    return with_gaps.split(_GAP)


def _json_from(place: Place, text: bytes) -> tuple[bytes, Place]:
    """The JSON of a text that starts within the segment in this place. And the place of its last segment."""
    # The values of each segment, with the next one's start between them.
    pieces = _START.split(replaced(masked(text), _AS_JSON))
    starts = pieces[1::2]
    openings_of = _remembered_openings if len(starts) < _COMMON else _openings
    pieces[1::2], last = openings_of(place, b"'".join([b"", *starts]))
    return unmasked(b"".join(pieces)), last


def _require_no_controls(text: bytes) -> None:
    if has_controls(text):
        raise _Unusual


def _openings(place: Place, starts: bytes) -> tuple[list[bytes], Place]:
    """What replaces each of the starts that follow a place, and the place of the last. A terminator precedes each."""
    places = expected_places(place, starts.replace(_NEXT_ELEMENT, b"+").decode().split("'")[1:])
    if places is None:
        raise _Unusual
    between = {each: _SEGMENT_END + b"," + _opening(each) for each in set(places)}
    return [between[each] for each in places[1:]], places[-1]


_remembered_openings = lru_cache(maxsize=256)(_openings)


@lru_cache(maxsize=4096)
def _opening(place: Place) -> bytes:
    """A segment's JSON up to its first value."""
    start = orjson.dumps({"tag": place.tag, "group": group_of(place)}).removesuffix(b"}")
    return start + b',"elements":[["'
