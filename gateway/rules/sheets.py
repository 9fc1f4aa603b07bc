"""Finds tables in a workbook by their headings, wherever BDEW has moved them."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from gateway.errors import RuleError
from gateway.sheets.cells import column_letter

# Overview 3.1 unpacks to about 2 MB, and its longest sheet has 1,306 rows of 21 columns.
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 50_000
MAX_COLUMNS = 100
_ROWS_ABOVE_HEADINGS = 30

#: The rows of each sheet by its title.
Sheets = Mapping[str, Sequence[Sequence[str]]]


@dataclass(frozen=True, slots=True)
class Layout:
    """The headings of a table's columns by key. A heading may go on after the words given here."""

    headings: Mapping[str, str]
    required: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class SheetRow:
    """One row of a workbook's table, whose cells are read by the keys of its layout."""

    sheet: str
    number: int
    cells: Sequence[str]
    layout: Layout
    columns: Mapping[str, int]

    def __getitem__(self, key: str) -> str:
        """The cell's text; empty if the sheet has no such column."""
        return self.cells[self.columns[key]] if key in self.columns else ""

    def problem(self, key: str, why: object) -> str:
        letter = f"{column_letter(self.columns[key])} " if key in self.columns else ""
        place = f"sheet {self.sheet!r}, row {self.number}, column {letter}({self.layout.headings[key]})"
        return f"{place}: {' '.join(self[key].split())!r}: {why}"


def read_sheets(path: Path) -> Sheets:
    # Imported late, as the daemon needs it twice a year.
    import openpyxl

    from gateway.sheets.xlsx import MAX_RATIO, is_bomb

    try:
        # A stream, because openpyxl would judge a path by its extension, which an upload need not have.
        with path.open("rb") as stream, warnings.catch_warnings():
            archive = zipfile.ZipFile(stream)
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise RuleError(f"{path.name} unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")
            if is_bomb(archive, stream):
                raise RuleError(f"{path.name} unpacks to more than {MAX_RATIO} times its size")
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and print settings
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            return {sheet.title: _rows(sheet) for sheet in book.worksheets}
    except RuleError:
        raise
    except Exception as error:  # a damaged file fails in zip, zlib, XML or openpyxl, with no common type
        raise RuleError(f"{path.name} cannot be read as an Excel workbook (.xlsx): {error}") from error


def find_rows(sheets: Sheets, layout: Layout) -> list[SheetRow]:
    """The filled rows under the headings, from every sheet that has the required ones."""
    return [row for title, rows in sheets.items() for row in _table(title, rows, layout)]


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table short
    rows = list(islice(sheet.iter_rows(max_col=MAX_COLUMNS, values_only=True), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise RuleError(f"sheet {sheet.title!r} has more than {MAX_ROWS:,} rows")
    return [[_text(value) for value in row] for row in rows]


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).replace("_x000D_", "").replace("\xad", "")


def _table(title: str, rows: Sequence[Sequence[str]], layout: Layout) -> Iterator[SheetRow]:
    for index, headings in enumerate(rows[: _ROWS_ABOVE_HEADINGS + 1]):
        columns = _columns(headings, layout)
        if all(key in columns for key in layout.required):
            for number, cells in enumerate(rows[index + 1 :], index + 2):
                if cells != headings and any(cell.strip() for cell in cells):
                    yield SheetRow(title, number, cells, layout, columns)
            return


def _columns(cells: Sequence[str], layout: Layout) -> dict[str, int]:
    free = {index: _letters(cell) for index, cell in enumerate(cells) if cell}
    columns: dict[str, int] = {}
    # Long headings choose first and exact ones win, so that "Tupel" does not take "Tupel-Kennzeichnung".
    for key, heading in sorted(layout.headings.items(), key=lambda item: -len(item[1])):
        fitting = [index for index, text in free.items() if text.startswith(_letters(heading))]
        if fitting:
            columns[key] = min(fitting, key=lambda index: len(free[index]))
            del free[columns[key]]
    return columns


def _letters(heading: str) -> str:
    return re.sub(r"[^a-zäöü]", "", heading.casefold())
