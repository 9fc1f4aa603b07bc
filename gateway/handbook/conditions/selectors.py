"""Find the segments that a rule names, such as `this SG8 > CCI+++ZA6 > CAV+E14`."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from gateway.handbook.conditions.scope import Scope
from gateway.handbook.expressions import Truth
from gateway.handbook.groups import Instance
from gateway.handbook.mig import Group, Position, Segment

Predicate = Callable[[Scope], Truth]


class Origin(Enum):
    """Where a search starts."""

    #: The transaction with its header; but undecided, if the rule's own group could hold the segment and does not.
    NEAR = auto()
    ALL = auto()
    THIS_GROUP = auto()
    THIS_SEGMENT = auto()
    CANDIDATE = auto()


class Pattern(NamedTuple):
    """One step of a selector, as it is written."""

    #: "top" for outside of all groups; None for any.
    group: str | None
    tag: str
    codes: dict[Position, frozenset[str]]
    #: Leave out the instance that the rule stands in.
    is_other: bool = False
    condition: Predicate | None = None

    def fits(self, place: Segment) -> bool:
        """Whether a segment at this place could match."""
        groups = [group.id for group in place.ancestors() if group.id]
        if place.tag != self.tag or (self.group and self.group not in (groups or ["top"])):
            return False
        for position, codes in self.codes.items():
            element = place.elements.get(position)
            if element is None or not element.is_used or (element.is_coded and codes.isdisjoint(element.codes)):
                return False
        return True


@dataclass(slots=True)
class Selector:
    """Each step searches the group in which the step before it has found a segment."""

    origin: Origin
    #: The group or the tag that follows "this".
    anchor: str
    #: Each pattern, with the places of the MIG that it fits.
    steps: list[tuple[Pattern, list[Segment]]]

    def find(self, scope: Scope) -> list[int] | None:
        """The positions of the segments that match; None if that cannot be decided."""
        tree = scope.reading.tree
        if self.origin is Origin.THIS_SEGMENT:
            return self._own(scope)
        if self.origin is Origin.THIS_GROUP:
            instance = scope.around(self.anchor)
            return self._search(scope, instance) if instance else None
        if self.origin is Origin.CANDIDATE and scope.candidate is not None:
            return self._search(scope, tree.owners[scope.candidate])
        nearest = self._nearest(scope) if self.origin is Origin.NEAR else tree.root
        found = self._search(scope, nearest)
        if found == [] and nearest is not tree.root and self._search(scope, tree.root) != []:
            return None
        return found

    def _own(self, scope: Scope) -> list[int] | None:
        bounds = scope.reading.tree.bounds
        if scope.position is not None and bounds[scope.position].tag == self.anchor:
            return [scope.position]
        for instance in scope.instance.outwards():
            if instance.group.first.tag == self.anchor:
                return instance.found.get(instance.group.first)
        return None

    def _nearest(self, scope: Scope) -> Instance:
        holders = {group for place in self.steps[0][1] for group in place.ancestors()}
        return next((each for each in scope.instance.outwards() if each.group in holders), scope.reading.tree.root)

    def _search(self, scope: Scope, start: Instance) -> list[int] | None:
        reading, instances, found = scope.reading, [start], list[int]()
        for pattern, places in self.steps:
            if pattern.tag in reading.tree.doubtful or reading.effort < 0:
                return None
            met = [place for place in places if place in reading.tree.positions]
            tried = [n for instance in instances for place in met for n in reading.tree.occurrences(place, instance)]
            reading.effort -= len(tried)
            results = {n: _matches(pattern, n, scope) for n in tried}
            if None in results.values():
                return None
            found = sorted(n for n, result in results.items() if result)
            instances = list(dict.fromkeys(reading.tree.owners[n] for n in found))
        return found


def resolved(message: Group, origin: Origin, anchor: str, patterns: list[Pattern]) -> Selector | None:
    """A selector for one MIG. None if it names what that MIG does not have, as "absent" would then always hold."""
    places, steps = list(message.segments()), []
    if origin is Origin.THIS_GROUP:
        places = [place for place in places if any(group.id == anchor for group in place.ancestors())]
    for pattern in patterns:
        if not (fitting := [place for place in places if place.tag == pattern.tag and pattern.fits(place)]):
            return None
        steps.append((pattern, fitting))
        places = list(dict.fromkeys(each for place in fitting if place.parent for each in place.parent.segments()))
    return Selector(origin, anchor, steps)


def _matches(pattern: Pattern, position: int, scope: Scope) -> Truth:
    reading = scope.reading
    if pattern.is_other and reading.tree.owners[position] in scope.instance.outwards():
        return False
    for where, codes in pattern.codes.items():
        if not any(cell.text in codes for cell in reading.cells(position, where)):
            return False
    return pattern.condition(scope._replace(candidate=position)) if pattern.condition else True
