"""Reads the bounds of a period. Without an offset they are German legal time."""

import re
from datetime import date, datetime, time
from functools import lru_cache

from gateway.objects.cell_readers import BadValue, text
from gateway.times import GERMANY

_OPEN_YEAR = 9999
#: Two-digit years below this are 20xx. Excel turns at 30, which would end a contract in 1930.
_CENTURY_TURN = 70
_FIX = "write it like 2024-12-31 or 31.12.2024 06:00"

_MONTH_NAMES = (
    "januar january jan",
    "februar february feb",
    "märz march mär mrz mar",
    "april apr",
    "mai may",
    "juni june jun",
    "juli july jul",
    "august aug",
    "september sept sep",
    "oktober october okt oct",
    "november nov",
    "dezember december dez dec",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_DAYS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4}|\d\d)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<day>\d\d?)[. -]+(?P<month>{'|'.join(_MONTHS)})[. -]+(?P<year>\d{{4}}|\d\d)",
    r"(?P<first>\d\d?)[/-](?P<second>\d\d?)[/-](?P<year>\d{4})",
)
_TIME = (
    r"(?:(?:T|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d)(?P<fraction>[.,]\d+)?)?"
    r"(?: Uhr| ?(?P<offset>Z|UTC|[+-]\d\d(?::?[0-5]\d)?))?)?"
)
_FORMS = [re.compile(day + _TIME, re.IGNORECASE | re.ASCII) for day in _DAYS]


def start(value: object) -> float | None:
    instant = _bound(value)
    if instant == float("inf"):
        raise BadValue("is the open end; give the first day, or nothing for no limit")
    return instant


def end(value: object) -> float | None:
    instant = _bound(value)
    return None if instant == float("inf") else instant


def _bound(value: object) -> float | None:
    if isinstance(value, str):
        return _from_text(value)
    if isinstance(value, date):
        return _instant(value if isinstance(value, datetime) else datetime.combine(value, time()))
    if isinstance(value, int | float) and 19000101 <= value <= 99991231 and not value % 1:
        return _from_text(str(int(value)))
    raise BadValue(f"is no date; format the cell as a date, or {_FIX}")


@lru_cache(maxsize=1 << 15)  # a million rows share some thousand days
def _from_text(raw: str) -> float | None:
    found = text(raw)
    if not found:
        return None
    match = next(filter(None, (form.fullmatch(found) for form in _FORMS)), None)
    if not match:
        raise BadValue(f"is no date, or an ambiguous one; format the cell as a date, or {_FIX}")
    try:
        return _instant(_moment(match.groupdict("")))
    except BadValue:
        raise
    except (ValueError, OverflowError):
        raise BadValue(f"is no day or time of the calendar; {_FIX}") from None


def _moment(parts: dict[str, str]) -> datetime:
    day, month = _day_and_month(parts)
    clock = f"{parts['hour']:0>2}:{parts['minute']:0>2}:{parts['seconds']:0>2}{parts['fraction']}"
    first = date(_year(parts["year"], month, day), month, day)
    if clock == "24:00:00":
        first, clock = first if first == date.max else date.fromordinal(first.toordinal() + 1), "00:00:00"
    return datetime.combine(first, time.fromisoformat(clock + parts["offset"].upper().replace("UTC", "Z")))


def _day_and_month(parts: dict[str, str]) -> tuple[int, int]:
    if "day" in parts:
        return int(parts["day"]), _MONTHS.get(parts["month"].lower()) or int(parts["month"])
    month, day = sorted((int(parts["first"]), int(parts["second"])))
    if month < day <= 12:
        raise BadValue(f"is ambiguous, as either number can be the month; {_FIX}")
    return day, month


def _year(digits: str, month: int, day: int) -> int:
    year = int(digits)
    if len(digits) == 4:
        return year
    if (day, month, year) == (31, 12, 99):
        raise BadValue("is ambiguous; write 31.12.1999, or 31.12.9999 for an open end")
    return year + (2000 if year < _CENTURY_TURN else 1900)


def _instant(moment: datetime) -> float:
    if moment.year == _OPEN_YEAR:  # not only its last day: an export in UTC moves that to the 30th
        return float("inf")
    if moment.year < 1900:
        raise BadValue("lies before 1900; mend the year, or leave the cell empty for no limit")
    if moment.tzinfo:
        return moment.timestamp()
    earlier, later = (moment.replace(tzinfo=GERMANY, fold=fold).timestamp() for fold in (0, 1))
    if earlier != later:
        raise BadValue("is skipped or repeated when the clocks change; add the offset, like 2024-10-27T02:30+01:00")
    return earlier
