import zipfile

import openpyxl
import pytest

from gateway.errors import RuleError
from gateway.rules import sheets
from gateway.rules.model import parse_overview, shipped_tables
from gateway.rules.workbook import read_workbook

# Not the order of overview 3.1, and broken as narrow columns break them.
HEADINGS = {
    "check": "Stelle der Zuordnungs-\nprüfung",
    "reaction": "Reaktion auf Prüfidentifikator",
    "to": "Kommunikation\nan",
    "from": "Kommuni-\nkation von",
    "case": "Zuordnung zu einem Geschäfts\xadvorfall",
    "object": "Zuordnung zu einem_x000D_\nObjekt",
    "pid": "Prüf-identifikator¹",
    "gas": "Sparte \nGas",
    "strom": "SPARTE STROM",
    "property": "Objekt-eigenschaft",
    "extended": "Erweiterte Zuordnungslogik",
    "process": "Prozessbeschreibung",
    "name": "Beschreibung des Anwendungsfalls",
    "step": "Prozessschritt aus Sequenzdiagramm",
    "chapter": "Prozessschritt aus Kapitel",
    "sequence": "Bezeichnung aus Sequenzdiagramm",
    "handbook": "AHB",
}
ROW = {"pid": 55001, "from": "LFN", "to": "NB", "object": "ZO-T1", "strom": "x", "check": "V", "name": "Anmeldung"}
TUPLE = ("UTILMD", "1-Tupel Meldepunkt", "SG5 LOC DE3225", "ZO-T1")


@pytest.fixture
def build(tmp_path):
    def write(*rows, without=(), tuples=(), version=("Version:", None, 4.0)):
        keys = [key for key in HEADINGS if key not in without]
        content = {
            "OE": [("Segment", "Beschreibung", "Objekteigenschaftsbezeichnung"), ("--", '"Tranche"', "OE-04")],
            "Start": [(), version],
            "EZ": [
                ("Voraussetzungen / Hinweise", "Erweiterte Zuordnungslogik", "Erweiterte Zuordnung Referenz"),
                ("--", "[ZO-T1] -->**", "EZ-01"),
                (None, None, "Legende:"),
            ],
            "Tupel": [("Nachrichtentyp", "Tupel", "Segmentangabe", "Tupel-Kenn-zeichnung"), TUPLE, *tuples],
            "Schritte": [
                ("Prüfidentifikator zu Prozessschritt",),
                (),
                [HEADINGS[key] for key in keys],
                *([(ROW | row).get(key, "--") for key in keys] for row in rows),
            ],
        }
        book = openpyxl.Workbook()
        for title, lines in content.items():
            sheet = book.create_sheet(title)
            for line in lines:
                sheet.append(line)
        book.save(tmp_path / "upload")
        return tmp_path / "upload"

    return write


def load(path):
    imported = read_workbook(path)
    return parse_overview(imported.version, imported.tables), imported.problems


def test_shipped_tables_equal_a_fresh_import(shared):
    imported = read_workbook(shared / "specs" / "pid-overview-3.1.xlsx")
    assert imported.tables == shipped_tables("3.1")
    assert (imported.version, imported.skipped_api_rows) == ("3.1", 48)
    assert [sum(word in line for line in imported.problems) for word in ("ZG-T33", "ZG-Z34", "empty")] == [9, 1, 1]
    assert len(imported.problems) == 11


def test_shipped_overview_is_complete():
    overview = parse_overview("3.1", shipped_tables("3.1"))
    types = {step.pid: step.message_type for step in overview.steps}
    named = {name for step in overview.steps for name in step.objects.tuples + step.cases.tuples}
    assert len(types) == 475
    assert (types["31002"], types["33001"], types["70095"]) == ("INVOIC", "REMADV", "SSQNOT")
    assert not any(step.unclear or step.check for step in overview.steps)
    assert named - set(overview.tuples) == {"ZG-T33"}


def test_moved_columns_are_found(build):
    row = {"extended": "EZ-01", "property": "OE-04", "process": "GPKE", "sequence": "Lieferbeginn", "step": 1}
    overview, problems = load(build(row))
    (step,) = overview.steps
    assert (overview.version, problems) == ("4.0", [])
    assert (step.pid, step.message_type, step.name) == ("55001", "UTILMD", "Anmeldung")
    assert (step.process, step.sequence, step.step) == ("GPKE", "Lieferbeginn", "1")
    assert (step.senders, step.receivers, step.sectors) == (("LF",), ("NB",), ("strom",))
    assert (step.objects.text, step.cases.text, step.extended, step.property) == ("ZO-T1", "", "EZ-01", "OE-04")
    assert overview.tuples["ZO-T1"].name == "1-Tupel Meldepunkt"
    assert (overview.extended["EZ-01"].text, overview.properties["OE-04"].fixed) == ("ZO-T1", "tranche")


@pytest.mark.parametrize(
    ("cell", "check", "noted"), [("V", "V", 0), ("e ", "E", 0), ("--", "--", 0), ("V/E", "--", 1), (None, "--", 1)]
)
def test_only_a_clear_v_allows_rejections(build, cell, check, noted):
    overview, problems = load(build({"check": cell}))
    assert (overview.steps[0].check, len(problems)) == (check, noted)


def test_missing_columns_are_noted_except_the_check(build):
    overview, problems = load(build({}, without=("check", "extended")))
    assert overview.steps[0].check == ""
    assert problems == ["sheet 'Schritte' has no column 'Erweiterte Zuordnung'; it is taken as empty"]


@pytest.mark.parametrize(
    ("row", "version"), [(("Version: 4.0a",), "4.0a"), (("Version", 4.1), "4.1"), (("Autor:", "BDEW"), "")]
)
def test_version(build, row, version):
    assert read_workbook(build({}, version=row)).version == version


@pytest.mark.parametrize(
    ("key", "text", "column"),
    [("object", "je nach Lage", "F"), ("case", "ZG-1", "E"), ("extended", "EZ-09", "K"), ("property", "ja", "J")],
)
def test_an_unreadable_cell_makes_its_row_unclear(build, key, text, column):
    overview, (problem,) = load(build({key: text}, {"pid": 55002}))
    assert [step.unclear for step in overview.steps] == [text, ""]
    assert problem.startswith(f"sheet 'Schritte', row 4, column {column} (")
    assert repr(text) in problem


@pytest.mark.parametrize(
    "tuples",
    [
        [],
        [("UTILMD", "", "irgendwo", "ZG-T9")],
        [("UTILMD", "", "SG6 RFF+TN DE1154", "ZG-T9"), ("UTILMD", "", "SG6 RFF+ON DE1154", "ZG-T9")],
    ],
)
def test_a_tuple_without_a_usable_definition_keeps_its_name(build, tuples):
    overview, problems = load(build({"case": "ZG-T9"}, tuples=tuples))
    assert (overview.steps[0].cases.text, overview.steps[0].unclear) == ("ZG-T9", "")
    assert "ZG-T9" not in overview.tuples
    assert len(problems) == 1 + bool(tuples)
    assert problems[-1].endswith("no readable definition of ZG-T9")


def test_an_unreadable_role_is_any_role(build):
    overview, (problem,) = load(build({"from": "Anschlussnutzer"}))
    assert overview.steps[0].senders == ("*",)
    assert "Anschlussnutzer" in problem


def test_rows_are_sorted_and_those_without_a_pid_counted(build):
    imported = read_workbook(build({}, {"pid": "--"}, {"pid": "41001", "handbook": "ORDERS AHB"}, {}, {"pid": 5500}))
    steps = parse_overview("", imported.tables).steps
    assert [(step.pid, step.message_type) for step in steps] == [("41001", "ORDERS"), ("55001", "UTILMD")]
    assert (imported.skipped_api_rows, len(imported.problems)) == (2, 1)


def test_other_workbooks_are_refused(build):
    with pytest.raises(RuleError, match=r"is not BDEW's overview.*'Kommunikation an'"):
        read_workbook(build({}, without=("to",)))
    with pytest.raises(RuleError, match="no row with a five-digit"):
        read_workbook(build({"pid": "--"}))


def test_other_files_are_refused(build, tmp_path):
    (tmp_path / "text").write_text("UNB+UNOC:3'")
    (tmp_path / "cut").write_bytes(build({}).read_bytes()[:-200])
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.writestr("note.txt", "no workbook")
    for name in ("text", "cut", "zip", "missing", "."):
        with pytest.raises(RuleError, match="cannot be read as an Excel workbook"):
            read_workbook(tmp_path / name)


@pytest.mark.parametrize("limit", ["MAX_UNPACKED_BYTES", "MAX_ROWS"])
def test_oversized_workbooks_are_refused(build, monkeypatch, limit):
    monkeypatch.setattr(sheets, limit, 3)
    with pytest.raises(RuleError, match="more than 3"):
        read_workbook(build({}))
