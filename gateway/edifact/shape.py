"""The shape of a message: the tags of its segments, and the places that follow from them.

Most messages of a file have the shape of the one before. Comparing the tags costs a fraction of placing each anew.
"""

from dataclasses import dataclass

from gateway.edifact.structure import Place
from gateway.edifact.transaction import Index

_START = len("DTM+")


@dataclass(frozen=True, slots=True)
class Shape:
    """The shape of a message that is one transaction, and has only segments that its structure expects."""

    places: list[Place]
    index: Index
    #: How each segment starts, in one text: "UNH+BGM+DTM+".
    starts: str

    @classmethod
    def of(cls, places: list[Place], index: Index) -> "Shape":
        return cls(places, index, "".join(place.start for place in places))

    def goes_on_with(self, position: int, segments: list[str]) -> bool:
        """Whether these segments are the shape's from a position on."""
        # Formatting cuts all segments down to their starts in one call, which no loop can match.
        starts = f"%.{_START}s" * len(segments) % tuple(segments)
        return starts == self.starts[position * _START : (position + len(segments)) * _START]
