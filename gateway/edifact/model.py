"""What the reader tells about an interchange: its envelope, and what is wrong with it."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple


class Code(IntEnum):
    """The CONTRL error codes (DE0085) that the gateway can give."""

    SYNTAX_LEVEL = 2
    WRONG_RECIPIENT = 7
    INVALID_VALUE = 12
    MISSING = 13
    NOT_ALLOWED_HERE = 15
    TOO_MANY_PARTS = 16
    WRONG_DECIMAL_MARK = 19
    INVALID_SERVICE_CHARACTER = 20
    INVALID_CHARACTER = 21
    TEST_NOT_SUPPORTED = 25
    DUPLICATE = 26
    REFERENCES_DIFFER = 28
    COUNT_WRONG = 29
    EMPTY = 32
    TOO_MANY_SEGMENTS = 35
    TOO_MANY_GROUPS = 36
    WRONG_CHARACTER_TYPE = 37
    NO_DIGIT_BEFORE_MARK = 38
    TOO_LONG = 39
    TOO_SHORT = 40


@dataclass(frozen=True, slots=True)
class Limits:
    """Bounds on input, in bytes or pieces. All are far above real traffic."""

    file_size: int = 2 << 30
    unpacked_size: int = 4 << 30
    transaction_size: int = 64 << 20
    segment_size: int = 64 << 10
    transactions: int = 1_000_000
    interchanges: int = 10_000


class Envelope(NamedTuple):
    """The UNB of an interchange, and the decimal mark from its UNA."""

    sender: str
    receiver: str
    reference: str
    sender_qualifier: str = ""
    receiver_qualifier: str = ""
    #: YYMMDDHHMM, in UTC.
    prepared: str = ""
    application: str = ""
    test: bool = False
    decimal: str = "."


class MessageHead(NamedTuple):
    """The UNH of a message."""

    reference: str
    identifier: tuple[str, ...]


class Fault(NamedTuple):
    """A syntax error, located as CONTRL does: UNH is segment 1, the tag is element 1, and 0 means not applicable."""

    code: Code
    text: str
    #: The service segment at fault; empty for an error in a message's body.
    tag: str = ""
    message: MessageHead | None = None
    segment: int = 0
    element: int = 0
    component: int = 0

    def __str__(self) -> str:
        place = [f"message {self.message.reference}"] if self.message else []
        place += [self.tag] if self.tag else []
        numbers = {"segment": self.segment, "element": self.element, "component": self.component}
        place += [f"{name} {number}" for name, number in numbers.items() if number]
        return f"{', '.join(place)}: {self.text} (CONTRL code {self.code})"


@dataclass(slots=True)
class Interchange:
    """The verdict on one interchange, known only at its end. `envelope` is None if there is no readable UNB."""

    envelope: Envelope | None
    message_type: str = ""
    faults: list[Fault] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: SHA-256 of the segments, so that line breaks, padding and compression do not make it another interchange.
    digest: str = ""
    #: The file ends in the middle of it.
    cut_off: bool = False
    #: From the end of the UNZ before it to the end of its own, for `tokenizer.interchange_bytes`.
    extent: tuple[int, int] = (0, 0)
    #: Its bytes are not those of the character set that UNB declares, or follow a byte-order mark.
    needs_recoding: bool = False
    #: The first character that the declared character set lacks, with that set's name.
    foreign: str = ""

    @property
    def takes_faults(self) -> bool:
        """Whether another fault would be kept. If not, a reader need not word it, which is slow for millions."""
        return len(self.faults) < 1000

    def fail(self, fault: Fault) -> None:
        if self.takes_faults:
            self.faults.append(fault)

    def warn(self, text: str) -> None:
        if len(self.warnings) < 20 and text not in self.warnings:
            self.warnings.append(text)

    @property
    def error(self) -> str:
        more = f"; and {len(self.faults) - 5} more" if len(self.faults) > 5 else ""
        return "; ".join(map(str, self.faults[:5])) + more
