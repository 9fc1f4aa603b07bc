"""Editions, fallback and corrections."""

import pytest

from gateway import tsv
from gateway.errors import RuleError
from gateway.rules.book import DERIVED, Rulebook, corrections, parse_correction
from tests.routing.world import BOOK, edition, when


def current(pid, *editions):
    book = Rulebook(editions)
    return book.rules(pid, book.edition_at(when("2026-12-01")))


def plans(rule):
    return [plan.text for plan in rule.plans]


@pytest.mark.parametrize(
    ("time", "version"),
    [
        ("1999-01-01", "1.4"),
        ("2021-12-31T23:59", "1.4"),
        ("2022-01-01", "3.1"),
        ("2026-10-01", "4.0"),
        ("2030-01-01", "4.1"),
    ],
)
def test_an_edition_holds_from_its_day_whatever_the_order_of_import(time, version):
    book = Rulebook([edition({}, version="4.1", valid_from="2027-04-01"), edition({})])
    assert book.overview_at(when(time)).version == version


def test_of_two_imports_for_one_day_the_later_wins():
    assert current("55001", edition({}, version="draft"), edition({}, version="final"))[0].source == "final"


@pytest.mark.parametrize(("pid", "source"), [("55001", "4.0"), ("17102", "3.1"), ("11001", "1.4"), ("55693", DERIVED)])
def test_a_pid_comes_from_the_newest_overview_that_has_it(pid, source):
    assert {rule.source for rule in current(pid, edition({}))} == {source}


def test_an_unknown_pid_has_no_rows():
    assert current("99999") == () and "99999" not in BOOK.pids()
    assert {"11001", "55001", "55693"} <= set(BOOK.pids())


def test_a_row_keeps_the_tuples_of_its_own_overview():
    assert str(current("11004")[0].tuples["ZO-T1"].paths[0]) == "SG5 LOC+172 DE3225"
    assert str(current("55004")[0].tuples["ZO-T1"].paths[0]) == "SG5 LOC DE3225"


def test_the_case_is_checked_before_the_object():
    assert plans(current("55001", edition({"object": "ZO-T1", "case": "ZG-T1"}))[0]) == ["ZG-T1", "ZO-T1"]


@pytest.mark.parametrize(("column", "name"), [("case", "ZG-T99"), ("case", "ZG-T56"), ("extended", "EZ-99")])
def test_a_row_that_names_something_undefined_is_unclear(column, name):
    assert current("55001", edition({column: name}))[0].unclear == f"{name} is not defined"


@pytest.mark.parametrize("fix", corrections(), ids=lambda fix: f"{fix.pids[0]} {fix.action}")
def test_each_correction_changes_each_of_its_pids(fix):
    for pid in fix.pids:
        assert any(fix.reason in text for rule in current(pid) for text in rule.corrections), pid


def test_a_correction_survives_an_import_and_touches_no_other_pid():
    imported = edition({"pid": "23003", "case": "ZG-T44"}, {"pid": "23008", "case": "ZG-T44"})
    paths = [str(current(pid, imported)[0].tuples["ZG-T44"].paths[0]) for pid in ("23003", "23008")]
    assert paths == ["SG4 RFF+AAV DE1154", "SG4 RFF+TN DE1154"]


def test_a_tuple_is_replaced_in_every_branch():
    (rule,) = current("21030", edition({"pid": "21030", "case": "if has RFF+ACW: ZG-T11; ZG-T11 > ZG-T1"}))
    assert plans(rule) == ["if has RFF+ACW: ZG-T45; ZG-T45 > ZG-T1"]


@pytest.mark.parametrize(
    ("cells", "left"),
    [
        ({"case": "ZG-T32", "object": "ZO-T14"}, ["ZO-T14"]),
        ({"case": "if has RFF+ACW: ZG-T32; if has RFF+AGI: ZG-T42"}, ["if has RFF+AGI: ZG-T42"]),
    ],
)
def test_dropping_a_tuple_leaves_the_rest_of_its_row(cells, left):
    (rule,) = current("13025", edition({"pid": "13025"} | cells))
    assert (plans(rule), rule.dropped) == (left, False)


def test_a_row_with_nothing_left_is_dropped_and_still_shown():
    (rule,) = current("13025", edition({"pid": "13025", "case": "ZG-T32"}))
    assert (plans(rule), rule.dropped) == (["ZG-T32"], True)


@pytest.mark.parametrize("cells", [{"case": "ZG-T14"}, {"object": "ZO-T15"}, {"unclear": "?"}])
def test_nothing_is_added_once_the_overview_fills_the_cell(cells):
    (rule,) = current("19104", edition({"pid": "19104"} | cells))
    assert (rule.added, rule.corrections) == (frozenset(), ())


def test_added_branches_come_after_those_of_the_overview():
    (rule,) = current("13017", edition({"pid": "13017", "extended": "EZ-01"}))
    assert [branch in rule.added for branch in rule.plans[0].branches] == [False] * 4 + [True] * 2


@pytest.mark.parametrize(
    "line",
    [
        "19104\tZG-T14\tmove\t\twhy",
        "1910\tZG-T14\tdrop\t\twhy",
        "19104\tZG-T14\tdrop\t\t",
        "19104\tT14\tdrop\t\twhy",
        "19104\tZG-T14\treplace\tT15\twhy",
        "19104\tZG-T14\tpaths\tSG1 RFF+ON\twhy",
        "19104\tZG-T14\tpaths\t\twhy",
        "19104\t\tadd\twenn ZG-T14\twhy",
        "19104\t\tadd\t\twhy",
    ],
)
def test_a_faulty_correction_is_named_by_its_line(line):
    with pytest.raises(RuleError, match="corrections, line 2"):
        tsv.load(f"pids\ttuple\taction\tvalue\treason\n{line}", "corrections", parse_correction)
