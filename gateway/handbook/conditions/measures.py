"""The numbers and times that rules compare. A time is measured as an instant."""

import re
from bisect import bisect_left
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import cache

from dateutil.relativedelta import relativedelta

from gateway.edifact.dates import Span, parse_dtm
from gateway.edifact.syntax import pick
from gateway.handbook.conditions.scope import Cell, Scope
from gateway.times import GERMANY, at, german
from gateway.workdays import Calendar

Measure = float | Decimal

_NUMBER = re.compile("-?[0-9]{1,35}(?:[.,][0-9]{1,35})?")
#: The formats of DTM whose value is a number of months, weeks or days.
_DURATIONS = ("802", "803", "804")
#: No rule asks about a longer distance, so the Werktage of one are not counted to the end.
_MOST_DAYS = 60


def span_of(scope: Scope, position: int) -> Span | None:
    """The time in a DTM."""
    elements = scope.reading.elements(position)
    zone = UTC if scope.reading.setting.is_utc else GERMANY
    return parse_dtm(pick(elements, 1, 1)[:35], pick(elements, 1, 2)[:4], zone)


def measure_of(scope: Scope, cell: Cell) -> Measure | None:
    if cell.element.id == "2380" and pick(scope.reading.elements(cell.position), 1, 2) not in _DURATIONS:
        span = span_of(scope, cell.position)
        # A message's date has no seconds, and a time within its minute is not after it.
        return None if span is None else span.start // 60 * 60
    return Decimal(cell.text.replace(",", ".")) if _NUMBER.fullmatch(cell.text) else None


def _wall_time(instant: float) -> datetime:
    return german(instant).replace(tzinfo=None)


def _utc_day(instant: float) -> date:
    return german(instant).astimezone(UTC).date()


@cache
def _calendar() -> Calendar:
    return Calendar()


def _days(own: float, other: float) -> list[Measure]:
    return [abs(_wall_time(own) - _wall_time(other)) / timedelta(days=1)]


def _dates(own: float, other: float) -> list[Measure]:
    return [abs((day - german(other).date()).days) for day in (_utc_day(own), german(own).date())]


def _years(own: float, other: float) -> list[Measure]:
    return [_utc_day(own).year - _utc_day(other).year]


def _workdays(own: float, other: float) -> list[Measure]:
    """Midnight may mean the day that begins or the one that ends, so both counts are given."""
    first = german(other).date()
    distance = (german(own).date() - first).days
    if not 0 < distance <= _MOST_DAYS:
        return [distance]
    are_workdays = [_calendar().is_workday(first + timedelta(days=n)) for n in range(1, distance + 1)]
    return [sum(are_workdays), sum(are_workdays[:-1])]


#: How far the value at hand lies from another time: `workdays from top DTM+137 DE2380`.
DISTANCES: dict[str, Callable[[float, float], list[Measure]]] = {
    "days": _days,
    "dates": _dates,
    "years": _years,
    "workdays": _workdays,
}


def _day_after(measures: list[Measure]) -> list[Measure]:
    days = (german(float(each)).date() for each in measures)
    return [at(day + timedelta(days=1)) for day in days if day < date.max]


def _months(measures: list[Measure]) -> list[Measure]:
    if not measures:
        return []
    between = relativedelta(_wall_time(float(max(measures))), _wall_time(float(min(measures))))
    return [between.years * 12 + between.months]


#: Words that make other measures of those that follow them.
FUNCTIONS: dict[str, Callable[[list[Measure]], list[Measure]]] = {
    "previous": lambda measures: [each - 1 for each in measures],
    "minus": lambda measures: [-each for each in measures],
    "day-after": _day_after,
    "months-of": _months,
}


def running_numbers(scope: Scope) -> list[Measure] | None:
    """What the number of the segment at hand may be, as the handbooks count by message, by group or by variant."""
    tree = scope.reading.tree
    if scope.position is None or (place := tree.bounds[scope.position].place) is None or place.tag in tree.doubtful:
        return None
    parent = scope.instance.parent or tree.root
    if earlier := scope.reading.ordinal():
        # What earlier transactions have counted within themselves is not known.
        return [earlier + 1] if parent is tree.root else None
    numbers: list[Measure] = []
    for positions in (tree.by_tag[place.tag], tree.positions[place]):
        rank = bisect_left(positions, scope.position) + 1
        numbers += [rank, rank - bisect_left(positions, parent.start)]
    return numbers
