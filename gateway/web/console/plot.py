"""The geometry of a load profile's plot. Its axis is elapsed time, so a day of 23 or 25 hours is that wide."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from gateway.times import at, german
from gateway.views.series import TRUE_VALUES, Point, Series

WIDTH, LEFT, TOP, BOTTOM = 690, 56, 14, 180
_MOST_TICKS = 9
_DAY = 86400


class Plot(NamedTuple):
    #: The outlines of the true values and of all others, as SVG paths.
    measured: str
    marked: str
    #: Each value on the left with its height, and each instant below with its place.
    levels: list[tuple[Decimal, float]]
    ticks: list[tuple[float, float]]
    by_day: bool
    peak: tuple[float, float]
    left: int = LEFT
    width: int = WIDTH
    bottom: int = BOTTOM


def plot_of(series: Series) -> Plot:
    start, end = series.points[0].start, max(point.end for point in series.points)
    values = [float(point.value) for point in series.points]
    lowest, highest = -_round_up(-min(values)), _round_up(max(values))
    if lowest == highest:
        highest = 1

    def x(instant: float) -> float:
        return round(LEFT + (instant - start) / (end - start) * (WIDTH - LEFT), 2)

    def y(value: float) -> float:
        return round(BOTTOM - (value - lowest) / (highest - lowest) * (BOTTOM - TOP), 1)

    def outline(points: Sequence[Point], least: float) -> str:
        steps, reached = list[str](), None
        for point in points:
            if point.start != reached:
                steps.append(f"{f'V{y(0)}Z' if steps else ''}M{x(point.start)} {y(0)}")
            height = y(float(point.value))
            steps.append(f"V{y(0) - least if abs(height - y(0)) < least else height}H{x(point.end)}")
            reached = point.end
        return "".join(steps) + f"V{y(0)}Z" if steps else ""

    by_day, peak = end - start > 2 * _DAY + 3600, series.peak
    return Plot(
        measured=outline([point for point in series.points if point.qualifier in TRUE_VALUES], least=0),
        # A substitute value of nought must be seen too.
        marked=outline([point for point in series.points if point.qualifier not in TRUE_VALUES], least=4),
        levels=[(Decimal(f"{value:g}"), y(value)) for value in sorted({lowest, 0, highest / 2, highest})],
        ticks=[(instant, x(instant)) for instant in (_days if by_day else _hours)(start, end)],
        by_day=by_day,
        peak=(x((peak.start + peak.end) / 2), y(float(peak.value))),
    )


def _round_up(value: float) -> float:
    """The next round number, or nought for what is not above it."""
    if value <= 0:
        return 0
    power = 10.0 ** math.floor(math.log10(value))
    return next(factor * power for factor in (1, 1.5, 2, 3, 4, 5, 6, 8, 10, 15) if factor * power >= value)


def _hours(start: float, end: float) -> Iterator[float]:
    """Full hours of German legal time."""
    step = next(hours for hours in (1, 3, 6, 12) if (end - start) / 3600 / hours <= _MOST_TICKS)
    for instant in range(math.ceil(start / 3600) * 3600, int(end) + 1, 3600):
        if german(instant).hour % step == 0:
            yield instant


def _days(start: float, end: float) -> Iterator[float]:
    first, count = german(start).date(), (german(end).date() - german(start).date()).days
    for number in range(0, count + 1, math.ceil(count / (_MOST_TICKS - 2)) or 1):
        if start <= (midnight := at(first + timedelta(days=number))) <= end:
            yield midnight
