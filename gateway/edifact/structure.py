"""The segment groups of each message type, compiled into a state machine that places one segment per look-up."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache

from gateway import tsv
from gateway.edifact.path import TOP, parse_path


@dataclass(eq=False, slots=True)
class Place:
    """A segment's position in the structure. `follows` maps the start of the next segment ("DTM+") to its place."""

    #: The enclosing groups, outermost first.
    groups: tuple[str, ...]
    tag: str
    opens_group: bool = False
    #: Where the transaction's number stands, if this segment opens a transaction.
    number: tuple[int, int] | None = None
    follows: dict[str, "Place"] = field(default_factory=dict)
    group: str = field(init=False)
    key: str = field(init=False)
    #: What its segments start with.
    start: str = field(init=False)

    def __post_init__(self) -> None:
        self.group = self.groups[-1] if self.groups else TOP
        self.key, self.start = f"{self.group} {self.tag}", f"{self.tag}+"


@dataclass(frozen=True, slots=True)
class Structure:
    """The segment groups of one message type, as the place where its state machine starts."""

    start: Place
    #: Whether a message holds many transactions.
    divided: bool


@dataclass(slots=True)
class _Group:
    members: list["Place | _Group"]

    @property
    def first(self) -> Place:
        member = self.members[0]
        return member if isinstance(member, Place) else member.first


def structure_of(message_type: str, release: str = "") -> Structure | None:
    """The outline of a version's MIG if we ship that, and else one that suits the other versions of the type."""
    key = next((each for each in ((message_type, release), (message_type, "")) if each in _rows()), None)
    return _compile(key) if key else None


@cache
def _rows() -> dict[tuple[str, str], tsv.Row]:
    tables = (tsv.load(tsv.shipped("gateway.edifact", name), name, dict) for name in ("structures.tsv", "outlines.tsv"))
    return {(row["type"], row.get("release", "")): row for table in tables for row in table}


@cache
def _compile(key: tuple[str, str]) -> Structure:
    row = _rows()[key]
    cuts = [parse_path(text) for text in row["transaction"].split(", ") if text]
    numbers = {(path.group or "", path.tag): path.position for path in cuts}
    message = _parse(iter(re.findall(r"SG\d+\(|\w+|\)", "UNH " + row["structure"])), (), numbers)
    # A transaction begins wherever its first segment stands, or it would vanish into the one before it.
    openers = [member.first for member in message.members if isinstance(member, _Group) and member.first.number]
    _link(message, {place.start: place for place in openers})
    return Structure(message.first, bool(cuts))


def _parse(
    words: Iterator[str], groups: tuple[str, ...], numbers: dict[tuple[str, str], tuple[int, int] | None]
) -> _Group:
    members: list[Place | _Group] = []
    for word in words:
        if word == ")":
            break
        if word.endswith("("):
            members.append(_parse(words, (*groups, word[:-1]), numbers))
        else:
            place = Place(groups, word, opens_group=not members)
            place.number = numbers.get((place.group, word))
            members.append(place)
    return _Group(members)


def _link(group: _Group, outside: dict[str, Place]) -> None:
    """Give each place its successors: the nearest later member of its group wins over anything outside."""
    reachable = dict(outside)
    for member in reversed(group.members[1:]):
        first = member if isinstance(member, Place) else member.first
        reachable[first.start] = first
        if isinstance(member, Place):
            member.follows = dict(reachable)
            if member.tag == "UNS":
                # UNS is mandatory. A stray MOA must not leap into the summary, from where no line can be placed.
                reachable = outside | {"UNS+": member}
        else:
            _link(member, reachable)
    group.first.follows = reachable
