"""What one of our parties expects for one object, and what it has got.

Deliveries are kept as intervals, so an object that is served every day takes no more room after a year.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple, Self

from gateway.due_values.fields import DELIVERS
from gateway.due_values.intervals import DAY, Intervals, day_of, midnight, union, without
from gateway.due_values.table import Rule, rules_for

#: The values that belong to a day. The others cover a period.
OF_A_DAY = ("reading", "quantity")


class Duty(NamedTuple):
    """One kind of values that is owed for an object.

    It names a row of the table without copying it, so that a corrected table holds for what is stored.
    """

    role: str
    category: str
    location: str
    relation: str
    kind: str
    reading_dates: str = ""

    @property
    def rule(self) -> Rule | None:
        return rules_for(self.role, self.category, self.location, self.relation).get(self.kind)


class Request(NamedTuple):
    """An interim reading that we have asked for."""

    tx: int
    duty: Duty
    #: The start of the reading's day, and of the day that the deadline counts from.
    day: int
    anchor: int


class Gap(NamedTuple):
    """A stretch of time whose values are overdue."""

    kind: str
    #: missing or provisional.
    state: str
    start: int
    #: One second after the start for the values of a day.
    end: int
    #: The deadline of its oldest part.
    due: int

    @property
    def key(self) -> tuple[str, str, int]:
        """What stays the same while a gap grows."""
        return self.kind, self.state, self.start


@dataclass(slots=True)
class Track:
    """The values that one of our parties expects for one object, those that it has got, and those that are overdue."""

    #: Deadlines before this have been looked at.
    checked: float
    #: The market location of a metering location.
    parent: str = ""
    duties: dict[Duty, Intervals] = field(default_factory=dict)
    requests: list[Request] = field(default_factory=list)
    #: The times that have been delivered, by (values, quality, register).
    got: dict[tuple[str, str, str], Intervals] = field(default_factory=dict)
    #: What is overdue, with the number of its row in the list.
    gaps: dict[Gap, int] = field(default_factory=dict)

    def receive(self, pid: str, line: Mapping[str, Any]) -> None:
        """Note delivered values. `line` is one of the `values` in a transaction's fields."""
        for key, intervals in _delivered(pid, line).items():
            self.got[key] = union(self.got.get(key, ()), intervals)
        for values in DELIVERS[pid]:
            # A provisional value never replaces a final one, in whichever order they arrive.
            self._remove((values, "provisional", line["register"]), self.got.get((values, "final", line["register"])))

    def cancel(self, pid: str, line: Mapping[str, Any]) -> None:
        for key, intervals in _delivered(pid, line).items():
            self._remove(key, intervals)

    def times(self, values: str, *qualities: str) -> Intervals:
        return union(*(spans for key, spans in self.got.items() if key[0] == values and key[1] in qualities))

    def _remove(self, key: tuple[str, str, str], intervals: Intervals | None) -> None:
        if intervals and (left := without(self.got.pop(key, []), intervals)):
            self.got[key] = left

    def dump(self) -> list[Any]:
        duties = [("|".join(duty), spans) for duty, spans in self.duties.items()]
        return [self.checked, duties, self.requests, list(self.got.items()), list(self.gaps.items())]

    @classmethod
    def load(cls, parent: str, dumped: Sequence[Any]) -> Self:
        checked, duties, requests, got, gaps = dumped
        return cls(
            checked,
            parent,
            {_duty(name): list(map(tuple, spans)) for name, spans in duties},
            [Request(tx, Duty(*duty), day, anchor) for tx, duty, day, anchor in requests],
            {tuple(key): list(map(tuple, spans)) for key, spans in got},
            {Gap(*gap): seq for gap, seq in gaps},
        )


def _delivered(pid: str, line: Mapping[str, Any]) -> dict[tuple[str, str, str], Intervals]:
    delivered = {}
    for quality in ("final", "provisional"):
        if periods := [(_instant(start), _instant(end)) for start, end in line.get(quality, ())]:
            for values in DELIVERS[pid]:
                days = (day_of(end) for _, end in periods)
                spans = [(midnight(day), midnight(day + DAY)) for day in days] if values in OF_A_DAY else periods
                delivered[values, quality, line["register"]] = union(spans)
    return delivered


@lru_cache(maxsize=8192)
def _instant(text: str) -> int:
    return int(datetime.fromisoformat(text).timestamp())


@lru_cache(maxsize=8192)
def _duty(name: str) -> Duty:
    return Duty(*name.split("|"))
