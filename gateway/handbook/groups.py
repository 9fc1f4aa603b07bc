"""The tree of one transaction: its bound segments, gathered into the instances of their groups.

It holds positions and no values, so transactions of the same shape share one.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gateway.handbook.binding import Bound
from gateway.handbook.mig import Group, Member, Segment


@dataclass(eq=False, slots=True)
class Instance:
    """One occurrence of a group, from the position `start` up to but not including `end`."""

    group: Group
    parent: "Instance | None"
    start: int
    end: int
    #: Where each member occurs in it. A group occurs where its instance starts.
    found: dict[Member, list[int]] = field(default_factory=dict)
    children: list["Instance"] = field(default_factory=list)

    def outwards(self) -> Iterator["Instance"]:
        """Itself, and then the instances around it."""
        instance: Instance | None = self
        while instance:
            yield instance
            instance = instance.parent

    def within(self, positions: list[int]) -> list[int]:
        return positions[bisect_left(positions, self.start) : bisect_left(positions, self.end)]


class Tree:
    """What the syntax check, the handbook check and the readable view all read."""

    def __init__(self, message: Group, bounds: Sequence[Bound]) -> None:
        self.bounds = bounds
        self.root = Instance(message, None, 0, len(bounds))
        self.instances = [self.root]
        #: The innermost instance at each position.
        self.owners: list[Instance] = []
        self.positions: defaultdict[Member, list[int]] = defaultdict(list)
        self.by_tag: defaultdict[str, list[int]] = defaultdict(list)
        #: The tags of segments whose place is in doubt. Nothing follows from such a segment's being absent.
        self.doubtful: set[str] = set()
        current = self.root
        for position, bound in enumerate(bounds):
            if bound.place:
                current = self._place(position, bound.place, bound.opens, current)
            if not bound.is_qualified:
                self.doubtful.add(bound.tag)
            if bound.near:
                self.doubtful.add(bound.near.tag)
            self.owners.append(current)

    def occurrences(self, member: Member, instance: Instance) -> list[int]:
        """Where a member occurs in an instance, however deep."""
        return instance.within(self.positions.get(member, []))

    def due_after(self, member: Member, instance: Instance) -> int:
        """The position of the segment after which a missing member was due."""
        ends = [instance.start - 1]
        ends += [found[-1] for each, found in instance.found.items() if each.order < member.order]
        ends += [child.end - 1 for child in instance.children if child.group.order < member.order]
        return max(ends)

    def _place(self, position: int, place: Segment, opens: Group | None, current: Instance) -> Instance:
        home = (opens or place).parent
        instance = next((each for each in current.outwards() if each.group is home), self.root)
        if opens:
            # More than one group opens only if the outer one has lost its first segment.
            inner = [group for group in place.ancestors() if group.order >= opens.order]
            for group in reversed(inner):
                instance = self._open(group, instance, position)
        instance.found.setdefault(place, []).append(position)
        self.positions[place].append(position)
        self.by_tag[place.tag].append(position)
        for each in instance.outwards():
            each.end = max(each.end, position + 1)
        return instance

    def _open(self, group: Group, parent: Instance, position: int) -> Instance:
        instance = Instance(group, parent, position, position + 1)
        parent.found.setdefault(group, []).append(position)
        parent.children.append(instance)
        self.positions[group].append(position)
        self.instances.append(instance)
        return instance
