"""Instants are POSIX timestamps throughout; this module converts them at the borders."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time
from functools import lru_cache
from zoneinfo import ZoneInfo

GERMANY = ZoneInfo("Europe/Berlin")

Clock = Callable[[], float]


_FIRST, _LAST = datetime(1, 1, 3, tzinfo=UTC).timestamp(), datetime(9999, 12, 31, tzinfo=UTC).timestamp()


def _in_range(instant: float) -> float:
    """Limit an instant to what the calendar can show.

    Partners write 9999-12-31 23:59 for an open end, which lies beyond the calendar in German time.
    """
    return min(max(instant, _FIRST), _LAST)


def german(instant: float) -> datetime:
    return datetime.fromtimestamp(_in_range(instant), GERMANY)


@lru_cache(maxsize=4096)
def at(day: date, hour: int = 0, minute: int = 0) -> float:
    """The instant of a time of day in German legal time."""
    return datetime.combine(day, time(hour, minute), GERMANY).timestamp()


def rfc3339(instant: float | None) -> str | None:
    return None if instant is None else german(instant).isoformat(timespec="seconds")


def utc_text(instant: float, pattern: str) -> str:
    return datetime.fromtimestamp(_in_range(instant), UTC).strftime(pattern)
