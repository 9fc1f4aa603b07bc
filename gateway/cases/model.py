"""A case, and the messages that move it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class CaseMessage(NamedTuple):
    """A transaction as the life cycle sees it."""

    seq: int
    id: str
    direction: str
    #: The PID, or the message type where there is none.
    pid: str
    process: str
    #: When it reached its receiver.
    at: float
    #: The transactions that it refers to.
    refers: list[int]
    fields: dict[str, Any]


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
