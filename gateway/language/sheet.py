"""Rows as CSV that German Excel opens with a double click."""

import csv
import json
import re
from collections.abc import Mapping
from typing import TextIO

from gateway.language.words import Language

_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)T(\d\d:\d\d:\d\d)[+-]\d\d:\d\d")
_TIME_COLUMNS = re.compile(r"(^|_)(at|due|since|until|from|to)$")
#: Text that Excel would round, strip of its zeros, or take for a date or a number with an exponent.
_MANGLED = re.compile(r"0\d+|\d{12,}|\d+(?:[-./:,Ee]\+?\d+)+")


class Sheet:
    """Writes the rows of one list. In English it has the API's names and values, which scripts rely on."""

    def __init__(self, name: str, language: str) -> None:
        self._name, self._german = name, Language("de") if language == "de" else None
        self._columns: list[str] = []

    def write(self, target: TextIO, row: Mapping[str, object]) -> None:
        writer = csv.writer(target, delimiter=";", quoting=csv.QUOTE_ALL)
        if not self._columns:
            # The fields are for handlers, and have no German names.
            self._columns = [column for column in row if not (self._german and column == "fields")]
            target.write("\ufeff")
            writer.writerow(self._german.heading(each) if self._german else each for each in self._columns)
        writer.writerow(cell(self._value(column, row), column) for column in self._columns)

    def _value(self, column: str, row: Mapping[str, object]) -> object:
        if self._german is None:
            return row[column]
        if (self._name, column) == ("audit", "reason"):
            return self._german.audit_reason(row)
        return self._german.value(self._name, column, row[column])


def cell(value: object, column: str = "") -> str:
    """A value as the text of a CSV cell that is safe in Excel.

    A leading tab makes Excel keep digits as text, and an apostrophe keeps a formula from being one.
    """
    if isinstance(value, list) and all(isinstance(each, str | int) for each in value):
        value = " ".join(map(str, value))
    elif isinstance(value, dict | list):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if _TIME_COLUMNS.search(column) and (found := _TIME.fullmatch(value)):
        return f"{found[3]}.{found[2]}.{found[1]} {found[4]}"
    if value.lstrip()[:1] in tuple("=+-@＝＋－＠") or value[:1] in tuple("\t\r\n"):
        return "'" + value
    return "\t" + value if _MANGLED.fullmatch(value) else value
