"""Kinds of input that once got past a parser."""

import io
import random
import zipfile

import pytest

from gateway.config.loading import read_toml
from gateway.errors import ConfigError, InputError, LimitExceeded
from gateway.objects.file import parse_object
from gateway.sheets.reading import decode_text
from gateway.sheets.xlsx import worksheets
from tests.fuzz.seeds import workbook
from tests.fuzz.targets import faults_in
from tests.support.messages import LF, MALO, NB, interchange, registration, utilmd, vorgang

#: More than PostgreSQL can index, even compressed.
LONG = random.Random(0).randbytes(3000).hex()
SHEET = "xl/worksheets/sheet1.xml"


async def test_a_value_too_long_for_a_key_is_a_syntax_error_on_both_engines(gateway):
    running = await gateway()
    bodies = [vorgang(55001, LONG), vorgang(55001, location=LONG), vorgang(LONG), vorgang(55002, refers=LONG)]
    messages = [*map(utilmd, bodies), utilmd(vorgang(55001), document=LONG)]
    taken = await running.receive(*(interchange(LF, NB, each) for each in messages), registration("V" * 256))
    assert len(taken) == 1
    assert ["UCD+39+" in reply for reply in running.outbox("CONTRL")] == [True] * len(messages)


@pytest.mark.parametrize(
    ("segment", "faulty"),
    [
        ("STS+" + "x" * 256, False),
        ("STS+" + "x" * 257, True),
        ("STS+" + "ä" * 129, True),
        ("STS+" + ":".join(["x" * 200] * 3), False),
        ("FTX+ACB+++" + "x" * 3000, False),
    ],
)
def test_values_are_measured_in_bytes_and_free_text_is_exempt(segment, faulty):
    faults = faults_in(interchange(LF, NB, utilmd(vorgang(55001, before=[segment]))))
    assert ["more than 256 bytes" in fault for fault in faults] == [True] * faulty


@pytest.mark.parametrize("fields", [{"kind": "malo", "id": LONG}, {"kind": "device", "id": "1", "parent": LONG}])
def test_an_object_with_an_id_too_long_for_a_key_is_refused(fields):
    with pytest.raises(InputError, match="longer than 256 bytes"):
        parse_object(fields)


@pytest.mark.parametrize(
    ("part", "start", "piece", "end", "limit"),
    [
        (SHEET, b"<sheetData><row>", b"<c/>" * 1_100_000, b"", "a row of the workbook"),
        (SHEET, b'<sheetData><row><c t="str"><v>', b"x" * 32_768, b"</v></c>", "32767 characters"),
        ("xl/styles.xml", b"<styleSheet>", b"<a/>" * 300_001, b"", "300000 elements"),
        ("xl/styles.xml", b"<styleSheet>", b" " * (16 << 20), b"", "larger than 16 MB"),
    ],
    ids=["row", "cell", "elements", "part"],
)
def test_no_piece_of_a_workbook_grows_without_bound(part, start, piece, end, limit):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook([[MALO]]))) as source, zipfile.ZipFile(content, "w") as target:
        for name in source.namelist():
            target.writestr(name, start + piece + end if name == part else source.read(name))
    with pytest.raises(LimitExceeded, match=limit):
        [list(rows) for _, rows in worksheets(content)]


def test_a_file_in_two_encodings_keeps_the_umlauts_of_both():
    assert decode_text("Müller\n".encode() + "Größe 5 €\n".encode("cp1252")) == "Müller\nGröße 5 €\n"


@pytest.mark.parametrize(("line", "hint"), [('id =\u00a0"1"', "no-break"), ("id = „1“", "typographic quotes")])
def test_a_sign_that_only_looks_right_is_named(tmp_path, line, hint):
    (tmp_path / "gateway.toml").write_bytes(f"[[party]]\n{line}\n".encode())
    with pytest.raises(ConfigError, match=f"line 2.*{hint}"):
        read_toml(tmp_path / "gateway.toml")
