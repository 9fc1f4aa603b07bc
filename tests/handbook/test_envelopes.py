"""The AHB's rows for UNB."""

import json

import pytest

from gateway.handbook.envelopes import allowed_in_unb
from tests.handbook.generator import CHECKER, NOW
from tests.handbook.samples import full_registration, profile, profile_file, transaction_of
from tests.handbook.test_gateway import ENFORCE, SEND
from tests.support.gateways import GRID
from tests.support.messages import LF, MSB, NB, interchange, utilmd
from tests.support.opinions import sent


def rules_in(content):
    return [each.rule for each in CHECKER.check(transaction_of(content), NOW).breaches]


@pytest.mark.parametrize(
    ("right", "instead", "found"),
    [
        ("++TL'", "++TL'", []),
        (f"{MSB}:500", f"{MSB}:14", []),
        ("++TL'", "'", ["0026/Z29"]),
        ("++TL'", "++VL'", ["0026/Z39"]),
        (f"{NB}:500", f"{NB}:502", ["0007/Z39"]),
    ],
)
def test_the_codes_in_unb_are_those_of_the_pid(right, instead, found):
    content = profile_file(profile()).replace(right.encode(), instead.encode())
    assert rules_in(content) == [f"MSCONS/13025/UNB/{each}" for each in found]


def test_only_the_reference_of_an_mscons_must_be_in_capitals():
    content = profile_file(profile())
    reference = transaction_of(content).envelope.reference.encode()
    assert rules_in(content.replace(b"+" + reference, b"+abc")) == ["MSCONS/13025/UNB/0020/Z35"]
    assert rules_in(interchange(LF, NB, utilmd(full_registration()), reference="abc")) == []


@pytest.mark.sqlite
async def test_the_aperak_names_the_segment_and_the_code(gateway):
    grid = await gateway(GRID + ENFORCE + SEND)
    (row,) = await grid.receive(profile_file(profile()).replace(b"++TL'", b"++EM'"))
    (aperak,) = sent(grid, "APERAK")
    said = [each for each in aperak if each.startswith(("ERC", "FTX+Z02", "FTX+ABO", "RFF+TN"))]
    assert (row["outcome"], said) == ("rejected", ["ERC+Z39", "FTX+ABO+++EM", "FTX+Z02+++Nutzdaten-Kopfsegment"])


def test_the_table_is_that_of_the_handbooks(shared):
    theirs = {}
    for path in (shared / "handbooks/profiles/mscons").glob("*/ahb.json"):
        ahb = json.loads(path.read_text("utf-8"))
        for use_case in ahb["anwendungsfaelle"]:
            rows = [row for row in use_case["elements"] if row["de"] in ("0026", "0007")]
            codes = [[each["code"] for each in row["operands"]] for row in rows]
            theirs["MSCONS", ahb["release"], str(use_case["pid"])] = codes
    assert theirs == {key: [qualifiers, qualifiers, kinds] for key, (kinds, qualifiers) in allowed_in_unb().items()}
