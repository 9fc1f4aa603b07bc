"""One transaction with its message's header, and how to find things in it."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from functools import lru_cache
from itertools import groupby

from gateway.edifact.dates import Span, parse_dtm
from gateway.edifact.model import Envelope
from gateway.edifact.path import TOP, Path, parse_path
from gateway.edifact.structure import Place
from gateway.edifact.syntax import pick, split
from gateway.times import GERMANY

#: Where the segments of each group and tag ("SG6 LOC") stand.
Index = dict[str, list[int]]

#: A month of quarter hours has some 9,000 segments.
LARGEST_SHARED = 10_000
#: Most short segments that are looked into, such as dates and parties, stand in the transaction before as well.
_LONGEST_SHARED = 80
_shared_split = lru_cache(maxsize=256)(split)
#: No message type has so many groups and tags, and a cache must not fill with made-up ones.
_MOST_KEYS = 100
_UTC_DECLARED = parse_path("top DTM+Z05")


@dataclass(slots=True)
class Transaction:
    """The segments of one transaction and of its message's header, searchable by path."""

    envelope: Envelope
    #: SSQNOT for DVGW's message, which calls itself ORDRSP.
    message_type: str
    version: str
    message: str
    document: str
    #: None where the message is the transaction.
    number: str | None
    #: From UNH on, without UNT and without the message's other transactions.
    segments: list[str]
    places: list[Place]
    index: Index
    #: The segments joined by their terminator, in UTF-8.
    text: bytes
    pid: str | None = None
    _split: dict[int, list[list[str]]] = field(default_factory=dict)
    #: It is one of DVGW's messages, which only borrow a UN type.
    is_dvgw: bool = False
    #: How many of its segments are the message's header; 0 where the message is the transaction.
    header: int = 0
    #: How many transactions stand before it in its message, and how many segments they have.
    ordinal: int = 0
    skipped: int = 0

    def elements(self, position: int) -> list[list[str]]:
        """A segment's elements and their components. Transactions may share them, so they must not be changed."""
        if (elements := self._split.get(position)) is None:
            segment = self.segments[position]
            elements = self._split[position] = (
                _shared_split(segment) if len(segment) <= _LONGEST_SHARED else split(segment)
            )
        return elements

    def find(self, path: Path) -> list[int]:
        """The positions of the segments that match."""
        segments, prefixes, group = self.segments, path.prefixes, path.group
        found = []
        for position in self.index.get(path.key, ()) if group else self._anywhere(path.tag):
            if segments[position].startswith(prefixes):
                elements = self.elements(position)
                for element, codes in path.codes:
                    if element >= len(elements) or elements[element][0] not in codes:
                        break
                else:
                    found.append(position)
        return self._beside(found, path.beside, group) if path.beside and found else found

    def values(self, path: Path) -> list[tuple[int, str]]:
        """Each value that is not empty, with the position of its segment."""
        if path.group and path.key not in self.index:
            return []
        element, component = path.position or (1, 0)
        values = []
        for position in self.find(path):
            if value := pick(self._split[position], element, component):
                values.append((position, value))
        return values

    def keys_with(self, tag: str) -> tuple[str, ...]:
        """The keys of the index for this tag, in the order in which their groups first come."""
        keys = tuple(self.index)
        return _shared_keys_with(keys, tag) if len(keys) <= _MOST_KEYS else _keys_with(keys, tag)

    def value(self, path: Path) -> str:
        found = self.values(path)
        return found[0][1] if found else ""

    def span(self, position: int) -> Span | None:
        """The time in the DTM at this position. DVGW messages declare in DTM+Z05 that theirs are UTC."""
        elements = self.elements(position)
        zone = UTC if (self.is_dvgw or self.version.startswith("DVGW")) and self.find(_UTC_DECLARED) else GERMANY
        # No format is that long, and the cache of dates must not keep whole segments.
        return parse_dtm(pick(elements, 1, 1)[:35], pick(elements, 1, 2)[:4], zone)

    def groups(self, name: str) -> Iterator[list[int]]:
        """The positions in each instance of a segment group, nested groups included."""
        inside = (n for n, place in enumerate(self.places) if name in place.groups)
        start = -1

        def instance(position: int) -> int:
            nonlocal start
            if self.places[position].opens_group and self.places[position].group == name:
                start = position
            return start

        return (list(positions) for _, positions in groupby(inside, instance))

    def _anywhere(self, tag: str) -> list[int]:
        positions: list[int] = []
        for key in self.keys_with(tag):
            positions += self.index[key]
        return sorted(positions)

    def _beside(self, found: list[int], other: Path, group: str | None) -> list[int]:
        """Those positions whose instance of the group also holds the other segment."""
        places, others = self.places, self.find(other)
        if group in (None, TOP):
            return found if others else []
        members = (positions for positions in self.index.values() if places[positions[0]].group == group)
        starts = sorted(n for positions in members for n in positions if places[n].opens_group)
        holding = {bisect_right(starts, n) for n in others if group in places[n].groups}
        return [n for n in found if bisect_right(starts, n) in holding]


def _keys_with(keys: tuple[str, ...], tag: str) -> tuple[str, ...]:
    return tuple(key for key in keys if key.endswith(tag))


_shared_keys_with = lru_cache(maxsize=256)(_keys_with)


def index_of(places: list[Place]) -> Index:
    """Transactions of one shape share their index, so it must not be changed."""
    return _shared_index(tuple(places)) if len(places) <= LARGEST_SHARED else _index(places)


@lru_cache(maxsize=16)
def _shared_index(places: tuple[Place, ...]) -> Index:
    return _index(places)


def _index(places: Sequence[Place]) -> Index:
    index: Index = {}
    for position, place in enumerate(places):
        try:
            index[place.key].append(position)
        except KeyError:
            index[place.key] = [position]
    return index
