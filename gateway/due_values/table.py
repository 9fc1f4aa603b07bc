"""The table of the values that are due, and its deadlines."""

import re
from datetime import date, time
from functools import cache, lru_cache
from typing import NamedTuple

from gateway import tsv
from gateway.due_values.fields import VALUES
from gateway.due_values.intervals import DAY, midnight
from gateway.errors import RuleError
from gateway.times import at
from gateway.workdays import Calendar

#: What the values of these are due for happens once: a request, the start or end of a supply, a change of device.
OCCASIONS = ("interim", "start", "end", "change")
INTERVALS = ("daily", "monthly", "yearly", *OCCASIONS)

_DEADLINE = re.compile(r"(day|month) (\d+)(?: (\d\d:\d\d)| -(\d+) WT)?")


class Deadline(NamedTuple):
    """When values are due, counted in days from the end of their period or its month."""

    monthly: bool
    days: int
    clock: time | None
    workdays_before: int


class Rule(NamedTuple):
    """One kind of delivery: which values it brings, and when the first and the final ones are due."""

    #: Its first word is the interval.
    kind: str
    values: str
    first: Deadline
    final: Deadline

    @property
    def interval(self) -> str:
        return self.kind.partition("_")[0]


class _Row(NamedTuple):
    categories: list[str]
    locations: list[str]
    relation: str
    roles: list[str]
    rule: Rule


@lru_cache(maxsize=8192)
def due(deadline: Deadline, anchor: date, calendar: Calendar) -> int:
    """The instant at which a deadline ends. `anchor` is the day at whose start the period ends or the meter is read."""
    day = next_month(anchor - DAY) + (deadline.days - 1) * DAY if deadline.monthly else anchor + deadline.days * DAY
    if deadline.workdays_before:
        day = calendar.add(day + DAY, -deadline.workdays_before)
    return int(at(day, deadline.clock.hour, deadline.clock.minute)) if deadline.clock else midnight(day + DAY)


def next_month(day: date) -> date:
    return (day.replace(day=1) + 31 * DAY).replace(day=1)


@cache
def rules_for(role: str, category: str, location: str, relation: str) -> dict[str, Rule]:
    """The rules for the values that a role expects for such a location, by their kind."""
    return {
        row.rule.kind: row.rule
        for row in _rows()
        if role in row.roles and category in row.categories and location in row.locations
        if row.relation in ("", relation)
    }


def kinds() -> list[str]:
    return list(dict.fromkeys(row.rule.kind for row in _rows()))


@cache
def _rows() -> list[_Row]:
    return tsv.load(tsv.shipped("gateway.due_values", "deliveries.tsv"), "deliveries.tsv", _row)


def _row(row: tsv.Row) -> _Row:
    rule = Rule(row["kind"], row["values"], _deadline(row["first"]), _deadline(row["final"] or row["first"]))
    if rule.interval not in INTERVALS or rule.values not in VALUES:
        raise RuleError(f"a kind starts with one of {', '.join(INTERVALS)}; values are one of {', '.join(VALUES)}")
    return _Row(row["category"].split(), row["location"].split(), row["relation"], row["roles"].split(), rule)


def _deadline(text: str) -> Deadline:
    if not (match := _DEADLINE.fullmatch(text)):
        raise RuleError(f"{text!r} is no deadline like 'day 0 11:00', 'month 8' or 'day 28 -2 WT'")
    clock = time.fromisoformat(match[3]) if match[3] else None
    return Deadline(match[1] == "month", int(match[2]), clock, int(match[4] or 0))
