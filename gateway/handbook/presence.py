"""Whether an AHB's groups and segments are there, and as often as it says: Z29, Z38 and Z40."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from gateway.breaches import Breach, Level
from gateway.explanations import Sentence
from gateway.handbook.conditions.book import Conditions
from gateway.handbook.conditions.parser import Rule
from gateway.handbook.conditions.scope import Reading, Scope
from gateway.handbook.expressions import NEUTRAL, Atom, Neutral, Status, Truth
from gateway.handbook.findings import LONGEST_TEXT, Check, path_text, rule_name
from gateway.handbook.groups import Instance, Tree
from gateway.handbook.judging import Judge
from gateway.handbook.mig import Group, Member, Segment
from gateway.handbook.table import Demand

_PERIOD = "RFF+Z46"


class PresenceChecks:
    """Makes the checks of how often a member occurs in an instance of its group."""

    def __init__(self, prefix: str, conditions: Conditions, tree: Tree) -> None:
        self._prefix, self._conditions, self._tree = prefix, conditions, tree

    def of_absent(self, member: Member, status: Status, instance: Instance) -> Iterator[Check]:
        if status.is_binding:
            yield partial(self._missing, member, status, instance)

    def of_present(self, member: Member, status: Status, instance: Instance) -> Iterator[Check]:
        if any(rule.fewest or rule.most for rule in self._conditions.rules_of(status.atoms).values()):
            yield partial(self._repeats, member, status, instance)

    def of_packages(self, place: Segment, demand: Demand, instance: Instance) -> Iterator[Check]:
        """`instance` holds the repeats of the segment: those of a group's first segment are the group's."""
        packages = [atom for status in demand.codes.values() for atom in status.atoms if atom.is_package]
        if not packages:
            return
        own, widely = (self._tree.occurrences(place, each) for each in (instance, _with_repeats(place, instance)))
        # What is counted across instances is checked in the first of them.
        across = widely if widely[0] >= instance.start else []
        if len(counted := across if _needs_repeats(packages) else own) > 1:
            yield partial(self._too_many_codes, place, demand, counted)
        if across and any(package.fewest for package in packages):
            yield partial(self._too_few_codes, place, demand, across)

    def _missing(self, member: Member, status: Status, instance: Instance, reading: Reading) -> Iterator[Breach]:
        judge = Judge(self._conditions, Scope(reading, instance))
        if judge.requires(status, partial(self._lacks, member, judge)):
            about = {"name": member.first.name, "path": path_text(member)}
            if instance.parent:
                text = Sentence(
                    "handbook.segment_missing_in", **about, group=instance.group.id, start=instance.start + 1
                )
            else:
                text = Sentence("handbook.segment_missing", **about)
            yield self._absence(member, text, self._tree.due_after(member, instance))

    def _repeats(self, member: Member, status: Status, instance: Instance, reading: Reading) -> Iterator[Breach]:
        judge, found = Judge(self._conditions, Scope(reading, instance)), instance.found[member]
        if not judge.applies(status):
            return
        if judge.allows(status, partial(self._keeps_within, member, judge, None)) is False:
            for position in found:
                if judge.allows(status, partial(self._keeps_within, member, judge, position)) is False:
                    text = Sentence(
                        "handbook.repeated", name=member.first.name, position=position + 1, rule=status.text
                    )
                    yield self._surplus(member, "Z40", text, position, reading)
                    return
        elif status.is_binding and member.first.tag not in self._tree.doubtful:
            is_enough = judge.allows(status, partial(self._has_enough, member, judge))
            if is_enough is False and judge.requires(status, _is_repeated):
                text = Sentence("handbook.too_seldom", name=member.first.name, path=path_text(member), rule=status.text)
                ends = [child.end - 1 for child in instance.children if child.group is member]
                yield self._absence(member, text, max(ends + found))

    def _count(self, member: Member, judge: Judge, rule: Rule, up_to: int | None = None) -> int:
        instance = (judge.scope.around(rule.per) if rule.per else None) or judge.scope.instance
        found = self._tree.occurrences(member, instance)
        earlier = judge.scope.reading.ordinal() if isinstance(member, Group) and member.is_transaction else 0
        return earlier + (len(found) if up_to is None else found.index(up_to) + 1)

    def _has_enough(self, member: Member, judge: Judge, rule: Rule) -> Truth | Neutral:
        if rule.fewest is None:
            return NEUTRAL
        fewest = judge.number(rule.fewest)
        if isinstance(member, Group) and member.is_transaction:
            # Others may follow it in its message.
            return True if fewest is not None and fewest <= 1 else None
        return None if fewest is None else self._count(member, judge, rule) >= fewest

    def _lacks(self, member: Member, judge: Judge, rule: Rule) -> Truth | Neutral:
        if rule.fewest is None:
            return NEUTRAL
        fewest = judge.number(rule.fewest)
        return None if fewest is None else self._count(member, judge, rule) < fewest

    def _keeps_within(self, member: Member, judge: Judge, up_to: int | None, rule: Rule) -> Truth | Neutral:
        if rule.most is None:
            return NEUTRAL
        # Where none is wanted, what is there is to be ignored.
        most = judge.number(rule.most)
        return self._count(member, judge, rule, up_to) <= most if most else None

    def _too_many_codes(self, place: Segment, demand: Demand, found: list[int], reading: Reading) -> Iterator[Breach]:
        counts: Counter[tuple[str, str]] = Counter()
        for position in found:
            code = reading.value(position, demand.element)
            key = (code, self._period_of(place, position, reading))
            counts[key] += 1
            if counts[key] > 1 and (status := demand.codes.get(code)):
                judge = self._judge_at(position, demand, reading)
                is_allowed = partial(judge.allows, status, lambda rule: NEUTRAL)
                if is_allowed(counts[key] - 1) and is_allowed(counts[key]) is False:
                    about = {"name": place.name, "position": position + 1, "element": f"DE{demand.element.id}"}
                    text = Sentence("handbook.code_too_often", **about, value=code, rule=status.text)
                    breach = self._surplus(place, "Z38", text, position, reading)
                    yield breach._replace(rule=rule_name(self._prefix, place, "Z38", demand.element), value=code)

    def _too_few_codes(self, place: Segment, demand: Demand, found: list[int], reading: Reading) -> Iterator[Breach]:
        if place.tag in self._tree.doubtful:
            return
        values = [reading.value(position, demand.element) for position in found]
        for code, status in demand.codes.items():
            if not any(atom.fewest for atom in status.atoms):
                continue
            judges = (self._judge_at(position, demand, reading) for position in found)
            if all(judge.requires(status, given=values.count(code)) for judge in judges):
                about = {"name": place.name, "element": f"DE{demand.element.id}", "value": code, "rule": status.text}
                breach = self._absence(place, Sentence("handbook.code_missing", **about), found[-1])
                yield breach._replace(rule=rule_name(self._prefix, place, "Z29", demand.element))

    def _period_of(self, place: Segment, position: int, reading: Reading) -> str:
        """The period that a segment's own group is for. A package may mean each period, so they are counted apart."""
        found = self._tree.owners[position].found if place.is_trigger else {}
        references = (positions[0] for member, positions in found.items() if member.first.label == _PERIOD)
        return "".join(cell.text for n in references for cell in reading.cells(n, "1154"))

    def _judge_at(self, position: int, demand: Demand, reading: Reading) -> Judge:
        return Judge(self._conditions, Scope(reading, self._tree.owners[position], position, demand.element))

    def _absence(self, member: Member, text: str, after: int) -> Breach:
        rule, place = rule_name(self._prefix, member, "Z29"), member.first
        return Breach(Level.HANDBOOK, "Z29", rule, text, after + 1, place.tag, place.name, is_missing=True)

    def _surplus(self, member: Member, code: str, text: str, position: int, reading: Reading) -> Breach:
        rule, segment = rule_name(self._prefix, member, code), reading.segment(position)[:LONGEST_TEXT]
        return Breach(Level.HANDBOOK, code, rule, text, position + 1, segment, member.first.name)


def _with_repeats(place: Segment, instance: Instance) -> Instance:
    """The instance that holds a segment's repeats, or if it can have none, those of the nearest group that can."""
    member: Member = place.parent if place.is_trigger and place.parent else place
    while member.most == 1 and instance.parent and not instance.group.is_transaction:
        member, instance = instance.group, instance.parent
    return instance


def _needs_repeats(packages: list[Atom]) -> bool:
    """Whether a package speaks of more than one segment: it allows a code twice, or demands two codes."""
    demanded = Counter(package.name for package in packages if package.fewest)
    return any((package.most or 0) > 1 or demanded[package.name] > 1 for package in packages)


def _is_repeated(rule: Rule) -> Truth | Neutral:
    return True if rule.fewest else NEUTRAL
