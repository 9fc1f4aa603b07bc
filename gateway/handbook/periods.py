"""Periods that two segments give: Z34 if one does not end after it starts, Z30 if a series does not fill it."""

from collections.abc import Iterator
from functools import partial

from gateway.breaches import Breach, Level
from gateway.edifact.dates import Span
from gateway.explanations import Sentence
from gateway.handbook.conditions.measures import span_of
from gateway.handbook.conditions.scope import Reading, Scope
from gateway.handbook.findings import LONGEST_TEXT, Check, rule_name
from gateway.handbook.groups import Instance, Tree
from gateway.handbook.table import UseCase
from gateway.times import rfc3339

#: Each start with its end, and whether they may be the same: an invoice for one act names its day twice.
_PAIRS = {
    "DTM+163": ("DTM+164", False),
    "DTM+Z25": ("DTM+Z26", False),
    "DTM+Z34": ("DTM+Z35", False),
    "DTM+155": ("DTM+156", True),
    "DTM+Z42": ("DTM+Z43", True),
}
_MONTH, _LINE, _VALUE = "DTM+492", "LIN", "QTY"


class PeriodChecks:
    """Makes the checks of the periods in one instance."""

    def __init__(self, prefix: str, use_case: UseCase, tree: Tree) -> None:
        self._prefix, self._use_case, self._tree = prefix, use_case, tree

    def of(self, instance: Instance) -> Iterator[Check]:
        if "DTM" in self._tree.doubtful:
            return
        times = self._times(instance)
        for start, (end, may_be_equal) in _PAIRS.items():
            if start in times and end in times:
                yield partial(self._backwards, times[start], times[end], may_be_equal)
        if self._prefix.startswith("MSCONS/") and instance.group.first.tag == _LINE and not self._tree.doubtful:
            yield partial(self._incomplete, instance)

    def _times(self, instance: Instance) -> dict[str, int]:
        """The position of each DTM that the use case has here, and that stands here once."""
        return {
            member.first.label: found[0]
            for member, found in instance.found.items()
            if member.first.tag == "DTM" and len(found) == 1 and member in self._use_case.statuses
        }

    def _backwards(self, start: int, end: int, may_be_equal: bool, reading: Reading) -> Iterator[Breach]:
        first, last = _span(reading, start), _span(reading, end)
        if first and last and (last.end < first.start or (last.end == first.start and not may_be_equal)):
            breach = self._breach("Z34", end, Sentence("handbook.ends_too_early", start=start + 1), reading)
            yield breach._replace(start=reading.segment(start)[:LONGEST_TEXT])

    def _incomplete(self, line: Instance, reading: Reading) -> Iterator[Breach]:
        """The values must fill the month or the period that their location names (APERAK AHB 4.3, Z30)."""
        whole = self._period(line.parent, reading) if line.parent and "Z30" not in reading.setting.exempt else None
        values = [each for each in line.children if each.group.first.tag == _VALUE]
        if whole is None or not values:
            return
        periods = []
        for value in values:
            if (period := self._period(value, reading)) is None:
                return
            periods.append((period, value.start))
        reached, last = whole.start, values[0].start
        for period, position in sorted(periods):
            if period.start > reached and position not in reading.continuing:
                yield from self._gap(reached, min(period.start, whole.end), position, reading)
                return
            reached, last = max(reached, period.end), position
        yield from self._gap(reached, whole.end, last, reading)

    def _gap(self, start: float, end: float, position: int, reading: Reading) -> Iterator[Breach]:
        if start < end:
            yield self._breach(
                "Z30", position, Sentence("handbook.gap", start=rfc3339(start), end=rfc3339(end)), reading
            )

    def _period(self, instance: Instance, reading: Reading) -> Span | None:
        times = self._times(instance)
        if "DTM+163" in times and "DTM+164" in times:
            first, last = _span(reading, times["DTM+163"]), _span(reading, times["DTM+164"])
            return Span(first.start, last.end) if first and last and first.start < last.end else None
        return _span(reading, times[_MONTH]) if _MONTH in times else None

    def _breach(self, code: str, position: int, problem: str, reading: Reading) -> Breach:
        place = self._tree.bounds[position].place or self._tree.root.group.first
        text = Sentence("handbook.segment", name=place.name, position=position + 1, problem=problem)
        segment = reading.segment(position)[:LONGEST_TEXT]
        return Breach(
            Level.HANDBOOK, code, rule_name(self._prefix, place, code), text, position + 1, segment, place.name
        )


def _span(reading: Reading, position: int) -> Span | None:
    return None if reading.tree.bounds[position].flaws else span_of(Scope(reading, reading.tree.root), position)
