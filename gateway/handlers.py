"""The public API for Python handlers. A handler is a function, sync or async, that takes an `Item`.

Returning finishes the item. Raising `Reject` rejects the transaction, `Retry` asks for it again later, and any other
exception fails the attempt.
"""

import hashlib
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Self

from gateway.edifact.message import restore
from gateway.edifact.model import Envelope
from gateway.edifact.syntax import compose, pick
from gateway.edifact.writer import agency_of, write_interchange
from gateway.times import utc_text

if TYPE_CHECKING:
    from gateway.formats.checking import Checking

__all__ = ["Item", "Reject", "Retry", "Segment", "segment"]


@cache
def _checking() -> "Checking":
    # Imported late: it is a third of the start of a handler's process, and only `content` needs it.
    from gateway.formats.checking import Checking

    return Checking()


class Reject(Exception):
    """Reject the transaction with an APERAK code."""

    def __init__(self, code: str, text: str = "", *, value: str = "", segment: str = "", successor: str = "") -> None:
        super().__init__(f"{code}: {text}")
        self.code, self.text, self.value, self.segment, self.successor = code, text, value, segment, successor


class Retry(Exception):
    """Fail this attempt, and have the next after so many seconds."""

    def __init__(self, seconds: float, reason: str = "the handler asked for a retry") -> None:
        super().__init__(reason)
        self.seconds = seconds


@dataclass(frozen=True)
class Segment:
    """One EDIFACT segment, as a handler reads or writes it."""

    tag: str
    #: The components of each element after the tag, as plain text.
    elements: Sequence[Sequence[str]]
    #: Its segment group, such as "SG4"; None outside of all groups.
    group: str | None = None

    def get(self, element: int, component: int = 0) -> str:
        """A value, counted from 0; empty if the segment ends before it."""
        return pick(self.elements, element, component)

    def __str__(self) -> str:
        return compose(self.tag, *self.elements)


def segment(tag: str, *elements: str | Sequence[str]) -> Segment:
    """A segment from plain values: `segment("RFF", ["TN", number])`. Separators in them are released for you."""
    return Segment(tag, [[element] if isinstance(element, str) else list(element) for element in elements])


@dataclass(frozen=True)
class Item:
    """A transaction or an event. What does not apply to an event is None or empty."""

    #: The idempotency key.
    id: str
    #: "transaction" or "event".
    kind: str
    queue: str
    attempt: int
    event: str | None
    sender: str | None
    receiver: str | None
    message_type: str | None
    pid: str | None
    document: str | None
    transaction: str | None
    case: int | None
    objects: Sequence[str]
    fields: Mapping[str, Any]
    segments: Sequence[Segment]
    #: The whole item, as the HTTP API gives it.
    data: Mapping[str, Any]
    #: The interchanges that leave when the handler has returned.
    submitted: list[bytes] = field(default_factory=list)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """Make an item from its JSON.

        This also serves tests of a handler, and items that were pulled over HTTP or came by webhook.
        """
        optional = ("event", "sender", "receiver", "message_type", "pid", "document", "transaction", "case")
        known: dict[str, Any] = {name: data.get(name) for name in optional}
        known |= {name: data[name] for name in ("id", "kind", "queue", "attempt")}
        segments = [Segment(**each) for each in data.get("segments", ())]
        return cls(
            **known, objects=data.get("objects", ()), fields=data.get("fields", {}), segments=segments, data=data
        )

    @cached_property
    def content(self) -> Mapping[str, Any] | None:
        """The transaction by name: `item.content["transaction"]["supply_start"]`.

        None for an event, an MSB/MDL row, and a version that there are no tables for.
        """
        if "content" in self.data or not self.segments:
            return self.data.get("content")
        known = {name: value for name, value in self.data.get("envelope", {}).items() if name in Envelope._fields}
        envelope = Envelope("", "", "")._replace(**known)
        return _checking().content(restore(envelope, "'".join(map(str, self.segments)).encode()))

    def find(self, tag: str, qualifier: str | None = None, group: str | None = None) -> list[Segment]:
        return [s for s in self.segments if s.tag == tag and qualifier in (None, s.get(0)) and group in (None, s.group)]

    def number(self, purpose: str = "") -> str:
        """Fourteen characters for a document or transaction number, which are the same in each attempt."""
        return "H" + hashlib.sha256(f"{self.id} {purpose}".encode()).hexdigest()[:13].upper()

    def submit(self, interchange: bytes) -> None:
        """Send an interchange. It is committed together with the item's end, so a retry cannot send it twice."""
        self.submitted.append(bytes(interchange))

    def reply(
        self, identifier: str, code: str, body: Iterable[Segment], head: Iterable[Segment] = (), application: str = ""
    ) -> None:
        """Submit a message to the sender: UNH, BGM with `code`, DTM+137, `head`, NAD+MS, NAD+MR, `body` and UNT."""
        if not (self.sender and self.receiver and self.segments):
            raise ValueError("only an EDIFACT transaction can be replied to; use submit()")
        now, reference = time.time(), self.number(f"reply {len(self.submitted)}")
        ours, theirs = (self.data["envelope"][f"{end}_qualifier"] for end in ("receiver", "sender"))
        segments = [
            segment("UNH", "1", identifier.split(":")),
            segment("BGM", code, reference),
            segment("DTM", ["137", utc_text(now, "%Y%m%d%H%M+00"), "303"]),
            *head,
            segment("NAD", "MS", [self.receiver, "", agency_of(self.receiver, ours)]),
            segment("NAD", "MR", [self.sender, "", agency_of(self.sender, theirs)]),
            *body,
        ]
        envelope = Envelope(
            self.receiver, self.sender, reference, ours, theirs, utc_text(now, "%y%m%d%H%M"), application
        )
        self.submit(write_interchange(envelope, [list(map(str, segments))]))
