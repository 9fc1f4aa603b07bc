"""Separators, release characters, padding, character sets and several interchanges in a file."""

import codecs
import gzip

import pytest

from gateway.edifact.envelope import first_envelope, prepared_at
from gateway.edifact.tokenizer import interchange_bytes
from gateway.edifact.unpack import unpack, without_bom
from tests.edifact.samples import (
    TWO,
    accepted,
    changed,
    comparable,
    feeds,
    read_all,
    text_of,
    with_separators,
    with_text,
)

OTHER = changed(with_separators(TWO, b"*|.! ~"), b"UNA*|.", b"UNA*|,")
BARE = TWO[9:]


def test_each_interchange_has_its_own_separators_and_decimal_mark():
    transactions, reports = read_all(OTHER + b"\r\n" + BARE + b" \0" + codecs.BOM_UTF8 + OTHER + TWO)
    assert [(report.envelope.decimal, report.faults) for report in reports] == [(mark, []) for mark in ",.,."]
    assert [transaction.text for transaction in transactions] == [t.text for t in accepted(TWO)[0]] * 4


@pytest.mark.parametrize("second", [OTHER, changed(TWO, b"UNA:+.", b"UNA:+,")], ids=["separators", "decimal"])
@pytest.mark.parametrize("end", [b"UNZ", b"UNT", b"LOC"])
def test_una_counts_after_an_interchange_without_unz(second, end):
    _, (broken, whole) = read_all(TWO[: TWO.index(end)] + b" " + second)
    assert (broken.faults[0].code, broken.faults[0].tag, broken.cut_off) == (13, "UNZ", False)
    assert (whole.faults, whole.envelope.decimal) == ([], ",")
    assert broken.extent[0] == whole.extent[0]


@pytest.mark.parametrize("trailer", [b"UNZ'", b"UNZ  '"])
def test_a_bare_unz_ends_its_interchange(trailer):
    _, (broken, whole) = read_all(changed(TWO, b"UNZ+1+R1'", trailer) + OTHER)
    assert broken.faults and not whole.faults
    assert whole.extent[1] - whole.extent[0] == len(OTHER)


@pytest.mark.parametrize("rest", [b"x", b"Sent from my telephone, with kind regards", b"'"])
def test_what_follows_unz_is_not_ignored(rest):
    _, (whole, last) = read_all(TWO + rest)
    assert not whole.faults and last.envelope is None and "what follows UNZ is no EDIFACT" in last.error


@pytest.mark.parametrize("marks", [b":+.? '", b"*|.! ~", b"^].\\ $", b"+:.' ?"])
@pytest.mark.parametrize("run", [1, 2, 3, 4, 255, 256, 257, 513])
@pytest.mark.parametrize("separator", ":+'")
def test_runs_of_release_characters(marks, run, separator):
    end = separator if run % 2 or separator != "'" else ""
    (transaction,), _ = accepted(with_separators(with_text(f"a{'?' * run}{end}".encode()), marks))
    value = with_separators(f"a{'?' * (run // 2)}{separator * (run % 2)}".encode(), marks)
    assert text_of(transaction) == value.decode()
    assert transaction.segments[7].startswith("LOC+")


def test_control_characters_can_be_separators():
    assert comparable(accepted(with_separators(TWO, b"\x1f\x1d.? \x1c"))[0]) == comparable(accepted(TWO)[0])


def test_default_separators_are_data_under_others():
    assert text_of(accepted(with_separators(with_text(b"#"), b"*|.! ~").replace(b"#", b"a:+?'"))[0][0]) == "a:+?'"


def test_a_blank_in_una_means_that_nothing_releases():
    data = with_text(b"why?").replace(b"UNA:+.?", b"UNA:+. ").replace(b"?+00:303", b":203")
    assert text_of(accepted(data)[0][0]) == "why?"


@pytest.mark.parametrize("text", ["ALTUNA", "UNA?:?+.?? ?'", "?'UNZ?+1?+R1?'", "?' UNA.x", "RFF?+Z13?:1", "?'UNB?+"])
def test_tags_count_only_at_the_start_of_a_segment(text):
    (transaction,), _ = accepted(with_text(text.encode()))
    assert (transaction.pid, transaction.segments[6]) == ("55001", "FTX+ACB+++" + text)


def around_terminators(before, after):
    return TWO[:9] + after + BARE.replace(b"'", before + b"'" + after)


LAYOUTS = {
    "no UNA": BARE,
    "LF": around_terminators(b"", b"\n"),
    "CRLF": around_terminators(b"", b"\r\n"),
    "blanks after": around_terminators(b"", b"   \n  "),
    "blanks before": around_terminators(b"  ", b""),
    "tabs": around_terminators(b"\t", b"\t"),
    "NUL": around_terminators(b"\0", b"\0\0"),
    "between UNA and UNB": TWO[:9] + b" " * 71 + BARE,
    "around the file": b"\r\n \t" + TWO + b"\0" * 300 + b"\x1a",
    "BOM": codecs.BOM_UTF8 + TWO,
    "UTF-16 LE": codecs.BOM_UTF16_LE + TWO.decode().encode("utf-16-le"),
    "UTF-16 BE": codecs.BOM_UTF16_BE + TWO.decode().encode("utf-16-be"),
    "gzip": gzip.compress(TWO),
    "gzip with BOM": gzip.compress(codecs.BOM_UTF8 + TWO),
    "gzip members": gzip.compress(TWO[:50]) + gzip.compress(b"") + b"\0\0" + gzip.compress(TWO[50:]),
    "gzip and a line break": gzip.compress(TWO) + b"\r\n",
    **{f"width {n}": b"\r\n".join(TWO[i : i + n] for i in range(0, len(TWO), n)) for n in (1, 5, 80)},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_changes_neither_content_nor_digest(layout):
    (transactions, report), (plain, original) = accepted(LAYOUTS[layout]), accepted(TWO)
    assert comparable(transactions) == comparable(plain) and report.digest == original.digest
    assert bool(report.warnings) == ("BOM" in layout or "UTF-16" in layout)
    assert {first_envelope(feed) for feed in feeds(LAYOUTS[layout])} == {report.envelope}


@pytest.mark.parametrize(("raw", "text"), [(b" a  b ", " a  b"), (b"a? ", "a"), (b"a?? ", "a?"), (b"a ?' b", "a ' b")])
def test_only_blanks_before_the_terminator_are_padding(raw, text):
    (transaction,), _ = accepted(with_text(raw))
    assert text_of(transaction) == text and b"'LOC" in transaction.text.replace(b"??", b"").replace(b"?'", b"")


def test_references_padded_to_a_fixed_width_agree():
    data = TWO.replace(b"M1", b"M1  ").replace(b"R1'UNH", b"R1  ++TL'UNH").replace(b"1+R1'", b"1+R1  '")
    assert len(accepted(data)[0]) == 2


@pytest.mark.parametrize(
    ("charset", "text", "codec", "warning"),
    [
        ("UNOC", "Müller_Straße ½", "latin-1", None),
        ("UNOC", "Gruß\xa0an", "latin-1", None),
        ("UNOA", "klein_ä", "latin-1", None),
        ("UNOC", "Müller Łódź €", "utf-8", "UTF-8"),
        ("UNOC", "5 € „ä“", "cp1252", "Windows-1252"),
        ("UNOW", "Müller €", "utf-8", None),
        ("UNOW", "Müller", "latin-1", "Windows-1252"),
        ("UNOD", "Łódź", "iso8859-2", None),
        ("UNOE", "Москва", "iso8859-5", None),
    ],
)
def test_no_character_is_lost(charset, text, codec, warning):
    (transaction,), report = accepted(with_text(text.encode(codec)).replace(b"UNOC", charset.encode()))
    assert text_of(transaction) == text
    assert [warning in found for found in report.warnings] == ([True] if warning else [])


def test_the_character_set_is_that_of_each_unb():
    data = with_text(b"\xa3")
    assert [text_of(found) for found in read_all(data.replace(b"UNOC", b"UNOD") + data)[0]] == ["Ł", "£"]


@pytest.mark.parametrize("codec", ["latin-1", "utf-8"])
def test_unb_is_decoded_like_unz(codec):
    data = TWO.replace(b"R1", "RÄ1".encode(codec))
    assert accepted(data)[1].envelope.reference == first_envelope([data]).reference == "RÄ1"


def test_interchange_bytes_are_the_original_without_line_breaks():
    data = gzip.compress(codecs.BOM_UTF8 + OTHER + b" \n" + LAYOUTS["CRLF"] + codecs.BOM_UTF8 + BARE + b"  ")
    for report, original in zip(read_all(data)[1], [OTHER, TWO, BARE], strict=True):
        for feed in feeds(b"".join(without_bom(unpack([data], 1 << 20))[1])):
            assert b"".join(interchange_bytes(feed, *report.extent)) == original


def test_first_envelope_keeps_the_decimal_mark_and_reads_no_further():
    chunks = iter([OTHER[:100], OTHER[100:]])
    envelope = first_envelope(chunks)
    assert (envelope.decimal, prepared_at(envelope), list(chunks)) == (",", 1797840000, [OTHER[100:]])


@pytest.mark.parametrize("data", [b"", b"%PDF-1.7 and so on, and so on", TWO[:40], TWO.replace(b"UNB", b"FTX")])
def test_first_envelope_needs_a_unb(data):
    assert first_envelope([data]) is None
