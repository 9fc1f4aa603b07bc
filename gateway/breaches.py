"""What the MIG and AHB check finds in a transaction. These are plain values, which cross process borders."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any, NamedTuple

from gateway.edifact.model import Fault
from gateway.explanations import from_stored, to_stored


class Level(StrEnum):
    """Which document a breach is of: the MIG or the AHB."""

    SYNTAX = "syntax"
    HANDBOOK = "handbook"


class Standing(StrEnum):
    """What the check says of a transaction."""

    PASSED = "passed"
    FAILED = "failed"
    #: There are no tables for its version, or none for its PID.
    UNCHECKED = "unchecked"


class Breach(NamedTuple):
    """One thing that a message gets wrong. Users see it as a finding."""

    level: Level
    #: CONTRL's code or APERAK's.
    code: str
    #: The name under which it is counted and can be switched off.
    rule: str
    #: A `Sentence`.
    text: str
    #: In the message, where UNH is 1. For a missing segment, that of the one after which it was due.
    position: int
    #: As it stands, or the tag of the missing one.
    segment: str
    #: The segment's name in the MIG.
    name: str = ""
    is_missing: bool = False
    #: As CONTRL counts: the tag is element 1, and 0 is none.
    element: int = 0
    component: int = 0
    value: str = ""
    #: Where `segment` is the end of a period: the segment with its start.
    start: str = ""

    def identity(self) -> tuple[object, ...]:
        """What is the same for one error, whichever PID's rule has found it."""
        return self.code, self.position, self.element, self.component, self.name

    def view(self) -> dict[str, Any]:
        return {
            "level": self.level.value,
            "code": self.code,
            "rule": self.rule,
            "position": self.position,
            "element": self.element or None,
            "component": self.component or None,
            "segment": self.segment,
            "name": self.name or None,
            "text": self.text,
        }


class Checked(NamedTuple):
    """The result of checking one transaction."""

    standing: Standing
    #: The name of the edition that it was held against.
    edition: str = ""
    breaches: tuple[Breach, ...] = ()
    #: How many transactions stand before it in its message, and how many segments they have. Its stored text does not
    #: tell, and a second check needs it.
    ordinal: int = 0
    skipped: int = 0
    #: The syntax errors for which its interchange is held.
    faults: tuple[Fault, ...] = ()
    #: The errors in its message's header for which the whole message is refused.
    of_message: tuple[Breach, ...] = ()
    #: Errors in the header that only the PID of another transaction of the message has shown.
    inherited: tuple[Breach, ...] = ()

    def marks(self) -> set[str]:
        """What its transaction can be found by."""
        return set() if self.standing is Standing.PASSED else {self.standing.value, *(b.rule for b in self.breaches)}

    def stored(self) -> dict[str, Any]:
        findings = [breach.view() | {"text": to_stored(breach.text)} for breach in self.breaches]
        stored: dict[str, Any] = {
            "state": self.standing,
            "edition": self.edition,
            "findings": findings,
            "at": (self.ordinal, self.skipped),
        }
        if self.inherited:
            stored["inherited"] = [each._asdict() | {"text": to_stored(each.text)} for each in self.inherited]
        return stored

    def inheriting(self, breaches: Iterable[Breach]) -> "Checked":
        """With those errors of its message's header that it does not have by its own PID."""
        own = {breach.identity() for breach in self.breaches}
        if not (inherited := tuple(breach for breach in breaches if breach.identity() not in own)):
            return self
        return self._replace(standing=Standing.FAILED, breaches=inherited + self.breaches, inherited=inherited)


def inherited_in(stored: dict[str, Any]) -> list[Breach]:
    """A second check of a stored transaction cannot find these, as it does not see the others of its message."""
    return [
        Breach(**each | {"level": Level(each["level"]), "text": from_stored(each["text"])})
        for each in stored.get("inherited", ())
    ]


def check_view(stored: dict[str, Any] | None) -> dict[str, Any] | None:
    """The field `check` of a transaction. None if the check was off, or did not exist yet."""
    if stored is None:
        return None
    findings = [finding | {"text": from_stored(finding["text"])} for finding in stored["findings"]]
    return {"state": stored["state"], "edition": stored["edition"] or None, "findings": findings}
