"""The item that a Python handler gets from the gateway. Its segments are split only when they are asked for."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from gateway.edifact.model import Envelope
from gateway.edifact.stored import group_of, places_of, segment_views
from gateway.edifact.structure import Place
from gateway.edifact.syntax import split, split_segments
from gateway.handlers import Item, Segment


class StoredItem(Item):
    """An `Item` whose `segments` and `data` are made from the stored text at their first use."""

    #: The item's JSON, but for the segments.
    _known: Mapping[str, Any]
    _text: str

    @classmethod
    def from_text(cls, known: Mapping[str, Any], text: str) -> Self:
        item = cls.from_json({**known, "segments": ()})
        # The class is frozen. Without these two values, the properties of their names take over.
        state = vars(item)
        del state["segments"], state["data"]
        state.update(_known=known, _text=text)
        return item

    @cached_property
    def segments(self) -> Sequence[Segment]:
        return list(map(self._segment, self._texts, self._places))

    @cached_property
    def data(self) -> Mapping[str, Any]:
        return {**self._known, "segments": segment_views(self._envelope, self._text.encode())}

    def find(self, tag: str, qualifier: str | None = None, group: str | None = None) -> list[Segment]:
        if "segments" in vars(self):
            return super().find(tag, qualifier, group)
        found = [
            self._segment(self._texts[position], place)
            for position, place in enumerate(self._places)
            if place.tag == tag and group in (None, group_of(place))
        ]
        return [each for each in found if qualifier in (None, each.get(0))]

    def __reduce__(self) -> tuple[type[Item], tuple[object, ...]]:
        """A copy or a pickle is a plain item, without the tables that its segments were placed by."""
        return Item, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @property
    def _envelope(self) -> Envelope:
        return Envelope(**self._known["envelope"])

    @cached_property
    def _texts(self) -> list[str]:
        return split_segments(self._text)

    @cached_property
    def _places(self) -> list[Place]:
        return places_of(self._envelope, self._texts)

    @staticmethod
    def _segment(text: str, place: Place) -> Segment:
        return Segment(place.tag, split(text)[1:], group_of(place))
