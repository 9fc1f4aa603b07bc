import pytest

from gateway.handbook.check import MAX_FINDINGS
from gateway.replies.aperak import check_rejection
from tests.handbook.samples import ACCOUNT, JANUARY, MGV, SEPTEMBER_2015, body, changed, facts_of, found, line
from tests.support.messages import GAS_NB

UNH = "Einleitung, Identifikation und Spezifikation einer Nachricht"
BGM = "Identifikation von Typ und Funktion und eindeutiger Nummer der Nachricht"
VALIDITY, PERIOD = "Gültigkeitszeitraum der Nachricht", "Datum, Zeit, Periode für die nachfolgenden Mengen"
SENDER, RECEIVER = "Absender der Nachricht", "Empfänger der Nachricht"
BACKWARDS = "201802010500201801010500"


@pytest.mark.parametrize(
    "segments",
    [
        body(),
        body(pid=70096, period=SEPTEMBER_2015),
        body(pid=70096, period="201509010600201510010600"),
        body(line(1, "ZY0:0"), line(2, "ZY2:007")),
        body(line(period="201712010500201801010500")),
        changed("NAD+MS", f"NAD+ZSO+{GAS_NB}::332"),
        changed("NAD+MR", f"NAD+MR+{MGV}::9"),
        changed("BGM", "BGM+BAG::332+52"),
        changed("STS", "STS+A1G::332", "QTY+ZY0:1:KWH", "STS+A1G::332"),
        changed("LOC", "LOC+Z99+SOMEWHERE", "DTM+7:x"),
        changed("RFF", "FTX+AAI+++remark", "RFF+Z13:70095", "RFF+ACW:1"),
    ],
)
@pytest.mark.parametrize("version", ["DVGW17", "DVGW18"])
def test_what_is_right_or_merely_more_than_asked_passes(segments, version):
    assert found(segments, identifier=f"ORDRSP:D:07A:UN:{version}") == []


@pytest.mark.parametrize(
    ("start", "name"),
    [
        ("DTM+Z05", "Zeitzone"),
        ("DTM+Z01", VALIDITY),
        ("NAD+MS", SENDER),
        ("NAD+MR", RECEIVER),
        ("LIN", "Positionsnummer"),
        ("LOC", "Ortsangabe"),
        ("DTM+2", PERIOD),
        ("QTY", "Menge"),
        ("STS", "Status"),
        ("NAD+ZSH", "Netzkontonummer"),
        ("UNS", "Abschnitts-Kontrollsegment"),
    ],
)
def test_a_missing_segment_is_one_z29(start, name):
    (finding,) = facts_of(changed(start)).findings
    assert (finding.code, finding.location, finding.values, finding.gap) == ("Z29", (name,), (), False)


@pytest.mark.parametrize("start", ["LOC", "DTM+2", "QTY", "STS", "NAD+ZSH"])
def test_the_first_line_does_not_stand_in_for_the_second(start):
    assert found(changed(start, segments=body(line(1), line(2)))) == found(changed(start)) != []


@pytest.mark.parametrize(
    ("start", "segment", "code", "name", "value"),
    [
        ("BGM", "BGM+BAG+SSQNOT1", "Z29", BGM, None),
        ("BGM", "BGM+BAG::293+SSQNOT1", "Z39", BGM, "293"),
        ("BGM", "BGM+X1G::332+SSQNOT1", "Z39", BGM, "X1G"),
        ("DTM+Z05", "DTM+Z05::805", "Z29", "Zeitzone", None),
        ("DTM+Z05", "DTM+Z05:1:805", "Z39", "Zeitzone", "1"),
        ("DTM+Z05", "DTM+Z05:0:806", "Z39", "Zeitzone", "806"),
        ("DTM+137", "DTM+137:20261221:102", "Z39", "Datum und Zeit der Nachricht", "102"),
        ("DTM+Z01", "DTM+Z01::719", "Z29", VALIDITY, None),
        ("DTM+Z01", f"DTM+Z01:{JANUARY}", "Z29", VALIDITY, None),
        ("DTM+Z01", f"DTM+Z01:{JANUARY}:203", "Z39", VALIDITY, "203"),
        ("DTM+Z01", "DTM+Z01:201801010500:719", "Z35", VALIDITY, "201801010500"),
        ("NAD+MS", "NAD+MS+::332", "Z29", SENDER, None),
        ("NAD+MS", f"NAD+MS+{GAS_NB}::293", "Z39", SENDER, "293"),
        ("NAD+MR", f"NAD+MR+{MGV}", "Z29", RECEIVER, None),
        ("NAD+MR", f"NAD+MR+{MGV}::305", "Z39", RECEIVER, "305"),
        ("LIN", "LIN", "Z29", "Positionsnummer", None),
        ("LOC", "LOC+172", "Z39", "Ortsangabe", "172"),
        ("DTM+2", f"DTM+7:{JANUARY}:719", "Z39", PERIOD, "7"),
        ("DTM+2", f"DTM+2:{JANUARY}:718", "Z39", PERIOD, "718"),
        ("DTM+2", "DTM+2:201801010500201802300500:719", "Z35", PERIOD, "201801010500201802300500"),
        ("QTY", "QTY+ZY1:1:KWH", "Z39", "Menge", "ZY1"),
        ("QTY", "QTY+ZY0::KWH", "Z29", "Menge", None),
        ("QTY", "QTY+ZY0:1", "Z29", "Menge", None),
        ("QTY", "QTY+ZY0:1:MWH", "Z39", "Menge", "MWH"),
        *(("QTY", f"QTY+ZY0:{n}:KWH", "Z35", "Menge", n) for n in ("-1", "1.5", "1,5", "6.000", "1e3", "²", "9" * 36)),
        ("STS", "STS+A2G::332", "Z39", "Status", "A2G"),
        ("STS", "STS+A1G", "Z29", "Status", None),
        ("STS", "STS+A1G::321", "Z39", "Status", "321"),
        ("NAD+ZSH", "NAD+ZSH+::332", "Z29", "Netzkontonummer", None),
        ("NAD+ZSH", "NAD++K1::332", "Z29", "Netzkontonummer", None),
        ("NAD+ZSH", "NAD+ZEU+K1::332", "Z39", "Netzkontonummer", "ZEU"),
        ("NAD+ZSH", "NAD+ZSH+K1::9", "Z39", "Netzkontonummer", "9"),
        ("UNS", "UNS+D", "Z39", "Abschnitts-Kontrollsegment", "D"),
    ],
)
def test_a_faulty_element_is_one_finding_with_its_segment(start, segment, code, name, value):
    facts = facts_of(changed(start, segment))
    (finding,) = facts.findings
    assert (finding.code, finding.location, finding.values) == (code, (name, segment), (value,) if value else ())
    check_rejection(finding, facts.exempt)


@pytest.mark.parametrize("period", [BACKWARDS, JANUARY[:12] * 2])
@pytest.mark.parametrize(("start", "name"), [("DTM+Z01", VALIDITY), ("DTM+2", PERIOD)])
def test_z34_has_its_segment_as_the_value_and_the_name_in_its_text(start, name, period):
    segment = f"{start}:{period}:719"
    (finding,) = facts_of(changed(start, segment)).findings
    assert (finding.code, finding.values, finding.location) == ("Z34", (segment,), ())
    assert finding.text.startswith(name)


@pytest.mark.parametrize("identifier", ["ORDERS:D:07A:UN", "ORDRSP:S:07A:UN", "ORDRSP:D:10A:UN", "ORDRSP:D:07A:EN"])
def test_the_message_identifier(identifier):
    assert found(identifier=f"{identifier}:DVGW17") == [("Z39", UNH)]


def test_rlm_needs_its_own_status():
    assert found(body(line(period=SEPTEMBER_2015), pid=70096, period=SEPTEMBER_2015)) == [("Z39", "Status")]


@pytest.mark.parametrize("period", [JANUARY, "201510010400201511010500", "201509010400201510020400"])
def test_rlm_ends_with_september_2015(period):
    assert found(body(pid=70096, period=period)) == [("Z41", VALIDITY), ("Z41", PERIOD)]
    assert found(body(line(period=period, status="A2G"), pid=70096, period=SEPTEMBER_2015)) == [("Z41", PERIOD)]


def test_all_errors_are_named_up_to_a_bound():
    segments = changed("DTM+Z05", segments=body(line(1, "ZY0:-1"), line(2, "ZY9:x", BACKWARDS)))
    assert [code for code, *_ in found(segments)] == ["Z29", "Z34", "Z35", "Z39", "Z35"]
    assert len(found(body(*[line(1, "ZY9:x")] * 2000))) == MAX_FINDINGS


@pytest.mark.parametrize(("roles", "code"), [({"role": "LF"}, "Z31"), ({"partner_role": "LF"}, "Z37")])
def test_a_wrong_role_ends_the_check(roles, code):
    assert found(changed("STS"), **roles) == [(code,)]


def test_the_pid_in_another_message_type_has_no_table():
    facts = facts_of(identifier="ORDRSP:D:10A:UN:1.4c")
    assert ([finding.code for finding in facts.findings], facts.fields) == (["Z31"], {})


def test_each_quantity_has_the_values_of_its_own_groups():
    second = line(2, "ZY0:3", "201807010400201808010400", account="K2")
    fields = facts_of(changed("STS", "STS+A1G::332", "QTY+ZY2:4:KWH", segments=body(line(), second))).fields
    rows = [(q["line"], q["kwh"], q["metering"], q["account"], q["period"]["start"]) for q in fields["quantities"]]
    assert rows == [
        ("1", 6782, "SLP", ACCOUNT, "2018-01-01T06:00:00+01:00"),
        ("2", 3, "SLP", "K2", "2018-07-01T06:00:00+02:00"),
        ("2", 4, None, "K2", "2018-07-01T06:00:00+02:00"),
    ]
    assert fields["account"] is None


def test_a_value_that_cannot_be_read_is_null():
    fields = facts_of(body(line(1, "ZY9:" + "9" * 200, "x"), period="201801010500999913312359")).fields
    (quantity,) = fields["quantities"]
    assert (fields["period"], quantity["period"], quantity["kind"], quantity["kwh"]) == (None, None, None, None)
