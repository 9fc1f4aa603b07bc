"""Each fault with its CONTRL code and position."""

import pytest

from tests.edifact.samples import TWO, accepted, changed, faults, read_all, sent, with_separators, with_text
from tests.support.messages import LF, NB, load_profile, message, utilmd, vorgang

DATE = b"137:202612210800?+00:303"

CASES = [
    (b"UNA:+.", b"UNA:+;", (20, "UNA", None, 0, 0, 0)),
    (b"UNA:+", b"UNA++", (20, "UNA", None, 0, 0, 0)),
    (b"UNA:+.? '", b"UNA:+.?'", (20, "UNA", None, 0, 0, 0)),
    (b"UNB+", b"XXX+", (13, "UNB", None, 0, 0, 0)),
    (b"UNOC", b"UNOX", (2, "UNB", None, 0, 2, 1)),
    (b"UNOC:3", b"UNOC:9", (2, "UNB", None, 0, 2, 2)),
    (f"{LF}:500".encode(), b":500", (13, "UNB", None, 0, 3, 0)),
    (f"{NB}:500".encode(), b"", (13, "UNB", None, 0, 4, 0)),
    (f"{NB}:500".encode(), NB.encode(), (13, "UNB", None, 0, 4, 2)),
    (b"261221:0800", b"", (13, "UNB", None, 0, 5, 0)),
    (b"0800+R1", b"0800", (13, "UNB", None, 0, 6, 0)),
    (b"R1", b"R" * 15, (12, "UNB", None, 0, 6, 0)),
    (b"0800+R1", b"0800+R1+++++++X", (16, "UNB", None, 0, 13, 0)),
    (b"0800+R1", b"0800+R1++T\x07L", (21, "UNB", None, 0, 8, 1)),
    (b"UNZ+1", b"UNZ+12", (29, "UNZ", None, 0, 2, 0)),
    (b"UNZ+1", b"UNZ+", (13, "UNZ", None, 0, 2, 0)),
    (b"UNZ+1+R1", b"UNZ+1+R2", (28, "UNZ", None, 0, 3, 0)),
    (b"UNZ+1+R1", b"UNZ+1", (13, "UNZ", None, 0, 3, 0)),
    (b"UNZ+1+R1", b"UNZ+1+R1+\x07", (21, "UNZ", None, 0, 4, 1)),
    (b"UNZ+1+R1'", b"", (13, "UNZ", None, 0, 0, 0)),
    (b"UNZ", b"'UNZ", (16, "UNB", None, 0, 0, 0)),
    (b"UNZ", b"UNZX+1'UNZ", (16, "UNB", None, 0, 0, 0)),
    (b"UNZ", b"UNT+1+M1'UNZ", (16, "UNB", None, 0, 0, 0)),
    (b"M1", b"", (13, "UNH", "", 0, 2, 0)),
    (b"M1", b"M" * 15, (39, "UNH", "M" * 15, 0, 2, 0)),
    (b":UN:S2.2", b":UN", (13, "UNH", "M1", 0, 3, 5)),
    (b":D:11A", b"::11A", (13, "UNH", "M1", 0, 3, 2)),
    (b"S2.2", b"S2\x072", (21, "UNH", "M1", 0, 3, 5)),
    (b"UNT+12", b"UNT+11", (29, "UNT", "M1", 0, 2, 0)),
    (b"UNT+12+M1", b"UNT+12+M2", (28, "UNT", "M1", 0, 3, 0)),
    (b"UNT+12+M1", b"UNT+12+M1+\x07", (21, "UNT", "M1", 0, 4, 1)),
    (b"UNT+12+M1'", b"", (13, "UNT", "M1", 0, 0, 0)),
    (b"BGM+E01+D1", b"XYZ+E01+D1", (13, "", "M1", 1, 0, 0)),
    (b"BGM+E01+D1", b"BGM+E01", (13, "", "M1", 2, 3, 1)),
    (b"DTM+137", b"DTM+157", (13, "", "M1", 2, 0, 0)),
    (DATE, b"137:202613210800?+00:303", (12, "", "M1", 3, 2, 2)),
    (DATE, b"137:202612210800?+00:999", (12, "", "M1", 3, 2, 3)),
    (DATE, b"137::303", (13, "", "M1", 3, 2, 2)),
    (DATE, b"137:202612210800", (13, "", "M1", 3, 2, 3)),
    (b"IDE+24+V1", b"IDE+24", (13, "", "M1", 6, 3, 1)),
    (b"IDE+24+V2", b"IDE+24", (13, "", "M1", 9, 3, 1)),
    (b"IDE+24+V2", b"IDE", (13, "", "M1", 9, 3, 1)),
    (b"RFF+Z13:55001", b"FOO", (13, "", "M1", 8, 0, 0)),
    (b"RFF+Z13:55002", b"NAD+DP", (13, "", "M1", 10, 0, 0)),
    (b"RFF+Z13:55002", b"RFF+Z13", (13, "", "M1", 11, 2, 2)),
    (b"V2'LOC+Z16+51234567895", b"V2'", (15, "", "M1", 10, 0, 0)),
    (b"V2'LOC", b"V2'loc", (15, "", "M1", 10, 0, 0)),
    (b"V2'LOC", b"V2'UNTX", (15, "", "M1", 10, 0, 0)),
    (b"V2'LOC+Z16+5", b"V2'LOC+Z16+?+?::\x015", (21, "", "M1", 10, 3, 2)),
]


@pytest.mark.parametrize(("old", "new", "fault"), CASES)
def test_code_and_position(old, new, fault):
    assert faults(changed(TWO, old, new)) == [fault]


def test_positions_start_again_in_each_message():
    second = utilmd(vorgang(55001), vorgang(55001), ["IDE+24", "RFF+Z13:55001"])
    assert faults(sent(utilmd(vorgang(55001), vorgang(55001)), second)) == [(13, "", "M2", 12, 3, 1)]


@pytest.mark.parametrize(
    ("kind", "body", "after"),
    [
        ("IFTSTA", ["CNI+1", "STS+Z10", "RFF+Z13:21009", "CNI+2", "LOC+172+X", "STS+Z10", "DTM+293"], 11),
        ("UTILMD", ["IDE+Z01+L", "LOC+Z15+X", "IDE+24+A", "LOC+Z16+X"], 7),
        ("ORDERS", ["LIN+1", "RFF+Z09:1", "UNS+S"], 3),
        ("UTILMD", [], 5),
    ],
)
def test_a_missing_segment_is_reported_where_it_was_due(kind, body, after):
    assert faults(sent(message(kind, "Z01", body=body))) == [(13, "", "M1", after, 0, 0)]


def test_a_message_of_nothing_but_unh_and_unt():
    assert faults(sent(("ORDERS:D:09B:UN:1.4c", []))) == [(13, "", "M1", 1, 0, 0)] * 3


def test_an_interchange_without_messages():
    assert faults(sent()) == [(32, "UNZ", None, 0, 0, 0)]


def test_a_message_reference_used_twice():
    assert faults(sent(load_profile(), load_profile()).replace(b"M2", b"M1")) == [(26, "UNH", "M1", 0, 2, 0)]


def test_trailer_faults_name_both_values():
    (report,) = read_all(changed(TWO, b"UNT+12+M1", b"UNT+7+M9"))[1]
    assert "message M1, UNT, element 2: UNT counts 7 segments, but there are 12 (CONTRL code 29)" in report.error
    assert "'M9', but UNH has 'M1'" in report.error


@pytest.mark.parametrize(
    ("old", "new", "warnings"),
    [
        (b"261221:0800", b"261321:0800", 1),
        (b"261221:0800", b"20261221:0800", 0),
        (b"UNT+12", b"UNT+000012", 0),
        (b"UNT+12", b"UNT+    12", 0),
        (b"0800+R1", b"0800+R1++++++++", 0),
    ],
)
def test_what_can_be_read_is_not_rejected(old, new, warnings):
    assert len(accepted(changed(TWO, old, new))[1].warnings) == warnings


@pytest.mark.parametrize("data", [TWO, TWO[9:], with_separators(TWO, b"*|.! ~")], ids=["UNA", "bare", "other"])
def test_every_start_of_a_file_is_cut_off(data):
    for size in range(len(data)):
        (report,) = read_all(data[:size])[1]
        assert report.cut_off and report.faults[0].code == 13, size


@pytest.mark.parametrize("data", [b"<?xml version='1.0'?><a/>", b"a;b", b"UNBEKANNT", bytes(range(256))])
def test_other_files_are_no_edifact(data):
    (report,) = read_all(data)[1]
    assert "the file is no EDIFACT" in report.error and not report.cut_off


@pytest.mark.parametrize(("old", "new"), [(b"UNZ", b"'UNZ"), (b"UNA:+.", b"UNA:+;"), (b"V2", b"V3"), (b"D1", b"D2")])
def test_another_interchange_has_another_digest(old, new):
    assert read_all(changed(TWO, old, new))[1][0].digest != accepted(TWO)[1].digest


def test_faults_and_warnings_are_capped():
    unknown = "".join(f"'X{n:02}" for n in range(50)).encode()
    (report,) = read_all(with_text(unknown + b"'" * 1100))[1]
    assert (len(report.faults), len(report.warnings)) == (1000, 20) and report.error.endswith("and 995 more")
