"""Streams the cells of an XLSX workbook.

openpyxl's read-only mode will not do for a million rows: it keeps something of every row, and it hands over a merged
cell or a formula without a stored result as an empty cell, which would drop values unnoticed.
"""

import re
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from os import SEEK_END
from posixpath import dirname, join, normpath
from typing import BinaryIO
from xml.parsers import expat
from zipfile import ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from gateway.errors import InputError, LimitExceeded
from gateway.sheets.cells import EXACT_BELOW, Cell, Rows

_Attributes = dict[str, str]

#: The most unpacked bytes in one part. A full sheet has some hundred MB, and a small archive can claim far more.
MAX_PART = 2 << 30
#: Real workbooks unpack to 5 to 30 times their size. Small ones may do as they like.
MAX_RATIO, _RATIO_FROM = 100, 4 << 20
#: What has to be in memory at once: the texts that all sheets share, a part such as the styles, and a row's XML.
MAX_STRINGS, MAX_SMALL_PART, MAX_ROW = 256 << 20, 16 << 20, 4 << 20
MAX_ELEMENTS = 300_000
#: The most characters in a cell, which is Excel's own limit.
MAX_CELL = 32_767

_CHUNK = 1 << 14
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")


def worksheets(file: BinaryIO) -> Iterator[tuple[str, Rows]]:
    """The name and the rows of each visible sheet."""
    with _readable(), ZipFile(file) as archive:
        if is_bomb(archive, file):
            raise _too_large(f"the workbook unpacks to more than {MAX_RATIO} times its size")
        book = _Workbook(archive)
        for name, part in book.sheets:
            yield name, _rows(book, part)


def is_bomb(archive: ZipFile, file: BinaryIO) -> bool:
    return _unpacked(archive) > max(_RATIO_FROM, MAX_RATIO * file.seek(0, SEEK_END))


def unpacked_size(file: BinaryIO) -> int:
    with _readable(), ZipFile(file) as archive:
        return _unpacked(archive)


def _unpacked(archive: ZipFile) -> int:
    """The unpacked size of an archive.

    The sizes that an archive states can be relied on, as zipfile reads no further.
    """
    return sum(part.file_size for part in archive.infolist())


def _too_large(what: str) -> LimitExceeded:
    return LimitExceeded(f"{what}; split it or save it as CSV")


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # zipfile, its codecs and expat have no common root, and any part can be missing
        raise InputError(
            "this is a damaged workbook or another kind of archive (.ods, .xlsb, .zip); save it as XLSX or CSV UTF-8"
        ) from error


def _chunks(archive: ZipFile, part: str) -> Iterator[bytes]:
    if archive.getinfo(part).file_size > MAX_PART:
        raise _too_large(f"the workbook unpacks to more than {MAX_PART >> 30} GB")
    with archive.open(part) as stream:
        yield from iter(partial(stream.read, _CHUNK), b"")


def _refuse_doctype(*_: object) -> None:
    raise ValueError("no spreadsheet writes a DOCTYPE, and its entities can expand without bound")


def _parser() -> expat.XMLParserType:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_doctype
    return parser


def _parse(parser: expat.XMLParserType, archive: ZipFile, part: str) -> Iterator[None]:
    """Feed a part of the workbook to an XML parser.

    It pauses after each chunk, so that the caller can take what the handlers have collected.
    """
    for chunk in _chunks(archive, part):
        parser.Parse(chunk)
        yield
    parser.Parse(b"", True)
    yield


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _elements(archive: ZipFile, part: str) -> list[tuple[str, _Attributes]]:
    """The elements of a small part in their order, without namespaces, which differ between strict and usual files."""
    if archive.getinfo(part).file_size > MAX_SMALL_PART:
        raise _too_large(f"the workbook's part {part} is larger than {MAX_SMALL_PART >> 20} MB")
    found: list[tuple[str, _Attributes]] = []
    parser = _parser()
    parser.StartElementHandler = lambda tag, given: found.append((_local(tag), {_local(k): given[k] for k in given}))
    for _ in _parse(parser, archive, part):
        if len(found) > MAX_ELEMENTS:
            raise _too_large(f"the workbook's part {part} has more than {MAX_ELEMENTS} elements")
    return found


def _relations(archive: ZipFile, part: str) -> dict[str, str]:
    """The parts that a part refers to, under their ID and under their type."""
    folder, found = dirname(part), {}
    for tag, link in _elements(archive, join(folder, "_rels", part.rpartition("/")[2] + ".rels")):
        if tag == "Relationship":
            target = normpath(join(folder, link["Target"])).lstrip("/")
            found[link["Id"]] = found[link["Type"].rpartition("/")[2]] = target
    return found


class _Workbook:
    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        main = _relations(archive, "")["officeDocument"]
        parts, elements = _relations(archive, main), _elements(archive, main)
        self.sheets = [
            (sheet["name"], parts[sheet["id"]])
            for tag, sheet in elements
            if tag == "sheet" and sheet.get("state", "visible") == "visible"
        ]
        from_1904 = any(given.get("date1904") in ("1", "true") for _, given in elements)
        self._epoch = MAC_EPOCH if from_1904 else WINDOWS_EPOCH
        self._formats = self._read_formats(parts["styles"]) if "styles" in parts else {}
        # All sheets refer to these strings, so they have to stay; packed, they take a third of the room of a list.
        self._strings, self._ends = bytearray(), array("Q", [0])
        if "sharedStrings" in parts:
            self._read_strings(parts["sharedStrings"])

    def value(self, text: str, kind: str, style: str) -> Cell:
        if kind == "s":
            index = int(text)
            return self._strings[self._ends[index] : self._ends[index + 1]].decode()
        if kind == "n":
            number = int(text) if text.isdigit() else float(text)
            return self._formats[style](number) if style in self._formats else number
        if kind == "d":
            return from_ISO8601(text) or ""
        return text in ("1", "true") if kind == "b" else text

    def _read_strings(self, part: str) -> None:
        if self.archive.getinfo(part).file_size > MAX_STRINGS:
            raise _too_large(f"the workbook's texts are larger than {MAX_STRINGS >> 20} MB")
        for _, (text,) in _Collector(self).read(part):
            self._strings += str(text).encode()
            self._ends.append(len(self._strings))

    def _read_formats(self, part: str) -> dict[str, Callable[[float], Cell]]:
        """For each style that changes what a number means: its conversion."""
        codes, used, section = {str(key): code for key, code in BUILTIN_FORMATS.items()}, [], ""
        for tag, given in _elements(self.archive, part):
            if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
                section = tag
            elif (section, tag) == ("numFmts", "numFmt"):
                codes[given["numFmtId"]] = given["formatCode"]
            elif (section, tag) == ("cellXfs", "xf"):
                used.append(codes.get(given.get("numFmtId", "0"), ""))
        return {str(style): convert for style, code in enumerate(used) if (convert := self._conversion(code))}

    def _conversion(self, code: str) -> Callable[[float], Cell] | None:
        if re.fullmatch("00+", code):
            return partial(_padded, len(code))
        return self._date if is_date_format(code) else None

    def _date(self, number: float) -> Cell:
        try:
            moment: Cell = from_excel(number, self._epoch)
        except (OverflowError, ValueError):
            return number
        return moment


def _padded(width: int, number: float) -> Cell:
    """A number with the leading zeros that its format shows, as they belong to it for whoever reads the sheet."""
    exact = isinstance(number, int) and number < EXACT_BELOW
    return f"{number:0{width}}" if exact and len(str(number)) < width else number


class _Collector:
    """Gathers the rows of a sheet. The table of shared strings has the same markup, and yields one cell a row."""

    def __init__(self, book: _Workbook) -> None:
        self._book = book
        self._parser = _parser()
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._done: list[tuple[int, list[Cell]]] = []
        self._number = 0
        self._cells: list[Cell] = []
        self._cell: _Attributes = {}
        self._text: list[str] = []
        self._formula: list[str] = []
        self._phonetic = self._ended = False
        #: The characters that the row has taken from the shared strings.
        self._shared = 0

    def read(self, part: str) -> Rows:
        pending = 0
        for _ in _parse(self._parser, self._book.archive, part):
            pending = 0 if self._done else pending + _CHUNK
            yield from self._done
            self._done.clear()
            if self._ended:
                return
            if pending > MAX_ROW or self._shared > MAX_ROW:
                raise _too_large(f"a row of the workbook is larger than {MAX_ROW >> 20} MB")

    def _start(self, tag: str, given: _Attributes) -> None:
        if ":" in tag:
            tag = _local(tag)
        if tag == "c" or tag == "si":
            self._cell, self._text, self._formula = given, [], []
        elif tag == "v" or (tag == "t" and not self._phonetic):
            self._parser.CharacterDataHandler = self._text.append
        elif tag == "row":
            self._number, self._cells = int(given.get("r", self._number + 1)), []
            self._shared = 0
        elif tag == "f":
            self._formula = ["="]
            self._parser.CharacterDataHandler = self._formula.append
        elif tag == "rPh":
            self._phonetic = True

    def _end(self, tag: str) -> None:
        if ":" in tag:
            tag = _local(tag)
        if tag == "c":
            self._end_cell()
        elif tag == "v" or tag == "t" or tag == "f":
            self._parser.CharacterDataHandler = None
        elif tag == "row":
            self._done.append((self._number, self._cells))
        elif tag == "si":
            self._done.append((0, [self._joined()]))
        elif tag == "sheetData":
            self._ended = True
        elif tag == "rPh":
            self._phonetic = False

    def _end_cell(self) -> None:
        cell, cells = self._cell, self._cells
        kind = cell.get("t", "n")
        if self._text:
            value = self._book.value(self._joined(), kind, cell.get("s", "0"))
            if kind == "s":
                self._shared += len(str(value))
        else:
            value = "" if kind == "str" else "".join(self._formula)
        if "r" in cell and (gap := column_index_from_string(cell["r"].rstrip("0123456789")) - 1 - len(cells)):
            if gap < 0:
                raise ValueError("cells out of order")
            cells += [""] * gap
        cells.append(value)

    def _joined(self) -> str:
        text = _unescaped("".join(self._text))
        if len(text) > MAX_CELL:
            raise _too_large(f"a cell of the workbook has more than {MAX_CELL} characters")
        return text


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text


def _rows(book: _Workbook, part: str) -> Rows:
    with _readable():
        merged = _merged_downwards(book.archive, part)
        rows = _Collector(book).read(part)
        for number, cells in _fill_down(rows, merged) if merged else rows:
            if cells.count("") < len(cells):
                yield number, cells


def _merged_downwards(archive: ZipFile, part: str) -> dict[int, dict[int, int]]:
    """Find the cells that are merged over several rows, as first row -> column index -> last row.

    The file lists these after the rows, so it takes a pass of its own.
    """
    merged: dict[int, dict[int, int]] = {}
    tail = b""
    for chunk in _chunks(archive, part):
        for area in _MERGED.findall(tail + chunk):
            column, top, _, bottom = range_boundaries(area.decode())
            if column and top and bottom and bottom > top:
                merged.setdefault(top, {})[column - 1] = bottom
        tail = chunk[-64:]
    return merged


def _fill_down(rows: Rows, merged: dict[int, dict[int, int]]) -> Rows:
    """Copy the value of a cell merged over several rows into each of them that has anything of its own."""
    running: dict[int, tuple[int, Cell]] = {}
    for number, cells in rows:
        running = {column: held for column, held in running.items() if held[0] >= number}
        if cells.count("") < len(cells):
            for column, (_, value) in running.items():
                cells += [""] * (column + 1 - len(cells))
                cells[column] = value
        running |= {at: (last, cells[at]) for at, last in merged.get(number, {}).items() if at < len(cells)}
        yield number, cells
