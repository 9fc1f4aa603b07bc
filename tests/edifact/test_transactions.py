"""Cutting messages into transactions, and placing segments in their groups."""

import csv
from datetime import datetime

import pytest

from gateway.edifact.dates import parse_dtm
from gateway.edifact.message import restore
from gateway.edifact.path import parse_path
from gateway.edifact.structure import structure_of
from gateway.errors import RuleError
from tests.edifact.samples import accepted, content, faults, sent
from tests.support.messages import VERSIONS, message, utilmd, vorgang

DIVIDED = {
    "UTILMD": ["IDE+24+{}", "LOC+Z16+X", "RFF+Z13:{}", "SEQ+Z01", "CCI+Z30", "CAV+Z07", "NAD+DP"],
    "UTILTS": ["IDE+24+{}", "LOC+172+X", "RFF+Z13:{}", "SEQ+Z36", "CCI+Z27", "CAV+Z84"],
    "INSRPT": ["DOC+21+{}", "RFF+Z13:{}", "LIN+1", "NAD+DP", "LOC+172+X"],
    "IFTSTA EQD": ["EQD+Z01+{}", "RFF+Z13:{}", "LOC+172+X", "STS+Z01"],
    "IFTSTA CNI": ["CNI+{}", "LOC+172+X", "STS+Z10", "RFF+Z13:{}", "NAD+DEB"],
}


def cut(*messages):
    """Whatever is cut must also come back from its stored text."""
    transactions, report = accepted(sent(*messages))
    assert [content(restore(t.envelope, t.text)) for t in transactions] == list(map(content, transactions))
    return transactions, report


def group(kind, number):
    return [segment.format(f"{number:0>5}" if segment.startswith("RFF") else number) for segment in DIVIDED[kind]]


def values(transaction, path):
    return [value for _, value in transaction.values(parse_path(path))]


def dvgw(code, document, pid=("RFF+Z13:70095",), identifier="ORDRSP:D:07A:UN:DVGW17"):
    head = [f"BGM+{code}::332+{document}", "DTM+Z05:0:805", "DTM+137:201801042056:203", *pid, "{parties}"]
    line = ["LIN+1", "LOC+Z99", "DTM+2:201801010500201802010500:719", "QTY+ZY2:6782:KWH", "STS+A1G", "NAD+ZSH+K1"]
    return identifier, [*head, *line, *line, "UNS+S"]


def instant(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize("kind", DIVIDED)
def test_each_group_is_a_transaction_with_the_header(kind):
    groups = [group(kind, n) for n in "123"]
    body = [segment for each in groups for segment in each]
    transactions, report = cut(*(message(kind[:6], "E01", body=body, document=name) for name in "AB"))
    assert [(t.document, t.number, t.pid) for t in transactions] == [(d, n, f"0000{n}") for d in "AB" for n in "123"]
    assert [t.segments[5:] for t in transactions] == groups * 2 and not report.warnings


@pytest.mark.parametrize("pid", ["ABCDE", "5500", "550011", "55 01", "5500?+"])
def test_what_cannot_be_a_pid_is_a_syntax_error(pid):
    assert faults(sent(utilmd(vorgang(55001), vorgang(pid)))) == [(12, "", "M1", 11, 2, 2)]


def test_iftsta_groups_in_any_order():
    body = [*group("IFTSTA CNI", 1), *group("IFTSTA EQD", 2), *group("IFTSTA CNI", 3)]
    assert [t.number for t in cut(message("IFTSTA", "Z03", body=body))[0]] == ["1", "2", "3"]


@pytest.mark.parametrize("kind", sorted(set(VERSIONS) - {kind[:6] for kind in DIVIDED}))
def test_other_messages_are_one_transaction(kind):
    transactions, report = cut(*(message(kind, "Z01", ["RFF+Z13:12345"], document=name) for name in "AB"))
    pid = None if kind == "APERAK" else "12345"
    assert [(t.message_type, t.document, t.number, t.pid) for t in transactions] == [(kind, d, None, pid) for d in "AB"]
    assert report.message_type == kind


def test_contrl_needs_no_bgm_date_or_pid():
    (transaction,), _ = cut(("CONTRL:D:3:UN:2.0b", ["UCI+R+A:500+B:500+4", "UCM+1", "UCS+3", "UCD+12", "UCS+4"]))
    assert list(transaction.groups("SG2")) == [[3, 4], [5]]


def test_a_list_is_one_transaction_with_its_entries():
    first, second = (["IDE+Z01+" + n, "RFF+Z13:55065", "IDE+24+A" + n, "IDE+24+B" + n] for n in "12")
    transactions, _ = cut(utilmd(vorgang(55001, "0"), first, second))
    assert [t.number for t in transactions] == ["0", "1", "2"]
    assert values(transactions[2], "SG4 IDE+24 DE7402") == ["A2", "B2"]


@pytest.mark.parametrize("code", ["E06", "E06::260"])
def test_the_gas_bestandsliste_is_one_transaction(code):
    (transaction,), _ = cut(utilmd(*(vorgang(44019, n) for n in "ABC"), code=code))
    assert (transaction.number, transaction.pid, len(list(transaction.groups("SG4")))) == ("A", "44019", 3)


@pytest.mark.parametrize("version", ["DVGW17", "DVGW18"])
def test_ssqnot_is_no_ordrsp_and_its_times_are_utc(version):
    (transaction,), report = cut(dvgw("BAG", "52", identifier=f"ORDRSP:D:07A:UN:{version}"))
    assert (transaction.message_type, report.message_type, transaction.pid) == ("SSQNOT", "SSQNOT", "70095")
    assert values(transaction, "SG39 NAD+ZSH DE3039") == ["K1", "K1"]
    (period, _) = transaction.find(parse_path("SG36 DTM+2"))
    assert transaction.span(period) == (instant("2018-01-01T05:00Z"), instant("2018-02-01T05:00Z"))


@pytest.mark.parametrize(("document", "kind"), [("ALOCAT1", "ALOCAT"), ("NOMINT1", "NOMINT"), ("4711", "DVGW")])
def test_other_dvgw_messages_need_no_pid(document, kind):
    (transaction,), report = cut(dvgw("X1G", document, ["FTX+AAI"], "ORDERS:D:07A:UN:DVGW17"))
    assert (transaction.message_type, transaction.pid, report.warnings) == (kind, None, [])


def test_ssqnot_needs_its_pid():
    assert faults(sent(dvgw("BAG", "SSQNOT1", []))) == [(13, "", "M1", 4, 0, 0)]


def test_a_reply_stays_a_reply_under_a_dvgw_version():
    assert cut(("APERAK:D:07B:UN:DVGW17", message("APERAK", "313")[1]))[0][0].message_type == "APERAK"


def test_an_unknown_type_is_read_with_warnings():
    (transaction,), report = cut(("NEWMSG:D:20B:UN:1.0", message("ORDERS", "Z01", ["RFF+Z13:99001"])[1]))
    assert transaction.pid == "99001" and report.warnings


@pytest.mark.parametrize("stray", [[], ["XYZ+1"], ["CUX+2", "XYZ"], ["MOA+9:1"]])
def test_the_same_tag_in_two_groups(stray):
    body = ["NAD+DP", *stray, "LOC+172+A", "LIN+1", *stray, "LOC+172+B", *stray, "LIN+2", "LOC+172+C", "UNS+S"]
    (transaction,), report = cut(message("ORDERS", "Z01", ["RFF+Z13:17001"], body))
    found = [values(transaction, f"{where}LOC+172 DE3225") for where in ("SG2 ", "SG38 ", "", "top ")]
    assert found == [["A"], ["B", "C"], ["A", "B", "C"], []]
    assert len(report.warnings) == 3 * len(stray)


@pytest.mark.parametrize(("kind", "opener", "lines"), [("ORDRSP", "LIN", "SG27"), ("INVOIC", "LIN", "SG26")])
def test_a_stray_segment_does_not_leap_into_the_summary(kind, opener, lines):
    body = ["MOA+9:1", f"{opener}+1", "MOA+203:1", f"{opener}+2", "UNS+S", "MOA+77:2"]
    (transaction,), report = cut(message(kind, "Z01", ["RFF+Z13:19001"], body))
    assert values(transaction, f"{lines} {opener}") == ["1", "2"] and "MOA is not expected" in report.warnings[0]


def test_with_looks_inside_the_same_group():
    sequences = ["SEQ+Z01", "RFF+Z19:A", "CCI+Z01++Z82", "SEQ+Z01", "RFF+Z19:B", "CCI+Z01++Z83", "NAD+DP"]
    (transaction,), _ = cut(utilmd(vorgang(55001) + sequences))
    assert values(transaction, "SG8 RFF+Z19 DE1154 with SG10 CCI+Z01++Z82") == ["A"]
    assert values(transaction, "SG8 RFF+Z19 DE1154 with NAD+DP") == []
    assert values(transaction, "RFF+Z19/Z20 1:2 with NAD+DP") == ["A", "B"]
    assert values(transaction, "RFF+Z1 DE1154") == []


@pytest.mark.parametrize("text", ["", "rff", "SG6 RFF DE9999", "RFF 0:1", "RFF with"])
def test_a_bad_path_is_refused(text):
    with pytest.raises(RuleError):
        parse_path(text)


def test_the_tables_place_each_segment_of_the_handbooks(shared):
    # The extract leaves out some first segments of groups, without which the rest cannot be placed.
    gaps, misplaced = {("APERAK", "FTX"), ("APERAK", "RFF"), ("UTILMD", "CAV")}, set()
    for file in (shared / "reference" / "ahb-FV2610").glob("*.tsv"):
        place = start = structure_of(file.name[:6]).start
        for row in csv.DictReader(file.read_text().splitlines()[1:], delimiter="\t", quoting=csv.QUOTE_NONE):
            found = start if row["segment"] in ("UNH", "UNT") else place.follows.get(row["segment"] + "+")
            if not found or found.group != (row["group"] or "top"):
                misplaced.add((file.name[:6], row["segment"]))
            place = found or place
    assert misplaced == gaps


@pytest.mark.parametrize(
    ("value", "code", "start", "end"),
    [
        ("202612210800+00", "303", "2026-12-21T08:00Z", None),
        ("202612210900+01", "303", "2026-12-21T08:00Z", None),
        ("20261221030005-05", "304", "2026-12-21T08:00:05Z", None),
        ("202607011000", "203", "2026-07-01T08:00Z", None),
        ("20261025", "102", "2026-10-24T22:00Z", "2026-10-25T23:00Z"),
        ("202602", "610", "2026-01-31T23:00Z", "2026-02-28T23:00Z"),
        ("202612", "610", "2026-11-30T23:00Z", "2026-12-31T23:00Z"),
        ("2026", "602", "2025-12-31T23:00Z", "2026-12-31T23:00Z"),
    ],
)
def test_a_time_is_read_by_its_format(value, code, start, end):
    assert parse_dtm(value, code) == (instant(start), instant(end or start))


@pytest.mark.parametrize(
    "text", ["202612210800:303", "202612210800+00:203", "20260230:102", "20261221:999", "202612210800+24:303", ":102"]
)
def test_a_time_is_never_guessed(text):
    assert parse_dtm(*text.split(":")) is None
