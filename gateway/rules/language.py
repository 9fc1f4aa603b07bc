"""The small language in which conditional cells and the EZ table are kept.

A *plan* is a list of branches, of which the first whose condition holds is taken:

    ZO-T14 > ZO-T21
    if has RFF+ACW: ZG-T41; if no RFF+ACW and has RFF+AGK: ZO-T36
    if length SG6 LOC+172 DE3225 = 11: ZO-T14 > ZO-T21; ZO-T14
    if date >= 202309302200 and has RFF+AGI: ZG-T42 > ZO-T35; if no RFF+AGI: none

`>` chains tuples that must match in this order, and `none` is a branch without tuples. `date` is DTM+137 in UTC.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from gateway.edifact.path import Path, parse_path
from gateway.errors import RuleError

TUPLE_ID = re.compile(r"Z[OG]-[TF]\d{1,3}", re.ASCII)

_BRANCH = re.compile(r"(?:if (?P<condition>.+): )?(?P<chain>[^:]+)")


@dataclass(frozen=True, slots=True)
class Has:
    """The condition that a segment is there, or that it is not."""

    path: Path
    wanted: bool


@dataclass(frozen=True, slots=True)
class Length:
    """The condition that a value has a given length."""

    path: Path
    length: int


@dataclass(frozen=True, slots=True)
class Dated:
    """The condition that the message is dated from a given minute on, or before it."""

    minute: str
    since: bool


Term = Has | Length | Dated
Condition = tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class Branch:
    """One alternative of a plan: a condition, and the tuples that must then match in order."""

    condition: Condition
    chain: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Plan:
    """Which tuples a rule asks for: branches, of which the first whose condition holds is taken."""

    text: str
    branches: tuple[Branch, ...]

    @property
    def tuples(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for branch in self.branches for name in branch.chain))


@lru_cache(maxsize=4096)
def parse_plan(text: str) -> Plan:
    return Plan(text, tuple(_parse_branch(part.strip()) for part in text.split(";")) if text else ())


def parse_condition(text: str) -> Condition:
    return tuple(_parse_term(term) for term in text.split(" and ")) if text else ()


def _parse_branch(text: str) -> Branch:
    found = _BRANCH.fullmatch(text)
    if not found:
        raise RuleError(f"{text!r} is no branch like 'if has RFF+ACW: ZG-T41'")
    chain = () if found["chain"] == "none" else tuple(found["chain"].split(" > "))
    for name in chain:
        if not TUPLE_ID.fullmatch(name):
            raise RuleError(f"{name!r} is no tuple like 'ZO-T1'")
    return Branch(parse_condition(found["condition"] or ""), chain)


def _parse_term(text: str) -> Term:
    if found := re.fullmatch(r"(has|no) (.+)", text):
        return Has(parse_path(found[2]), found[1] == "has")
    if (found := re.fullmatch(r"length (.+) = ([0-9]{1,3})", text)) and parse_path(found[1]).position:
        return Length(parse_path(found[1]), int(found[2]))
    if found := re.fullmatch(r"date (>=|<) ([0-9]{12})", text):
        return Dated(found[2], found[1] == ">=")
    raise RuleError(f"{text!r} is no condition: use 'has PATH', 'no PATH', 'length PATH = N' or 'date >= CCYYMMDDHHMM'")
