"""Reads single values of an object, and notices what Excel has done to them."""

import re
import unicodedata
from datetime import date, time, timedelta
from difflib import get_close_matches
from functools import lru_cache

from gateway.edifact.tokenizer import MAX_VALUE
from gateway.explanations import Sentence
from gateway.objects.model import LOCATION_KINDS, SUB_KINDS, TUPLE_KINDS
from gateway.sheets.cells import EXACT_BELOW

KINDS = (*LOCATION_KINDS, *SUB_KINDS, *TUPLE_KINDS)
PROPERTIES = ("verbrauchend", "erzeugend", "ruhend")

_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
#: The German names of the kinds, folded.
_GERMAN_KINDS = {
    "marktlokation": "malo",
    "messlokation": "melo",
    "netzlokation": "nelo",
    "technischeressource": "tr",
    "steuerbareressource": "sr",
    "mabiszaehlpunkt": "mabis_zp",
    "geraet": "device",
    "zaehler": "device",
    "zaehlwerk": "register",
    "obiskennzahl": "register",
    "konfiguration": "configuration",
    "bilanzkreis": "balance_group",
    "netzkonto": "grid_account",
    "profil": "profile",
    "profilgruppe": "profile_group",
    "profilschar": "profile_family",
}

_AS_TEXT = "format the column as Text and enter the value again from its source"

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u202a\u202c\u202d\u2060\ufeff"))
_EXCEL_ERROR = re.compile(r"#+|#(NV|N/A|[A-ZÄÖÜ/0]+[!?])")
_ROUNDED = re.compile(r"[+-]?\d+([.,]\d+E[+-]?|E[+-])\d+", re.IGNORECASE)
_FORMATTED = re.compile(r"[+-]?(\d+|\d{1,3}([.,'’]\d{3})+)[.,'’]\d+")
_MONTH = "(jan|feb|mär|mrz|mar|apr|mai|may|jun|jul|aug|sep|okt|oct|nov|dez|dec)"
_TIME = r"\d{1,4}:\d\d(:\d\d)?([.,]\d+)?( [ap]m)?"
_DATE_OR_TIME = re.compile(
    rf"(\d\d?\.\d\d?\.\d\d(\d\d)?|\d\d?/\d\d?/\d\d(\d\d)?|(19|20)\d\d-[01]\d-[0-3]\d)([ T]{_TIME})?|{_TIME}"
    rf"|\d\d?[. -]+{_MONTH}([. -]+\d\d(\d\d)?)?|{_MONTH}[. -]+\d\d",
    re.IGNORECASE,
)
_GROUPED = re.compile(r"\d{1,3}( \d{3})+")
_MP_ID = re.compile(r"[0-9]{13}")


class BadValue(ValueError):
    """Says what is wrong with a value and how to mend it; the caller adds the place."""

    def __init__(self, problem: str) -> None:
        super().__init__(problem)
        self.problem = problem


def tidy(raw: str) -> str:
    """Text as it appears on the screen, without the marks that keep Excel from converting it."""
    if not raw.isascii():
        raw = unicodedata.normalize("NFC", raw.translate(_INVISIBLE))
    found = " ".join(raw.split())
    if found.startswith('="') and found.endswith('"') and found.count('"') == 2:
        return found[2:-1].strip()
    return found.strip("'’‘´ ") if found.startswith(("'", "’", "‘", "´")) else found


def folded(text: str) -> str:
    """Without case, blanks and punctuation, and with umlauts spelled out."""
    return re.sub(r"[\W_]", "", text.casefold().translate(_UMLAUTS))


def text(value: object) -> str:
    if not isinstance(value, str):
        return _from_cell(value)
    found = tidy(value)
    if found.startswith("="):
        raise BadValue(Sentence("cell.formula"))
    if _EXCEL_ERROR.fullmatch(found):
        raise BadValue(Sentence("cell.excel_error"))
    if not found.isprintable() or "\ufffd" in found:
        raise BadValue(Sentence("cell.damaged"))
    return found


def _from_cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, date | time | timedelta):
        raise BadValue(Sentence("cell.became_date"))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise BadValue("is neither text nor a whole number; give it as text")
    if not 0 <= value < EXACT_BELOW or value % 1:
        raise BadValue(f"is a number with a fraction, a sign or over 15 digits, so it is not exact; {_AS_TEXT}")
    return str(int(value))


def identifier(value: object) -> str:
    if isinstance(value, str) and value.isascii() and value.isalnum() and len(value) <= MAX_VALUE:
        return value  # nearly every ID, and nothing below applies to it
    found = text(value)
    if len(found.encode()) > MAX_VALUE:
        raise BadValue(Sentence("cell.too_long", limit=MAX_VALUE))
    if "|" in found:
        return "|".join(_unrounded(part.strip()) for part in found.split("|"))
    return _intact(found)


def _unrounded(found: str) -> str:
    if _ROUNDED.fullmatch(found):
        raise BadValue(Sentence("cell.rounded"))
    return found


def _intact(found: str) -> str:
    if _DATE_OR_TIME.fullmatch(found):
        raise BadValue(Sentence("cell.became_date"))
    if _FORMATTED.fullmatch(found):
        raise BadValue(Sentence("cell.became_number"))
    return _unrounded(found)


def location(found: str) -> str:
    """Check a location's ID, and return it without the blanks of a number format.

    Any length and check digit will do, since test data has both wrong; but no transaction could match other signs than
    an ID's.
    """
    if found.isascii() and found.isalnum():
        return found
    if _GROUPED.fullmatch(found):
        return found.replace(" ", "")
    if not found.isascii() or re.search(r'[ ,;|"]', found):
        raise BadValue("is not one ID; remove blanks and other signs, and give each object a row of its own")
    return found


def parent(value: object) -> str:
    found = identifier(value)
    if "/" not in found:
        return found
    parts = [_intact(part.strip()) for part in found.split("/", 1)]
    if not all(parts):
        raise BadValue("lacks a part; write LOCATION or LOCATION/DEVICE")
    return "/".join(parts)


def kind(value: object) -> str:
    return value if isinstance(value, str) and value in KINDS else _kind(text(value).lower())


def _kind(found: str) -> str:
    if not found or re.fullmatch(r"zo-t[0-9]+", found):
        return found
    if (name := re.sub("[ -]", "_", found)) in KINDS:
        return name
    if folded(found) in _GERMAN_KINDS:
        return _GERMAN_KINDS[folded(found)]
    if close := get_close_matches(name, KINDS, 1, 0.7):
        raise BadValue(f"is no kind of object; did you mean '{close[0]}'?")
    raise BadValue(f"is no kind of object; use one of {', '.join(KINDS)}, or a tuple's name like zo-t40")


def mp_ids(value: object) -> str:
    if isinstance(value, list | tuple):
        return _mp_ids(" ".join(map(text, value)))
    return _mp_ids(value if isinstance(value, str) else text(value))


@lru_cache(maxsize=4096)
def _mp_ids(raw: str) -> str:
    found = _unrounded(text(raw))
    ids = set(filter(None, re.split("[ ,;]", found.replace(" ", "") if _GROUPED.fullmatch(found) else found)))
    if not all(map(_MP_ID.fullmatch, ids)):
        _intact(found)
        raise BadValue("is not made of MP-IDs; each has 13 digits, with blanks between them")
    return " ".join(sorted(ids))


def mp_id(value: object) -> str:
    found = mp_ids(value)
    if " " in found:
        raise BadValue("names several parties; give one MP-ID, or none for all our parties")
    return found


def location_property(value: object) -> str:
    if isinstance(value, str) and value in PROPERTIES:
        return value
    found = re.sub(r"(?<=end)e( marktlokation| malo)?$", "", text(value).lower())
    if found and found not in PROPERTIES:
        raise BadValue(f"is no property; use {', '.join(PROPERTIES)} or nothing")
    return found
