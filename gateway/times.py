"""Instants are POSIX timestamps throughout; this module converts them at the borders."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

GERMANY = ZoneInfo("Europe/Berlin")

Clock = Callable[[], float]


def german(instant: float) -> datetime:
    return datetime.fromtimestamp(instant, GERMANY)


def at(day: date, hour: int = 0, minute: int = 0) -> float:
    """The instant of a time of day in German legal time."""
    return datetime.combine(day, time(hour, minute), GERMANY).timestamp()


def rfc3339(instant: float | None) -> str | None:
    return None if instant is None else german(instant).isoformat(timespec="seconds")


def utc_text(instant: float, pattern: str) -> str:
    return datetime.fromtimestamp(instant, UTC).strftime(pattern)
