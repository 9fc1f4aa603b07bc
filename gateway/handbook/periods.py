"""Periods that two segments give: Z34 if one does not end after it starts, Z30 if a series does not fill it."""

from collections.abc import Iterator
from functools import partial

from gateway.breaches import Breach, Level
from gateway.edifact.dates import Span
from gateway.explanations import Sentence
from gateway.handbook.conditions.book import Conditions
from gateway.handbook.conditions.measures import span_of
from gateway.handbook.conditions.scope import Reading, Scope
from gateway.handbook.findings import LONGEST_TEXT, Check, rule_name
from gateway.handbook.groups import Instance, Tree
from gateway.handbook.judging import Judge
from gateway.handbook.table import UseCase
from gateway.times import rfc3339

#: Each start with its end, and whether they may be the same: an invoice for one act names its day twice.
_PAIRS = {
    "DTM+92": ("DTM+93", False),
    "DTM+163": ("DTM+164", False),
    "DTM+Z25": ("DTM+Z26", False),
    "DTM+Z34": ("DTM+Z35", False),
    "DTM+155": ("DTM+156", True),
    "DTM+469": ("DTM+472", True),
    "DTM+Z42": ("DTM+Z43", True),
}
_MONTH, _LINE, _VALUE = "DTM+492", "LIN", "QTY"


class PeriodChecks:
    """Makes the checks of the periods in one instance."""

    def __init__(self, prefix: str, use_case: UseCase, conditions: Conditions, tree: Tree) -> None:
        self._prefix, self._use_case, self._conditions, self._tree = prefix, use_case, conditions, tree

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
        is_backwards = first and last and (last.end < first.start or (last.end == first.start and not may_be_equal))
        if is_backwards and not self._is_ignored(start, reading) and not self._is_ignored(end, reading):
            breach = self._breach("Z34", end, Sentence("handbook.ends_too_early", start=start + 1), reading)
            yield breach._replace(start=reading.segment(start)[:LONGEST_TEXT])

    def _is_ignored(self, position: int, reading: Reading) -> bool:
        """A use case may want either a start or an end, and then the two are no period."""
        judge = Judge(self._conditions, Scope(reading, self._tree.owners[position], position))
        place = self._tree.bounds[position].place
        return place is None or judge.applies(self._use_case.statuses[place]) is False

    def _incomplete(self, line: Instance, reading: Reading) -> Iterator[Breach]:
        """The values must fill the month or the period that their location names (APERAK AHB 4.3, Z30)."""
        if line.parent is None or "Z30" in reading.setting.exempt:
            return
        whole = self._period(line.parent, reading)
        if whole and any(self._gaps([line], whole, reading)):
            # A line holds at most 9,999 values, so a series may go on in another line of the same product.
            product = _product_of(line, reading)
            lines = [each for each in line.parent.children if each.group is line.group]
            if (parts := [each for each in lines if _product_of(each, reading) == product])[0] is line:
                yield from self._gaps(parts, whole, reading)

    def _gaps(self, lines: list[Instance], whole: Span, reading: Reading) -> Iterator[Breach]:
        """The first gap, if all values have a period."""
        values = [each for line in lines for each in line.children if each.group.first.tag == _VALUE]
        periods = []
        for value in values:
            if (period := self._period(value, reading)) is None:
                return
            periods.append((period, value.start))
        reached, last = whole.start, None
        for period, position in sorted(periods):
            if period.start > reached and position not in reading.continuing:
                yield from self._gap(reached, min(period.start, whole.end), position, reading)
                return
            reached, last = max(reached, period.end), position
        if last is not None:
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


def _product_of(line: Instance, reading: Reading) -> list[str]:
    return [reading.segment(position) for position in line.within(reading.tree.by_tag.get("PIA", []))]
