"""All overviews together, with our corrections: which rows hold for a PID on a given day."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import NamedTuple

from gateway import tsv
from gateway.errors import RuleError
from gateway.rules.language import Plan, parse_plan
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


class Edition(NamedTuple):
    """An overview and the instant from which it holds."""

    version: str
    valid_from: float
    tables: Tables


class Correction(NamedTuple):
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

    def __str__(self) -> str:
        source = "a row derived from the handbooks" if self.source == DERIVED else f"overview {self.source}"
        return f"{source}, {self.step.process}, {'/'.join(self.step.senders)} to {'/'.join(self.step.receivers)}"


class Rulebook:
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
    def build(row: tsv.Row) -> Correction:
        if row["action"] not in ("paths", "replace", "drop", "optional"):
            raise RuleError(f"{row['action']!r} is no action")
        return Correction(tuple(row["pids"].split()), row["tuple"], row["action"], row["value"], row["reason"])

    return tsv.load(tsv.shipped("gateway.rules", "corrections.tsv"), "corrections.tsv", build)


def _by_pid(overview: Overview) -> dict[str, list[Step]]:
    steps = defaultdict(list)
    for step in overview.steps:
        steps[step.pid].append(step)
    return dict(steps)


def _resolve(step: Step, overview: Overview) -> Rule:
    plans = [plan for plan in (step.cases, overview.extended.get(step.extended), step.objects) if plan and plan.text]
    tuples = dict(overview.tuples)
    named = {name for plan in plans for name in plan.tuples}
    applied = [fix for fix in corrections() if step.pid in fix.pids and fix.tuple_id in named]
    for fix in applied:
        if fix.action == "paths":
            tuples[fix.tuple_id] = parse_tuple({"id": fix.tuple_id, "type": "", "paths": fix.value, "name": ""})
        elif fix.action == "replace":
            plans = [parse_plan(f"{plan.text} ".replace(f"{fix.tuple_id} ", f"{fix.value} ").strip()) for plan in plans]
    undefined = [
        name
        for plan in plans
        for name in plan.tuples
        if not name.startswith("ZO-F") and not (name in tuples and tuples[name].paths)
    ]
    undefined += [step.extended] if step.extended and step.extended not in overview.extended else []
    return Rule(
        step,
        overview.version,
        tuple(plans),
        tuples,
        frozenset(fix.tuple_id for fix in applied if fix.action == "optional"),
        overview.properties.get(step.property),
        step.unclear or (f"{', '.join(undefined)} is not defined" if undefined else ""),
        any(fix.action == "drop" for fix in applied),
        tuple(f"{fix.tuple_id}: {fix.reason}" for fix in applied),
    )
