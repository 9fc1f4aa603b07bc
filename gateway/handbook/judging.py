"""Evaluate an AHB's cell at a place in a transaction.

One expression answers several questions: whether something must be there, whether its value is right, and how often
it may occur. Each question hears only the conditions that speak of it.
"""

from collections.abc import Callable

from gateway.handbook.conditions.book import Conditions
from gateway.handbook.conditions.operands import Measures
from gateway.handbook.conditions.parser import Rule
from gateway.handbook.conditions.scope import Scope
from gateway.handbook.expressions import NEUTRAL, Atom, Neutral, Status, Truth, all_of, allows, demands, leniently

#: What a question asks of one rule, beside that it applies.
Question = Callable[[Rule], Truth | Neutral]


class Judge:
    """Asks the conditions of one edition at one place."""

    def __init__(self, conditions: Conditions, scope: Scope) -> None:
        self._conditions, self.scope = conditions, scope

    def applies(self, status: Status) -> Truth:
        """Whether the use case has a use for what the status stands at. If not, the receiver ignores it."""
        return self.allows(status, _nothing)

    def requires(self, status: Status, question: Question | None = None, given: int = 0) -> Truth:
        """Whether something must be there. Of a code in a package, `given` says how many are."""

        def leaf(atom: Atom) -> Truth | Neutral:
            if atom.is_package:
                return given < atom.fewest and self._package(atom)
            return self._value(atom, question or _nothing)

        return demands(status, leaf)

    def allows(self, status: Status, question: Question, given: int = 0) -> Truth:
        def leaf(atom: Atom) -> Truth | Neutral:
            if atom.is_package:
                return (atom.most is None or given <= atom.most) and self._package(atom)
            return self._value(atom, question)

        return allows(status, leaf)

    def holds(self, rule: Rule) -> Truth | Neutral:
        """The question whether a value is right."""
        return rule.holds(self.scope) if rule.holds else NEUTRAL

    def broken(self, status: Status) -> dict[str, Rule]:
        """The rules to blame for a wrong value: those that it would be enough to mend, or else all that it breaks."""
        rules = self._conditions.rules_of(status.atoms)
        failing = {name: rule for name, rule in rules.items() if self.holds(rule) is False}

        def mends(mended: Rule) -> bool:
            return self.allows(status, lambda rule: rule is mended or self.holds(rule)) is not False

        return {name: rule for name, rule in failing.items() if mends(rule)} or failing

    def number(self, measures: Measures) -> int | None:
        found = measures(self.scope)
        return int(found[0]) if found else None

    def _value(self, atom: Atom, question: Question) -> Truth | Neutral:
        if (rule := self._conditions.rule(atom.name)) is None:
            return NEUTRAL
        if rule.applies is None:
            return question(rule)
        if (applies := rule.applies(self.scope)) is False:
            return False
        answer = question(rule)
        return applies if answer is NEUTRAL else all_of((applies, answer))

    def _package(self, atom: Atom) -> Truth:
        return leniently(self._conditions.package(atom.name), lambda each: self._value(each, _nothing))


def _nothing(rule: Rule) -> Neutral:
    return NEUTRAL
