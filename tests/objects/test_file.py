from contextlib import suppress
from datetime import date

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.errors import InputError
from gateway.objects.file import read_objects
from gateway.objects.model import ObjectRow
from gateway.times import at

NB, LF = "9900000001019", "9900000002025"
MALO = ObjectRow("malo", "51234567895", valid_from=at(date(2024, 1, 1)), assigned=f"{NB} {LF}")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("objects") / "o.csv"


def read(path, text):
    path.write_bytes(text.encode("cp1252"))
    return list(read_objects(path))


def read_book(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return list(read_objects(path))


def test_the_plain_form(path):
    text = (
        "kind,id,parent,valid_from,valid_to,assigned,property,owner\n"
        f"malo,51234567895,,2024-01-01,,{NB} {LF},,\n"
        "register,1-1:1.8.0,DE1/1ESY1\n"
    )
    assert read(path, text) == [MALO, ObjectRow("register", "1-1:1.8.0", "DE1/1ESY1")]


@pytest.mark.parametrize(
    "headings",
    [
        "Art;ID;Gültig ab;Zugeordnet",
        "OBJEKTART;Kennung;gueltig_von;Marktpartner",
        "Art;MaLo-ID;Gültig ab;Zugeordnet",
        "Art;Kennung;Gültig ab;Zugeordnet;MaLo-ID;MeLo-ID",
    ],
)
def test_german_headings_and_kinds(path, headings):
    text = f"{headings}\nMarktlokation;51234567895;01.01.2024;{NB} {LF}\nMaBiS-Zählpunkt;DE1;;\n"
    assert read(path, text) == [MALO, ObjectRow("mabis_zp", "DE1")]


def test_beside_english_headings_a_german_one_is_the_users_own(path):
    text = "kind;id;Art;Kategorie;Gültig bis\nmalo;1;Haushalt;A;1.1.2024\n"
    assert read(path, text) == [ObjectRow("malo", "1", valid_to=at(date(2024, 1, 1)))]


def test_as_german_excel_saves_it(path):
    headings = ";Valid From;Straße;; ID ;KIND;assigned;valid_to;\r\n"
    row = f'1;01.01.2024;Süd 1;;="51234567895";MaLo;{LF}, {NB};31.12.9999;\r\n'
    text = f"Objekte, Stand Mai, Netz Süd\r\n;;;\r\n{headings}{row} ; ;\r\n;;nur Notiz\r\n{headings}{row}"
    assert read(path, text) == [MALO, MALO]


def test_a_workbook_with_a_cover_sheet(path):
    rows = [["kind", "id", "valid_from", "assigned"], ["malo", 51234567895, date(2024, 1, 1), f"{LF}\n{NB}"]]
    assert read_book(path, Deckblatt=[["Objekte"]], Daten=rows, Notizen=[["x"]]) == [MALO]


def test_two_sheets_with_objects(path):
    with pytest.raises(InputError, match="sheets 'neu' and 'alt' both"):
        read_book(path, neu=[["kind", "id"]], alt=[["kind", "id"]])


@pytest.mark.parametrize("value", [1234567890123456789, 1.8, date(2000, 8, 1), "=B1"])
def test_a_mangled_cell_is_refused_by_its_place(path, value):
    with pytest.raises(InputError, match=r"o.csv, sheet 'Daten', row 3, column id \(B\): "):
        read_book(path, Daten=[["kind", "id", "parent"], [], ["device", value, "DE1"]])


def test_good_rows_come_first_and_faults_at_the_end(path):
    path.write_text("kind;id\n" + "malo;5,12346E+10\n" * 25 + "malo;1\n")
    rows = read_objects(path)
    assert next(rows) == ObjectRow("malo", "1")
    with pytest.raises(InputError) as caught:
        next(rows)
    head, *listed = str(caught.value).splitlines()
    assert (head, len(listed)) == ("o.csv has 25 faults; the first 20:", 20)
    assert listed[0].startswith("  o.csv, row 2, column id (B): '5,12346E+10' was rounded by Excel; format the column")


def test_owners_are_checked(path):
    path.write_text(f"kind;id;owner\nmalo;1;{LF}\n")
    assert [row.owner for row in read_objects(path)] == [LF]
    with pytest.raises(InputError, match="none of our parties"):
        list(read_objects(path, [NB]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("Titel\nknid;id\n", "row 2: no heading 'kind' among 'knid', 'id'"),
        ("kind;id;valid_form\n", "row 1, column C: 'valid_form' .*did you mean 'valid_from'"),
        ("kind;id;Gültig bs\n", "did you mean 'valid_to'"),
        ("Art;ID;Mandnat\n", "did you mean 'owner'"),
        ("kind;id;ID\n", "occurs twice"),
        ("kind;id\ndevice;1\n", r"row 2, column parent \(missing\)"),
        (f"kind,id,assigned\nmalo,1,{NB},{LF}\n", f"row 2, column D: '{LF}' has no heading"),
        ('kind;id\nmalo;\nmalo;"1\n', "(?s)2 faults.*row 2.*row 3: a cell opens"),
    ],
)
def test_faults_of_the_table(path, text, message):
    with pytest.raises(InputError, match=message):
        read(path, text)


@given(
    st.sampled_from([b"", b"\xff\xfe", b"sep=", b"PK\x03\x04", b"kind;id;valid_to\nmalo;", b"id,valid_to,kind\n1,"]),
    st.binary() | st.text('019.,;:-/|"=E+ \n').map(str.encode),
)
def test_any_bytes_raise_only_input_errors(path, start, rest):
    path.write_bytes(start + rest)
    with suppress(InputError):
        list(read_objects(path))
