"""The expressions of the AHBs, with `ahbicht` as the second opinion."""

from functools import reduce
from itertools import product
from operator import and_, or_, xor
from random import Random

import pytest
from ahbicht.expressions.ahb_expression_parser import parse_ahb_expression_to_single_requirement_indicator_expressions
from ahbicht.expressions.condition_expression_parser import parse_condition_expression_to_tree
from ahbicht.models.condition_nodes import ConditionFulfilledValue as Value

from gateway.errors import RuleError
from gateway.handbook.coverage import statuses_of
from gateway.handbook.expressions import NEUTRAL, Atom, Operation, allows, atoms_of, demands, parse_status, strictly
from tests.handbook.generator import LIBRARY

OPERATORS = {"and_composition": "∧", "then_also_composition": "∧", "or_composition": "∨", "xor_composition": "⊻"}
VALUES = {True: Value.FULFILLED, False: Value.UNFULFILLED, None: Value.UNKNOWN, NEUTRAL: Value.NEUTRAL}


@pytest.fixture(scope="module")
def statuses():
    use_cases = (edition.use_case(pid) for edition in LIBRARY.editions for pid in edition.pids)
    texts = {status.text for use_case in use_cases for status in statuses_of(use_case)}
    return [(text, parse_status(text)) for text in sorted(texts)]


def their_clauses(text):
    """Each line's first letter, and its tree."""
    for line in parse_ahb_expression_to_single_requirement_indicator_expressions(text).children:
        word, rest = line.children[0], "".join(line.children[1:]).strip()
        yield word[0], their_term(parse_condition_expression_to_tree(rest)) if rest else None


def their_term(tree):
    if tree.data in OPERATORS:
        return Operation(OPERATORS[tree.data], tuple(map(their_term, tree.children)))
    name, *times = map(str, tree.children)
    fewest, most = times[0].split("..") if times else ("0", "n")
    return Atom(name, int(fewest), None if most == "n" else int(most))


def flat(term):
    """Without the brackets around terms of the same operator."""
    if not isinstance(term, Operation):
        return term
    inner = [flat(each) for each in term.terms]
    nested = [each.terms if getattr(each, "operator", "") == term.operator else [each] for each in inner]
    return Operation(term.operator, tuple(each for terms in nested for each in terms))


def their_value(term, values):
    if isinstance(term, Atom):
        return VALUES[values[term]]
    return reduce({"∧": and_, "∨": or_, "⊻": xor}[term.operator], (their_value(each, values) for each in term.terms))


def has_two_of_many(term, values):
    """A chain of ⊻ is "exactly one" to BDEW and to us, and parity to `ahbicht`. That differs from two true on."""
    if isinstance(term, Atom):
        return False
    truths = [strictly(each, values.get) for each in term.terms]
    is_here = term.operator == "⊻" and len(truths) > 2 and truths.count(True) > 1
    return is_here or any(has_two_of_many(each, values) for each in term.terms)


def test_ahbicht_reads_and_evaluates_each_expression_as_we_do(statuses, caplog):
    caplog.set_level("ERROR", "ahbicht.expressions")
    assert len(statuses) > 1500
    for text, status in statuses:
        theirs, random = list(their_clauses(text)), Random(text)
        assert [(word in "MX", flat(term)) for word, term in theirs] == [
            (clause.is_binding, flat(clause.term)) for clause in status.clauses
        ], text
        for ours, (_, term) in zip((clause.term for clause in status.clauses), theirs, strict=True):
            for _ in range(20 if ours else 0):
                values = {atom: random.choice([True, False, False, None]) for atom in atoms_of(ours)}
                values |= {atom: NEUTRAL for atom in values if atom.name.isdigit() and 500 <= int(atom.name) < 900}
                if not has_two_of_many(flat(ours), values):
                    assert VALUES[strictly(ours, values.get)] == their_value(term, values), (text, values)


@pytest.mark.parametrize("operator", "∧∨⊻")
def test_the_truth_tables_are_ahbichts(operator):
    term = parse_status(f"X [1] {operator} [2]").clauses[0].term
    for pair in product(VALUES, repeat=2):
        values = dict(zip(term.terms, pair, strict=True))
        assert VALUES[strictly(term, values.get)] == their_value(term, values)


@pytest.mark.parametrize(
    ("text", "demanded", "allowed"),
    [
        ("Muss", True, True),
        ("Soll [1]", False, True),
        ("Muss [2] Kann", False, True),
        ("Muss [1] ∧ [3]", None, None),
        ("Muss [1] ∨ [3]", True, True),
        ("Muss [2] ∧ [3]", False, False),
        ("Muss [2] ∧ [500]", False, False),
        ("Muss [500]", True, True),
        ("Muss [1] ⊻ [1] ⊻ [1]", False, True),
        ("Muss [2] ∧ [2] ∨ [1]", True, True),
    ],
)
def test_what_a_status_demands_and_allows(text, demanded, allowed):
    def leaf(atom):
        return {"1": True, "2": False, "3": None, "500": NEUTRAL}[atom.name]

    assert (demands(parse_status(text), leaf), allows(parse_status(text), leaf)) == (demanded, allowed)


@pytest.mark.parametrize("text", ["", "[1]", "Muss ([1]", "Muss [1] ∧", "Muss [x]", "Darf", "Muss [1])"])
def test_what_is_no_expression(text):
    with pytest.raises(RuleError):
        parse_status(text)
