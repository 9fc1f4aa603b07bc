"""Tell an MSB/MDL file by its content, and read its head and rows."""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cache
from itertools import islice
from typing import BinaryIO, NamedTuple

from gateway.edifact.model import Limits
from gateway.edifact.unpack import CutOff
from gateway.errors import InputError, LimitExceeded
from gateway.msb_mdl.cells import damage_of, party_of, shown
from gateway.msb_mdl.model import Row, TableEnd, envelope_of
from gateway.msb_mdl.tables import HEAD_TITLES, Category, categories, folded, letter_of
from gateway.objects.cell_readers import BadValue
from gateway.sheets import Cell, Rows, is_workbook, sheets_in

#: The head belongs in row 2, but people put a title above it, or leave the headings out.
HEAD_WITHIN = 10

_OTHER_FORMAT = re.compile(rb"[\s\xef\xbb\xbf\xff\xfe]*UN[AB]|\x1f\x8b|%PDF")
_SIGNS = re.compile(
    rb"""[;,\t|]["'= ]*(MSB|MDL) ?\d|Absenderbezeichnung|Vorgangsnummer|^"?\d{13}"?[;,\t].*[;,\t]"?\d{13}\b""",
    re.IGNORECASE | re.MULTILINE,
)
_CATEGORY = re.compile(r"(MSB|MDL)[ -]?([0-9]{1,2})\b", re.IGNORECASE)
_ILN = re.compile(r"[0-9]{13}")


class Head(NamedTuple):
    """The row at the top of a file that names its sender, receiver and category."""

    sender: str
    sender_name: str
    receiver: str
    receiver_name: str
    category: Category

    @property
    def key(self) -> tuple[str, str, str]:
        return self.sender, self.receiver, self.category.code


class _Line(NamedTuple):
    head: Head
    number: int
    cells: list[str]
    damage: dict[str, str]


def is_table(start: bytes) -> bool:
    """Whether a file that starts so is meant as an MSB/MDL file, however faulty."""
    if start.startswith((b"UNA", b"UNB")):
        return False
    # Without its zeros, UTF-16 reads as ASCII.
    text = start[:8192].replace(b"\0", b"")
    return is_workbook(start) or (not _OTHER_FORMAT.match(text) and bool(_SIGNS.search(text)))


def read_rows(file: BinaryIO, limits: Limits) -> Iterator[Row | TableEnd]:
    """Read an MSB/MDL file, and yield its rows and then its end.

    Raises InputError if the head is faulty, or the file no table. The file has no reference of its own. A first pass
    makes one from the cells, so that the same table counts as a duplicate however it was saved.
    """
    file.seek(0)
    if file.read(4) == b"PK\x03\x04" and _unpacked_size(file) > limits.unpacked_size:
        raise LimitExceeded(f"the content is larger than {limits.unpacked_size} bytes (limits.unpacked_size)")
    digest, head = hashlib.sha256(), None
    for count, (head, _, cells, damage) in enumerate(_lines(file), 1):
        if count > limits.transactions:
            raise LimitExceeded(f"the file has more than {limits.transactions} transactions (limits.transactions)")
        digest.update(json.dumps([head.key, cells, list(damage)]).encode())
    if head is None:
        raise CutOff("the MSB/MDL file has a head, but no transaction from row 4 on")
    envelope = envelope_of(*head.key, digest.hexdigest()[:20].upper())
    for line in _lines(file):
        yield Row(envelope, line.number, head.sender_name, head.receiver_name, line.cells, line.damage)
    yield TableEnd(envelope, head.category.message_type, digest.hexdigest())


def _lines(file: BinaryIO) -> Iterator[_Line]:
    head = None
    with closing(sheets_in(file, lambda cells: _is_head(_texts(cells)), lenient=True)) as sheets:
        for name, rows in sheets:
            if found := _find_head(rows):
                if head and head.key != found[1].key:
                    raise _second_head(f"the sheet {name}")
                head = found[1]
                yield from _below(*found, rows)
    if head is None:
        raise InputError(
            "the file is no EDIFACT, and lacks the head of an MSB/MDL file: "
            "the sender's ILN in A2, the receiver's in C2 and a category such as MSB02 in E2"
        )


def _find_head(rows: Rows) -> tuple[int, Head] | None:
    under_titles = False
    for number, cells in islice(rows, HEAD_WITHIN):
        texts = _texts(cells)
        if texts and (under_titles or _is_head(texts)):
            return number, _head(number, texts)
        under_titles = under_titles or _is_head_titles(texts)
    return None


def _below(head_row: int, head: Head, rows: Rows) -> Iterator[_Line]:
    width = headed = len(head.category.columns)
    for number, cells in rows:
        texts = _texts(cells)
        if not texts or _is_head_titles(texts) or _is_note(texts):
            continue
        if _is_head(texts) and _category_in(texts[4:5]):
            # Files that were joined: the rows that follow would be taken for another sender's or category's.
            if _head(number, texts).key != head.key:
                raise _second_head(f"row {number}")
        elif _is_headings(number, texts, head.category, number == head_row + 1):
            headed = len(texts)
        else:
            # Further columns that have a heading are the sender's own. Without one, the row has slipped.
            texts = _texts(texts[:width]) if width < len(texts) <= headed else texts
            found = zip(cells, head.category.columns, strict=False)
            damage = {column.letter: text for cell, column in found if (text := damage_of(cell, column.kind))}
            yield _Line(head, number, texts or [""], damage)


def _texts(cells: Sequence[Cell]) -> list[str]:
    texts = [shown(cell) if cell != "" else "" for cell in cells]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _category_in(texts: Sequence[str]) -> str | None:
    found = next(filter(None, map(_CATEGORY.match, texts)), None)
    return found and f"{found[1].upper()}{found[2]:0>2}"


def _is_head(texts: list[str]) -> bool:
    """Whether a row is the file's head.

    Two of its three values are enough, so that the third can be reported by its cell.
    """
    parties = sum(bool(_ILN.fullmatch(text)) for text in texts[:6])
    has_category = bool(_category_in(texts[4:6]))
    return parties + has_category >= 2 or (has_category and len(texts) == len(HEAD_TITLES))


def _is_head_titles(texts: list[str]) -> bool:
    return bool(texts) and texts[0].casefold().startswith("absender")


def _is_note(texts: list[str]) -> bool:
    """Whether a row is only a note: a lone cell of prose.

    One with a delimiter in it may be a whole row that was saved another way.
    """
    return len(texts) == 1 and not texts[0][0].isdigit() and not re.search("[;,]", texts[0])


def _head(number: int, texts: list[str]) -> Head:
    texts, faults = [*texts, *[""] * len(HEAD_TITLES)], []
    for index, read in ((0, party_of), (2, party_of), (4, _category)):
        try:
            texts[index] = read(texts[index])
        except BadValue as error:
            what = f"{texts[index][:40]!r} {error}" if texts[index] else "is empty"
            faults.append(f"{letter_of(index)}{number} ({HEAD_TITLES[index]}) {what}")
    if faults:
        raise InputError(f"the head of the MSB/MDL file is faulty: {'; '.join(faults)}")
    return Head(texts[0], texts[1], texts[2], texts[3], categories()[texts[4]])


def _category(text: str) -> str:
    if (code := _category_in([text])) is None or code not in categories():
        raise BadValue("is none of MSB01 to MSB08 and MDL01 to MDL08")
    return code


def _is_headings(number: int, texts: list[str], category: Category, expected: bool) -> bool:
    """Whether a row holds the columns' headings.

    Columns count by their place. Headings that show another order stop the file, as its rows would be misread.
    """
    if texts[0][:1].isdigit():
        return False
    places = _places(category)
    known = [(index, places[key]) for index, text in enumerate(texts) if (key := _title_key(text)) in places]
    for index, place in known if len(known) > 2 else ():
        if index != place:
            where = f"{letter_of(index)}{number} is headed {texts[index][:40]!r}"
            raise InputError(f"{where}, which belongs in column {letter_of(place)}; keep to the contract's order")
    # The contract leaves row 3 open, so any words may stand there; a transaction always holds some number.
    return len(known) > 2 or (expected and not any(re.search("[0-9]{4}", text) for text in texts))


@cache
def _places(category: Category) -> dict[str, int]:
    return {_title_key(column.title): index for index, column in enumerate(category.columns)}


def _title_key(text: str) -> str:
    return folded(text.partition("(")[0])


def _second_head(where: str) -> InputError:
    return InputError(f"{where} has a second head with other parties or another category; send one file for each")


def _unpacked_size(file: BinaryIO) -> int:
    # Imported late, as only a workbook needs the library.
    from gateway.sheets.xlsx import unpacked_size

    return unpacked_size(file)
