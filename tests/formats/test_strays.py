"""A stray file gets its true cause, and a stray release character a warning."""

import io
import zipfile

import pytest

from gateway.edifact.model import Limits
from gateway.edifact.unpack import CutOff
from gateway.errors import InputError
from gateway.formats.registry import read_file
from tests.support.messages import registration

OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(1016)


def events(content):
    return list(read_file(io.BytesIO(content), Limits()))


def zipped():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.txt", registration())
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [(zipped(), "ZIP archive of 'a.txt'; unpack it"), (OLE + "Catalog".encode("utf-16-le"), "Thumbs.db")],
    ids=["zip", "thumbs"],
)
def test_a_container_is_called_what_it_is(content, cause):
    with pytest.raises(InputError, match=cause) as caught:
        events(content)
    assert "XLSX" not in str(caught.value)


def test_an_old_workbook_still_gets_its_advice_and_half_a_zip_is_cut_off():
    with pytest.raises(InputError, match="old Excel file"):
        events(OLE + "Workbook".encode("utf-16-le"))
    with pytest.raises(CutOff):
        events(zipped()[:100])


@pytest.mark.parametrize("release", [b"?", b"!"])
@pytest.mark.parametrize(("number", "warned"), [("V?1", True), ("V???1", True), ("V??1", False), ("V?:1", False)])
def test_a_release_character_before_a_plain_character_is_a_warning(number, warned, release):
    _, first, _, second = events((registration(number) + registration()).replace(b"?", release))
    assert any("release character" in text for text in first.warnings) == warned
    assert not first.faults and not second.warnings
