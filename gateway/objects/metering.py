"""Reads the columns that say how a location is metered and which values are due for it."""

import re
from collections.abc import Callable
from datetime import date
from functools import lru_cache

from gateway.objects.cell_readers import BadValue, text

_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
_IMS = "ims imsys intelligentesmesssystem smartmeter"
_RLM = "rlm kmerlm kmemitrlm registrierendeleistungsmessung registrierendelastgangmessung"
_KME = "kme kmeohnerlm kmeslp konventionellemesseinrichtung"
_MME = "mme modernemesseinrichtung"

_DAY_FORMS = (
    re.compile(r"(?P<day>\d\d?)\.(?P<month>\d\d?)(\.(\d{4}|\d\d)?)?", re.ASCII),
    re.compile(r"(\d{4}-|--)?(?P<month>\d\d)-(?P<day>\d\d)", re.ASCII),
)
_LEAP_YEAR = 2000


def _choice(noun: str, **spellings: str) -> Callable[[object], str]:
    meanings = {word: name for name, words in spellings.items() for word in words.split()}

    @lru_cache(maxsize=256)
    def from_text(raw: str) -> str:
        found = text(raw)
        meaning = meanings.get(re.sub(r"[\W_]", "", found.casefold().translate(_UMLAUTS)), "")
        if found and not meaning:
            raise BadValue(f"is no {noun}; use {', '.join(spellings)} or nothing")
        return meaning

    return lambda value: from_text(value if isinstance(value, str) else text(value))


metering = _choice(
    "type of metering", kme=_KME, mme=_MME, rlm=_RLM, ims=_IMS, ims_slp="imsslp imsysslp imsmitslp imsysmitslp"
)
#: A transformation level is left out: only the utility knows on which side of it the meter is.
voltage = _choice(
    "voltage level",
    ns="ns nsp niederspannung lv low lowvoltage e06",
    ms="ms msp mittelspannung mv medium mediumvoltage e05",
    hs="hs hsp hochspannung hv high highvoltage e04 hoes hss hoechstspannung e03",
)
category = _choice(
    "category",
    ims=f"{_IMS} imsslp",
    rlm=f"{_RLM} registrierendeeinspeisegangmessung",
    slp=f"slp wirkarbeit wirkarbeitsmessung kmemme {_KME} {_MME}",
)
relation = _choice("type of relation", a="a typa typea", b="b typb typeb")


def reading_dates(value: object) -> str:
    """Days of the year as MM-DD, in order and separated by blanks. Excel adds a year, which means nothing here."""
    if isinstance(value, date):
        return f"{value.month:02}-{value.day:02}"
    if not isinstance(value, str):
        raise BadValue("is no day of the year; write it like 31.12. or 12-31")
    return _reading_dates(value)


@lru_cache(maxsize=4096)
def _reading_dates(raw: str) -> str:
    return " ".join(sorted({_day_of_year(part) for part in re.split("[ ,;]", text(raw)) if part}))


def _day_of_year(part: str) -> str:
    for form in _DAY_FORMS:
        if match := form.fullmatch(part):
            try:
                return f"{date(_LEAP_YEAR, int(match['month']), int(match['day'])):%m-%d}"
            except ValueError:
                break
    raise BadValue("is no day of the year; write it like 31.12. or 12-31, with blanks between several")
