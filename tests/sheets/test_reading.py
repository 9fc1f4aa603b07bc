import codecs
import csv
import io
import tracemalloc
import zipfile
from contextlib import suppress
from datetime import datetime, time

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.datetime import MAC_EPOCH

from gateway.errors import InputError
from gateway.sheets.reading import MAX_LINE, decode_text, read_sheet

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sheets") / "table.csv"

    def read(data):
        path.write_bytes(data)
        return list(read_sheet(path))

    return read


def saved(book):
    book.save(data := io.BytesIO())
    return data.getvalue()


def handmade(rows, strings="", prolog=""):
    """A workbook with markup that openpyxl does not write."""
    with zipfile.ZipFile(io.BytesIO(saved(openpyxl.Workbook()))) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    parts[SHEET] = f'{prolog}<worksheet xmlns:x="x"><sheetData>{rows}</sheetData></worksheet>'
    parts["xl/strings.xml"] = f"<sst>{strings}</sst>"
    link = b'<Relationship Id="s" Type="x/sharedStrings" Target="strings.xml"/></Relationships>'
    parts["xl/_rels/workbook.xml.rels"] = parts["xl/_rels/workbook.xml.rels"].replace(b"</Relationships>", link)
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    assert decode_text("Zähler;5 €\r\n".encode(encoding)) == "Zähler;5 €\r\n"


def test_bytes_that_windows_1252_leaves_undefined():
    assert decode_text(b"\xe4\x81") == "ä\x81"


def test_a_late_umlaut_decides_the_encoding(read):
    assert read(b"a;b\n" * 5000 + b"\xe4;b")[-1] == (5001, ["ä", "b"])


@pytest.mark.parametrize("delimiter", ";,\t")
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_delimiters_and_line_endings(read, delimiter, ending):
    lines = ["Stand: Mai, 2024", "", f"a{delimiter}b", f'"1;,{ending}2" {delimiter} 3', f"4{delimiter}5"]
    assert read(ending.join(lines).encode())[1:] == [(3, ["a", "b"]), (4, [f"1;,{ending}2", "3"]), (5, ["4", "5"])]


def test_decimal_commas_do_not_win(read):
    assert read(b"1,5;2,5\n3,5;4,5\n")[0] == (1, ["1,5", "2,5"])


def test_the_sep_line_has_no_number(read):
    assert read(codecs.BOM_UTF8 + b"sep=|\r\na;b|c\r\n") == [(1, ["a;b", "c"])]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old Excel file \(.xls\)"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary file"),
        (b"%PDF-1.7\n", "binary file"),
        (b"PK\x03\x04 cut off", "damaged workbook"),
        (handmade("", prolog='<!DOCTYPE a [<!ENTITY b "c">]>'), "damaged workbook"),
        (codecs.BOM_UTF8 + b"\xe4;b", "another encoding"),
        (b'a;b\n1;"2\n3;4\n', "row 2: a cell opens"),
        (b"a" * MAX_LINE, "a line has over"),
    ],
    ids=range(8),
)
def test_what_is_no_table(read, data, message):
    with pytest.raises(InputError, match=f"^table.csv: .*{message}"):
        read(data)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"none\.csv: cannot be read"):
        list(read_sheet(tmp_path / "none.csv"))


@pytest.mark.parametrize("from_1904", [False, True])
def test_workbook_cells(read, from_1904):
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = MAC_EPOCH
    cells = ["Zähler", 51234567895, 1.5, True, datetime.fromisoformat("2024-12-31T06:00"), time(1, 8), "=A1"]
    book.active.append([])
    book.active.append([None, *cells, 4711])
    book.active["I2"].number_format = "00000000"
    assert read(saved(book)) == [(2, ["", *cells, "00004711"])]


def test_hidden_and_empty_sheets_are_passed_over(read):
    book = openpyxl.Workbook()
    book.create_sheet().append(["hidden"])
    book.worksheets[1].sheet_state = "hidden"
    book.create_sheet().append(["shown"])
    assert read(saved(book)) == [(1, ["shown"])]


def test_a_merged_cell_counts_for_each_row(read):
    book = openpyxl.Workbook()
    for row in (["a", "x"], ["b"], ["c"]):
        book.active.append(row)
    book.active.merge_cells("B1:B2")
    assert read(saved(book)) == [(1, ["a", "x"]), (2, ["b", "x"]), (3, ["c"])]


def test_shared_strings_stored_results_and_prefixes(read):
    strings = "<si><t/></si><si><r><t>Zäh</t></r><r><t>ler_x000D_</t></r><rPh><t>no</t></rPh></si>"
    rows = '<x:row><x:c t="s"><x:v>1</x:v></x:c><c><f>1+1</f><v>2</v></c><c t="str"><f>""</f><v/></c></x:row>'
    assert read(handmade(rows, strings)) == [(1, ["Zähler\r", 2, ""])]


@pytest.mark.parametrize("workbook", [False, True])
def test_memory_does_not_grow_with_the_rows(tmp_path, workbook):
    count, path = 50_000, tmp_path / "large"
    path.write_bytes(handmade("<row><c><v>51234567895</v></c></row>" * count) if workbook else b"malo;512\n" * count)
    tracemalloc.start()
    try:
        assert sum(1 for _ in read_sheet(path)) == count
        assert tracemalloc.get_traced_memory()[1] < 3_000_000
    finally:
        tracemalloc.stop()


@given(
    st.lists(st.lists(st.text('aä1;,\t"\n', min_size=1), min_size=3, max_size=3), max_size=5),
    st.sampled_from(";,\t"),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_written_rows_come_back(read, rows, delimiter, encoding):
    rows = [["a", "b", "c"], *rows]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    assert read(text.getvalue().encode(encoding)) == list(enumerate(rows, 1))


@given(st.integers(0), st.binary(min_size=1, max_size=8))
def test_a_damaged_workbook_raises_only_input_errors(read, at, noise):
    data = handmade("<row><c><v>1</v></c></row>")
    at %= len(data)
    with suppress(InputError):
        read(data[:at] + noise + data[at + len(noise) :])
