"""The states of files, interchanges and transactions. Their values are stored, and shown in the JSON."""

from enum import StrEnum


class Verdict(StrEnum):
    """What intake makes of an interchange."""

    ACCEPTED = "accepted"
    DUPLICATE = "duplicate"
    #: Not taken, by its sender's fault.
    FAULTY = "faulty"
    #: Not taken by our choice, so it is free to come again.
    REFUSED = "refused"
    #: It breaks its MIG, and waits until its CONTRL leaves or it is let pass.
    HELD = "held"
    #: The gateway has written it itself, so there was nothing to judge.
    REPLY = "reply"


class FileStatus(StrEnum):
    """What became of a file. With one of the first three it is in the archive, and its source may go."""

    ACCEPTED = "accepted"
    DUPLICATE = "duplicate"
    FAULTY = "faulty"
    #: It may still be written to.
    WAITING = "waiting"
    UNREADABLE = "unreadable"


class Mode(StrEnum):
    """Who answers an interchange."""

    #: The gateway.
    LIVE = "live"
    #: Another system, beside which the gateway is being tried.
    SHADOW = "shadow"
    #: Nobody any more: it comes from an archive of the past.
    HISTORY = "history"


class Outcome(StrEnum):
    """What became of a transaction."""

    ROUTED = "routed"
    #: It waits in clearing.
    UNMATCHED = "unmatched"
    REJECTED = "rejected"
    DISCARDED = "discarded"
    #: Our own, or from the past: remembered, but not judged.
    RECORDED = "recorded"


class Acknowledgement(StrEnum):
    """What a transaction's receiver has said about it."""

    AWAITED = "awaited"
    ACCEPTED = "accepted"
    REFUSED = "refused"


class OutboundState(StrEnum):
    """How far a file for a partner has come."""

    PENDING = "pending"
    #: It is written under a temporary name.
    STAGED = "staged"
    SENT = "sent"
    #: It stays here, as it was made in shadow mode.
    WITHHELD = "withheld"
    #: It was refused too often. It waits for an operator, while the partner's later files go on.
    PARKED = "parked"
    #: The partner calls it a duplicate, but its receipt is lost. It waits for the partner's CONTRL or APERAK.
    UNKNOWN = "unknown"
    #: An operator has decided that it will not leave.
    GIVEN_UP = "given_up"
