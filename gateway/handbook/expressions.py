"""The expressions in an AHB's cells, such as `Muss [2061] ∧ ([479] ⊻ [480])`, and their logic of three values."""

import re
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from functools import lru_cache
from typing import Literal, NamedTuple

from gateway.errors import RuleError

#: None is "cannot be decided".
Truth = bool | None


class Neutral(Enum):
    """The value of a condition that has no say in a question, as a hint has in none."""

    NEUTRAL = "neutral"


NEUTRAL = Neutral.NEUTRAL


class Atom(NamedTuple):
    """A condition (`494`, `UB1`), or a package (`9P`) with how often its code occurs."""

    name: str
    fewest: int = 0
    most: int | None = None

    @property
    def is_package(self) -> bool:
        return self.name.endswith("P")


class Operation(NamedTuple):
    """Terms that are joined by one operator."""

    operator: Literal["∧", "⊻", "∨"]
    terms: tuple["Term", ...]


Term = Atom | Operation


class Clause(NamedTuple):
    """One line of a cell. Only Muss, M and X bind the sender in a way that the receiver may check."""

    is_binding: bool
    term: Term | None


class Status(NamedTuple):
    """A whole cell: its lines are alternatives."""

    text: str
    clauses: tuple[Clause, ...]
    atoms: tuple[Atom, ...]

    @property
    def is_binding(self) -> bool:
        return any(clause.is_binding for clause in self.clauses)

    @property
    def binding_atoms(self) -> tuple[Atom, ...]:
        return tuple(atom for binds, term in self.clauses if binds and term for atom in atoms_of(term))


Leaf = Callable[[Atom], Truth | Neutral]

_BINDING = {"Muss": True, "M": True, "X": True, "Soll": False, "S": False, "Kann": False, "K": False}
_WORD = re.compile(r"\[[^\[\]]*\]|[A-Za-z]+|\S")
_ATOM = re.compile(r"\[(?:(\d+|UB\d)|(\d+P)(?:(\d+)\.\.(\d+|n))?)\]")
_REPETITION = re.compile(r"2[0-4]\d\d")
#: From the loosest to the tightest. Standing side by side is tighter still, and also means "and".
_OPERATORS: tuple[Literal["∨", "⊻", "∧"], ...] = ("∨", "⊻", "∧")


@lru_cache(maxsize=8192)
def parse_status(text: str) -> Status:
    words, clauses = _WORD.findall(text)[::-1], []
    while words:
        if (modal := words.pop()) not in _BINDING:
            raise RuleError(f"{text!r}: {modal!r} stands where Muss, Soll, Kann or X is expected")
        clauses.append(Clause(_BINDING[modal], _term(words, text) if words and words[-1][0] in "[(" else None))
    if not clauses:
        raise RuleError("a status is empty")
    atoms = (atom for clause in clauses if clause.term for atom in atoms_of(clause.term))
    return Status(text, tuple(clauses), tuple(dict.fromkeys(atoms)))


@lru_cache(maxsize=8192)
def added_up(status: Status) -> Status:
    """Read repetition rules that ∧ joins as adding up: "once for each period ∧ once for the informative data"."""

    def rewritten(term: Term) -> Term:
        if isinstance(term, Atom):
            return term
        repetitions = [each for each in term.terms if isinstance(each, Atom) and _REPETITION.fullmatch(each.name)]
        if term.operator != "∧" or len(repetitions) < 2:
            return Operation(term.operator, tuple(map(rewritten, term.terms)))
        others = [rewritten(each) for each in term.terms if each not in repetitions]
        return Operation("∧", (*others, Operation("∨", tuple(repetitions))))

    return status._replace(clauses=tuple(Clause(binds, term and rewritten(term)) for binds, term in status.clauses))


def atoms_of(term: Term) -> Iterator[Atom]:
    if isinstance(term, Atom):
        yield term
    else:
        for each in term.terms:
            yield from atoms_of(each)


def all_of(values: Iterable[Truth]) -> Truth:
    result: Truth = True
    for value in values:
        if value is False:
            return False
        if value is None:
            result = None
    return result


def any_of(values: Iterable[Truth]) -> Truth:
    result: Truth = False
    for value in values:
        if value:
            return True
        if value is None:
            result = None
    return result


def negated(value: Truth) -> Truth:
    return None if value is None else not value


def demands(status: Status, leaf: Leaf) -> Truth:
    """Whether the sender must give what the status stands at."""
    values = (strictly(clause.term, leaf) for clause in status.clauses if clause.is_binding)
    return any_of(True if value is NEUTRAL else value for value in values)


def allows(status: Status, leaf: Leaf) -> Truth:
    """Whether any line of the status has a branch that holds."""
    return any_of(leniently(clause.term, leaf) for clause in status.clauses)


def strictly(term: Term | None, leaf: Leaf) -> Truth | Neutral:
    """A term's value as BDEW defines it: what is neutral drops out, and ⊻ means exactly one."""
    if term is None:
        return NEUTRAL
    if isinstance(term, Atom):
        return leaf(term)
    values = [value for each in term.terms if (value := strictly(each, leaf)) is not NEUTRAL]
    if not values:
        return NEUTRAL
    if term.operator != "⊻":
        return all_of(values) if term.operator == "∧" else any_of(values)
    if values.count(True) > 1:
        return False
    return None if None in values else True in values


def leniently(term: Term | None, leaf: Leaf) -> Truth:
    """A term's value where false would be a finding: a value that fits two branches of a ⊻ is not wrong for that."""
    if term is None:
        return True
    if isinstance(term, Atom):
        value = leaf(term)
        return True if value is NEUTRAL else value
    values = (leniently(each, leaf) for each in term.terms)
    return all_of(values) if term.operator == "∧" else any_of(values)


def _term(words: list[str], text: str, level: int = 0) -> Term:
    """Read a term from the end of `words`, which are in reverse order."""
    if level == len(_OPERATORS):
        terms = [_operand(words, text)]
        while words and words[-1][0] in "[(":
            terms.append(_operand(words, text))
        return terms[0] if len(terms) == 1 else Operation("∧", tuple(terms))
    terms = [_term(words, text, level + 1)]
    while words and words[-1] == _OPERATORS[level]:
        words.pop()
        terms.append(_term(words, text, level + 1))
    return terms[0] if len(terms) == 1 else Operation(_OPERATORS[level], tuple(terms))


def _operand(words: list[str], text: str) -> Term:
    word = words.pop() if words else "the end"
    if word == "(":
        term = _term(words, text)
        if not words or words.pop() != ")":
            raise RuleError(f"{text!r}: a bracket is not closed")
        return term
    if not (found := _ATOM.fullmatch(word.replace(" ", ""))):
        raise RuleError(f"{text!r}: {word} stands where a condition is expected")
    return Atom(found[1] or found[2], int(found[3] or 0), int(found[4]) if found[4] not in (None, "n") else None)
