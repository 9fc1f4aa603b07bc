"""Files that start like a workbook and are none. Their error must name what they are, and give no advice on Excel."""

import io
from typing import BinaryIO
from zipfile import BadZipFile, ZipFile, is_zipfile

from gateway.chunks import CHUNK
from gateway.edifact.unpack import CutOff
from gateway.errors import InputError

OLE = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
#: The names of the streams in an old workbook, and in one with a password.
_EXCEL_STREAMS = [name.encode("utf-16-le") for name in ("Workbook", "Book\0", "EncryptedPackage")]


def refuse_stray(file: BinaryIO, start: bytes) -> None:
    """Raise if a file is a container of another kind than a workbook. The file's position stays."""
    if not start.startswith((OLE, _ZIP)) or not file.seekable():
        return
    position = file.tell()
    if start.startswith(OLE):
        _refuse_ole(file, start)
    else:
        _refuse_zip(file)
    file.seek(position)


def _refuse_ole(file: BinaryIO, start: bytes) -> None:
    # The list of the streams stands near one of the ends.
    file.seek(max(0, file.seek(0, io.SEEK_END) - CHUNK))
    ends = start + file.read()
    if not any(name in ends for name in _EXCEL_STREAMS):
        raise InputError(
            "the file is no EDIFACT and no table: it is a Windows container, such as a Thumbs.db or an Outlook message"
        )


def _refuse_zip(file: BinaryIO) -> None:
    if not is_zipfile(file):
        raise CutOff("the ZIP archive or workbook is cut off")
    try:
        with ZipFile(file) as archive:
            names = archive.namelist()
    except (BadZipFile, NotImplementedError, ValueError):
        return
    # Each format of a spreadsheet has one of these. The reader of workbooks says what to do about it.
    if not any(name == "mimetype" or name.lower().endswith((".rels", "workbook.xml")) for name in names):
        shown = ", ".join(repr(name[:60]) for name in names[:3]) + (" and more" if names[3:] else "")
        raise InputError(f"the file is a ZIP archive of {shown}; unpack it, as only gzip is read")
