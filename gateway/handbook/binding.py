"""Bind each segment to its place in the MIG.

The place of a segment decides which places the next one may have, so binding is a walk from state to state. A state
remembers the segments that it has seen, and most cost one look-up.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from gateway.edifact.model import Code
from gateway.edifact.syntax import pick, split
from gateway.handbook.elements import Flaw, flaws_of, pattern_of, unused_values
from gateway.handbook.mig import Group, Member, Segment

#: How many segments a state remembers, and up to which length.
_REMEMBERED, _LONGEST = 256, 120
#: How many kinds of segments are kept, so that faulty ones without end cannot fill the memory.
_KINDS = 20_000


class Fit(Enum):
    """How a segment has come by its place, or why it has none."""

    QUALIFIED = auto()
    #: Its qualifier is wrong, but no other place has its tag.
    GUESSED = auto()
    #: Its qualifier fits none of several places.
    UNKNOWN_QUALIFIER = auto()
    #: It is in a group that has lost its first segment, and that may be one of several.
    HEADLESS = auto()
    #: It follows one of those two, and may belong to that unknown group.
    ADRIFT = auto()
    MISPLACED = auto()


@dataclass(eq=False, slots=True)
class Bound:
    """A segment at its place. Segments that differ in free values only, such as IDs, share one."""

    tag: str
    fit: Fit
    place: Segment | None
    #: The outermost group of which it opens a new instance.
    opens: Group | None
    flaws: tuple[Flaw, ...]
    after: "State"
    #: Without a place: one of those that it might have been meant for.
    near: Segment | None = None

    @property
    def is_qualified(self) -> bool:
        return self.fit is Fit.QUALIFIED


class Step(NamedTuple):
    """A place that the next segment may take."""

    place: Segment
    opens: Group | None
    #: What a segment for this place starts with.
    starts: tuple[str, ...]


@dataclass(eq=False, slots=True)
class State:
    """Where a message stands after a segment."""

    #: The last member that was met. A group stands for an unknown variant of it.
    member: Member | None
    #: By tag, the nearest first.
    steps: dict[str, list[Step]]
    seen: dict[str, Bound] = field(default_factory=dict)


class Binder:
    """Binds the segments of messages of one MIG that use one decimal mark."""

    def __init__(self, message: Group, decimal: str) -> None:
        self.message, self.decimal = message, decimal
        self._start = State(None, {"UNH": [_step(message.first)]})
        self._states: dict[Member, State] = {}
        self._patterns: dict[Segment, re.Pattern[str]] = {}
        self._kinds: dict[tuple[object, ...], Bound] = {}

    def bind(self, segments: Sequence[str]) -> tuple[Bound, ...]:
        state, result = self._start, []
        for segment in segments:
            bound = state.seen.get(segment) or self._bind(state, segment)
            result.append(bound)
            state = bound.after
        return tuple(result)

    def _bind(self, state: State, segment: str) -> Bound:
        bound = self._flawless(state, segment) or self._closest(state, segment)
        if len(segment) <= _LONGEST:
            if len(state.seen) >= _REMEMBERED:
                state.seen.clear()
            state.seen[segment] = bound
        return bound

    def _flawless(self, state: State, segment: str) -> Bound | None:
        # Whether a date exists is more than a pattern can tell.
        if (tag := segment[:3]) == "DTM":
            return None
        for place, opens, starts in state.steps.get(tag, ()):
            if segment.startswith(starts):
                if (pattern := self._patterns.get(place)) is None:
                    pattern = self._patterns[place] = pattern_of(place, self.decimal)
                if found := pattern.fullmatch(segment):
                    key = (place, opens, found.groups())
                    return self._kinds.get(key) or self._keep(
                        key, Bound(tag, Fit.QUALIFIED, place, opens, (), self._after(place))
                    )
                # A faulty segment must not slip to a place that takes any code.
                if place.qualifier and _qualifies(place, split(segment)):
                    return None
        return None

    def _closest(self, state: State, segment: str) -> Bound:
        """Find the place that explains a segment with the fewest errors."""
        elements = split(segment)
        tag = elements[0][0][:4]
        steps = state.steps.get(tag, [])
        if qualified := [step for step in steps if _qualifies(step.place, elements)]:
            # Of equally good ones, `min` takes the nearest.
            best = min(qualified, key=lambda step: self._distance(step.place, elements))
            return self._placed(best.place, best.opens, elements, Fit.QUALIFIED)
        if isinstance(state.member, Group) and _may_hold(state.member, tag):
            return self._unplaced(tag, Fit.ADRIFT, state)
        if any(place.tag == tag and _qualifies(place, elements) for place in _passed(state.member)):
            return self._unplaced(tag, Fit.MISPLACED, state)
        inside = [(group, place) for group, place in _inner(state) if place.tag == tag and _qualifies(place, elements)]
        if len(inside) == 1:
            return self._placed(inside[0][1], inside[0][0], elements, Fit.QUALIFIED)
        if inside:
            return self._unplaced(tag, Fit.HEADLESS, self._after(inside[0][0]), inside[0][0].first)
        if not steps:
            return self._unplaced(tag, Fit.MISPLACED, state)
        nearest = steps[0]
        if len(steps) == 1 or _home(steps[1]) is not _home(nearest):
            return self._placed(nearest.place, nearest.opens, elements, Fit.GUESSED)
        after = self._after(nearest.opens) if nearest.opens else state
        return self._unplaced(tag, Fit.UNKNOWN_QUALIFIER, after, _most_alike(steps, elements))

    def _distance(self, place: Segment, elements: list[list[str]]) -> tuple[bool, int]:
        errors = len(list(flaws_of(place, elements, self.decimal))) + unused_values(place, elements)
        return place.qualifier is None, errors

    def _placed(self, place: Segment, opens: Group | None, elements: list[list[str]], fit: Fit) -> Bound:
        flaws = tuple(flaws_of(place, elements, self.decimal))
        values = [(each.is_coded, pick(elements, *position)) for position, each in place.elements.items()]
        key = (place, opens, fit, flaws, *(value[:35] if is_coded else bool(value) for is_coded, value in values))
        return self._kinds.get(key) or self._keep(key, Bound(place.tag, fit, place, opens, flaws, self._after(place)))

    def _unplaced(self, tag: str, fit: Fit, after: State, near: Segment | None = None) -> Bound:
        key = (tag, fit, after, near)
        flaws = (Flaw(Code.NOT_ALLOWED_HERE),) if fit is Fit.MISPLACED else ()
        return self._kinds.get(key) or self._keep(key, Bound(tag, fit, None, None, flaws, after, near))

    def _keep(self, key: tuple[object, ...], bound: Bound) -> Bound:
        if len(self._kinds) >= _KINDS:
            self._kinds.clear()
        self._kinds[key] = bound
        return bound

    def _after(self, member: Member) -> State:
        if (state := self._states.get(member)) is None:
            steps: dict[str, list[Step]] = {}
            for level in _levels(member):
                later = [each for each in _siblings(level) if _may_follow(each, level)]
                # A variant that takes any code must not take what another variant names.
                for each in sorted(later, key=lambda each: each.first.qualifier is None):
                    steps.setdefault(each.first.tag, []).append(_step(each))
            state = self._states.setdefault(member, State(member, steps))
        return state


def _step(member: Member) -> Step:
    place, qualifier = member.first, member.first.qualifier
    starts: tuple[str, ...] = (place.tag,)
    if qualifier and qualifier.position == (1, 0) and place.composites[0].is_required:
        starts = tuple(f"{place.tag}+{code}" for code in qualifier.codes)
    return Step(place, member if isinstance(member, Group) else None, starts)


def _levels(member: Member) -> list[Member]:
    """A member and the groups around it, without the message."""
    return [member, *(group for group in member.ancestors() if group.parent)]


def _siblings(member: Member) -> list[Member]:
    """The members of its group but the first, which would open a new instance."""
    return member.parent.members[1:] if member.parent else []


def _may_follow(later: Member, earlier: Member) -> bool:
    return later.order >= earlier.order or later.counter == earlier.counter


def _home(step: Step) -> Group | None:
    return (step.opens or step.place).parent


def _qualifies(place: Segment, elements: list[list[str]]) -> bool:
    if (qualifier := place.qualifier) is None:
        return not unused_values(place, elements)
    value = pick(elements, *qualifier.position)
    return value in qualifier.codes or not (value or place.composites[qualifier.position[0] - 1].is_required)


def _passed(member: Member | None) -> Iterator[Segment]:
    """The places in the open groups that lie behind."""
    for level in _levels(member) if member else ():
        yield from (each.first for each in _siblings(level) if not _may_follow(each, level))


def _inner(state: State) -> Iterator[tuple[Group, Segment]]:
    """The places that would be next, had the first segment of a later group not been left out."""
    open_counters = {(level.parent, level.counter) for level in _levels(state.member)} if state.member else set()
    for steps in state.steps.values():
        for group in (step.opens for step in steps if step.opens):
            if (group.parent, group.counter) not in open_counters and not group.is_transaction:
                yield from ((group, member.first) for member in group.members[1:])


def _may_hold(group: Group, tag: str) -> bool:
    variants = [each for each in _siblings(group) if isinstance(each, Group) and each.id == group.id]
    return any(place.tag == tag and place is not each.first for each in variants for place in each.segments())


def _most_alike(steps: list[Step], elements: list[list[str]]) -> Segment:
    """The nearest place that has its qualifier where this segment has a value."""
    places = [step.place for step in steps if step.place.qualifier]
    alike = (place for place in places if place.qualifier and pick(elements, *place.qualifier.position))
    return next(alike, places[0] if places else steps[0].place)
