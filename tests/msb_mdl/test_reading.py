import csv
import io
from contextlib import suppress
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.edifact.model import Limits
from gateway.errors import InputError, LimitExceeded
from gateway.msb_mdl.model import Row, restore_row
from gateway.msb_mdl.reader import is_table, read_rows
from gateway.msb_mdl.tables import categories
from gateway.msb_mdl.writer import answer_envelope, refusal, write_answers
from gateway.routing.facts import Finding
from tests.msb_mdl.files import LETTERS, MUST, TITLES, faulty_cells, file, read, row, saved, table
from tests.support.messages import MELO, MSB, NB, registration

CATEGORIES = [kind + pid for kind in ("MSB", "MDL") for pid in MUST]
SAMPLE = table("MSB02", row(A="41", E="Müller; Söhne", AB='2" Rohr'), row(A="42", D=""))


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for cells in rows:
            sheet.append(cells)
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_the_tables_have_the_sixteen_categories():
    assert list(categories()) == CATEGORIES


@pytest.mark.parametrize("category", CATEGORIES)
def test_each_category_demands_its_own_columns(category):
    pid = category[3:]
    (whole, *lacking), report = read(file(category, row(pid), *(row(pid, **{letter: ""}) for letter in LETTERS)))
    assert (whole.message_type, whole.pid, whole.findings) == (report.message_type, pid, ())
    assert "warnings" not in whole.fields
    expected = [[f"{letter}{n}"] if letter in MUST[pid].split() else [] for n, letter in enumerate(LETTERS, 5)]
    assert list(map(faulty_cells, lacking)) == expected


@pytest.mark.parametrize(
    ("letter", "text", "field", "value"),
    [
        ("A", '="0042"', "number", "0042"),
        ("A", "42,00", "number", "42"),
        ("A", "4.711", "number", "4711"),
        ("C", "e01", "reason", "E01"),
        ("C", "E01 Ein-/ Auszug (Umzug)", "reason", "E01"),
        ("E", "=1+1", "name", "=1+1"),
        ("J", "1067", "postcode", "01067"),
        ("M", "Gas", "sector", "20"),
        ("R", "AZ, W", "device_type", "AZ W"),
        ("S", "WAHR", "remote_reading", "ja"),
        ("X", "1.2.27", "start", "2027-02-01"),
        ("X", "2027-02-01", "start", "2027-02-01"),
        ("U", "31.12.9999", "calibration_end", "9999-12-31"),
    ],
)
def test_values_are_read_as_people_type_them(letter, text, field, value):
    (facts,), _ = read(file("MSB02", row(**{letter: text})))
    assert (facts.fields[field], facts.findings) == (value, ())


@pytest.mark.parametrize(
    ("letter", "text", "reason"),
    [
        ("A", "V1", "not made of digits"),
        ("A", "1,23457E+14", "rounded by Excel"),
        ("C", "E15", "none of E01"),
        ("J", "123", "five digits"),
        ("M", "30", "none of 10, 20"),
        ("N", "#NV", "error of Excel"),
        ("P", "NS MS", "none of NS"),
        ("X", "31.02.2027", "no date"),
        ("X", "01/02/2027", "ambiguous"),
    ],
)
def test_a_faulty_value_is_named_by_its_cell(letter, text, reason):
    (good, bad), _ = read(file("MDL02", row(), row(**{letter: text})))
    assert (faulty_cells(good), faulty_cells(bad)) == ([], [f"{letter}5"])
    assert reason in bad.findings[0].text


def test_a_value_in_an_unused_column_is_only_noted():
    (facts,), _ = read(file("MSB02", row(Y="bald", V="E15")))
    assert not facts.findings and facts.fields["answer"] == "E15"
    assert {text[:2] for text in facts.fields["warnings"]} == {"V4", "Y4"}


def test_the_shifted_cells_of_the_msb_table_are_read_as_in_the_mdl_table():
    for pid, cells in (("03", {"Z": "ja"}), ("04", {"T": "01.06.2027"}), ("08", {"T": "01.06.2027"})):
        assert "warnings" not in read(file(f"MSB{pid}", row(pid, **cells)))[0][0].fields


def test_a_value_beyond_the_last_column_is_a_fault():
    assert faulty_cells(read(file("MSB02", [*row(), "rest"]))[0][0]) == ["AC4"]


@pytest.mark.parametrize("broken", [b'"Meier', b'"Meier" GmbH'])
def test_a_stray_quotation_mark_spoils_only_its_row(broken):
    rows, _ = read(file("MSB02", row(), row(E="Meier"), row(), row(E="A; B")).replace(b"Meier", broken))
    assert list(map(faulty_cells, rows)) == [[], ["E5"], [], []]
    assert rows[3].fields["name"] == "A; B"


@pytest.mark.parametrize(
    "content",
    [
        saved(SAMPLE, "utf-8"),
        saved(SAMPLE, "utf-8-sig", delimiter=","),
        saved(SAMPLE, "utf-16", delimiter="\t"),
        saved(SAMPLE, quoting=csv.QUOTE_ALL, lineterminator="\r"),
        b"sep=;\n" + saved(SAMPLE),
        saved([["Meldungen Dezember"], [], *SAMPLE, [""] * 28, ["Stand: 21.12.2026"]]),
        saved([[], SAMPLE[1], [], *SAMPLE[3:]]),
        saved([SAMPLE[1], *SAMPLE[3:]]),
        saved([*SAMPLE[:2], ["Nr", "Ref", "Grund"], *SAMPLE[3:]]),
        saved([*SAMPLE[:4], *SAMPLE[:3], SAMPLE[4]]),
        saved([[f" {cell} " for cell in cells] + [""] * 30 for cells in SAMPLE]),
        workbook([["Hinweise"]], SAMPLE),
        saved([*SAMPLE[:2], [*TITLES, *[""] * 21, "erledigt"], [*SAMPLE[3], "x"], SAMPLE[4]]),
        b"\xe4\0\r\n" + saved(SAMPLE, "utf-8"),
    ],
    ids=range(14),
)
def test_the_same_table_is_the_same_interchange_however_it_was_saved(content):
    rows, report = read(content)
    assert report == read(saved(SAMPLE))[1]
    assert [(facts.number, facts.findings) for facts in rows] == [("41", ()), ("42", ())]
    assert (rows[0].fields["name"], rows[0].fields["remarks"]) == ("Müller; Söhne", '2" Rohr')


def test_the_typed_cells_of_a_workbook():
    day = datetime.fromisoformat("2027-02-01")
    rows = row(A=41, J=1067, M=10, X=day), row(H=day), row(A=1234567890123456789)
    (good, dated, rounded), report = read(workbook(table("MSB02", *rows, sender=int(MSB))))
    assert (report.envelope.sender, good.number, good.fields["start"], good.findings) == (MSB, "41", "2027-02-01", ())
    assert (faulty_cells(dated), faulty_cells(rounded)) == (["H5"], ["A6"])


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (file("MSB09", row()), r"E2 \(Kategorie\) 'MSB09' is none of"),
        (file("", row()), r"E2 \(Kategorie\) is empty"),
        (file("MSB02", row(), sender="9,9E+12", receiver="9,9E+12"), "A2 .* rounded by Excel.* C2 "),
        (file("MSB02", row(), receiver="../submit"), "C2 .* is no ILN"),
        (file("MSB02"), "no transaction"),
        (saved([TITLES, row()]), "lacks the head"),
        (file("MSB02", row()) + file("MSB03", row("03")), "row 6 has a second head"),
        (workbook(SAMPLE, table("MDL02", row())), "second head"),
        (saved([*SAMPLE[:2], [*TITLES[:4], "Vorname", "Name"], row()]), "E3 is headed 'Vorname'.* column F"),
    ],
    ids=range(9),
)
def test_a_faulty_head_stops_the_file(content, reason):
    with pytest.raises(InputError, match=reason):
        read(content)


def test_the_limit_on_transactions_holds():
    with pytest.raises(LimitExceeded):
        read(saved(SAMPLE), Limits(transactions=1))


def test_edifact_is_never_taken_for_a_table():
    content = registration().replace(b"E01", b";MSB02;Vorgangsnummer")
    assert not any(map(is_table, (content, b"\xef\xbb\xbf\r\n" + content, content.decode().encode("utf-16"), b"")))


@pytest.mark.parametrize("name", ["=1+1", "+49 351", "-2", "@SUM(A1)", "\t=1", 'a";=1', "a,=1"])
def test_an_echoed_cell_never_becomes_a_formula(name):
    rows = table("MSB02", row(A="=2", E=name))
    rows[1][1] = name
    (facts,), report = read(saved(rows))
    content = write_answers(answer_envelope(report.envelope, "R"), [refusal(facts, [Finding("E14", name)], "7")])
    for delimiter in ";,":
        cells = [c for cells in csv.reader(io.StringIO(content.decode()), delimiter=delimiter) for c in cells]
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@\t\r"))]
    assert read(content)[0][0].fields["name"].replace(" ", "") == "".join(name.split())


PIECES = st.sampled_from([b";", b'"', b"\n", b"\r", b"\0", b"\xff", b"MSB08", NB.encode(), MELO.encode(), b"="])
CHANGES = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), PIECES | st.binary(max_size=6)), max_size=6)


def assert_readable(content):
    """Whatever is read can also be stored, read again and refused."""
    with suppress(InputError):
        *rows, report = read_rows(io.BytesIO(content), Limits())
        assert all(isinstance(each, Row) and restore_row(each.envelope, each.text) == each for each in rows)
        answers = [refusal(facts, [Finding("E14", "")], "7") for facts in read(content)[0] if is_table(content)]
        assert not answers or write_answers(answer_envelope(report.envelope, "R"), answers)


@settings(max_examples=400)
@given(st.sampled_from([saved(SAMPLE), saved(SAMPLE, "utf-16"), saved(SAMPLE, "utf-8-sig")]), CHANGES)
def test_damaged_files_raise_nothing_but_input_errors(content, changes):
    for place, length, piece in changes:
        start = int(place * len(content))
        content = content[:start] + piece + content[start + length :]
    assert_readable(content)


@given(st.sampled_from(CATEGORIES), st.dictionaries(st.sampled_from(LETTERS), st.text(max_size=12)))
def test_any_text_in_any_cell_raises_nothing_but_input_errors(category, cells):
    assert_readable(saved(table(category, row(category[3:], **cells)), "utf-8"))
