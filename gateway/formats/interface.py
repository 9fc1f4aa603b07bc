"""What the pipeline asks of a format: to recognise, read, restore, acknowledge and refuse."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, Generic, NamedTuple, Protocol, TypeVar

import orjson

from gateway.chunks import chunks_of
from gateway.edifact.model import Fault, Limits
from gateway.formats.checking import Checking
from gateway.market import Parties
from gateway.routing.decision import Decision
from gateway.routing.extract import Extractor
from gateway.routing.facts import Facts, Finding
from gateway.workdays import Calendar


class AnyEnvelope(Protocol):
    """What the envelope of each format tells. It is a named tuple, and is stored as a JSON list."""

    @property
    def sender(self) -> str: ...
    @property
    def receiver(self) -> str: ...
    @property
    def reference(self) -> str: ...
    @property
    def test(self) -> bool: ...


class AnyTransaction(Protocol):
    """What a transaction of each format tells before its facts are read."""

    @property
    def envelope(self) -> AnyEnvelope: ...
    @property
    def text(self) -> bytes:
        """The transaction in the form in which it is stored."""


class Report(NamedTuple):
    """What reading an interchange has found. It follows the interchange's transactions, and says whether they count."""

    #: None if not even the sender can be read.
    envelope: AnyEnvelope | None
    message_type: str
    #: A hash of the content, so that it is the same however the file was saved.
    digest: str
    faults: Sequence[Fault] = ()
    #: The faults in one text.
    error: str = ""
    warnings: Sequence[str] = ()
    #: The file ends in the middle of it.
    cut_off: bool = False
    #: Where it lies in a file that holds several.
    extent: tuple[int, int] = (0, 0)
    #: Its bytes are not in the character set that it declares, so they must not leave as they are.
    needs_recoding: bool = False
    #: Why it cannot be written in that character set; empty if it can.
    foreign: str = ""


class ReplyFile(NamedTuple):
    """A file that the gateway has written for a partner."""

    envelope: AnyEnvelope
    message_type: str
    name: str
    content: bytes


E = TypeVar("E", bound=AnyEnvelope)
T = TypeVar("T", bound=AnyTransaction)


class Bundle(ABC, Generic[E]):
    """Collects our answers to one partner's transactions for one file."""

    @abstractmethod
    def add(self, envelope: E, received_at: float, facts: Facts, findings: Sequence[Finding]) -> None:
        """Refuse a transaction, or without findings acknowledge it."""

    @abstractmethod
    def file(self) -> ReplyFile: ...


class Format(ABC, Generic[E, T]):
    """A kind of file that the gateway can read, answer and send.

    The methods that are not abstract suit a format that has one interchange to a file, and only refusals.
    """

    #: The format's name, which is stored with each interchange.
    name: str
    envelope_type: type[E]
    #: Whether a file shows where it ends. If not, only time tells that a file is complete.
    has_end_mark = False
    #: Whether a sender may use a transaction's number only once. If so, override `with_used_number`.
    has_unique_numbers = False
    #: Whether its transactions are acknowledged by a deadline. If so, override the methods that follow `receipt`.
    is_acknowledged = False
    #: What its codes for a refusal are called in an error message.
    code_name: str

    # Recognising and reading

    @abstractmethod
    def recognises(self, start: bytes) -> bool:
        """Whether a file that starts so is meant to be of this format, however faulty it is."""

    @abstractmethod
    def read(self, file: BinaryIO, start: bytes, limits: Limits) -> Iterator[T | Report]:
        """Yield each interchange's transactions, and then the report on it.

        `start` has been read from the file already. Raises InputError if the file as a whole cannot be read.
        """

    @abstractmethod
    def facts(self, transaction: T, parties: Parties, extractor: Extractor) -> Facts: ...

    def checked(self, transaction: T, facts: Facts, parties: Parties, checking: Checking) -> Facts:
        """The facts with the result of the MIG and AHB check, if the format has such documents."""
        return facts

    def checked_again(self, transaction: T, facts: Facts, parties: Parties, checking: Checking, stored: Any) -> Facts:
        """The same for a transaction from the store. `stored` is its earlier result, if it has one."""
        return facts

    def with_used_number(self, facts: Facts, earlier: str) -> Facts:
        """The facts of a transaction whose number the transaction with the ID `earlier` has taken."""
        return facts

    def in_its_terms(self, decision: Decision, facts: Facts) -> Decision:
        """Translate a decision into this format's codes, if they are not the APERAK's, in which the router decides."""
        return decision

    # Restoring from the store

    @abstractmethod
    def restore(self, envelope: E, text: bytes) -> T: ...

    @abstractmethod
    def envelope_view(self, envelope: E) -> dict[str, Any]:
        """The field `envelope` of an item."""

    def segment_views(self, envelope: E, text: bytes) -> list[dict[str, Any]]:
        """The field `segments` of an item."""
        return []

    def segments_json(self, envelope: E, text: bytes) -> bytes:
        """The same as JSON, to which a format may know a shorter way."""
        return orjson.dumps(self.segment_views(envelope, text))

    def content_view(self, envelope: E, text: bytes, checking: Checking) -> dict[str, Any] | None:
        """The field `content` of an item: the transaction by name."""
        return None

    # Acknowledging

    def receipt(
        self, envelope: E, report: Report, faults: Sequence[Fault], sector: str, now: float
    ) -> ReplyFile | None:
        """The answer to an interchange as a whole, if one is owed."""
        return None

    def confirms(self, sector: str) -> bool:
        """Whether a transaction that passes gets an answer. If not, silence acknowledges it."""
        return False

    def our_answer_due(self, message_type: str, sector: str, received_at: float, calendar: Calendar) -> float | None:
        """By when we must have acknowledged or refused a transaction."""
        return None

    def their_answer_due(self, message_type: str, sector: str, sent_at: float, calendar: Calendar) -> float | None:
        """By when the partner must have shown that it has taken our transaction."""
        return None

    # Refusing

    @abstractmethod
    def is_answer(self, facts: Facts) -> bool:
        """Whether a transaction is itself an answer.

        An answer is never answered, or two gateways could refuse each other without end.
        """

    @abstractmethod
    def check_refusal(self, finding: Finding, facts: Facts) -> None:
        """Raises InputError if a handler or an operator may not refuse the transaction with this."""

    @abstractmethod
    def bundle_type(self, facts: Facts) -> str:
        """The message type of the file that would answer a transaction. Answers of one type share a file."""

    @abstractmethod
    def new_bundle(self, answered: E, now: float) -> Bundle[E]: ...

    # Sending our own files

    @abstractmethod
    def leaving_name(self, envelope: E, message_type: str, start: bytes, instant: float) -> str:
        """The name under which a file of ours goes to the partner. `start` are its first bytes."""

    def document_day(self, envelope: E) -> str:
        """The day on which it was made, as AS4 names it: YYYY-MM-DD. Empty if the envelope does not say."""
        return ""

    def cut_out(self, file: BinaryIO, report: Report, limits: Limits) -> Iterator[bytes]:
        """The bytes of one interchange alone, in the character set that it declares."""
        return chunks_of(file)

    def added_since(self, file: BinaryIO, earlier: BinaryIO, limits: Limits) -> Iterator[bytes]:
        """A file of only those transactions that an earlier version lacks. For a format without an end mark."""
        return chunks_of(file)


AnyFormat = Format[Any, Any]
