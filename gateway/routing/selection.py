"""Choose the rows of the overview that apply to a transaction, and read their tuples."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

from gateway.edifact.transaction import Transaction
from gateway.explanations import Sentence, joined
from gateway.market import Parties
from gateway.objects.model import SUB_KINDS
from gateway.routing.evaluation import holds, occurrences
from gateway.routing.facts import Check, Finding, Occurrence, Option
from gateway.routing.tables import (
    Exemption,
    ObjectMeaning,
    ReferenceMeaning,
    changing_parties,
    exemptions,
    fits,
    object_meaning,
    reference_meaning,
)
from gateway.rules.book import DERIVED, Rule
from gateway.rules.model import ANY_ROLE, TupleRule

#: The codes in STS+7 that name a property (UTILMD AHB Strom).
CODED_PROPERTIES = {"ZW3": "erzeugend", "ZW4": "verbrauchend", "ZW5": "tranche", "ZAP": "ruhend"}

_NO_CODES: frozenset[str] = frozenset()


@dataclass(slots=True)
class Selection:
    """The ways in which a transaction may match and the values of their tuples, or why no row applies."""

    options: list[Option] = field(default_factory=list)
    tuples: dict[str, list[Occurrence]] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()


class Candidates:
    """The rows that are left of a PID once the roles and the sector are known. Made once, used for many."""

    def __init__(self, rules: tuple[Rule, ...], message_type: str, parties: Parties) -> None:
        self.refusal, rows = _by_role(rules, message_type, parties)
        if self.refusal and rules[0].source == DERIVED:
            # The roles in our own rows are inferred, so the sender may well be right.
            self.refusal = self.refusal._replace(gap=True)
        self.name, self.process = rows[0].step.name, rows[0].step.process
        self._rules = _distinct(rule for rule in rows if not rule.dropped)
        self._rules += _distinct(rule.with_plan(rule.further) for rule in self._rules if rule.further)
        self._regular = len(self._rules)
        self._rules += _distinct(rule.with_plan(rule.fallback) for rule in self._rules if rule.fallback)
        self._unclear = any(rule.unclear for rule in self._rules)
        self._options: dict[tuple[int, tuple[str, ...], bool, str], Option] = {}
        # An exemption for a role also holds for a partner who may have it: never reject on a guess.
        senders = {parties.sender_role} if parties.sender_role else {r for rule in rows for r in rule.step.senders}

        def holds_here(row: Exemption) -> bool:
            return (
                fits(row.message_type, message_type)
                and fits(row.pids, rows[0].step.pid)
                and fits(row.sector, parties.sector)
                and fits(row.receiver, parties.receiver_role)
                and (not row.sender or row.sender in senders or ANY_ROLE in senders)
            )

        self._exemptions = list(filter(holds_here, exemptions()))
        self._changing = list(filter(holds_here, changing_parties()))

    def exempt(self, transaction: Transaction) -> frozenset[str]:
        """The codes that the APERAK handbook forbids for this transaction."""
        return _codes_of(self._exemptions, transaction)

    def changing(self, transaction: Transaction) -> frozenset[str]:
        """Z17 and Z18, as far as the transaction's sender and receiver need not be assigned."""
        return _codes_of(self._changing, transaction)

    def select(self, transaction: Transaction) -> Selection:
        selection, reasons = Selection(), []
        last_resort: list[Option] = []
        for number, rule in enumerate(self._rules):
            is_fallback = number >= self._regular
            if is_fallback and (selection.options or last_resort):
                break
            chain, added, reason = _chain(rule, transaction)
            present: list[str] = []
            absent: list[str] = []
            for name in chain:
                (present if _read(rule.tuples.get(name), transaction, selection) else absent).append(name)
            if absent and (required := [name for name in absent if name not in rule.optional]):
                reason = _missing(rule.tuples[required[0]], transaction)
            if reason:
                reasons += [] if is_fallback else [reason]
                continue
            option = self._option(number, tuple(present), added, transaction)
            for check in option.checks:
                _read(rule.tuples[check.tuple_id], transaction, selection)
            (last_resort if absent and not option.checks else selection.options).append(option)
        selection.options = self._ranked(selection.options, bool(last_resort)) or last_resort
        if self.refusal:
            selection.findings = (self.refusal,)
        elif not selection.options:
            why = joined(list(dict.fromkeys(reasons)), "semicolon") or Sentence("rule.all_wrong")
            text = Sentence("rule.none_applies", pid=transaction.pid, reasons=why)
            selection.findings = (Finding(None, text, gap=True),)
        return selection

    def _ranked(self, options: list[Option], unchecked: bool) -> list[Option]:
        """Sort the options in the order of trying, and mark the doubtful ones.

        `unchecked` says that a further row applies, but has nothing that could be checked.
        """
        if len(options) > 1:
            options.sort(key=lambda option: (not option.refers(), -len(option.checks)))
        if self._unclear:
            return [option._replace(unsure=True) for option in options]
        if unchecked:
            # Only a reference shows which of the process steps is meant.
            return [option if option.refers() else option._replace(unsure=True) for option in options]
        return options

    def _option(self, number: int, chain: tuple[str, ...], added: bool, transaction: Transaction) -> Option:
        """Transactions share their options, so that a batch takes each across a process border only once."""
        rule = self._rules[number]
        wanted = rule.property.fixed if rule.property else ""
        if rule.property and rule.property.coded:
            wanted = CODED_PROPERTIES.get(transaction.value(rule.property.coded), "")
        if (option := self._options.get((number, chain, added, wanted))) is None:
            option = _build_option(rule, chain)._replace(property=wanted, unsure=added or rule.source == DERIVED)
            self._options[number, chain, added, wanted] = option
        return option


def _codes_of(rows: list[Exemption], transaction: Transaction) -> frozenset[str]:
    codes = _NO_CODES
    for row in rows:
        if fits(row.application, transaction.envelope.application) and holds(row.condition, transaction):
            codes = _united(codes, row.codes)
    return codes


@cache
def _united(codes: frozenset[str], more: frozenset[str]) -> frozenset[str]:
    """The sets are few, and transactions share them as they share their options."""
    return codes | more


def _by_role(rules: tuple[Rule, ...], message_type: str, parties: Parties) -> tuple[Finding | None, list[Rule]]:
    """The rows for these roles, or all rows and the reason why none fits."""
    pid, sender, receiver = rules[0].step.pid, parties.sender_role, parties.receiver_role
    rows = [rule for rule in rules if rule.step.message_type in (message_type, "")]
    if not rows:
        text = Sentence("rule.other_type", pid=pid, expected=rules[0].step.message_type, type=message_type)
        return Finding("Z31", text, (pid,), gap=True), list(rules)
    rows = [rule for rule in rows if _admits(rule.step.receivers, receiver)]
    if not rows:
        return Finding("Z31", Sentence("rule.wrong_receiver", receiver=receiver, pid=pid), (pid,)), list(rules)
    sent = [rule for rule in rows if _admits(rule.step.senders, sender)]
    if not sent:
        text = Sentence("rule.wrong_sender", sender=sender, pid=pid, receiver=receiver)
        return Finding("Z37", text, (pid,)), rows
    # The sector only narrows the choice, as some processes cross it.
    return None, [rule for rule in sent if parties.sector in rule.step.sectors] or sent


def _admits(roles: Iterable[str], role: str) -> bool:
    return not role or role in roles or ANY_ROLE in roles


def _distinct(rules: Iterable[Rule]) -> list[Rule]:
    """The first of each set of rows that ask the same."""
    first: dict[tuple[object, ...], Rule] = {}
    for rule in rules:
        first.setdefault((*(plan.text for plan in rule.plans), rule.step.property, rule.step.check, rule.unclear), rule)
    return list(first.values())


def _chain(rule: Rule, transaction: Transaction) -> tuple[list[str], bool, str]:
    """The tuples that the row asks for and whether a correction added them, or why the row does not apply."""
    if rule.unclear:
        return [], False, Sentence("rule.unclear", cell=rule.unclear)
    chain: list[str] = []
    taken, added = not rule.plans, False
    for plan in rule.plans:
        for branch in plan.branches:
            if holds(branch.condition, transaction):
                chain += branch.chain
                taken, added = True, added or (bool(rule.added) and branch in rule.added)
                break
    if not taken:
        return chain, added, Sentence("rule.no_condition", plans="; ".join(plan.text for plan in rule.plans))
    return chain, added, ""


def _read(rule: TupleRule | None, transaction: Transaction, selection: Selection) -> bool:
    """Note the tuple's values in the selection. False if its segments are absent."""
    if rule is None or not rule.paths or rule.id in selection.tuples:
        return True
    if found := occurrences(rule.paths, transaction):
        selection.tuples[rule.id] = found
    return bool(found)


def _missing(rule: TupleRule, transaction: Transaction) -> str:
    absent = [str(path) for path in rule.paths if not transaction.values(path)]
    return Sentence("rule.segment_missing", paths=joined(absent, "and"), tuple=rule.id)


def _label(rule: Rule) -> Sentence:
    step = rule.step
    about = {"process": step.process, "senders": "/".join(step.senders), "receivers": "/".join(step.receivers)}
    if rule.source == DERIVED:
        return Sentence("rule.derived_row", **about)
    return Sentence("rule.row", version=rule.source, **about)


def _build_option(rule: Rule, chain: tuple[str, ...]) -> Option:
    checks: list[Check] = []
    for name in chain:
        if name.startswith("ZG"):
            checks.append(_check(rule.tuples[name], reference_meaning(name, rule.step.pid)))
        elif not name.startswith("ZO-F"):
            meaning = object_meaning(rule.tuples[name])
            if meaning.under in rule.tuples and not any(isinstance(c.meaning, ObjectMeaning) for c in checks):
                above = rule.tuples[meaning.under]
                checks.append(_check(above, object_meaning(above))._replace(implied=True))
            elif meaning.kind in SUB_KINDS:
                checks = [check._replace(every=True) for check in checks]
            checks.append(_check(rule.tuples[name], meaning)._replace(every=meaning.kind == "grid_account"))
    return Option(
        _label(rule),
        rule.step.process,
        tuple(checks),
        coded=bool(rule.property and rule.property.coded),
        may_reject=rule.step.check in ("", "V"),
        by_name=any(name.startswith("ZO-F") for name in chain),
    )


def _check(rule: TupleRule, meaning: ObjectMeaning | ReferenceMeaning) -> Check:
    return Check(rule.id, ", ".join(map(str, rule.paths)), meaning)
