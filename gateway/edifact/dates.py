"""DTM values, read by their format code (DE2379)."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple

from gateway.times import GERMANY

#: The number of digits of one point in time, whether a zone follows, and whether it is a pair of start and end.
FORMATS = {
    "102": (8, False, False),
    "203": (12, False, False),
    "204": (14, False, False),
    "303": (12, True, False),
    "304": (14, True, False),
    "602": (4, False, False),
    "610": (6, False, False),
    "719": (12, False, True),
}


class Span(NamedTuple):
    """An interval with an exclusive end; a day or a month is one too. An instant has no length."""

    start: float
    end: float


@lru_cache(maxsize=4096)
def parse_dtm(value: str, format_code: str, zone: tzinfo = GERMANY) -> Span | None:
    """Read a DTM value as a span of time.

    None if the format is unknown or the value does not fit it. `zone` holds for formats that name none.
    """
    if format_code not in FORMATS:
        return None
    digits, zoned, paired = FORMATS[format_code]
    found = re.fullmatch(f"([0-9]{{{digits}}})" * (1 + paired) + "([+-][0-9]{2})" * zoned, value)
    if not found:
        return None
    try:
        if zoned:
            zone = timezone(timedelta(hours=int(found[2])))
        start = _moment(found[1], zone)
        end = _moment(found[2], zone) if paired else _after(start, digits)
        return Span(start.timestamp(), end.timestamp())
    except (ValueError, OverflowError):
        return None


def _moment(digits: str, zone: tzinfo) -> datetime:
    digits += "00000101000000"[len(digits) :]
    month, day, hour, minute, second = (int(digits[n : n + 2]) for n in range(4, 14, 2))
    return datetime(int(digits[:4]), month, day, hour, minute, second, tzinfo=zone)


def _after(start: datetime, digits: int) -> datetime:
    if digits == 4:
        return start.replace(year=start.year + 1)
    if digits == 6:
        return (start + timedelta(days=31)).replace(day=1)
    return start + timedelta(days=1) if digits == 8 else start
