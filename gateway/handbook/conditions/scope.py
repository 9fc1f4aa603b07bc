"""What a rule can see: one transaction, from the place at which the rule stands."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.edifact.syntax import pick, split
from gateway.handbook.groups import Instance, Tree
from gateway.handbook.mig import Element, Position

#: Stands among the positions that a check has read, if it asked which of its message's transactions this is.
ORDINAL = -1


class Unb(NamedTuple):
    """What an AHB asks about in UNB. It leaves out the reference itself, so that interchanges share their plans."""

    sender_qualifier: str
    receiver_qualifier: str
    application: str
    has_lower_case_reference: bool


class Setting(NamedTuple):
    """What is known of a transaction from outside of it. What is not known is empty."""

    sender_role: str = ""
    receiver_role: str = ""
    receiver_sector: str = ""
    #: The latest instant at which the message can have been made.
    made_by: float | None = None
    decimal: str = "."
    #: Times without a zone are in UTC, as DVGW's messages declare.
    is_utc: bool = False
    #: The APERAK codes that its use case is exempt from.
    exempt: frozenset[str] = frozenset()
    unb: Unb | None = None


class Cell(NamedTuple):
    """A value, and where it stands."""

    text: str
    position: int
    element: Element


@dataclass(slots=True)
class Reading:
    """The values of one transaction. It notes whose free values were read, as only those can change a result."""

    tree: Tree
    segments: Sequence[str]
    setting: Setting
    #: How many transactions of its message came before it.
    _ordinal: int = 0
    #: The values of a thinned series before which others were left out.
    continuing: frozenset[int] = frozenset()
    read: set[int] = field(default_factory=set)
    #: How many more segments the rules may look at. A join over a huge list is left undecided, and stalls nothing.
    effort: int = 500_000
    _split: dict[int, list[list[str]]] = field(default_factory=dict)

    def elements(self, position: int) -> list[list[str]]:
        self.read.add(position)
        return self._elements(position)

    def segment(self, position: int) -> str:
        self.read.add(position)
        return self.segments[position]

    def value(self, position: int, element: Element) -> str:
        if not element.is_coded:
            self.read.add(position)
        return pick(self._elements(position), *element.position)

    def has_value(self, position: int, where: Position) -> bool:
        return bool(pick(self._elements(position), *where))

    def cells(self, position: int, name: str | Position) -> list[Cell]:
        """A segment's values that are not empty, by their element's number or position."""
        if (place := self.tree.bounds[position].place) is None:
            return []
        elements = place.named(name) if isinstance(name, str) else [place.elements.get(name)]
        return [
            Cell(self.value(position, element), position, element)
            for element in elements
            if element and self.has_value(position, element.position)
        ]

    def ordinal(self) -> int:
        self.read.add(ORDINAL)
        return self._ordinal

    def _elements(self, position: int) -> list[list[str]]:
        if (elements := self._split.get(position)) is None:
            elements = self._split[position] = split(self.segments[position])
        return elements


class Scope(NamedTuple):
    """The place at which a rule is asked."""

    reading: Reading
    instance: Instance
    #: The segment at hand. None if the question is whether it must be there.
    position: int | None = None
    element: Element | None = None
    #: Within square brackets: the segment that is being tried.
    candidate: int | None = None

    def around(self, group_id: str) -> Instance | None:
        return next((each for each in self.instance.outwards() if each.group.id == group_id), None)
