"""Read the value of one cell, and notice what a spreadsheet has done to it."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from datetime import date, time, timedelta

from gateway.explanations import Sentence
from gateway.msb_mdl.tables import codes, folded, spellings
from gateway.objects import dates
from gateway.objects.cell_readers import BadValue, identifier, tidy
from gateway.sheets import Cell, Unclosed
from gateway.sheets.cells import EXACT_BELOW
from gateway.times import german

MAX_ID = 70

#: A whole number under a format with decimals, or with marks between thousands.
_WHOLE = re.compile(r"([0-9]+|[0-9]{1,3}(?:[ .,][0-9]{3})+)(?:[.,]00?)?")


def shown(cell: Cell) -> str:
    """A cell as text on one line."""
    if isinstance(cell, str):
        found = tidy(re.sub("Ã.", _recoded, cell) if "Ã" in cell else cell)
        return found if found.isprintable() else "".join(c if c.isprintable() else "\ufffd" for c in found)
    if isinstance(cell, date):
        return written(cell)
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def written(day: date) -> str:
    return f"{day.day:02}.{day.month:02}.{day.year:04}"


def damage_of(cell: Cell, kind: str) -> str:
    """What a spreadsheet has done to the cell. Empty if it has done nothing."""
    if isinstance(cell, str):
        return Sentence("row.unclosed") if isinstance(cell, Unclosed) else ""
    if isinstance(cell, date | time | timedelta):
        return "" if kind == "date" else Sentence("row.became_date")
    return Sentence("row.rounded") if abs(cell) >= EXACT_BELOW else ""


def value_of(text: str, kind: str) -> str:
    """Read a cell's text as a value of its column's kind. Raises BadValue."""
    if kind != "text" and not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if reader := _READERS.get(kind):
        return reader(text)
    name = kind.rstrip("+")
    known = spellings(name)
    parts = re.split("[ ,;/+]+", text) if name != kind and folded(text) not in known else [text]
    found = [known.get(folded(_whole(part))) for part in parts]
    if None in found:
        raise BadValue(Sentence("row.not_among", codes=", ".join(codes(name))))
    return " ".join(filter(None, found))


def party_of(text: str) -> str:
    found = identifier(_whole(text))
    if not re.fullmatch("[0-9]{13}", found):
        raise BadValue("is no ILN, which has 13 digits")
    return found


def _recoded(pair: re.Match[str]) -> str:
    """Repair a character of UTF-8 that was read as Windows-1252.

    One stray byte has a whole file of UTF-8 read as Windows-1252, which makes "Ã¼" of "ü".
    """
    with suppress(UnicodeError):
        return pair[0].encode("cp1252").decode()
    return pair[0]


def _whole(text: str) -> str:
    found = _WHOLE.fullmatch(text)
    return re.sub("[ .,]", "", found[1]) if found else text


def _id(text: str) -> str:
    if len(text) > MAX_ID:
        raise BadValue(Sentence("row.too_long", limit=MAX_ID))
    return identifier(text)


def _number(text: str) -> str:
    found = _id(_whole(text))
    if not (found.isascii() and found.isdigit()):
        raise BadValue(Sentence("row.not_digits"))
    return found


def _postcode(text: str) -> str:
    found = _number(text)
    if len(found) not in (4, 5):
        raise BadValue(Sentence("row.no_postcode"))
    # Spreadsheets drop the zero of 01067.
    return found.zfill(5)


def _date(text: str) -> str:
    try:
        instant = dates.end(text)
        return (date.max if instant is None else german(instant).date()).isoformat()
    except (ValueError, OverflowError):
        raise BadValue(Sentence("row.no_date")) from None


_READERS: dict[str, Callable[[str], str]] = {
    "text": str,
    "id": _id,
    "number": _number,
    "postcode": _postcode,
    "date": _date,
}
