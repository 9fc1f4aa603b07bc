"""What a rule can say that a value is: `value is malo`."""

import re
from collections.abc import Callable
from datetime import time
from functools import cache, partial

from gateway import tsv
from gateway.handbook.conditions.measures import measure_of, span_of
from gateway.handbook.conditions.scope import Cell, Scope
from gateway.handbook.expressions import Truth, any_of
from gateway.times import german

Kind = Callable[[Scope, Cell], Truth]

_METERING_POINT = re.compile("DE[0-9]{6}[A-Z0-9]{25}|(?!DE)[A-Z]{2}[A-Z0-9]{31}")
#: The form of each list's codes. One that has the form and is not listed may be newer than our copy of the list.
_FORMS = {
    "product": re.compile("9991[0-9]{9}"),
    "article": re.compile("999[0-9]{10}(-[0-9]{2})?|[0-9]-[0-9]{2}-[0-9](-[0-9]+)*"),
    "purpose": re.compile("V[0-9]{2}"),
}
#: An invoice is refused for its head, for a line or for its total.
_INVOICE_REFUSALS = ("head_refusal", "line_refusal", "total_refusal")
#: The clusters of the decision trees' answer codes.
CLUSTERS = ("consent", "refusal", *_INVOICE_REFUSALS, "dismissal", "success", "failure", "change", "no_change")
_OBIS = re.compile(r"[0-9]{1,3}-[0-9]{1,3}:[0-9]{1,3}\.[0-9]{1,3}\.[0-9]{1,3}")
_DIGIT_VALUES = bytes.maketrans(b"0123456789", bytes(range(10)))
_DAY_STARTS = {"strom": time(0), "gas": time(6)}


def check_digit(start: str) -> str:
    """The last digit of a location's or a resource's ID. A letter counts as its ASCII code."""
    values = start.encode().translate(_DIGIT_VALUES)
    return str(-(sum(values[::2]) + 2 * sum(values[1::2])) % 10)


def sector_of(scope: Scope, position: int) -> str | None:
    """The sector of the party in a NAD: BDEW issues the codes for power and DVGW those for gas, but GS1 for both."""
    agency = [cell.text for cell in scope.reading.cells(position, "3055")]
    by_agency = {"293": "strom", "332": "gas"}.get(agency[0] if agency else "")
    is_receiver = [cell.text for cell in scope.reading.cells(position, "3035")] == ["MR"]
    known = {each for each in (by_agency, scope.reading.setting.receiver_sector if is_receiver else "") if each}
    return known.pop() if len(known) == 1 else None


def role_of(scope: Scope, position: int) -> str | None:
    setting = scope.reading.setting
    roles = {"MS": setting.sender_role, "MR": setting.receiver_role}
    return next((roles.get(cell.text) or None for cell in scope.reading.cells(position, "3035")), None)


def party_at(scope: Scope, qualifier: str) -> int | None:
    """The position of the message's first NAD+MS or NAD+MR."""
    tree = scope.reading.tree
    places = ((position, tree.bounds[position].place) for position in tree.by_tag.get("NAD", ())[:20])
    return next((position for position, place in places if place and place.label == f"NAD+{qualifier}"), None)


def _identifier(form: str) -> Kind:
    pattern = re.compile(form)
    return lambda scope, cell: bool(pattern.fullmatch(cell.text)) and cell.text[-1] == check_digit(cell.text[:-1])


def _listed(name: str, scope: Scope, cell: Cell) -> Truth:
    if cell.text in _code_lists()[name]:
        return True
    return None if _FORMS[name].fullmatch(cell.text) else False


def in_chapter(chapter: str, scope: Scope, cell: Cell) -> Truth:
    """Whether a product stands in a chapter of the Codeliste der Konfigurationen, or in one below it."""
    if actual := _product_chapters().get(cell.text):
        return f"{actual}.".startswith(f"{chapter}.")
    return None if _FORMS["product"].fullmatch(cell.text) else False


def _answer(cluster: str | None, scope: Scope, cell: Cell) -> Truth:
    """Whether a code is in a cluster of the decision tree that its segment names."""
    named = scope.reading.cells(cell.position, "1131") or scope.reading.cells(cell.position, "1082")
    actual = _answer_codes().get(named[0].text, {}).get(cell.text) if named else None
    if actual is None or cluster is None:
        return True if actual else None
    if actual == "other" or (actual == "refusal" and cluster in _INVOICE_REFUSALS):
        return None
    return actual == cluster or (cluster == "refusal" and actual in _INVOICE_REFUSALS)


def _day_start(sector: str | None, scope: Scope, cell: Cell) -> Truth:
    """Whether a time is the start of a sector's day in German legal time. Without a sector it is the receiver's."""
    if (span := span_of(scope, cell.position)) is None or span.end > span.start:
        return None
    if sector is None and (receiver := party_at(scope, "MR")) is not None:
        sector = sector_of(scope, receiver)
    # The calendar ends before the last evening of 9999 does, which stands for an open end.
    if cell.text.startswith("9999"):
        return None
    starts = [_DAY_STARTS[sector]] if sector else _DAY_STARTS.values()
    return any_of(german(span.start).time() == start for start in starts)


def _month_start(scope: Scope, cell: Cell) -> Truth:
    span = span_of(scope, cell.position)
    return None if span is None else german(span.start).day == 1 and german(span.start).time() == time(0)


KINDS: dict[str, Kind] = {
    "number": lambda scope, cell: measure_of(scope, cell) is not None,
    "malo": _identifier("[1-9][0-9]{10}"),
    "melo": lambda scope, cell: bool(_METERING_POINT.fullmatch(cell.text)),
    "nelo": _identifier("E[A-Z0-9]{9}[0-9]"),
    "sr": _identifier("C[A-Z0-9]{9}[0-9]"),
    "tr": _identifier("D[A-Z0-9]{9}[0-9]"),
    "obis": lambda scope, cell: bool(_OBIS.fullmatch(cell.text)),
    "product": partial(_listed, "product"),
    "article": partial(_listed, "article"),
    "purpose": partial(_listed, "purpose"),
    # Our copy of the list of countries does not say which others have postcodes.
    "postcoded": lambda scope, cell: cell.text == "DE" or None,
    "answer": partial(_answer, None),
    **{cluster: partial(_answer, cluster) for cluster in CLUSTERS},
    "day_start": partial(_day_start, "strom"),
    "gas_day_start": partial(_day_start, "gas"),
    "sector_day_start": partial(_day_start, None),
    "month_start": _month_start,
}


@cache
def _code_lists() -> dict[str, frozenset[str]]:
    text = tsv.shipped("gateway.handbook", "code-lists.tsv")
    return dict(tsv.load(text, "code-lists.tsv", lambda row: (row["list"], frozenset(row["codes"].split()))))


@cache
def _product_chapters() -> dict[str, str]:
    rows = tsv.load(tsv.shipped("gateway.handbook", "product-chapters.tsv"), "product-chapters.tsv", lambda row: row)
    return {code: row["chapter"] for row in rows for code in row["codes"].split()}


@cache
def _answer_codes() -> dict[str, dict[str, str]]:
    def clusters(row: tsv.Row) -> tuple[str, dict[str, str]]:
        return row["list"], {code: name for name in (*CLUSTERS, "other") for code in row[name].split()}

    return dict(tsv.load(tsv.shipped("gateway.handbook", "answer-codes.tsv"), "answer-codes.tsv", clusters))
