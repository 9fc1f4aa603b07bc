"""Overview 1.4 as shipped: the repair of a damaged scan."""

import re
from pathlib import Path

import pytest

from gateway.rules.model import COLUMNS, parse_overview, shipped_tables

DOC = Path(__file__).resolve().parents[2] / "docs" / "overview-1.4.md"
PID = re.compile(r"\b[0-9]{5}\b")


@pytest.fixture(scope="module")
def overview():
    return parse_overview("1.4", shipped_tables("1.4"))


def test_counts(overview):
    assert len({step.pid for step in overview.steps}) == 276
    assert (len(overview.steps), len(overview.tuples)) == (982, 51)
    assert not overview.extended
    assert not overview.properties


@pytest.mark.parametrize("table", COLUMNS)
def test_tables_name_their_origin_and_have_the_model_columns(table):
    text = shipped_tables("1.4")[table]
    assert text.startswith("# Source: BDEW")
    assert "model-made" in text
    assert "\t".join(COLUMNS[table]) in text.splitlines()
    assert not re.search("[\u0400-\u04ff]", text), "Cyrillic letters from the scan"


def test_rows_are_sorted_and_distinct(overview):
    pids = [step.pid for step in overview.steps]
    assert pids == sorted(pids)
    assert len(set(overview.steps)) == len(overview.steps)


def test_roles_are_codes(overview):
    roles = {role for step in overview.steps for role in step.senders + step.receivers}
    assert roles == {"*", "BIKO", "BKV", "HKNR", "KN", "LF", "MGV", "MSB", "NB", "UENB"}


def test_tuples_are_defined_and_of_the_right_type(overview):
    for step in overview.steps:
        for kind, plan in (("ZO", step.objects), ("ZG", step.cases)):
            for name in plan.tuples:
                assert name.startswith(kind), step
                assert overview.tuples[name].message_type == step.message_type, step


def test_only_identification_by_the_handler_has_no_paths(overview):
    assert {rule.id for rule in overview.tuples.values() if not rule.paths} == {"ZO-F0", "ZO-F1", "ZO-F2"}


def test_only_known_rows_match_everything(overview):
    bare = {step.pid for step in overview.steps if not (step.objects.text or step.cases.text or step.unclear)}
    assert bare == {"11001", "11016", "11062", "11071", "11072", "11073", "17110", "27001", "27002"}


def test_unclear_rows_name_no_tuple(overview):
    unclear = [step for step in overview.steps if step.unclear]
    assert [step.pid for step in unclear] == ["11186", "11186", "13017", "13018", "31009"]
    assert not any(step.objects.text or step.cases.text for step in unclear)


@pytest.mark.parametrize(
    ("pid", "process", "sender", "receiver", "objects", "cases"),
    [
        ("11004", "GeLi Gas", "LF", "NB", "ZO-T1", ""),
        ("11005", "GeLi Gas", "NB", "LF", "", "ZG-T1"),
        ("11006", "GeLi Gas", "NB", "LF", "", "ZG-T1"),
        ("11008", "GeLi Gas", "LF", "NB", "", "ZG-T1"),
        ("11013", "GPKE", "NB", "LF", "ZO-F0", ""),
        ("11017", "GeLi Gas", "LF", "LF", "", "ZG-T1"),
        ("11022", "MPES", "*", "*", "", "ZG-T26"),
        ("11023", "MPES", "*", "*", "", "ZG-T1"),
        ("11024", "GPKE", "*", "*", "", "ZG-T1"),
        ("11038", "GeLi Gas", "NB", "LF", "ZO-T1", ""),
        ("11063", "MaBiS", "UENB", "BKV", "ZO-T1", ""),
        ("13003", "MaBiS", "NB", "NB", "ZO-T14 > ZO-T21", ""),
        ("13017", "GPKE", "MSB", "LF", "ZO-T14 > ZO-T20 > ZO-T21", ""),
        ("17004", "WiM Strom", "NB", "MSB", "ZO-T15", ""),
        ("17113", "WiM Strom", "LF", "MSB", "if no RFF+ACW: ZO-T15", "if has RFF+ACW: ZG-T41"),
        ("19101", "GPKE", "NB", "MSB", "", "ZG-T14"),
        ("33002", "Prozessbeschreibung zur Kapazitätsabrechnung", "KN", "NB", "", "ZG-T31"),
    ],
)
def test_repaired_rows(overview, pid, process, sender, receiver, objects, cases):
    found = {
        (step.objects.text, step.cases.text)
        for step in overview.steps
        if (step.pid, step.senders, step.receivers) == (pid, (sender,), (receiver,))
        and step.process.startswith(process)
    }
    assert found == {(objects, cases)}


@pytest.mark.parametrize(
    ("name", "message_type", "paths"),
    [
        ("ZG-T4", "UTILMD", ["top DTM+157 DE2380"]),
        ("ZG-T26", "UTILMD", ["SG6 RFF+ACW DE1154"]),
        ("ZO-T13", "INVOIC", ["SG2 LOC+172 DE3225"]),
        ("ZO-T14", "MSCONS", ["SG6 LOC+172 DE3225"]),
        ("ZO-T19", "SSQNOT", ["SG39 NAD+ZSH DE3039", "SG3 NAD+ZSO DE3039"]),
    ],
)
def test_repaired_tuples(overview, name, message_type, paths):
    rule = overview.tuples[name]
    assert (rule.message_type, [path.text for path in rule.paths]) == (message_type, paths)


def test_every_pid_of_the_scan_is_shipped_or_listed(overview, shared):
    scan = (shared / "specs" / "pid-overview-1.4.txt").read_text("utf-8")
    # The change history, after the tuples, has five-digit numbers that are no PIDs.
    scanned = set(PID.findall(scan.partition("\n# Tupel-Übersicht")[0]))
    shipped = {step.pid for step in overview.steps}
    listed = set(PID.findall(DOC.read_text("utf-8").partition("## Not repaired")[2]))
    assert shipped <= scanned <= shipped | listed
