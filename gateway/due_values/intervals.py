"""Sets of time, as sorted lists of intervals that neither overlap nor touch. Ends are exclusive."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache

from gateway.times import at, german

Interval = tuple[int, int]
Intervals = list[Interval]

#: 1 January 2200. It stands for an open end, and keeps every day that is counted with inside the calendar.
FOREVER = 7_258_118_400
DAY = timedelta(days=1)


def union(*sets: Iterable[Interval]) -> Intervals:
    merged: Intervals = []
    for start, end in sorted(interval for intervals in sets for interval in intervals):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        elif start < end:
            merged.append((start, end))
    return merged


def without(intervals: Intervals, others: Intervals) -> Intervals:
    left, skipped = [], 0
    for start, end in intervals:
        while skipped < len(others) and others[skipped][1] <= start:
            skipped += 1
        for position in range(skipped, len(others)):
            cut, resumed = others[position]
            if cut >= end:
                break
            if start < cut:
                left.append((start, cut))
            start = resumed
        if start < end:
            left.append((start, end))
    return left


def common(intervals: Intervals, others: Intervals) -> Intervals:
    return without(intervals, without(intervals, others))


def holds(intervals: Intervals, instant: int) -> bool:
    return any(start <= instant < end for start, end in intervals)


@lru_cache(maxsize=8192)
def midnight(day: date) -> int:
    return int(at(day))


@lru_cache(maxsize=8192)
def day_of(instant: float) -> date:
    return german(instant).date()
