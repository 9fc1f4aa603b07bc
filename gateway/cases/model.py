"""A case, and the messages that move it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, NotRequired, TypedDict

from gateway.explanations import Stored
from gateway.market import Direction


class CaseMessage(NamedTuple):
    """A transaction as the life cycle sees it, or a signal from a linked case."""

    seq: int
    direction: Direction
    #: The PID, or a signal such as "passed 17004".
    pid: str
    message_type: str
    #: When it reached its receiver.
    at: float
    #: The transactions that it refers to.
    refers: list[int]
    #: The aspects and days that deadlines depend on.
    known: dict[str, str]
    #: Deadlines up to this time pass without an event. That is for history.
    quiet_until: float = 0


class Thread(TypedDict):
    """One run of a process. A case has several when, say, an invoice or a cancellation runs beside an order."""

    process: str
    step: str
    #: The direction of the messages of the process's "sender".
    direction: str
    due: float | None
    #: Whether the deadline's event is raised: 0 not yet, 1 due soon, 2 all.
    raised: int
    #: Its transactions, and the PID of the first.
    members: list[int]
    pid: str
    known: dict[str, str]
    remark: Stored
    #: When a step without a deadline gives up waiting, and whether it has. A later message still moves it.
    expires: NotRequired[float | None]
    expired: NotRequired[bool]
    #: The fields of a message that its step did not expect. It may have overtaken the one before it.
    early: NotRequired[list[Any]]


class Event(NamedTuple):
    #: due_soon, overdue, settled_by_silence or expired.
    name: str
    due: float
    step: str
    waiting_for: str | None
    silence: str
    #: The transaction that started the thread.
    seq: int


@dataclass(slots=True)
class Case:
    id: int
    local: str
    partner: str
    process: str
    opened_at: float
    changed_at: float
    state: str = "closed"
    step: str = ""
    waiting_for: str | None = None
    due: float | None = None
    alarm: float | None = None
    data: dict[str, Any] = field(default_factory=dict)

    @property
    def threads(self) -> list[Thread]:
        threads: list[Thread] = self.data.setdefault("threads", [])
        return threads
