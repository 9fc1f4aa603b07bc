"""Single findings, the command `validate`, and that the short cuts of the check change no result."""

from random import Random

import pytest
from click.testing import CliRunner

from gateway.cli.handbooks import validate
from gateway.handbook import check
from gateway.handbook.series import thinned
from tests.handbook.generator import CHECKER, LIBRARY, NOW
from tests.handbook.samples import full_registration, profile, profile_file, registrations, replaced, transaction_of
from tests.support.gateways import json_lines
from tests.support.messages import LF, NB, interchange, utilmd

GOOD = full_registration("GOOD")


@pytest.fixture
def validated(tmp_path):
    def run(content):
        (tmp_path / "file").write_bytes(content)
        result = CliRunner().invoke(validate, [str(tmp_path / "file"), "--json", "--home", str(tmp_path)])
        return result.exit_code, json_lines(result.stdout)

    return run


def test_a_valid_file(validated):
    assert validated(registrations(GOOD)) == (0, [])


def test_a_finding_names_its_transaction_and_its_place_in_the_message(validated, tmp_path):
    code, (row,) = validated(registrations(GOOD, full_registration("BAD", "51234567890")))
    assert (code, row["file"], row["transaction"]) == (1, str(tmp_path / "file"), "BAD")
    assert (row["level"], row["code"], row["position"], row["segment"]) == (
        "handbook",
        "Z35",
        26,
        "LOC+Z16+51234567890",
    )


def test_an_error_in_the_header_is_named_once(validated):
    content = interchange(LF, NB, utilmd(GOOD, full_registration("TOO"), date="202613010000"))
    assert [(row["level"], row["code"], row["position"]) for row in validated(content)[1]] == [("syntax", "12", 3)]


def test_a_version_without_tables(validated):
    code, (row,) = validated(registrations(GOOD, full_registration("TOO")).replace(b"S2.2", b"S9.9"))
    assert (code, row["level"]) == (0, "unchecked")


@pytest.mark.parametrize(
    "content", [b"", b"\0\xff", registrations(GOOD)[:-40], registrations(GOOD).replace(b"UNT+", b"UNT+1")]
)
def test_what_the_reader_refuses_is_a_finding(validated, content):
    code, rows = validated(content)
    assert code == 1 and {row["level"] for row in rows} == {"syntax"}


def codes_in(content):
    return [(each.code, each.position) for each in CHECKER.check(transaction_of(content), NOW).breaches]


def test_variants_of_a_place_stand_in_any_order():
    assert codes_in(registrations([*GOOD[:5], *GOOD[11:15], *GOOD[5:11], *GOOD[:14:-1]])) == []


def test_what_the_use_case_does_not_ask_for_is_ignored():
    assert codes_in(registrations(replaced(GOOD, "SEQ+Z01", "SEQ+Z03", "SEQ+Z01"))) == []


@pytest.mark.parametrize(
    ("segments", "found"),
    [
        (replaced(GOOD, "DTM+92", GOOD[1], GOOD[1]), [("35", 8)]),
        ([GOOD[0], GOOD[2], GOOD[1], *GOOD[3:]], [("15", 8)]),
        (replaced(GOOD, "DTM+92", "DTM+92:202701312200?+00:303"), [("Z35", 7)]),
        (full_registration(start="202706302200"), []),
        (replaced(GOOD, "SEQ+ZH0", "SEQ+ZH0+2"), [("Z21", 15)]),
    ],
)
def test_registrations(segments, found):
    assert codes_in(registrations(segments)) == found


@pytest.mark.parametrize(
    ("quantity", "found"),
    [
        ("QTY+220:0.001", []),
        ("QTY+220:1.2345", ["Z35"]),
        ("QTY+220:-1", ["Z35"]),
        ("QTY+220:-0.0", []),
        ("QTY+220:1,5", ["19"]),
        ("QTY+220:.5", ["38"]),
        ("QTY+220:1e3", ["37"]),
        ("QTY+67:1.5", ["Z29", "Z29"]),
    ],
)
def test_one_quantity_in_the_middle_of_a_day(quantity, found):
    segments = profile()
    segments[segments.index("LIN+1") + 2 + 3 * 50] = quantity
    assert [code for code, _ in codes_in(profile_file(segments))] == found


def _with_substitutes(explained, unexplained=(), count=96):
    """A profile in which these values are substitutes, with the statuses that they need or without."""
    segments = profile(count)
    first = segments.index("LIN+1") + 2
    for number in sorted([*explained, *unexplained], reverse=True):
        position = first + 3 * number
        segments[position] = "QTY+67:1.5"
        segments[position + 3 : position + 3] = ["STS+Z32++Z88", "STS+Z40++Z74"] if number in explained else []
    return segments


@pytest.mark.parametrize("explained", [[50], [95], range(21, 96), [*range(20), *range(21, 96)]])
def test_a_substitute_without_its_statuses_does_not_hide_behind_one_that_has_them(explained):
    assert codes_in(profile_file(_with_substitutes(explained))) == []
    assert [code for code, _ in codes_in(profile_file(_with_substitutes(explained, [20])))] == ["Z29", "Z29"]


@pytest.mark.parametrize("explained", [range(96), range(20, 60)])
def test_a_stretch_of_substitutes_is_not_walked(explained):
    assert len(thinned(transaction_of(profile_file(_with_substitutes(explained)))).segments) < 40


def _damaged(segments, random):
    position = random.randrange(segments.index("LIN+1") - 3, len(segments))
    text, digit = segments[position], random.randrange(len(segments[position]))
    instead = random.choice(
        [
            [],
            [text, text],
            [random.choice(segments[-9:])],
            [text, "STS+Z32++Z88"],
            [text[:digit] + random.choice("019.-") + text[digit + 1 :] if text[digit].isdigit() else text],
        ]
    )
    return [*segments[:position], *instead, *segments[position + 1 :]]


def test_thinning_and_plans_change_no_result(monkeypatch):
    random = Random(1)
    profiles = [profile(12), _with_substitutes(range(12), count=12), _with_substitutes(range(7, 14), count=14)]
    transactions = [transaction_of(profile_file(_damaged(each, random))) for each in profiles for _ in range(100)]
    results = [CHECKER.check(each, NOW) for each in transactions]
    monkeypatch.setattr(check, "thinned", lambda transaction: None)
    monkeypatch.setattr(check, "_LARGEST_SHAPE", 0)
    plain = check.Checker(LIBRARY)
    assert [plain.check(each, NOW) for each in transactions] == results
    assert {each.standing for each in results} == {"passed", "failed"}


def test_a_period_that_ends_at_its_start():
    segments = profile(1)
    found = codes_in(profile_file([*segments[:-1], segments[-2].replace("DTM+163", "DTM+164")]))
    assert "Z34" in [code for code, _ in found]


def test_a_gap_in_a_series():
    segments = profile()
    first = segments.index("LIN+1") + 2
    assert [code for code, _ in codes_in(profile_file(segments[: first + 30] + segments[first + 33 :]))] == ["Z30"]


@pytest.mark.parametrize(
    ("obis", "left_out", "found"), [("1.29.0", 0, []), ("1.29.0", 1, ["Z30"]), ("2.29.0", 0, ["Z30", "Z30"])]
)
def test_a_series_may_go_on_in_another_line_of_its_product(obis, left_out, found):
    segments = profile()
    middle = segments.index("LIN+1") + 2 + 3 * 48
    segments[middle : middle + 3 * left_out] = ["LIN+2", f"PIA+5+1-1?:{obis}:SRW"]
    assert [code for code, _ in codes_in(profile_file(segments))] == found
