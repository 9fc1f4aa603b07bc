"""How much of each use case the check can decide."""

from collections.abc import Iterator
from typing import NamedTuple

from gateway.handbook.editions import Edition
from gateway.handbook.expressions import Status
from gateway.handbook.table import UseCase


class Coverage(NamedTuple):
    """The cells of one PID that bind the sender: those with Muss, M or X."""

    pid: str
    name: str
    binding: int
    #: Those that cite no condition that we cannot decide, given the parties' roles.
    decided: int
    #: Why each of the other conditions is open, by its number.
    open: dict[str, str]


def coverage_of(edition: Edition) -> Iterator[Coverage]:
    for use_case in filter(None, map(edition.use_case, edition.pids)):
        binding, undecided, gaps = 0, 0, dict[str, str]()
        for status in statuses_of(use_case):
            if status.is_binding:
                rules = edition.conditions.rules_of(status.binding_atoms)
                own = {name: " ".join(sorted(rule.gaps)) for name, rule in rules.items() if rule.gaps}
                binding, undecided = binding + 1, undecided + bool(own)
                gaps |= own
        yield Coverage(use_case.pid, use_case.name, binding, binding - undecided, gaps)


def statuses_of(use_case: UseCase) -> Iterator[Status]:
    """All cells of a use case: of groups, segments, elements and codes."""
    yield from use_case.statuses.values()
    for demand in (demand for demands in use_case.demands.values() for demand in demands):
        yield from filter(None, [demand.status, *demand.codes.values()])


def without_rule(edition: Edition) -> list[str]:
    """The conditions whose text is new or reworded, or whose rule names what the MIG no longer has."""
    atoms = {
        atom
        for use_case in filter(None, map(edition.use_case, edition.pids))
        for status in statuses_of(use_case)
        for atom in status.atoms
    }
    rules = edition.conditions.rules_of(tuple(atoms))
    return sorted((name for name, rule in rules.items() if rule.gaps & {"new", "mig"}), key=lambda name: name.zfill(4))
