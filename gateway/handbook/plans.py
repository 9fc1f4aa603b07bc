"""The checks that a transaction of one shape needs, worked out once.

A shape is the sequence of bound segments, with their codes and without their free values. Most checks read nothing
else, so the first transaction of a shape settles them for all. The others are run again only when the segments that
they read are new.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import itemgetter

from gateway.breaches import Breach
from gateway.handbook.conditions.scope import ORDINAL, Reading, Scope
from gateway.handbook.contents import ContentChecks
from gateway.handbook.editions import Edition
from gateway.handbook.envelopes import envelope_checks
from gateway.handbook.findings import Check
from gateway.handbook.groups import Instance, Tree
from gateway.handbook.judging import Judge
from gateway.handbook.mig import Member, Segment
from gateway.handbook.periods import PeriodChecks
from gateway.handbook.presence import PresenceChecks
from gateway.handbook.syntax import SyntaxChecks
from gateway.handbook.table import UseCase

#: How many results a bundle keeps, and for up to how many characters of segments.
_REMEMBERED, _LONGEST = 32, 2048


class _Bundle:
    """The checks that read the same segments, with their results for the texts that these have had."""

    __slots__ = ("checks", "key_of", "positions", "results")

    def __init__(self, positions: frozenset[int], checks: list[Check]) -> None:
        self.positions, self.checks = positions, checks
        self.key_of: Callable[[Sequence[str]], object] = itemgetter(*sorted(positions))
        self.results: dict[object, list[Breach]] = {}


class Plan:
    """What is left to check in each further transaction of a shape."""

    def __init__(self, checks: Iterator[Check], first: Reading) -> None:
        self.tree = first.tree
        #: What the first transaction gets wrong, and then what all get wrong.
        self.first_breaches: list[Breach] = []
        self._always: list[Breach] = []
        self._counting: list[Check] = []
        by_positions: defaultdict[frozenset[int], list[Check]] = defaultdict(list)
        for check in checks:
            first.read.clear()
            found = list(check(first))
            self.first_breaches += found
            if ORDINAL in first.read:
                self._counting.append(check)
            elif first.read:
                by_positions[frozenset(first.read)].append(check)
            else:
                self._always += found
        self._bundles = [_Bundle(positions, each) for positions, each in by_positions.items()]

    def run(self, reading: Reading) -> list[Breach]:
        breaches, segments = self._always[:], reading.segments
        for bundle in self._bundles:
            key = bundle.key_of(segments)
            if (found := bundle.results.get(key)) is None:
                reading.read.clear()
                found = [breach for check in bundle.checks for breach in check(reading)]
                # Other values can lead a rule to further segments, and the key says nothing of those.
                if reading.read <= bundle.positions and sum(len(segments[n]) for n in bundle.positions) <= _LONGEST:
                    if len(bundle.results) >= _REMEMBERED:
                        bundle.results.clear()
                    bundle.results[key] = found
            breaches += found
        for check in self._counting:
            breaches += check(reading)
        return breaches


def checks_of(edition: Edition, use_case: UseCase | None, tree: Tree) -> Iterator[Check]:
    """All checks of a tree. Without a use case, only those of the MIG."""
    if edition.checks_syntax:
        yield from SyntaxChecks(edition, use_case, tree)
    if use_case:
        yield from envelope_checks(edition, use_case.pid)
        yield from _HandbookChecks(edition, use_case, tree).within(tree.root)


class _HandbookChecks:
    """Walks a tree along its use case. What the syntax check has named is not named again."""

    def __init__(self, edition: Edition, use_case: UseCase, tree: Tree) -> None:
        prefix, conditions = f"{edition.message_type}/{use_case.pid}", edition.conditions
        self._edition, self._use_case, self._tree = edition, use_case, tree
        self._presence = PresenceChecks(prefix, conditions, tree)
        self._contents = ContentChecks(prefix, use_case, conditions, tree)
        self._periods = PeriodChecks(prefix, use_case, conditions, tree)

    def within(self, instance: Instance) -> Iterator[Check]:
        for member in instance.group.members:
            if member in self._use_case.statuses:
                yield from self._member(member, instance)
        for check in self._periods.of(instance):
            yield partial(self._unless_ignored, check, instance, None)
        heard = {start for found in instance.found.values() for start in self._heard(found)}
        for child in instance.children:
            if child.group in self._use_case.statuses and child.start in heard:
                yield from self.within(child)

    def _member(self, member: Member, instance: Instance) -> Iterator[Check]:
        status, found = self._use_case.statuses[member], instance.found.get(member, [])
        checks: list[Check] = []
        if found:
            checks += self._counts(member, found, instance)
        elif not self._is_named(member):
            checks += self._presence.of_absent(member, status, instance)
        yield from (partial(self._unless_ignored, check, instance, None) for check in checks)
        if isinstance(member, Segment):
            for position in self._sound(found):
                checks = [self._contents.of_element(member, each, position) for each in self._use_case.demands[member]]
                checks += self._contents.of_segment(member, status, position)
                yield from (partial(self._unless_ignored, check, instance, position) for check in checks)

    def _counts(self, member: Member, found: list[int], instance: Instance) -> Iterator[Check]:
        if len(found) > member.most or (isinstance(member, Segment) and member.is_trigger):
            return
        yield from self._presence.of_present(member, self._use_case.statuses[member], instance)
        if all(self._tree.bounds[n].place is member.first and not self._tree.bounds[n].flaws for n in found):
            for demand in self._use_case.demands.get(member.first, ()):
                yield from self._presence.of_packages(member.first, demand, instance)

    def _is_named(self, member: Member) -> bool:
        """Whether the syntax check speaks of a member's absence, or of a segment that may be meant for it."""
        return self._edition.checks_syntax and (member.is_required or member.first.tag in self._tree.doubtful)

    def _sound(self, positions: list[int]) -> list[int]:
        bounds = self._tree.bounds
        if self._edition.checks_syntax:
            return [n for n in positions if bounds[n].is_qualified and not bounds[n].flaws]
        return self._heard(positions)

    def _heard(self, positions: list[int]) -> list[int]:
        """Without a syntax check, a wrong qualifier counts only if no segment has the right one."""
        if self._edition.checks_syntax:
            return positions
        return [n for n in positions if self._tree.bounds[n].is_qualified] or positions[:1]

    def _unless_ignored(self, check: Check, instance: Instance, position: int | None, reading: Reading) -> list[Breach]:
        """Nothing is wrong in what the use case has no use for: the receiver ignores it (APERAK AHB 2.1.2)."""
        breaches = [breach for breach in check(reading) if breach.code not in reading.setting.exempt]
        if not breaches:
            return breaches
        statuses, conditions = self._use_case.statuses, self._edition.conditions
        asked = [
            (statuses[each.group], Scope(reading, each, each.start)) for each in instance.outwards() if each.parent
        ]
        if position is not None and (place := self._tree.bounds[position].place):
            asked.append((statuses[place], Scope(reading, instance, position)))
        return [] if any(Judge(conditions, scope).applies(status) is False for status, scope in asked) else breaches
