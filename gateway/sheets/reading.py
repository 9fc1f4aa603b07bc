"""Reads the tables that people save: CSV in any usual encoding and delimiter, and XLSX. The content decides."""

import codecs
import csv
import io
import re
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO, NamedTuple, TextIO, cast

from gateway.errors import InputError
from gateway.sheets.cells import Cell, Rows

HeadingTest = Callable[[Sequence[Cell]], bool]

MAX_LINE = 1 << 20
SAMPLE_LINES = 200
DELIMITERS = "\t;,"  # on a tie the first wins: it is the least likely to stand in a value

_HEAD = 4096
_SAVE_AS = "save it as XLSX or as CSV UTF-8"
_OLE = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_BOMS = (  # the mark of UTF-32 begins with that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_BINARY = re.compile(r"\A%PDF-|[\x00-\x08\x0e-\x19]")
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]")
_SEP_LINE = re.compile(r'"?sep=([^"\r\n])"?[;,\t ]*\s*', re.IGNORECASE)

# For stray Windows-1252 in UTF-8, and for five bytes that Python's Windows-1252 refuses but Windows passes through.
_PASS_THROUGH = "gateway.pass_through"
codecs.register_error(_PASS_THROUGH, lambda error: _pass_through(cast(UnicodeDecodeError, error)))


class Sheet(NamedTuple):
    #: Empty for CSV.
    name: str
    rows: Rows


class Unclosed(str):
    """A cell that opens with a quotation mark and does not end with it."""


def is_workbook(start: bytes) -> bool:
    return start.startswith((_ZIP, _OLE))


def decode_text(data: bytes) -> str:
    """The text of a file: by its byte-order mark, else UTF-16 or UTF-8 if it is that, else Windows-1252."""
    try:
        return _open_text(io.BytesIO(data)).read().lstrip("\ufeff")
    except UnicodeError as error:
        raise _damaged(error) from error


def read_sheet(path: Path) -> Rows:
    """The rows of a CSV file, or of a workbook's first visible sheet that has any, numbered as Excel shows them.

    Empty rows are left out and rows differ in length. An empty cell is "", and CSV yields nothing but text.
    """
    with closing(read_sheets(path)) as sheets:
        for sheet in sheets:
            if first := next(sheet.rows, None):
                yield first
                yield from sheet.rows
                return


def read_sheets(path: Path, is_heading: HeadingTest | None = None) -> Generator[Sheet, None, None]:
    """All visible sheets; read each before taking the next. `is_heading` helps to tell the delimiter of a CSV file."""
    try:
        with path.open("rb") as file:
            for name, rows in _tables(file, is_heading):
                yield Sheet(name, _naming(path, rows))
    except (InputError, OSError, UnicodeError) as error:
        raise _located(path, error) from error


def sheets_in(file: BinaryIO, is_heading: HeadingTest | None, lenient: bool) -> Generator[Sheet, None, None]:
    """As `read_sheets`, of a file that stays open. With `lenient`, a stray quote or byte spoils only its row."""
    try:
        file.seek(0)
        for name, rows in _tables(file, is_heading, lenient):
            yield Sheet(name, _decoded(rows))
    except UnicodeError as error:
        raise _damaged(error) from error


def _decoded(rows: Rows) -> Rows:
    try:
        yield from rows
    except UnicodeError as error:
        raise _damaged(error) from error


def _tables(file: BinaryIO, is_heading: HeadingTest | None, lenient: bool = False) -> Iterator[tuple[str, Rows]]:
    magic = file.read(4)
    file.seek(0)
    if magic == _OLE:
        raise InputError(f"this is an old Excel file (.xls) or a workbook with a password; {_SAVE_AS}, without one")
    if magic == _ZIP:
        from gateway.sheets.xlsx import worksheets

        yield from worksheets(file)
        return
    text = _open_text(file, lenient)
    try:
        yield "", _csv_rows(_lines(text), is_heading, lenient)
    finally:
        if not file.closed:
            text.detach()  # or it would close the file with itself


def _naming(path: Path, rows: Rows) -> Rows:
    try:
        yield from rows
    except (InputError, OSError, UnicodeError) as error:
        raise _located(path, error) from error


def _located(path: Path, error: Exception) -> InputError:
    if isinstance(error, OSError):
        return InputError(f"{path.name}: cannot be read: {error.strerror or error}")
    return InputError(f"{path.name}: {_damaged(error) if isinstance(error, UnicodeError) else error}")


def _damaged(error: UnicodeError) -> InputError:
    encoding = getattr(error, "encoding", "Unicode").upper()
    return InputError(f"the text begins as {encoding}, but is cut off or goes on in another encoding; {_SAVE_AS}")


def _pass_through(error: UnicodeDecodeError) -> tuple[str, int]:
    stray = error.object[error.start : error.end]
    return "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in stray), error.end


def _open_text(file: BinaryIO, lenient: bool = False) -> io.TextIOWrapper:
    head = file.read(_HEAD)
    encoding = _evident_encoding(head) or ("utf-8" if _is_utf8(file) or _has_utf8_letters(file) else "cp1252")
    if not lenient and _BINARY.search(head.decode(encoding, "replace")):
        raise InputError(f"this is a binary file, not a table; {_SAVE_AS}")
    file.seek(0)
    errors = _PASS_THROUGH if encoding in ("cp1252", "utf-8") else "strict"
    return io.TextIOWrapper(file, encoding, errors, newline="")


def _evident_encoding(head: bytes) -> str | None:
    for marks, encoding in _BOMS:
        if head.startswith(marks):
            return encoding
    # Latin text in UTF-16 has a zero in every other byte.
    for high_bytes, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if high_bytes.count(0) * 2 > len(high_bytes):
            return encoding
    return None


def _is_utf8(file: BinaryIO) -> bool:
    """Whether a file is valid UTF-8. It looks at the whole file, because the first umlaut may stand in the last row."""
    file.seek(0)
    try:
        for _ in codecs.iterdecode(iter(partial(file.read, 1 << 20), b""), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _has_utf8_letters(file: BinaryIO) -> bool:
    """Whether a file holds letters in UTF-8, as one does that was edited or joined in both encodings.

    As Windows-1252, its umlauts would become "Ã¤".
    """
    file.seek(0)
    return any(map(_UTF8_LETTER.search, iter(partial(file.read, 1 << 20), b"")))


def _lines(text: TextIO) -> Iterator[str]:
    while line := text.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise InputError(f"a line has over {MAX_LINE} characters, so this is not a table; {_SAVE_AS}")
        # Files joined end to end keep their byte-order marks and DOS end-of-file signs.
        yield line.strip("\ufeff\x1a")


def _csv_rows(lines: Iterator[str], is_heading: HeadingTest | None, lenient: bool) -> Rows:
    sample = list(islice(lines, SAMPLE_LINES))
    if sample and (declared := _SEP_LINE.fullmatch(sample[0])):
        delimiter = declared[1]
        del sample[0]  # Excel does not show this line, so it has no number
    else:
        delimiter = max(DELIMITERS, key=lambda candidate: _fit(sample, candidate, is_heading))
    number, lines = 0, chain(sample, lines)
    records = _lenient_records(lines, delimiter) if lenient else _records(lines, delimiter, strict=True)
    try:
        for number, cells in enumerate(records, 1):
            if any(cells):
                yield number, cast(list[Cell], cells)
    except csv.Error as error:
        raise InputError(
            f'row {number + 1}: a cell opens with " and does not end with it; close the quotation mark or remove it'
        ) from error


def _records(lines: Iterable[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    """Split CSV lines into records.

    Without `strict`, a stray quotation mark swallows the rows after it. Blanks after a closing one are harmless.
    """
    padding = re.compile(rf'(?<!")" +(?={re.escape(delimiter)}|[\r\n]|$)')
    unpadded = (padding.sub('"', line) if '" ' in line else line for line in lines)
    return csv.reader(unpadded, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _lenient_records(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    """Split CSV lines into records, and go on after a stray quotation mark.

    A record that cannot be read ends with its first line, and the lines that it swallowed are read again.
    """
    again: deque[str] = deque()
    taken: list[str] = []

    def feed() -> Iterator[str]:
        while (line := again.popleft() if again else next(lines, None)) is not None:
            taken.append(line)
            yield line

    while True:
        try:
            for cells in _records(feed(), delimiter, strict=True):
                taken.clear()
                yield cells
            return
        except csv.Error:
            yield [_literal(cell.strip()) for cell in taken[0].split(delimiter)]
            again.extendleft(reversed(taken[1:]))
            taken.clear()


def _literal(cell: str) -> str:
    if not cell.startswith('"'):
        return cell
    return cell[1:-1].replace('""', '"') if re.fullmatch(r'"(?:[^"]|"")*+"', cell) else Unclosed(cell)


def _fit(sample: list[str], delimiter: str, is_heading: HeadingTest | None) -> tuple[bool, int]:
    """Score a delimiter: whether it brings out the headings, and how many rows it splits.

    Rows of equal width count twice.
    """
    headed = False
    with suppress(csv.Error):
        headed = is_heading is not None and any(map(is_heading, _records(sample, delimiter, strict=False)))
    unquoted = re.sub(r'"[^"]*"', "", "".join(sample))
    widths = Counter(line.count(delimiter) for line in unquoted.splitlines() if delimiter in line)
    return headed, widths.total() + max(widths.values(), default=0)
