import pytest

from gateway import tsv
from gateway.rules.diff import Change, compare
from gateway.rules.model import COLUMNS, parse_overview, shipped_tables

STEP = {"pid": "55001", "type": "UTILMD", "name": "Anmeldung", "from": "LF", "to": "NB", "object": "ZO-T1"}


def overview(*steps, **tables):
    tables["steps"] = [STEP | step for step in steps]
    return parse_overview("test", {name: tsv.dump(COLUMNS[name], rows) for name, rows in tables.items()})


def test_an_overview_equals_itself():
    assert compare(*(parse_overview(version, shipped_tables("3.1")) for version in "ab")) == []


def test_added_and_removed_pids():
    assert compare(overview({}), overview({"pid": "44001"})) == [
        Change("PID 44001", "added", "Anmeldung (LF to NB)"),
        Change("PID 55001", "removed", "Anmeldung (LF to NB)"),
    ]


@pytest.mark.parametrize(
    ("step", "detail"),
    [
        ({"to": "NB MSB"}, "roles: now also LF to MSB"),
        ({"object": "", "case": "ZG-T1"}, "object: was ZO-T1, now none; case: was none, now ZG-T1"),
        ({"extended": "EZ-01"}, "EZ: was none, now EZ-01"),
        ({"property": "OE-02"}, "OE: was none, now OE-02"),
        ({"check": "E"}, "check: was V, now E"),
    ],
)
def test_a_changed_pid_says_what_differs(step, detail):
    assert compare(overview({}), overview(step)) == [Change("PID 55001", "changed", detail)]


def test_a_lost_row():
    assert compare(overview({}, {"to": "MSB"}), overview({}))[0].detail == "roles: no longer LF to MSB"


def test_wording_order_and_an_explicit_v_are_no_changes():
    assert compare(overview({"to": "NB MSB"}), overview({"to": "MSB", "name": "Neu"}, {"check": "V"})) == []


def test_tuples_that_swap_their_roles_are_a_change():
    old = overview({}, {"to": "MSB", "object": "ZO-T2"})
    new = overview({"object": "ZO-T2"}, {"to": "MSB"})
    (change,) = compare(old, new)
    assert "now (LF to MSB, UTILMD, ZO-T1, V)" in change.detail


def test_tuples_and_the_small_tables():
    old = overview(
        tuples=[{"id": "ZO-T2", "paths": "SG5 LOC DE3225"}, {"id": "ZO-T11", "type": "API"}],
        extended=[{"id": "EZ-01", "plan": "ZO-T2"}],
    )
    new = overview(
        tuples=[{"id": "ZO-T2", "paths": "SG5 LOC+Z16 DE3225"}],
        extended=[{"id": "EZ-01", "plan": "ZG-T1 > ZO-T2"}],
        properties=[{"id": "OE-04", "requires": "tranche"}],
    )
    assert compare(old, new) == [
        Change("ZO-T2", "changed", "was SG5 LOC DE3225, now SG5 LOC+Z16 DE3225"),
        Change("ZO-T11", "removed", "API without paths"),
        Change("EZ-01", "changed", "was ZO-T2, now ZG-T1 > ZO-T2"),
        Change("OE-04", "added", "tranche"),
    ]
