"""A transaction as a form: its values by name, and what a correction changes."""

from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from gateway.edifact.syntax import compose, pick, split
from gateway.edifact.transaction import Transaction
from gateway.formats.checking import Checking
from gateway.handbook.labelled import Form, Line, Value, lines_of
from gateway.handbook.mig import Segment
from gateway.times import german, utc_text
from gateway.views.lists import parse_time

#: A longer transaction is corrected in its EDIFACT only.
MOST_SEGMENTS = 400
#: What a correction cannot change, as the envelope says it too, or which only names the message.
_FIXED = ("UNH", "UNS", "NAD+MS", "NAD+MR")
_NAMED_BY_QUALIFIER = ("NAD", "SEQ")
#: How a name is built, and who keeps a code list.
_NOTATION = ("3045", "3055")
#: The format of a time in UTC, to the minute.
_MINUTE = "303"


class Field(NamedTuple):
    #: The segment's position, and the value's element and component in it.
    place: tuple[int, int, int]
    #: As it stands; a time as in ISO 8601, in German legal time.
    text: str
    #: The codes that may stand here, with their names.
    choices: Mapping[str, str] = {}
    is_time: bool = False
    #: The number of its data element in the UN directory.
    element: str = ""

    @property
    def name(self) -> str:
        return "value." + ".".join(map(str, self.place))


def fields_of(checking: Checking, transaction: Transaction) -> list[tuple[Line, list[Field]]]:
    """Each segment that has values to change. None has, in a version without tables."""
    edition = checking.checker.edition_of(transaction)
    if edition is None or len(transaction.segments) > MOST_SEGMENTS:
        return []
    reading = checking.checker.reading_of(transaction, edition)
    positions = [n for n, segment in enumerate(transaction.segments) if not segment.startswith(_FIXED)]
    return [
        (line, fields)
        for line in lines_of(transaction.message_type, transaction.pid or "", reading, positions)
        if (place := reading.tree.bounds[line.position].place)
        and (fields := _fields(line, place, transaction.elements(line.position)))
    ]


def _fields(line: Line, place: Segment, elements: list[list[str]]) -> list[Field]:
    if place.tag == "DTM":
        if pick(elements, 1, 2) == _MINUTE and (start := line.values[0].start):
            return [Field((line.position, 1, 1), german(start).strftime("%Y-%m-%dT%H:%M"), is_time=True)]
        return [Field((line.position, 1, 1), pick(elements, 1, 1))]
    fields = []
    for element in place.elements.values():
        text, choices = pick(elements, *element.position), element.codes if element.is_coded else {}
        names_the_segment = element is place.qualifier and place.tag in _NAMED_BY_QUALIFIER
        if text and element.id not in _NOTATION and list(choices) != [text] and not names_the_segment:
            fields.append(Field((line.position, *element.position), text, choices, element=element.id))
    return fields


def with_values(segments: Sequence[str], fields: Sequence[Field], entered: Mapping[str, str]) -> list[str]:
    """The segments with what was entered into their fields."""
    changed = list(segments)
    for field in fields:
        if (text := entered.get(field.name, field.text).strip()) != field.text.strip():
            position, element, component = field.place
            tag, *elements = split(changed[position])
            # An emptied value may have shortened the segment.
            elements += [[] for _ in range(element - len(elements))]
            components = elements[element - 1]
            components += [""] * (component + 1 - len(components))
            components[component] = utc_text(parse_time(text), "%Y%m%d%H%M+00") if field.is_time and text else text
            changed[position] = compose(tag[0], *elements)
    return changed


def changes_of(checking: Checking, before: Transaction, after: Transaction) -> tuple[list[Line], list[Line]]:
    """The segments that are gone, and those that have come."""
    old, new = ([compose(tag[0], *rest) for tag, *rest in map(split, each.segments)] for each in (before, after))
    steps = [step for step in SequenceMatcher(None, old, new).get_opcodes() if step[0] != "equal"]
    gone = [n for _, start, end, _, _ in steps for n in range(start, end)]
    come = [n for _, _, _, start, end in steps for n in range(start, end)]
    return _lines(checking, before, gone), _lines(checking, after, come)


def _lines(checking: Checking, transaction: Transaction, positions: list[int]) -> list[Line]:
    if edition := checking.checker.edition_of(transaction):
        reading = checking.checker.reading_of(transaction, edition)
        return list(lines_of(transaction.message_type, transaction.pid or "", reading, positions))
    segments = ((n, transaction.segments[n]) for n in positions)
    return [Line(n, 0, dict.fromkeys(("de", "en"), text[:3]), [Value(Form.TEXT, text)]) for n, text in segments]
