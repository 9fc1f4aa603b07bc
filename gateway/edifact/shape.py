"""The shape of a message: the tags of its segments, and the places that follow from them.

Most messages of a file have the shape of the one before. Comparing the tags costs a fraction of placing each anew.
"""

from dataclasses import dataclass

from gateway.edifact.structure import Place
from gateway.edifact.transaction import Index


@dataclass(frozen=True, slots=True)
class Shape:
    """The shape of a message that is one transaction, and has only segments that its structure expects."""

    places: list[Place]
    index: Index
    #: How each segment starts, such as "DTM+".
    starts: list[str]

    @classmethod
    def of(cls, places: list[Place], index: Index) -> "Shape":
        return cls(places, index, [place.start for place in places])
