"""Read the value of one cell, and notice what a spreadsheet has done to it."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from datetime import date, time, timedelta

from gateway.metering.tables import codes, folded, spellings
from gateway.objects import dates
from gateway.objects.values import BadValue, identifier, tidy
from gateway.sheets import Cell, Unclosed
from gateway.times import german
from gateway.xlsx import EXACT_BELOW

MAX_ID = 70

_AS_TEXT = "format the column as Text and enter the value again"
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
    if isinstance(cell, str):
        return 'opens with " and does not end with it' if isinstance(cell, Unclosed) else ""
    if isinstance(cell, date | time | timedelta):
        return "" if kind == "date" else f"was turned into a date or time; {_AS_TEXT}"
    return f"was rounded by Excel; {_AS_TEXT}" if abs(cell) >= EXACT_BELOW else ""


def value_of(text: str, kind: str) -> str:
    """Raises BadValue."""
    if kind != "text" and not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if reader := _READERS.get(kind):
        return reader(text)
    name = kind.rstrip("+")
    known = spellings(name)
    parts = re.split("[ ,;/+]+", text) if name != kind and folded(text) not in known else [text]
    found = [known.get(folded(_whole(part))) for part in parts]
    if None in found:
        raise BadValue(f"is none of {', '.join(codes(name))}")
    return " ".join(filter(None, found))


def party_of(text: str) -> str:
    found = identifier(_whole(text))
    if not re.fullmatch("[0-9]{13}", found):
        raise BadValue("is no ILN, which has 13 digits")
    return found


def _recoded(pair: re.Match[str]) -> str:
    """One stray byte has a whole file of UTF-8 read as Windows-1252, which makes "Ã¼" of "ü"."""
    with suppress(UnicodeError):
        return pair[0].encode("cp1252").decode()
    return pair[0]


def _whole(text: str) -> str:
    found = _WHOLE.fullmatch(text)
    return re.sub("[ .,]", "", found[1]) if found else text


def _id(text: str) -> str:
    if len(text) > MAX_ID:
        raise BadValue(f"has over {MAX_ID} characters")
    return identifier(text)


def _number(text: str) -> str:
    found = _id(_whole(text))
    if not (found.isascii() and found.isdigit()):
        raise BadValue("is not made of digits")
    return found


def _postcode(text: str) -> str:
    found = _number(text)
    if len(found) not in (4, 5):
        raise BadValue("has not five digits")
    # Spreadsheets drop the zero of 01067.
    return found.zfill(5)


def _date(text: str) -> str:
    try:
        instant = dates.end(text)
        return (date.max if instant is None else german(instant).date()).isoformat()
    except (ValueError, OverflowError):
        raise BadValue("is no date, or an ambiguous one; write it as TT.MM.JJJJ") from None


_READERS: dict[str, Callable[[str], str]] = {
    "text": str,
    "id": _id,
    "number": _number,
    "postcode": _postcode,
    "date": _date,
}
