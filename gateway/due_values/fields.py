"""Which times an MSCONS has values for, register by register.

This runs for every load profile, so it searches the bytes, and looks at single values only if they are irregular.
"""

import re
from functools import lru_cache
from typing import Any

from gateway.due_values.intervals import FOREVER, Interval, Intervals, union
from gateway.edifact.dates import parse_dtm
from gateway.edifact.syntax import pick, split
from gateway.edifact.transaction import Transaction
from gateway.times import rfc3339

#: What each use case delivers: a `profile` and `energy` cover a period; a `quantity` ends on a day, and a `reading`
#: is that of a day.
DELIVERS = {
    "13016": ("energy", "quantity"),
    "13017": ("reading",),
    "13018": ("profile",),
    "13019": ("energy", "quantity"),
    "13025": ("profile",),
}
VALUES = tuple(dict.fromkeys(name for names in DELIVERS.values() for name in names))

#: True, substitute and provisional values. All others, such as unusable ones, settle nothing.
_QUALITIES = {b"220": "final", b"67": "final", b"Z18": "provisional"}
_QUARTER_HOUR = 900

_DATA = rb"([^'?]*(?:\?.[^'?]*)*)"
_LOCATION = re.compile(rb"'(LOC\+172\+" + _DATA + rb")")
_CONFIGURATION = re.compile(rb"'(RFF\+AGK:" + _DATA + rb")")
_REGISTER = re.compile(rb"'(PIA\+5\+" + _DATA + rb")")


def read_mscons(transaction: Transaction) -> dict[str, Any]:
    if not (delivers := DELIVERS.get(transaction.pid or "")):
        return {}
    text, found = transaction.text, []
    location = configuration = ""
    # The index knows how many there are, which spares searching the rest of a profile for a second one.
    lines = len(transaction.index.get("SG9 LIN", ()))
    head, *blocks = text.split(b"'LIN+", lines)
    for block in blocks:
        if b"'LOC+172" in head:
            location, configuration = _value(_LOCATION, head, 2, 0), _value(_CONFIGURATION, head, 1, 1)
        periods = _profile(block) if "profile" in delivers else _periods(block, "reading" in delivers)
        source = {"location": location} if location else {"configuration": configuration}
        line: dict[str, Any] = {**source, "register": _value(_REGISTER, block, 2, 0)}
        for quality, spans in periods.items():
            line[quality] = [[_text(start), _text(end)] for start, end in spans]
        found.append(line)
        head = block[block.rfind(b"'QTY+") + 1 :]
    return {"values": found}


def _value(pattern: re.Pattern[bytes], text: bytes, element: int, component: int) -> str:
    match = pattern.search(text)
    return pick(split(match[1].decode()), element, component) if match else ""


def _profile(block: bytes) -> dict[str, Intervals]:
    start, end = _time(block, b"'DTM+163:"), _time_at(block, block.rfind(b"'DTM+164:"))
    if start and end and 0 < end - start == block.count(b"'QTY+220:") * _QUARTER_HOUR and b"'QTY+Z18" not in block:
        return {"final": [(start, end)]}
    return {quality: union(spans) for quality, spans in _periods(block, False).items()}


def _periods(block: bytes, readings: bool) -> dict[str, Intervals]:
    periods: dict[str, Intervals] = {}
    for value in block.split(b"'QTY+")[1:]:
        if (quality := _QUALITIES.get(value.partition(b":")[0])) and (period := _period(value, readings)):
            periods.setdefault(quality, []).append(period)
    return periods


def _period(value: bytes, reading: bool) -> Interval | None:
    if reading:
        # Older formats have only the day of the reading, not the time that it is to be used for.
        instant = _time(value, b"'DTM+7:") or _time(value, b"'DTM+9:")
        return (instant, instant) if instant else None
    start, end = _time(value, b"'DTM+163:"), _time(value, b"'DTM+164:")
    return (start, end) if start and end and start < end else None


def _time(text: bytes, prefix: bytes) -> int | None:
    return _time_at(text, text.find(prefix))


def _time_at(text: bytes, position: int) -> int | None:
    return None if position < 0 else _instant(text[position + 1 : position + 40].partition(b"'")[0])


@lru_cache(maxsize=8192)
def _instant(segment: bytes) -> int | None:
    elements = split(segment.decode(errors="replace"))
    span = parse_dtm(pick(elements, 1, 1), pick(elements, 1, 2))
    return int(span.start) if span and 0 < span.start < FOREVER else None


_text = lru_cache(maxsize=8192)(rfc3339)
