"""Read the values that deadlines and links depend on."""

from datetime import date
from functools import cache, lru_cache
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from gateway import tsv
from gateway.edifact.path import Path, parse_path
from gateway.edifact.syntax import pick
from gateway.edifact.transaction import Transaction
from gateway.routing.evaluation import date_of
from gateway.times import german

#: The formats of a duration (DE2379).
_UNITS = {"802": relativedelta(months=1), "803": relativedelta(weeks=1), "804": relativedelta(days=1)}


class Field(NamedTuple):
    name: str
    path: Path
    kind: str


def case_fields(transaction: Transaction) -> dict[str, str]:
    values = {}
    for field in _fields(transaction.message_type, transaction.pid):
        if (found := transaction.find(field.path)) and (value := _read(field, transaction, found[0])):
            values[field.name] = value
    return values


def field_names(days_only: bool = False) -> set[str]:
    return {row["field"] for row in _rows() if not days_only or row["kind"] != "text"}


@cache
def _rows() -> list[tsv.Row]:
    return tsv.load(tsv.shipped("gateway.cases", "fields.tsv"), "fields.tsv", lambda row: row)


@lru_cache(maxsize=1024)
def _fields(message_type: str, pid: str | None) -> list[Field]:
    rows = [row for row in _rows() if row["type"] == message_type and (not row["pids"] or pid in row["pids"].split())]
    return [Field(row["field"], parse_path(row["path"]), row["kind"]) for row in rows]


def _read(field: Field, transaction: Transaction, position: int) -> str | None:
    if field.kind == "text":
        return transaction.value(field.path)
    try:
        day = _day(transaction, position) if field.kind == "day" else _until(transaction, position)
    except (OverflowError, ValueError):
        return None
    return day.isoformat() if day else None


def _day(transaction: Transaction, position: int) -> date | None:
    span = transaction.span(position)
    return german(span.start).date() if span else None


def _until(transaction: Transaction, position: int) -> date | None:
    elements, dated = transaction.elements(position), date_of(transaction)
    unit = _UNITS.get(pick(elements, 1, 2))
    return german(dated).date() + unit * int(pick(elements, 1, 1)) if unit and dated else None
