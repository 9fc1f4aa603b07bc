"""A lesson: one fact about an object that a transaction has taught one of our parties."""

from enum import StrEnum
from typing import NamedTuple


class Effect(StrEnum):
    """What a PID says about the objects that it names."""

    #: A party's assignment to them begins or ends.
    START = "start"
    END = "end"
    #: They exist.
    DATA = "data"
    #: What its case has taught does not hold.
    VOID = "void"


class Difference(StrEnum):
    """How the imported objects stand to a lesson."""

    NONE = ""
    LACKS = "lacks"
    CONTRADICTS = "contradicts"


class Lesson(NamedTuple):
    #: The ID under which transactions find it: for a device or register, that of its location.
    root: str
    #: The party of ours that has learnt it, and the other party of the transaction.
    local: str
    partner: str
    #: False for what the partner has announced unasked. That holds only for traffic with this partner.
    confirmed: bool
    #: The transaction that taught it. Its ID is kept, as the lesson outlives it.
    tx: int
    transaction_id: str
    pid: str
    case_id: int
    effect: Effect
    kind: str
    id: str
    parent: str
    #: Whose assignment the imported objects should show. Empty if it is not about one.
    party: str
    #: All that take part from the start on, separated by blanks.
    assigned: str
    starts_at: float | None
    ends_at: float | None
    #: The values that it makes due: start, end or change. Empty for none.
    occasion: str
    learnt_at: float
    difference: Difference = Difference.LACKS

    @property
    def fact(self) -> tuple[object, ...]:
        """What it says, whichever transaction has said it."""
        times = () if self.effect == Effect.DATA else (self.party, self.starts_at, self.ends_at)
        return self.local, self.effect, self.kind, self.id, self.parent, *times
