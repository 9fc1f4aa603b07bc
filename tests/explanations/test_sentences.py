import ast
import json
import pickle
from pathlib import Path
from string import Formatter

import pytest

import gateway
from gateway.explanations import Sentence, from_stored, joined, to_stored, worded
from gateway.explanations.catalogue import catalogue
from gateway.store.database import to_json
from tests.support.messages import MALO, UNKNOWN_MALO, registration

WHEN = Sentence("when.instant", instant="2027-02-01T00:00:00+01:00")
MISS = Sentence("rule.exempt", miss=Sentence("object.not_valid", id="{id}", when=WHEN), code="Z18")
GERMAN = "{id} ist am 01.02.2027 00:00 nicht gültig. Das APERAK-Handbuch nimmt diesen Vorgang von Z18 aus."


def blanks(pattern):
    return {name for _, name, _, _ in Formatter().parse(pattern) if name}


def test_each_key_has_both_languages_and_the_german_leaves_out_only_tuples():
    for key, row in catalogue().items():
        assert row["de"] and row["en"] and blanks(row["de"]) <= blanks(row["en"]), key
        assert blanks(row["en"]) - blanks(row["de"]) <= {"tuple", "where"}, key


def test_each_sentence_in_the_code_has_its_key_and_its_arguments():
    trees = (ast.parse(path.read_text()) for path in Path(gateway.__file__).parent.rglob("*.py"))
    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)]
    made = [call for call in calls if getattr(call.func, "id", "") == "Sentence"]
    written_out = [call for call in made if isinstance(call.args[0], ast.Constant)]
    assert len(written_out) > 80
    for call in written_out:
        key, given = call.args[0].value, {keyword.arg for keyword in call.keywords}
        needed = blanks(catalogue()[key]["en"])
        assert given - {None} <= needed if None in given else given == needed, key


def test_a_sentence_is_its_english_text_and_can_be_worded_in_german():
    english = "{id} is not valid at 2027-02-01T00:00:00+01:00. The APERAK handbook exempts this transaction from Z18."
    assert MISS == english == worded(MISS, "en") == json.loads(to_json(MISS))
    assert worded(MISS, "de") == GERMAN


@pytest.mark.parametrize(
    "copy", [lambda s: pickle.loads(pickle.dumps(s)), lambda s: from_stored(json.loads(to_json(to_stored(s))))]
)
def test_it_keeps_its_key_between_processes_and_in_the_store(copy):
    assert copy(MISS) == MISS and worded(copy(MISS), "de") == GERMAN


def test_plain_text_is_shown_as_it_is():
    assert worded(from_stored(to_stored("As a handler wrote it.")), "de") == "As a handler wrote it."


def test_many_parts_are_joined_in_their_order():
    numbers = [str(number) for number in range(3000)]
    assert worded(from_stored(to_stored(joined(numbers, "or"))), "de") == " oder ".join(numbers)


async def test_a_stored_decision_and_its_finding_are_worded_in_german(gateway):
    grid = await gateway()
    routed, _ = await grid.receive(registration(), registration(location=UNKNOWN_MALO))
    assert all(isinstance(step, Sentence) for step in routed["explanation"])
    assert any(
        worded(step, "de") == f"Die Marktlokation {MALO} steht in unseren Stammdaten." for step in routed["explanation"]
    )
    (held,) = await grid.list("clearing")
    assert held["reason"].endswith(f": {UNKNOWN_MALO} is not known.")
    assert worded(held["reason"], "de") == f"Die Marktlokation {UNKNOWN_MALO} steht nicht in unseren Stammdaten."
