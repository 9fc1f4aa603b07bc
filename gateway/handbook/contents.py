"""Whether the elements of a segment are as its AHB says: Z21, Z29, Z34, Z35, Z39 and Z41."""

from collections.abc import Iterator
from functools import partial

from gateway.breaches import Breach, Level
from gateway.edifact.dates import FORMATS, Span
from gateway.explanations import Sentence, joined
from gateway.handbook.binding import Fit
from gateway.handbook.conditions.book import Conditions, format_rules
from gateway.handbook.conditions.measures import span_of
from gateway.handbook.conditions.parser import Rule
from gateway.handbook.conditions.scope import Reading, Scope
from gateway.handbook.expressions import Status, any_of
from gateway.handbook.findings import LONGEST_TEXT, Check, rule_name
from gateway.handbook.groups import Tree
from gateway.handbook.judging import Judge
from gateway.handbook.mig import Element, Segment
from gateway.handbook.table import Demand, UseCase

#: An APERAK code, and what is wrong with the value.
Problem = tuple[str, str]

#: A location's ID that has none of the allowed forms is wrong, whichever of their preconditions holds.
_LOCATION = "3225"
#: How many allowed codes a finding lists.
_LISTED = 12


class ContentChecks:
    """Makes the checks of one segment's values."""

    def __init__(self, prefix: str, use_case: UseCase, conditions: Conditions, tree: Tree) -> None:
        self._prefix, self._use_case, self._conditions, self._tree = prefix, use_case, conditions, tree

    def of_segment(self, place: Segment, status: Status, position: int) -> Iterator[Check]:
        if self._conditions.value_tests(status):
            yield partial(self._segment, place, status, position)

    def of_element(self, place: Segment, demand: Demand, position: int) -> Check:
        return partial(self._element, place, demand, position)

    def _segment(self, place: Segment, status: Status, position: int, reading: Reading) -> Iterator[Breach]:
        judge = Judge(self._conditions, Scope(reading, self._tree.owners[position], position))
        if judge.allows(status, judge.holds) is False and judge.applies(status):
            code, broken = "Z41" if place.tag == "DTM" else "Z39", _cited(judge.broken(status))
            text = Sentence("handbook.segment_breaks", name=place.name, position=position + 1, rules=broken)
            segment = reading.segment(position)[:LONGEST_TEXT]
            yield Breach(
                Level.HANDBOOK, code, rule_name(self._prefix, place, code), text, position + 1, segment, place.name
            )

    def _element(self, place: Segment, demand: Demand, position: int, reading: Reading) -> Iterator[Breach]:
        given = [each for each in demand.covered if reading.has_value(position, each.position)]
        owner = self._tree.owners[position]
        if not given and _is_required(demand, Judge(self._conditions, Scope(reading, owner, position, demand.element))):
            yield self._breach(place, demand.element, position, ("Z29", Sentence("handbook.missing")), reading)
        for element in given:
            judge = Judge(self._conditions, Scope(reading, owner, position, element))
            for problem in self._problems(place, demand, position, judge):
                yield self._breach(place, element, position, problem, reading)

    def _problems(self, place: Segment, demand: Demand, position: int, judge: Judge) -> Iterator[Problem]:
        element = judge.scope.element or demand.element
        if demand.codes:
            yield from _code_problems(demand, judge.scope.reading.value(position, element), judge)
            return
        if element.id == "2380":
            code = "".join(cell.text for cell in judge.scope.reading.cells(position, "2379"))
            # A format that is not the use case's has its own finding, and says nothing of the value.
            if not any(code in each.codes for each in self._use_case.demands[place] if each.element.id == "2379"):
                return
            if code in FORMATS and not place.elements[1, 2].is_coded:
                yield from _time_problems(span_of(judge.scope, position), code)
        if demand.status and demand.status.atoms:
            yield from self._value_problems(demand.status, element, judge)

    def _value_problems(self, status: Status, element: Element, judge: Judge) -> Iterator[Problem]:
        # Where no condition on the value is broken, it does not matter which of them apply.
        is_suspect = any(holds(judge.scope) is False for holds in self._conditions.value_tests(status))
        if not is_suspect or judge.allows(status, judge.holds) is not False:
            return
        applies = judge.applies(status)
        if applies is False or (applies is None and element.id != _LOCATION):
            return
        broken = judge.broken(status)
        if formats := [format_rules()[name] for name in broken if name in format_rules()]:
            yield formats[0].code, joined([each.worded(self._use_case.pid) for each in formats], "and")
        elif any(rule.is_reference for rule in broken.values()):
            yield "Z21", Sentence("handbook.refers_to_nothing", rules=_cited(broken))
        else:
            yield "Z41" if element.id == "2380" else "Z39", Sentence("handbook.breaks", rules=_cited(broken))

    def _breach(self, place: Segment, element: Element, position: int, problem: Problem, reading: Reading) -> Breach:
        code, value = problem[0], reading.value(position, element)[:LONGEST_TEXT]
        is_qualifier = self._tree.bounds[position].fit is Fit.GUESSED and element is place.qualifier
        what = Sentence("handbook.qualifier") if is_qualifier else f"DE{element.id}"
        about = {"name": place.name, "position": position + 1, "element": what, "problem": problem[1]}
        index, component = element.position
        return Breach(
            level=Level.HANDBOOK,
            code=code,
            rule=rule_name(self._prefix, place, code, element),
            text=Sentence("handbook.value", **about, value=value[:40])
            if value
            else Sentence("handbook.element", **about),
            position=position + 1,
            segment=reading.segment(position)[:LONGEST_TEXT],
            name=place.name,
            element=index + 1,
            component=0 if place.composites[index - 1].is_simple else component + 1,
            value=value,
        )


def _is_required(demand: Demand, judge: Judge) -> bool:
    statuses = [demand.status] if demand.status else demand.codes.values()
    return any(judge.requires(status) for status in statuses)


def _code_problems(demand: Demand, code: str, judge: Judge) -> Iterator[Problem]:
    statuses = [status for status in (demand.codes.get(code), demand.status) if status]
    if any_of(judge.allows(status, judge.holds) for status in statuses) is not False:
        return
    allowed = [each for each, status in demand.codes.items() if judge.allows(status, judge.holds) is not False]
    # If no code applies, the element has no use here, and is ignored.
    if len(allowed) > _LISTED:
        yield "Z39", Sentence("handbook.not_allowed")
    elif allowed:
        yield "Z39", Sentence("handbook.not_among", codes=joined(allowed, "or"))


def _time_problems(span: Span | None, format_code: str) -> Iterator[Problem]:
    """For a MIG that leaves the formats to the AHB. In any other, the syntax check reads the date."""
    is_period = FORMATS[format_code][2]
    if span is None:
        yield "Z35", Sentence("handbook.no_period" if is_period else "handbook.no_time", format=format_code)
    elif is_period and span.end <= span.start:
        yield "Z34", Sentence("handbook.backwards")


def _cited(rules: dict[str, Rule]) -> str:
    return joined([f"[{name}] ({rule.text[:200]})" for name, rule in rules.items()], "and")
