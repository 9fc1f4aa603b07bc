"""The load profiles in an MSCONS. They are read from its segments, so any version will do."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from gateway.edifact.dates import parse_dtm
from gateway.edifact.syntax import pick
from gateway.edifact.transaction import Transaction

#: The qualifiers of a quantity that was measured, or is a sum of such. Any other is marked.
TRUE_VALUES = ("220", "79")
SUBSTITUTE = "67"

#: Fewer values are readings or quantities, which are better read than plotted.
_FEWEST = 4
_NUMBER = re.compile("-?[0-9]{1,20}([.,][0-9]{1,15})?")
_UNITS = {"KWH": "kWh", "KWT": "kW", "D54": "W/m²", "MTS": "m/s"}
#: Most load profiles leave their unit to their OBIS code.
_OBIS_UNITS = (("1-[0-9]+:[12].29.[0-9]+", "kWh"), ("1-[0-9]+:[3-8].29.[0-9]+", "kvarh"))


def number_of(text: str) -> Decimal | None:
    return Decimal(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


class Point(NamedTuple):
    """One value, with its period."""

    start: float
    end: float
    value: Decimal
    qualifier: str
    #: The positions of its segments.
    positions: range


@dataclass
class Series:
    """The values of one register at one location."""

    location: str
    register: str = ""
    unit: str = ""
    points: list[Point] = field(default_factory=list)

    @property
    def total(self) -> Decimal:
        return sum((point.value for point in self.points), Decimal())

    @property
    def peak(self) -> Point:
        return max(self.points, key=lambda point: point.value)

    @property
    def peak_power(self) -> Decimal | None:
        """In kW, if the values are energy."""
        peak = self.peak
        return round(peak.value * 3600 / int(peak.end - peak.start), 3) if self.unit == "kWh" else None

    @property
    def substitutes(self) -> int:
        return sum(point.qualifier == SUBSTITUTE for point in self.points)

    @property
    def others(self) -> int:
        """How many values are neither true ones nor substitutes."""
        return sum(point.qualifier not in (*TRUE_VALUES, SUBSTITUTE) for point in self.points)


def series_of(transaction: Transaction) -> list[Series]:
    """A value that cannot be read is left out here, and stays among the lines of the message."""
    if transaction.message_type != "MSCONS":
        return []
    found, location = list[Series](), ""
    for position, segment in enumerate(transaction.segments):
        if segment.startswith("LOC+172+"):
            location = pick(transaction.elements(position), 2)
        elif segment.startswith("LIN"):
            found.append(Series(location))
        elif segment.startswith("PIA+5+") and found:
            register = found[-1].register = pick(transaction.elements(position), 2)
            found[-1].unit = next((unit for pattern, unit in _OBIS_UNITS if re.fullmatch(pattern, register)), "")
        elif segment.startswith("QTY+") and found and (point := _point(transaction, position)):
            found[-1].points.append(point)
            unit = pick(transaction.elements(position), 1, 2)
            found[-1].unit = _UNITS.get(unit, unit) or found[-1].unit
    for series in found:
        series.points.sort(key=lambda point: point.start)
    return [series for series in found if len(series.points) >= _FEWEST]


def _point(transaction: Transaction, position: int) -> Point | None:
    times, following = {}, list(_below(transaction, position))
    for each in following:
        elements = transaction.elements(each)
        if elements[0] == ["DTM"] and (span := parse_dtm(pick(elements, 1, 1)[:35], pick(elements, 1, 2)[:4])):
            times[pick(elements, 1)] = span.start
    quantity = transaction.elements(position)
    value, start, end = number_of(pick(quantity, 1, 1)), times.get("163"), times.get("164")
    if value is None or start is None or end is None or end <= start:
        return None
    return Point(start, end, value, pick(quantity, 1), range(position, position + 1 + len(following)))


def _below(transaction: Transaction, position: int) -> Iterator[int]:
    """The segments that belong to a QTY."""
    for each in range(position + 1, len(transaction.segments)):
        if not transaction.segments[each].startswith(("DTM", "STS")):
            return
        yield each
