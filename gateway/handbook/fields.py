"""The `fields` of an SSQNOT, in JSON's types. One that is absent or cannot be read is None."""

import re
from typing import Any

from gateway.handbook.conditions.measures import span_of
from gateway.handbook.conditions.scope import Reading, Scope
from gateway.handbook.groups import Instance
from gateway.handbook.table import UseCase
from gateway.times import rfc3339

_NATURAL = re.compile("[0-9]{1,35}")


def fields_of(use_case: UseCase, reading: Reading) -> dict[str, Any]:
    values, root = _Values(use_case, reading), reading.tree.root
    quantities = [each for each in reading.tree.instances if each.group.first.tag == "QTY"]
    return {
        "quantities": [values.quantity(each) for each in quantities if each.group.first in each.found],
        "period": values.agreed(root, "DTM+Z01", "2380"),
        "grid_operator": values.agreed(root, "NAD+MS", "3039"),
        "account": values.agreed(root, "NAD+ZSH", "3039"),
    }


class _Values:
    def __init__(self, use_case: UseCase, reading: Reading) -> None:
        self._use_case, self._reading = use_case, reading
        self._places = {place.label: place for place in use_case.demands}
        self._agreed: dict[tuple[Instance, str, str], Any] = {}

    def quantity(self, own: Instance) -> dict[str, Any]:
        _, place, line, _ = own.outwards()
        return {
            "line": self.agreed(line, "LIN", "1082"),
            "period": self.agreed(place, "DTM+2", "2380"),
            "kind": self.agreed(own, "QTY", "6063"),
            "kwh": self.agreed(own, "QTY", "6060"),
            "metering": self.agreed(own, "STS", "9015"),
            "account": self.agreed(line, "NAD+ZSH", "3039"),
        }

    def agreed(self, instance: Instance, label: str, element_id: str) -> Any:
        """The value that all such segments in an instance have, or None if they differ.

        A handler that took the first would book to the wrong account.
        """
        if (key := (instance, label, element_id)) not in self._agreed:
            tree = self._reading.tree
            found = [n for n in tree.occurrences(self._places[label], instance) if tree.bounds[n].is_qualified]
            values = [self._value(position, label, element_id) for position in found]
            self._agreed[key] = values[0] if values and values.count(values[0]) == len(values) else None
        return self._agreed[key]

    def _value(self, position: int, label: str, element_id: str) -> Any:
        demand = next(each for each in self._use_case.demands[self._places[label]] if each.element.id == element_id)
        text = self._reading.value(position, demand.element)
        if element_id == "2380":
            span = span_of(Scope(self._reading, self._reading.tree.root), position)
            return span and {"start": rfc3339(span.start), "end": rfc3339(span.end)}
        if element_id == "6060":
            return int(text) if _NATURAL.fullmatch(text) else None
        if demand.codes:
            return demand.element.codes.get(text) if text in demand.codes else None
        return text or None
