"""A transaction as a person reads it: one line for each segment, under the MIG's German name, with its codes decoded.

`readable.py` has the same content for programs, whose names stay the same from version to version.
"""

import re
from collections.abc import Iterator
from enum import StrEnum
from functools import cache
from typing import NamedTuple

from gateway import tsv
from gateway.edifact.syntax import pick
from gateway.handbook.conditions.measures import span_of
from gateway.handbook.conditions.scope import Reading, Scope
from gateway.handbook.mig import Element, Segment
from gateway.handbook.names import curated
from gateway.handbook.readable import NUMBERS

_NUMBER = re.compile("-?[0-9]+([.,][0-9]+)?")
#: The formats of a time and of a name, and who keeps a code list, tell a reader nothing.
_SILENT = ("2379", "3045", "3055")
#: The formats of DTM (DE2379) that name a day, an instant or a period, and the units of those that name a length.
_INSTANTS, _PERIOD = ("102", "203", "204", "303", "304"), "719"
_LENGTHS = {"802": "Monat(e)", "803": "Woche(n)", "804": "Tag(e)"}
_PATTERNS = {
    "610": (r"(\d{4})(\d\d)", r"\2/\1"),
    "106": (r"(\d\d)(\d\d)", r"\2.\1."),
    "401": (r"(\d\d)(\d\d)", r"\1:\2"),
}


class Form(StrEnum):
    TEXT = "text"
    CODE = "code"
    NUMBER = "number"
    TIME = "time"


class Value(NamedTuple):
    form: Form
    #: As it stands; a number has a full stop as its decimal mark.
    text: str
    #: The name of a code.
    name: str = ""
    #: Of a time; only a period has an end.
    start: float | None = None
    end: float | None = None


class Line(NamedTuple):
    """One segment."""

    #: Among the transaction's segments, from 0.
    position: int
    #: How many groups stand around it.
    depth: int
    #: By language.
    label: dict[str, str]
    values: list[Value]


def lines_of(message_type: str, pid: str, reading: Reading, positions: list[int]) -> Iterator[Line]:
    """A segment that has no place in the MIG is shown as it stands."""
    for position in positions:
        place, depth = reading.tree.bounds[position].place, len(list(reading.tree.owners[position].outwards())) - 1
        if place is None:
            segment = reading.segments[position]
            yield Line(position, depth, {"de": segment[:3], "en": segment[:3]}, [Value(Form.TEXT, segment)])
        else:
            label = _label(message_type, pid, place, reading.elements(position))
            values = [_time(reading, position)] if place.tag == "DTM" else _values(place, reading.elements(position))
            yield Line(position, depth - (place.is_trigger and depth > 0), label, values)


def _label(message_type: str, pid: str, place: Segment, elements: list[list[str]]) -> dict[str, str]:
    if own := _labels().get((place.label, pid)):
        return own
    code = pick(elements, *place.qualifier.position) if place.qualifier else ""
    codes = place.qualifier.codes if place.qualifier else {}
    german = codes.get(code, place.name) if place.tag == "DTM" and len(codes) > 1 else place.name
    english = curated(message_type, place, code)
    return {"de": german, "en": english.replace("_", " ").capitalize() if english else german}


def _values(place: Segment, elements: list[list[str]]) -> list[Value]:
    values = []
    for element in place.elements.values():
        text = pick(elements, *element.position)
        only_names_the_segment = element is place.qualifier and (
            list(element.codes) == [text] or element.codes.get(text) == place.name
        )
        if text and not only_names_the_segment and element.id not in _SILENT:
            values.append(_value(element, text))
    return values


def _value(element: Element, text: str) -> Value:
    if element.codes.get(text, text) != text:
        return Value(Form.CODE, text, element.codes[text])
    if element.id in NUMBERS and _NUMBER.fullmatch(text):
        return Value(Form.NUMBER, text.replace(",", "."))
    return Value(Form.TEXT, text)


def _time(reading: Reading, position: int) -> Value:
    """A time that cannot be read stays as it stands."""
    elements = reading.elements(position)
    text, code = pick(elements, 1, 1), pick(elements, 1, 2)
    if code in (*_INSTANTS, _PERIOD) and (span := span_of(Scope(reading, reading.tree.root), position)):
        return Value(Form.TIME, text, start=span.start, end=span.end if code == _PERIOD else None)
    if code in _PATTERNS and (found := re.fullmatch(_PATTERNS[code][0], text)):
        return Value(Form.TEXT, found.expand(_PATTERNS[code][1]))
    return Value(Form.TEXT, f"{text} {_LENGTHS.get(code, '')}".strip())


@cache
def _labels() -> dict[tuple[str, str], dict[str, str]]:
    rows = tsv.load(tsv.shipped("gateway.handbook", "labels.tsv"), "labels.tsv", dict)
    return {(row["segment"], pid): {"de": row["de"], "en": row["en"]} for row in rows for pid in row["pids"].split()}
