"""All overviews together, with our corrections: which rows hold for a PID on a given day."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import NamedTuple

from gateway import tsv
from gateway.errors import RuleError
from gateway.rules.language import TUPLE_ID, Branch, Plan, parse_plan
from gateway.rules.model import (
    Overview,
    PropertyRule,
    Step,
    Tables,
    TupleRule,
    parse_overview,
    parse_step,
    parse_tuple,
    shipped_tables,
)
from gateway.times import at

DERIVED = "derived"

#: The corrections whose value is a plan.
_WITH_BRANCHES = ("add", "row", "fallback")


class Edition(NamedTuple):
    """An overview and the instant from which it holds."""

    version: str
    valid_from: float
    tables: Tables


class Correction(NamedTuple):
    """One of our fixes to BDEW's overview, with the reason for it."""

    pids: tuple[str, ...]
    tuple_id: str
    action: str
    value: str
    reason: str


@dataclass(frozen=True, slots=True)
class Rule:
    """A row of the overview, corrected, with all that it refers to looked up."""

    step: Step
    #: The overview's version, or DERIVED for a row of our own.
    source: str
    #: The plans of the columns for the case, the extended match and the object, in the order of checking.
    plans: tuple[Plan, ...]
    tuples: Mapping[str, TupleRule]
    optional: frozenset[str]
    property: PropertyRule | None
    unclear: str
    dropped: bool
    corrections: tuple[str, ...]
    #: The branches that a correction supplied. They are not BDEW's, so a miss in them is no ground for a rejection.
    added: frozenset[Branch] = frozenset()
    #: A correction's branches for a transaction that none of the PID's rows applies to.
    fallback: Plan | None = None
    #: A correction's branches that apply beside this row's own.
    further: Plan | None = None

    def with_plan(self, plan: Plan) -> "Rule":
        """The row for the same step that has a correction's branches in place of its own."""
        return replace(self, plans=(plan,), added=frozenset(plan.branches), fallback=None, further=None)

    def __str__(self) -> str:
        source = "a row derived from the handbooks" if self.source == DERIVED else f"overview {self.source}"
        return f"{source}, {self.step.process}, {'/'.join(self.step.senders)} to {'/'.join(self.step.receivers)}"


class Rulebook:
    """Finds the corrected rules of a PID in the shipped and the imported overviews."""

    def __init__(self, imported: Iterable[Edition] = ()) -> None:
        self.imported = tuple(imported)
        editions = [*_shipped(), *((e.valid_from, parse_overview(e.version, e.tables)) for e in self.imported)]
        #: Newest first. Of two with the same date, the later import wins.
        self.editions = sorted(editions, key=lambda edition: edition[0])[::-1]
        self._steps = [_by_pid(overview) for _, overview in self.editions]
        self._derived = _by_pid(_additions())
        self._rules: dict[tuple[str, int], tuple[Rule, ...]] = {}

    def edition_at(self, instant: float) -> int:
        for number, (valid_from, _) in enumerate(self.editions):
            if valid_from <= instant:
                return number
        return len(self.editions) - 1

    def overview_at(self, instant: float) -> Overview:
        return self.editions[self.edition_at(instant)][1]

    def rules(self, pid: str, edition: int) -> tuple[Rule, ...]:
        """The PID's rows in this edition; where that has none, in the newest that does, or else our own."""
        if (rules := self._rules.get((pid, edition))) is None:
            rules = self._look_up(pid, edition)
            if rules:
                self._rules[pid, edition] = rules
        return rules

    def pids(self) -> list[str]:
        return sorted({pid for steps in (*self._steps, self._derived) for pid in steps})

    def _look_up(self, pid: str, edition: int) -> tuple[Rule, ...]:
        for number in (edition, *range(len(self.editions))):
            if steps := self._steps[number].get(pid):
                return tuple(_resolve(step, self.editions[number][1]) for step in steps)
        return tuple(_resolve(step, _additions()) for step in self._derived.get(pid, ()))


@cache
def _shipped() -> list[tuple[float, Overview]]:
    dates = {"1.4": float("-inf"), "3.1": at(date(2022, 1, 1))}
    return [(start, parse_overview(version, shipped_tables(version))) for version, start in dates.items()]


@cache
def _additions() -> Overview:
    steps = tsv.load(tsv.shipped("gateway.rules", "additions.tsv"), "additions.tsv", parse_step)
    return replace(_shipped()[-1][1], version=DERIVED, steps=tuple(steps))


@cache
def corrections() -> list[Correction]:
    return tsv.load(tsv.shipped("gateway.rules", "corrections.tsv"), "corrections.tsv", parse_correction)


def parse_correction(row: tsv.Row) -> Correction:
    """Read one row of the table of corrections.

    The value is checked now, so that a slip shows with its line and not when the PID first arrives.
    """
    fix = Correction(tuple(row["pids"].split()), row["tuple"], row["action"], row["value"], row["reason"])
    if fix.action not in ("paths", "replace", "drop", "optional", *_WITH_BRANCHES):
        raise RuleError(f"{fix.action!r} is no action")
    if not (re.fullmatch(r"[0-9]{5}( [0-9]{5})*", row["pids"]) and fix.reason):
        raise RuleError("a correction needs its PIDs and a reason")
    if fix.action not in _WITH_BRANCHES and not TUPLE_ID.fullmatch(fix.tuple_id):
        raise RuleError(f"{fix.tuple_id!r} is no tuple like 'ZO-T1'")
    if fix.action == "replace" and not TUPLE_ID.fullmatch(fix.value):
        raise RuleError(f"{fix.value!r} is no tuple like 'ZO-T1'")
    if (fix.action == "paths" and not _moved(fix).paths) or (
        fix.action in _WITH_BRANCHES and not parse_plan(fix.value).text
    ):
        raise RuleError(f"{fix.action} needs a value")
    return fix


def _by_pid(overview: Overview) -> dict[str, list[Step]]:
    steps = defaultdict(list)
    for step in overview.steps:
        steps[step.pid].append(step)
    return dict(steps)


def _resolve(step: Step, overview: Overview) -> Rule:
    extended = overview.extended.get(step.extended)
    plans = [plan for plan in (step.cases, extended, step.objects) if plan and plan.text]
    own = [fix for fix in corrections() if step.pid in fix.pids]
    fallbacks = [parse_plan(fix.value) for fix in own if fix.action == "fallback" and not step.unclear]
    applied = [fix for fix in own if _concerns(fix, step, plans, fallbacks)]
    corrected = plans
    for fix in applied:
        corrected = _correct(corrected, fix, extended)
    dropped = bool(plans) and not corrected
    tuples = {**overview.tuples, **{fix.tuple_id: _moved(fix) for fix in applied if fix.action == "paths"}}
    undefined = _undefined(corrected, tuples)
    undefined += [step.extended] if step.extended and extended is None else []
    return Rule(
        step,
        overview.version,
        # A dropped row keeps its plans, so that `rules show` can say what was dropped.
        tuple(plans if dropped else corrected),
        tuples,
        frozenset(fix.tuple_id for fix in applied if fix.action == "optional"),
        overview.properties.get(step.property),
        step.unclear or (f"{', '.join(undefined)} is not defined" if undefined else ""),
        dropped,
        tuple(f"{fix.tuple_id or fix.value}: {fix.reason}" for fix in applied),
        frozenset(branch for fix in applied if fix.action == "add" for branch in parse_plan(fix.value).branches),
        next(iter(fallbacks), None),
        next((parse_plan(fix.value) for fix in applied if fix.action == "row"), None),
    )


def _concerns(fix: Correction, step: Step, plans: list[Plan], fallbacks: list[Plan]) -> bool:
    if fix.action in ("row", "fallback"):
        return not step.unclear
    if fix.action != "add":
        return any(fix.tuple_id in plan.tuples for plan in (*plans, *fallbacks))
    return fix.tuple_id == step.extended and bool(fix.tuple_id or not (plans or step.unclear))


def _correct(plans: list[Plan], fix: Correction, extended: Plan | None) -> list[Plan]:
    texts = [plan.text for plan in plans]
    named = re.compile(rf"\b{fix.tuple_id}\b")
    if fix.action == "replace":
        texts = [named.sub(fix.value, text) for text in texts]
    elif fix.action == "drop":
        texts = [";".join(part for part in text.split(";") if not named.search(part)).strip() for text in texts]
    elif fix.action == "add" and not fix.tuple_id:
        texts = [fix.value]
    elif fix.action == "add":
        texts = [f"{plan.text}; {fix.value}" if plan == extended else plan.text for plan in plans]
    return [parse_plan(text) for text in texts if text]


def _moved(fix: Correction) -> TupleRule:
    return parse_tuple({"id": fix.tuple_id, "type": "", "paths": fix.value, "name": ""})


def _undefined(plans: list[Plan], tuples: Mapping[str, TupleRule]) -> list[str]:
    named = dict.fromkeys(name for plan in plans for name in plan.tuples if not name.startswith("ZO-F"))
    return [name for name in named if not (name in tuples and tuples[name].paths)]
