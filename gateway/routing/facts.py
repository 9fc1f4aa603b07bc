"""What routing needs to know of a transaction. Facts are small plain values, as they cross process borders."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gateway.breaches import Checked
from gateway.edifact.dates import Span
from gateway.routing.tables import ObjectMeaning, ReferenceMeaning

#: The `body` of facts whose segments will be packed together with their neighbours'.
NOT_PACKED = b""


class Occurrence(NamedTuple):
    """One set of a tuple's values, and the positions of the segments that they stand in."""

    values: tuple[str, ...]
    positions: tuple[int, ...]

    @property
    def key(self) -> str:
        return "|".join(self.values)


class Check(NamedTuple):
    """One tuple to look up: a link in the chain that a rule asks for."""

    tuple_id: str
    where: str
    meaning: ObjectMeaning | ReferenceMeaning
    #: The rule does not name this tuple; it only leads to the sub-objects that the rule does name.
    implied: bool = False
    #: Sub-objects follow, of which each must match; so must each object that they stand under.
    every: bool = False


class Option(NamedTuple):
    """One way in which the transaction may match: a row of the overview whose condition holds."""

    label: str
    process: str
    checks: tuple[Check, ...]
    property: str = ""
    #: The property comes from a code in the transaction (Z44), not from the use case (Z43).
    coded: bool = False
    may_reject: bool = True
    by_name: bool = False
    #: The row is not BDEW's, or another row that cannot be checked might be the one that is meant.
    unsure: bool = False

    def refers(self) -> bool:
        return any(isinstance(check.meaning, ReferenceMeaning) for check in self.checks)

    def names_objects(self) -> bool:
        return any(isinstance(check.meaning, ObjectMeaning) for check in self.checks)


def tried(options: Sequence[Option]) -> Sequence[Option]:
    """The options that count. An answer may have overtaken its request, so its object must not save it."""
    if len(options) < 2:
        return options
    return [option for option in options if option.refers()] or options


class Finding(NamedTuple):
    """A reason not to route, and what an APERAK would say."""

    code: str | None
    #: A `Sentence`, unless a handler or an operator wrote it.
    text: str
    #: The faulty value (FTX+ABO).
    values: tuple[str, ...] = ()
    #: The faulty segment's name and text (FTX+Z02).
    location: tuple[str, ...] = ()
    #: It stems from a gap on our side, so only an operator may reject for it.
    gap: bool = False
    #: The MP-ID of the grid operator who has taken over (Z16).
    successor: str = ""
    #: It is in the message's header, so one APERAK refuses the whole message (APERAK AHB 2.1.2).
    of_message: bool = False

    @classmethod
    def stated(cls, code: str, text: str = "", value: str = "", segment: str = "", successor: str = "") -> "Finding":
        """Make a finding from what a handler or an operator gives."""
        return cls(code, text, (value,), (segment,) if segment else (), successor=successor)


class Named(NamedTuple):
    """An object that a transaction names."""

    kind: str
    id: str
    parent: str = ""
    #: The start of the period that the transaction gives it, if it has one of its own.
    since: float | None = None


class Statement(NamedTuple):
    """What a transaction says of its objects, as far as that may be learnt."""

    objects: tuple[Named, ...] = ()
    #: By the qualifier of their DTM.
    dates: Mapping[str, float] = {}
    #: The MP-IDs of the MSBs that it names.
    operators: tuple[str, ...] = ()
    #: Whether its answer code is one that agrees.
    agrees: bool = False


class Profile(NamedTuple):
    """What a partner says of itself."""

    name: str
    role: str
    valid_from: float | None
    contacts: list[dict[str, str]]


class Facts(NamedTuple):
    """All that the decision needs of one transaction, read once from its segments."""

    message_type: str
    version: str
    message: str
    document: str
    number: str | None
    pid: str | None
    name: str
    process: str
    #: None if the transaction names a time that cannot be read.
    period: Span | None
    tuples: dict[str, list[Occurrence]]
    options: tuple[Option, ...]
    #: What is wrong before anything is looked up.
    findings: tuple[Finding, ...]
    #: (kind, value) of each number that later transactions may refer to.
    numbers: list[tuple[str, str]]
    locations: list[str]
    exempt: frozenset[str]
    #: Values that the use case is known to carry, for handlers and deadlines.
    fields: dict[str, Any]
    #: The segments, compressed.
    body: bytes
    #: The period is that of many entries, so an object need only be valid and assigned in some part of it.
    partly: bool = False
    #: Values that may point to an earlier transaction, beside the tuples.
    links: tuple[tuple[str, ReferenceMeaning], ...] = ()
    #: What the explanation of a transaction without any rule says.
    notes: tuple[str, ...] = ()
    #: Z17 and Z18, as far as the sender and the receiver may be announced or outgoing, and so not assigned.
    changing: frozenset[str] = frozenset()
    #: Why it must not leave, if it is our own. Its whole interchange is then kept back.
    objections: tuple[str, ...] = ()
    #: The times that its objects would be checked for, and that cannot be read. They count if `findings` is empty.
    unreadable: tuple[Finding, ...] = ()
    #: The kinds of the locations whose ID alone would suggest another: tranches and MaBiS points.
    location_kinds: Mapping[str, str] = {}
    statement: Statement | None = None
    profile: Profile | None = None
    #: What the MIG and AHB check says; None if it was not made.
    check: Checked | None = None
    #: The packed model that `body` was packed against. None if it stands alone.
    body_model: bytes | None = None
