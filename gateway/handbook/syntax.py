"""The checks of a tree against its MIG: order, repetitions, mandatory parts, formats and codes."""

from collections.abc import Iterator
from functools import partial

from gateway.breaches import Breach, Level
from gateway.edifact.model import Code
from gateway.edifact.syntax import pick
from gateway.explanations import Sentence
from gateway.handbook.binding import Bound, Fit
from gateway.handbook.conditions.scope import Reading, Scope
from gateway.handbook.editions import Edition
from gateway.handbook.elements import Flaw
from gateway.handbook.findings import LONGEST_TEXT, Check, path_text, rule_name
from gateway.handbook.groups import Instance, Tree
from gateway.handbook.judging import Judge
from gateway.handbook.mig import Element, Group, Member, Segment
from gateway.handbook.table import UseCase


class SyntaxChecks:
    """Lists what is wrong with a tree. The checks only word it, with the segments of a transaction.

    In a few places the MIG requires what a PID's AHB leaves out or leaves open. Who follows that AHB gets no finding.
    """

    def __init__(self, edition: Edition, use_case: UseCase | None, tree: Tree) -> None:
        self._prefix, self._tree = f"{edition.message_type}/MIG", tree
        self._edition, self._use_case = edition, use_case or UseCase("")

    def __iter__(self) -> Iterator[Check]:
        for position, bound in enumerate(self._tree.bounds):
            if bound.flaws or bound.fit not in (Fit.QUALIFIED, Fit.ADRIFT):
                yield partial(self._segment, position, bound)
        for instance in self._tree.instances:
            for member in instance.group.members:
                found = instance.found.get(member, [])
                if len(found) > member.most:
                    yield partial(self._too_often, member, found[member.most])
                elif not found and member.is_required and member.first.tag not in self._tree.doubtful:
                    yield partial(self._absent, member, instance)
        if opener := _transaction_in(self._tree):
            yield partial(self._too_many_transactions, opener)

    def _segment(self, position: int, bound: Bound, reading: Reading) -> Iterator[Breach]:
        if bound.place:
            flaws = (flaw for flaw in bound.flaws if not self._is_left_out(bound.place, flaw))
            yield from (self._flaw(position, bound.place, flaw, reading) for flaw in flaws)
        elif bound.near and bound.fit is Fit.HEADLESS:
            yield from self._missing(bound.near, position - 1, reading, is_certain=False)
        elif bound.near and (qualifier := bound.near.qualifier):
            index = qualifier.position[0]
            has_value = pick(reading.elements(position), index)
            component = 0 if bound.near.composites[index - 1].is_simple else 1
            flaw = Flaw(Code.INVALID_VALUE if has_value else Code.MISSING, index + 1, component)
            breach = self._flaw(position, bound.near, flaw, reading, bound.tag)
            yield breach._replace(rule=f"{self._prefix}/{bound.tag}/{qualifier.id}/{breach.code}", name="")
        else:
            text = Sentence("mig.misplaced", position=position + 1, segment=reading.segment(position)[:40])
            code = str(Code.NOT_ALLOWED_HERE.value)
            segment = reading.segment(position)[:LONGEST_TEXT]
            yield Breach(Level.SYNTAX, code, f"{self._prefix}/{bound.tag}/{code}", text, position + 1, segment)

    def _is_left_out(self, place: Segment, flaw: Flaw) -> bool:
        """Whether a missing component is one that the use case omits from a composite that it has."""
        if flaw.code is not Code.MISSING or not flaw.component:
            return False
        used = [each.position for demand in self._use_case.demands.get(place, ()) for each in demand.covered]
        components = [component + 1 for element, component in used if element + 1 == flaw.element]
        return bool(components) and flaw.component not in components

    def _absent(self, member: Member, instance: Instance, reading: Reading) -> Iterator[Breach]:
        statuses, judge = self._use_case.statuses, Judge(self._edition.conditions, Scope(reading, instance))
        if instance.group not in statuses or (member in statuses and judge.requires(statuses[member]) is not False):
            yield from self._missing(member, self._tree.due_after(member, instance), reading)

    def _flaw(self, position: int, place: Segment, flaw: Flaw, reading: Reading, name: str = "") -> Breach:
        element = place.elements.get((flaw.element - 1, max(flaw.component - 1, 0)))
        if element and not element.is_used:
            # A whole composite is missing, whose first component is not used.
            components = place.composites[element.position[0] - 1].components
            element = next((each for each in components if each.is_used), element)
        value = pick(reading.elements(position), *element.position)[:LONGEST_TEXT] if element else ""
        about = {"name": name or place.name, "position": position + 1}
        if element is None:
            text = Sentence("mig.too_many_components" if flaw.element else "mig.too_many_elements", **about)
        elif value:
            problem = _problem(flaw.code, element, reading)
            text = Sentence("handbook.value", **about, element=f"DE{element.id}", value=value[:40], problem=problem)
        else:
            text = Sentence(
                "handbook.element", **about, element=f"DE{element.id}", problem=Sentence("handbook.missing")
            )
        code = str(flaw.code.value)
        return Breach(
            level=Level.SYNTAX,
            code=code,
            rule=rule_name(self._prefix, place, code, element),
            text=text,
            position=position + 1,
            segment=reading.segment(position)[:LONGEST_TEXT],
            name=place.name,
            element=flaw.element,
            component=flaw.component,
            value=value,
        )

    def _missing(self, member: Member, after: int, reading: Reading, is_certain: bool = True) -> Iterator[Breach]:
        """`is_certain` is false if only the tag is known, and not which variant is missing."""
        place, code = member.first, str(Code.MISSING.value)
        if is_certain:
            text = Sentence("mig.missing", name=place.name, path=path_text(member), position=after + 1)
            rule, name = rule_name(self._prefix, member, code), place.name
        else:
            text = Sentence("mig.headless", tag=place.tag, position=after + 1)
            rule, name = f"{self._prefix}/{place.tag}/{code}", ""
        yield Breach(Level.SYNTAX, code, rule, text, after + 1, place.tag, name, is_missing=True)

    def _too_often(self, member: Member, position: int, reading: Reading) -> Iterator[Breach]:
        code = str((Code.TOO_MANY_GROUPS if isinstance(member, Group) else Code.TOO_MANY_SEGMENTS).value)
        name, segment = member.first.name, reading.segment(position)[:LONGEST_TEXT]
        text = Sentence("handbook.too_often", name=name, position=position + 1, most=member.most)
        yield Breach(Level.SYNTAX, code, rule_name(self._prefix, member, code), text, position + 1, segment, name)

    def _too_many_transactions(self, opener: Instance, reading: Reading) -> Iterator[Breach]:
        if reading.ordinal() == opener.group.most:
            yield from self._too_often(opener.group, opener.start, reading)


def _transaction_in(tree: Tree) -> Instance | None:
    """The group that is the transaction, in a message that may hold many."""
    return next((each for each in tree.root.children if each.group.is_transaction and each.group.most > 1), None)


def _problem(code: Code, element: Element, reading: Reading) -> str:
    if code is Code.INVALID_VALUE:
        return Sentence("mig.no_code" if element.is_coded else "mig.no_date")
    size = element.longest if code is Code.TOO_LONG else element.shortest
    keys = {
        Code.TOO_LONG: "mig.too_long",
        Code.TOO_SHORT: "mig.too_short",
        Code.WRONG_DECIMAL_MARK: "mig.decimal_mark",
        Code.NO_DIGIT_BEFORE_MARK: "mig.no_digit",
        Code.WRONG_CHARACTER_TYPE: "mig.no_number" if element.kind == "n" else "mig.has_digit",
    }
    return Sentence(keys[code], size=size, mark=reading.setting.decimal)
