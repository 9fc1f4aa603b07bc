"""The rule language, asked at the top of one registration."""

import pytest

from gateway.errors import RuleError
from gateway.handbook.conditions.parser import parse_rule
from gateway.handbook.conditions.scope import Scope
from tests.handbook.generator import CHECKER
from tests.handbook.samples import full_registration, registrations, transaction_of

TRANSACTION = transaction_of(registrations(full_registration()))
EDITION = CHECKER.edition_of(TRANSACTION)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("has SG4 STS+7+++ZW4", True),
        ("has SG4 STS+7+++ZW3", False),
        ("no SG4 DTM+93", True),
        ("has SEQ+Z79 > CCI+Z66 > CAV+ZV4", True),
        ("has SEQ+ZH0 > CCI+Z65 and not has BGM+E01", False),
        ("has BGM+E02 and has BGM+E03 or has BGM+E01", True),
        ("has BGM+E02 and (has BGM+E03 or has BGM+E01)", False),
        ("RFF+Z13 DE1154 = 55002/5500*", True),
        ("RFF+Z13 DE1154 != 55001", False),
        (r"LOC+Z16 DE3225 like \d{11}", True),
        ("LOC+Z16 DE3225 is malo", True),
        ("DTM+92 DE2380 is day_start", True),
        ("DTM+92 DE2380 <= top DTM+137 DE2380", False),
        ("DTM+92 DE2380 == 2027-02-01", True),
        ("count SEQ+ZH0 == 1", True),
        ("has SEQ+Z79 [DE1050 = SEQ+ZH0 DE1050]", True),
        ("sector of sender = strom", True),
        ("role of receiver = NB", None),
        ("has BGM+E01 and unknown list", None),
        ("has BGM+E02 and unknown list", False),
        ("has BGM+E01 or unknown earlier", True),
        ("not unknown prose", None),
        ("no SEQ+QQQ", None),
    ],
)
def test_a_statement(text, truth):
    reading = CHECKER.reading_of(TRANSACTION, EDITION)
    assert parse_rule(text, EDITION.message).applies(Scope(reading, reading.tree.root)) is truth


@pytest.mark.parametrize(
    "text", ["", "has", "has BGM and", "(has BGM", "unknown why", "value is pretty", "has BGM BGM"]
)
def test_what_is_no_rule(text):
    with pytest.raises(RuleError):
        parse_rule(text, EDITION.message)
