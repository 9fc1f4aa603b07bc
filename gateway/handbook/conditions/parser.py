"""Read a rule, and make functions of it for one MIG."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import translate
from functools import partial

from gateway.handbook.conditions.kinds import KINDS, in_chapter, party_at, role_of, sector_of
from gateway.handbook.conditions.measures import Measure
from gateway.handbook.conditions.operands import Cells, Measures, Operands, measured
from gateway.handbook.conditions.scope import Cell, Scope
from gateway.handbook.conditions.selectors import Predicate
from gateway.handbook.conditions.words import Words
from gateway.handbook.expressions import Truth, all_of, any_of, negated
from gateway.handbook.mig import Group

#: Why a rule, or a part of one, cannot be decided.
REASONS = ("prose", "earlier", "list", "file")

_ORDERS: dict[str, Callable[[Measure, Measure], bool]] = {
    "==": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_PARTIES = {"sender": "MS", "receiver": "MR"}


@dataclass(slots=True)
class Rule:
    """What one numbered condition means. Each part is None if the condition says nothing of it."""

    text: str
    #: When the cell that cites it applies.
    applies: Predicate | None = None
    #: What must then hold of the value or the segment.
    holds: Predicate | None = None
    #: What must hold is a reference to another part of the transaction.
    is_reference: bool = False
    fewest: Measures | None = None
    most: Measures | None = None
    #: The group in which repeats are counted; empty for the one that the member stands in.
    per: str = ""
    #: Why it may stay undecided however complete the message is: some of `REASONS`, "new" or "mig".
    gaps: set[str] = field(default_factory=set)


def parse_rule(text: str, message: Group) -> Rule:
    return _Parser(text, message).rule()


class _Parser:
    def __init__(self, text: str, message: Group) -> None:
        self._words, self._rule = Words(text), Rule(text)
        self._operands = Operands(self._words, message, self._either)

    def rule(self) -> Rule:
        words, rule = self._words, self._rule
        if words.skip("when") or words.peek() not in ("must", "refer", "repeat"):
            rule.applies = self._either()
        if words.peek() in ("must", "refer"):
            rule.is_reference = words.take() == "refer"
            rule.holds = self._either()
        elif words.skip("repeat"):
            rule.fewest = self._operands.measures() if words.skip("at", "least") else None
            rule.most = self._operands.measures() if words.skip("at", "most") else None
            rule.per = words.take() if words.skip("per") else ""
        if words.peek():
            raise words.error("the end")
        if self._operands.misses_the_mig:
            rule.gaps.add("mig")
        return rule

    def _either(self) -> Predicate:
        parts = [self._both()]
        while self._words.skip("or"):
            parts.append(self._both())
        return parts[0] if len(parts) == 1 else lambda scope: any_of(part(scope) for part in parts)

    def _both(self) -> Predicate:
        parts = [self._statement()]
        while self._words.skip("and"):
            parts.append(self._statement())
        return parts[0] if len(parts) == 1 else lambda scope: all_of(part(scope) for part in parts)

    def _statement(self) -> Predicate:
        words = self._words
        if words.skip("not"):
            inner = self._statement()
            return lambda scope: negated(inner(scope))
        if words.skip("("):
            bracketed = self._either()
            words.expect(")")
            return bracketed
        if words.skip("unknown"):
            if words.peek() not in REASONS:
                raise words.error(" or ".join(REASONS))
            self._rule.gaps.add(words.take())
            return lambda scope: None
        if words.peek() in ("has", "no"):
            wanted, find = words.take() == "has", self._operands.finder()
            return lambda scope: None if (found := find(scope)) is None else bool(found) == wanted
        if words.skip("within"):
            group = words.take()
            return lambda scope: scope.around(group) is not None
        if words.peek() in ("role", "sector"):
            return self._party()
        if not self._operands.has_cells():
            return self._order(self._operands.measures())
        cells = self._operands.cells()
        return self._order(measured(cells)) if words.peek() in _ORDERS else self._text_test(cells)

    def _party(self) -> Predicate:
        words = self._words
        read = role_of if words.take() == "role" else sector_of
        words.expect("of")
        if words.peek() not in (*_PARTIES, "value"):
            raise words.error("sender, receiver or value")
        qualifier = _PARTIES.get(words.take())
        words.expect("=")
        wanted = words.take().split("/")

        def party(scope: Scope) -> Truth:
            position = party_at(scope, qualifier) if qualifier else scope.position
            actual = None if position is None else read(scope, position)
            return None if actual is None else actual in wanted

        return party

    def _order(self, left: Measures) -> Predicate:
        if self._words.peek() not in _ORDERS:
            raise self._words.error("a comparison")
        holds, right = _ORDERS[self._words.take()], self._operands.measures()

        def order(scope: Scope) -> Truth:
            ours, theirs = left(scope), right(scope)
            if ours is None or not theirs:
                return None
            return any(holds(one, other) for one in ours for other in theirs)

        return order

    def _text_test(self, cells: Cells) -> Predicate:
        words = self._words
        if words.skip("is"):
            if words.peek() not in KINDS:
                raise words.error("a kind of value")
            return _any_cell(cells, KINDS[words.take()])
        if words.skip("in", "chapter"):
            return _any_cell(cells, partial(in_chapter, words.take()))
        if words.skip("like"):
            return _any_match(cells, words.take(), wanted=True)
        if words.peek() not in ("=", "!="):
            raise words.error("a comparison")
        wanted = words.take() == "="
        if not self._operands.has_cells():
            return _any_match(cells, "|".join(map(translate, words.take().split("/"))), wanted)
        others = self._operands.cells()

        def same(scope: Scope) -> Truth:
            ours, theirs = cells(scope), others(scope)
            if ours is None or not theirs:
                return None
            texts = {cell.text for cell in theirs}
            return any((cell.text in texts) == wanted for cell in ours)

        return same


def _any_cell(cells: Cells, test: Callable[[Scope, Cell], Truth]) -> Predicate:
    return lambda scope: None if (found := cells(scope)) is None else any_of(test(scope, cell) for cell in found)


def _any_match(cells: Cells, expression: str, wanted: bool) -> Predicate:
    pattern = re.compile(expression, re.ASCII)
    return _any_cell(cells, lambda scope, cell: bool(pattern.fullmatch(cell.text)) == wanted)
