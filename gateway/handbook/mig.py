"""A MIG: the groups, segments and data elements that a version of a message type may hold."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from gateway import tsv
from gateway.errors import RuleError

#: The element, of which the tag is number 0, and the component, counted from 0.
Position = tuple[int, int]

_REQUIRED = ("M", "R")
_FORMAT = re.compile(r"(an|a|n)(\.\.)?([0-9]+)")
#: These segments' first codes say something of the message, and not what the segment is.
_UNQUALIFIED = ("UNH", "BGM", "UNS", "ERC", "AJT", "DOC", "UCI", "UCM", "UCS", "UCD")
_TRANSACTIONS = {"SG3": ("DOC",), "SG4": ("IDE", "EQD"), "SG5": ("IDE",), "SG14": ("CNI",)}


@dataclass(eq=False, slots=True)
class Element:
    """A simple data element, or one component of a composite."""

    #: Its number in the UN directory.
    id: str
    position: Position
    is_required: bool
    is_used: bool
    #: "a", "n" or "an".
    kind: str
    shortest: int
    longest: int
    #: The name of each code that the MIG lists.
    codes: dict[str, str]
    #: Whether no other value than these codes may stand here.
    is_coded: bool


@dataclass(eq=False, slots=True)
class Composite:
    """What stands between two plus signs: one simple element, or several components."""

    is_required: bool
    is_simple: bool
    components: list[Element] = field(default_factory=list)


@dataclass(eq=False, slots=True)
class Member:
    """What a segment and a group have in common."""

    name: str
    #: Variants of one place in the UN message share it, and may come in any order.
    counter: str
    is_required: bool
    most: int
    parent: "Group | None"
    #: Its place among all members of the MIG.
    order: int

    @property
    def first(self) -> "Segment":
        """The segment that it starts with."""
        raise NotImplementedError

    def ancestors(self) -> Iterator["Group"]:
        """The groups around it, from the innermost to the message."""
        group = self.parent
        while group:
            yield group
            group = group.parent


@dataclass(eq=False, slots=True)
class Segment(Member):
    """One place for a segment, such as the DTM for the start of supply."""

    tag: str
    #: The MIG's running number. It shifts between versions, so it is shown to nobody.
    number: str
    composites: list[Composite] = field(default_factory=list)
    elements: dict[Position, Element] = field(default_factory=dict)
    #: The coded element that tells it from other segments with this tag.
    qualifier: Element | None = None

    @property
    def first(self) -> "Segment":
        return self

    @property
    def is_trigger(self) -> bool:
        """Whether it opens its group."""
        return self.parent is not None and self.parent.members[0] is self

    @property
    def label(self) -> str:
        """Its tag and first qualifier, which stay the same from version to version: `DTM+92`, `CCI+++Z15`."""
        if self.qualifier is None:
            return self.tag
        return self.tag + "+" * self.qualifier.position[0] + next(iter(self.qualifier.codes))

    def named(self, element_id: str) -> list[Element]:
        return [element for element in self.elements.values() if element.id == element_id and element.is_used]


@dataclass(eq=False, slots=True)
class Group(Member):
    """One variant of a segment group. The message itself is the group without an ID."""

    id: str
    members: list[Member] = field(default_factory=list)

    @property
    def first(self) -> Segment:
        return self.members[0].first

    @property
    def is_transaction(self) -> bool:
        """Whether each instance is a transaction of its own, or an entry of a list."""
        return self.parent is not None and not self.parent.id and self.first.tag in _TRANSACTIONS.get(self.id, ())

    def segments(self) -> Iterator[Segment]:
        for member in self.members:
            if isinstance(member, Group):
                yield from member.segments()
            else:
                yield member.first


def read_mig(rows: list[tsv.Row]) -> Group:
    """Build the message's tree from the rows of `mig.tsv`."""
    message = Group("", "", True, 1, None, 0, "")
    groups, segment = [message], None
    for order, row in enumerate(rows, 1):
        if row["kind"] in ("group", "segment"):
            del groups[int(row["level"]) + 1 :]
            common = (row["name"], row["counter"], row["status"] in _REQUIRED, int(row["max"]), groups[-1], order)
            if row["kind"] == "group":
                groups[-1].members.append(group := Group(*common, row["id"]))
                groups.append(group)
            else:
                groups[-1].members.append(segment := Segment(*common, row["id"], row["number"]))
        elif segment is None:
            raise RuleError(f"the element {row['id']} stands under no segment")
        elif row["kind"] == "composite":
            segment.composites.append(Composite(row["status"] in _REQUIRED, is_simple=False))
        else:
            _add_element(segment, row)
    return message


def position_of(text: str) -> Position:
    """Read a position as the tables write it: `2:1` is the first component of the second element."""
    element, _, component = text.partition(":")
    return int(element), int(component) - 1


def _add_element(segment: Segment, row: tsv.Row) -> None:
    if not (form := _FORMAT.fullmatch(row["format"])):
        raise RuleError(f"{segment.tag} {segment.number}: {row['format']!r} is no format like an..35")
    cells = row["codes"].split(" | ") if row["codes"] else []
    codes = {code: name or code for code, _, name in (cell.partition("=") for cell in cells if cell != "*")}
    element = Element(
        id=row["id"],
        position=position_of(row["number"]),
        is_required=row["status"] in _REQUIRED,
        is_used=row["status"] != "N",
        kind=form[1],
        shortest=1 if form[2] else int(form[3]),
        longest=int(form[3]),
        codes=codes,
        is_coded=bool(codes) and "*" not in cells,
    )
    if len(segment.composites) < element.position[0]:
        segment.composites.append(Composite(element.is_required, is_simple=True))
    segment.composites[-1].components.append(element)
    segment.elements[element.position] = element
    if segment.qualifier is None and element.is_coded and not element.position[1] and segment.tag not in _UNQUALIFIED:
        segment.qualifier = element
