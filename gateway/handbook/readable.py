"""A transaction's tree as plain data: named, with its codes decoded, its times in German legal time, and numbers."""

import re
from functools import lru_cache
from typing import Any

from gateway.edifact.syntax import pick
from gateway.handbook.conditions.measures import span_of
from gateway.handbook.conditions.scope import Reading, Scope
from gateway.handbook.groups import Instance
from gateway.handbook.mig import Element, Group, Segment
from gateway.handbook.names import LINES, curated, element_names, is_listed, member_names, plural
from gateway.times import rfc3339

Content = dict[str, Any]

#: Quantities, amounts, prices, rates and bounds. An ID stays text, however many digits it has.
NUMBERS = ("6060", "5004", "5118", "5284", "5278", "5482", "6162", "6152")
#: These are numbers where the MIG's format is, without a fixed length.
_MAYBE_NUMBERS = ("7110", "7036")
_NUMBER = re.compile("-?([0-9]+)(?:[.,]([0-9]+))?")
#: A number with more digits stays text, as JSON's readers would round it.
_EXACT_DIGITS = 15
#: Segments that are shown as their value, if that is all that they hold.
_PLAIN = ("MOA", "RFF")
#: The formats of DTM (DE2379) that name no instant: their form, and how ISO 8601 writes them.
_ISO = {
    "102": (r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3"),
    "610": (r"(\d{4})(\d\d)", r"\1-\2"),
    "106": (r"(\d\d)(\d\d)", r"--\1-\2"),
    "401": (r"(\d\d)(\d\d)", r"\1:\2"),
    "501": (r"(\d\d)(\d\d)(\d\d)(\d\d)", r"\1:\2/\3:\4"),
    "802": (r"(\d+)", r"P\1M"),
    "803": (r"(\d+)", r"P\1W"),
    "804": (r"(\d+)", r"P\1D"),
}
_INSTANTS, _PERIOD = ("203", "204", "303", "304"), "719"
_GAS_LIST = ("BGM+E06+", "BGM+E06:")

_member_names = lru_cache(maxsize=4096)(member_names)
_element_names = lru_cache(maxsize=4096)(element_names)
_curated = lru_cache(maxsize=4096)(curated)


def content_of(message_type: str, reading: Reading) -> Content:
    """What has no place in the MIG, or is there too often, is kept as it stands under `unplaced`."""
    view = _View(message_type, reading)
    content = view.members(reading.tree.root)
    left_out = [text for position, text in enumerate(reading.segments) if position not in view.shown]
    return content | ({"unplaced": left_out} if left_out else {})


class _View:
    def __init__(self, message_type: str, reading: Reading) -> None:
        self._type, self._reading = message_type, reading
        self.shown: set[int] = set()

    def members(self, instance: Instance) -> Content:
        names, content = _member_names(self._type, instance.group), Content()
        children = {child.start: child for child in instance.children}
        for member, positions in instance.found.items():
            for position in positions if member in names else ():
                name, as_list = names[member], is_listed(member)
                if isinstance(member, Group) and member.is_transaction:
                    as_list = name == "transaction" and self._is_list()
                    name = "entries" if as_list else name
                elif member.first.tag == "DTM":
                    name = self._time_name(member.first, position, as_list) or name
                if as_list or name not in content:
                    is_group = isinstance(member, Group)
                    value = self._group(children[position]) if is_group else self._segment(member.first, position)
                    if as_list:
                        content.setdefault(name, []).append(value)
                    else:
                        content[name] = value
        return content

    def _is_list(self) -> bool:
        openers = [child.group.first.label for child in self._reading.tree.root.children]
        return "IDE+Z01" in openers or (self._type == "UTILMD" and self._reading.segments[1].startswith(_GAS_LIST))

    def _time_name(self, place: Segment, position: int, as_list: bool) -> str | None:
        name = _curated(self._type, place, pick(self._reading.elements(position), 1))
        return plural(name) if name and as_list else name

    def _group(self, instance: Instance) -> Any:
        """A group has the values of its first segment, and then its other members."""
        first = instance.group.first
        if first not in instance.found:
            return self.members(instance)
        if len(instance.group.members) == 1:
            return self._segment(first, instance.start)
        return self._elements(first, instance.start) | self.members(instance)

    def _segment(self, place: Segment, position: int) -> Any:
        if place.tag == "DTM":
            self.shown.add(position)
            return self._time(position)
        values = self._elements(place, position)
        is_plain = place.tag in _PLAIN and len(_element_names(place)) == 1
        return next(iter(values.values()), None) if is_plain else values

    def _elements(self, place: Segment, position: int) -> Content:
        self.shown.add(position)
        elements, values = self._reading.elements(position), Content()
        for element, name in _element_names(place).items():
            if element.id in LINES:
                lines = [pick(elements, *each.position) for each in place.named(element.id)]
                while lines and not lines[-1]:
                    lines.pop()
                values |= {name: lines} if lines else {}
            elif text := pick(elements, *element.position):
                values[name] = _value(element, text)
        return values

    def _time(self, position: int) -> Any:
        """A time that cannot be read stays as it stands."""
        elements = self._reading.elements(position)
        text, code = pick(elements, 1, 1), pick(elements, 1, 2)
        if code in _ISO and (found := re.fullmatch(_ISO[code][0], text, re.ASCII)):
            return found.expand(_ISO[code][1])
        span = span_of(Scope(self._reading, self._reading.tree.root), position)
        if span and code == _PERIOD:
            return {"start": rfc3339(span.start), "end": rfc3339(span.end)}
        return rfc3339(span.start) if span and code in _INSTANTS else text or None


def _value(element: Element, text: str) -> Any:
    if element.codes:
        return {"code": text, "name": element.codes.get(text)}
    is_number = element.kind == "n" and element.shortest == 1 and element.id in _MAYBE_NUMBERS
    if (is_number or element.id in NUMBERS) and (found := _NUMBER.fullmatch(text)):
        whole, decimals = found[1].lstrip("0"), (found[2] or "").rstrip("0")
        if len(whole) + len(decimals) <= _EXACT_DIGITS:
            return float(text.replace(",", ".")) if found[2] else int(text)
    return text
