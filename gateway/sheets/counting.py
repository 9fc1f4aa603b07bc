"""How many rows a table has, roughly and quickly, for a progress bar."""

import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO

from gateway.sheets.reading import is_workbook

_CHUNK = 1 << 20
#: It stops after so many chunks, whatever a workbook unpacks to.
_MOST_CHUNKS = 2048


def count_rows(path: Path) -> int:
    """With the headings, and 0 if it cannot tell. Saying what is wrong with a file is the reader's job."""
    with suppress(OSError, zipfile.BadZipFile, RuntimeError, EOFError, zlib.error), path.open("rb") as file:
        if not is_workbook(file.read(8)):
            file.seek(0)
            return _count(file, b"\n")
        with zipfile.ZipFile(file) as workbook:
            sheets = [each for each in workbook.infolist() if each.filename.startswith("xl/worksheets/")]
            if sheets:
                with workbook.open(max(sheets, key=lambda each: each.file_size)) as sheet:
                    return _count(sheet, b"</row>")
    return 0


def _count(file: IO[bytes], mark: bytes) -> int:
    count = 0
    for _ in range(_MOST_CHUNKS):
        if not (chunk := file.read(_CHUNK)):
            break
        count += chunk.count(mark)
    return count
