"""The shipped tables, their converter, and the import of BDEW's XML."""

import subprocess
import sys
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
from click.testing import CliRunner

import gateway
from gateway.admin.handbooks import import_edition
from gateway.cli.handbooks import handbooks
from gateway.config.home import Home
from gateway.errors import RuleError
from gateway.formats.checking import Checking
from gateway.handbook.convert.bdew_xml import source_of
from gateway.handbook.convert.names import ShortNames
from gateway.handbook.convert.profiles import sources_in
from gateway.handbook.convert.structures import outlines_of
from gateway.handbook.convert.writing import tables_of
from gateway.handbook.corrections import corrections
from gateway.handbook.coverage import coverage_of, without_rule
from gateway.handbook.mig import Group
from gateway.handbook.names import curated, member_names
from tests.handbook.bdew_xml import files_of
from tests.handbook.generator import LIBRARY, Generator
from tests.handbook.samples import transaction_of
from tests.support.gateways import json_lines
from tests.support.messages import LF, NB, interchange

PACKAGE = Path(gateway.__file__).parent
NEXT = date(2027, 4, 1)


def run(*arguments):
    result = CliRunner().invoke(handbooks, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json_lines(result.stdout)


def test_each_cited_condition_has_its_rule():
    assert {edition.name: numbers for edition in LIBRARY.editions if (numbers := without_rule(edition))} == {}


@pytest.mark.parametrize("day", [date(2026, 4, 1), date(2026, 10, 1)])
def test_the_share_that_is_decided(day):
    rows = [row for edition in LIBRARY.in_force(day) for row in coverage_of(edition)]
    assert len(rows) > 480 and sum(row.decided for row in rows) / sum(row.binding for row in rows) > 0.988


def test_each_correction_has_its_place():
    for row in corrections():
        editions = [each for each in LIBRARY.editions if fnmatchcase(each.name, row["editions"])]
        assert editions and all(row["segment"] in each.segments or not row["segment"] for each in editions), row
        assert all(set(row["pids"].split()) <= {"*", "MIG", *each.pids} for each in editions), row
        use_cases = (each.use_case(pid) for each in editions for pid in row["pids"].split() if pid in each.pids)
        numbers = ({"", *(place.number for place in each.demands)} for each in use_cases)
        assert all(row["segment"] in each for each in numbers), row


def test_each_code_of_an_ahb_passes_its_mig():
    use_cases = (edition.use_case(pid) for edition in LIBRARY.editions for pid in edition.pids)
    demands = ((each.pid, demand) for each in use_cases for demands in each.demands.values() for demand in demands)
    coded = ((pid, demand) for pid, demand in demands if demand.element.is_coded)
    assert {(pid, code) for pid, demand in coded for code in demand.codes if code not in demand.element.codes} == set()


def test_each_segment_has_an_english_name():
    places = ((each.message_type, place) for each in LIBRARY.editions for place in each.segments.values())
    assert {(kind, place.label) for kind, place in places if not curated(kind, place)} == set()


def _names_in(edition, group, path=()):
    for member, name in member_names(edition.message_type, group).items():
        yield (*path, member.first.label, member.first.name), name
        if isinstance(member, Group):
            yield from _names_in(edition, member, (*path, member.first.label))


def test_a_name_is_the_same_in_all_versions():
    names = {}
    for edition in LIBRARY.editions:
        for path, name in _names_in(edition, edition.message):
            assert names.setdefault((edition.book, path), name) == name, (edition.name, path)


def test_the_readers_outlines_are_those_of_the_migs():
    assert outlines_of(LIBRARY.editions) == (PACKAGE / "edifact/data/outlines.tsv").read_text("utf-8")


def test_the_converter_writes_what_is_shipped(shared, tmp_path):
    command = [sys.executable, "-m", "gateway.handbook.convert", shared / "handbooks", "--to", tmp_path]
    subprocess.run(command, check=True, capture_output=True)
    written = [path.relative_to(tmp_path) for path in tmp_path.rglob("*.tsv")]
    assert len(written) > 100
    assert [name for name in written if (tmp_path / name).read_bytes() != (PACKAGE / name).read_bytes()] == []


def test_the_coverage_of_a_pid(tmp_path):
    (row,) = run("coverage", "55001", "--on", "2026-12-21", "--home", tmp_path)
    assert row["edition"] == "utilmd-strom-2026-10-01" and row["binding"] >= row["decided"] > 50


def test_a_use_case_has_its_name_from_the_mig_where_no_word_is_broken():
    (edition,) = LIBRARY.of_release("UTILMD", "S2.2")
    assert "Änderung der Lokationsbündelstruktur" in edition.use_case("55173").name


@pytest.mark.parametrize(
    "name", ["Festnetz-Kom.-Einricht. TAE", "Erforderliche Angabe für diesen Anwendungsfall fehlt"]
)
def test_a_codes_name_loses_its_description_and_nothing_else(name):
    assert ShortNames().of_code("Z01", f"{name} Dieser Code ist neu.") == name


@pytest.fixture
def xml(shared, tmp_path):
    """Copies BDEW's MIG and AHB of UTILTS, with texts replaced."""

    def copies(*changes, patterns=("*MIG_1_1e*", "*AHB_1_0*")):
        for pattern in patterns:
            (source,) = (shared / "handbooks/bdew-xml").glob(pattern)
            text = source.read_text("utf-8")
            for old, new in changes:
                text = text.replace(old, new)
            (tmp_path / source.name).write_text(text, "utf-8")
            yield tmp_path / source.name

    return lambda *changes, **options: list(copies(*changes, **options))


def test_the_xml_gives_the_table_that_we_have_from_the_pdf(xml, tmp_path):
    imported = import_edition(Home(tmp_path), xml(), NEXT)
    texts = [
        (folder / "ahb.tsv").read_text("utf-8")
        for folder in (
            Home(tmp_path).handbooks / imported.edition.name,
            PACKAGE / "handbook/data/editions/utilts-2025-04-01",
        )
    ]
    ours, theirs = ({line for line in text.splitlines() if line[6:7].isdigit()} for text in texts)
    assert len(ours) > 100 and ours == theirs and imported.without_rule == {}


def test_each_type_is_read_back_from_the_layout_of_the_xml(shared):
    newest = {edition.name for edition in LIBRARY.in_force(NEXT)}
    sources = [each for each in sources_in(shared / "handbooks/profiles") if each.name in newest]
    assert len(sources) == 18
    for source in sources:
        imported = source_of(files_of(source), source.valid_from)._replace(origin=source.origin)
        assert tables_of(imported, ShortNames()) == tables_of(source, ShortNames()), source.name


def test_the_next_version_is_checked_from_its_import_to_its_removal(xml, tmp_path):
    segments = Generator(LIBRARY.of_release("UTILTS", "1.1e")[0], "25010").valid().segments()
    transaction = transaction_of(interchange(LF, NB, ("UTILTS:D:18A:UN:1.2", segments[1:])))
    checking = Checking(imported=Home(tmp_path).handbooks)
    assert checking.result(transaction, None).standing == "unchecked"
    (row,) = run("import", *xml(("1.1e", "1.2"))[::-1], "--valid-from", NEXT, "--home", tmp_path)
    assert (row["edition"], row["version"], row["origin"]) == ("utilts-2027-04-01", "1.2", "imported")
    assert [each["edition"] for each in run("--home", tmp_path) if each["origin"] == "imported"] == [row["edition"]]
    checking.refresh()
    assert checking.result(transaction, None)[:2] == ("passed", row["edition"])
    run("remove", row["edition"], "--home", tmp_path)
    checking.refresh()
    assert checking.result(transaction, None).standing == "unchecked"


def test_a_reworded_condition_is_named_and_left_open(xml, tmp_path):
    imported = import_edition(Home(tmp_path), xml(("Nur MP-ID aus Sparte Strom", "Nur MP-ID aus Sparte Gas")), NEXT)
    assert list(imported.without_rule) == ["1"] and "Sparte Gas" in imported.without_rule["1"]


def test_split_umlauts_are_the_same_text(xml, tmp_path):
    imported = import_edition(Home(tmp_path), xml(("ä", "a\u0308")), NEXT)
    assert imported.without_rule == {}
    assert "MP-ID Empfänger" in [place.name for place in imported.edition.segments.values()]


def test_an_ahb_that_numbers_its_segments_on_its_own(xml, tmp_path):
    edition = import_edition(Home(tmp_path), xml(patterns=("*MIG_1.1d*", "*AHB_1.1d*")), NEXT).edition
    assert len(edition.pids) == 9
    for use_case in map(edition.use_case, edition.pids):
        for demand in (each for demands in use_case.demands.values() for each in demands if each.element.codes):
            assert set(demand.codes) <= set(demand.element.codes)


@pytest.mark.parametrize(
    ("changes", "patterns", "text"),
    [
        ([], ("*MIG_1_1e*", "*MIG_1.1d*"), "one file must be a MIG"),
        ([], ("*MIG_1.1d*", "*AHB_1_0*"), "the MIG has no DE9013 in STS"),
        ([("</AHB>", "")], ("*MIG_1_1e*", "*AHB_1_0*"), "no XML that can be read"),
        ([(" Counter=", " Zaehler=")], ("*MIG_1_1e*", "*AHB_1_0*"), "'Counter' is missing"),
        ([('AHB_Status="Muss"', 'AHB_Status="Muss ("')], ("*MIG_1_1e*", "*AHB_1_0*"), "cannot be used"),
    ],
)
def test_a_faulty_import_leaves_nothing(xml, tmp_path, changes, patterns, text):
    with pytest.raises(RuleError, match=text):
        import_edition(Home(tmp_path), xml(*changes, patterns=patterns), NEXT)
    assert list(Home(tmp_path).handbooks.glob("*")) == []
