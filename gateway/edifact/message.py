"""Cut one message, from UNH to UNT, into its transactions."""

import re
from collections.abc import Generator, Iterator
from functools import lru_cache

from gateway.edifact.dates import FORMATS
from gateway.edifact.model import Code, Envelope, Fault, Interchange, MessageHead
from gateway.edifact.packing import Packing, most_segments
from gateway.edifact.path import parse_path
from gateway.edifact.shape import Shape
from gateway.edifact.structure import Place, Structure, structure_of
from gateway.edifact.syntax import pick, split, split_segments
from gateway.edifact.transaction import LARGEST_SHARED, Transaction, index_of
from gateway.errors import InputError, LimitExceeded

REPLY_TYPES = ("APERAK", "CONTRL")
SERVICE_TAGS = ("UNA", "UNB", "UNH", "UNT", "UNZ")

_TAG = re.compile(r"[A-Z][A-Z0-9]{2}(?:\+|$)")
_PID = parse_path("RFF+Z13 DE1154")
_DATE = parse_path("top DTM+137")
_GAS_LIST = ("BGM+E06+", "BGM+E06:")
#: BDEW's own ORDERS and ORDRSP are of later directories. DVGW's versions are called DVGW17, or 5.11a and the like.
_DVGW_TYPES = (("ORDERS", "07A"), ("ORDRSP", "07A"))
_LIST = "IDE+Z01+"
#: Each transaction repeats its message's header. Up to this many bytes, ten times the usual, that is not counted.
_USUAL_HEADER = 4096
#: A transaction may have so many values for each segment that it may have. A load profile's have about three.
_VALUES_FOR_A_SEGMENT = 5
#: No code in UNH that we know is that long, and a cache must not keep whole segments.
_CODE = 35


def service_tag(segment: str) -> str:
    """The tag of a service segment such as UNH; empty for any other segment."""
    return segment[:3] if segment.startswith(SERVICE_TAGS) and segment[3:4] in ("+", "") else ""


def head_of(unh: list[list[str]]) -> MessageHead:
    return MessageHead(pick(unh, 1), tuple(unh[2]) if len(unh) > 2 else ())


def first_place(header: str) -> Place:
    """The place of this UNH, from which those of its message's other segments follow."""
    _, structure = _kind_of(split(header))
    return structure.start


def _kind_of(unh: list[list[str]]) -> tuple[bool, Structure]:
    """Whether a message is DVGW's, and its structure. DVGW's borrow the UN types; what they are shows in BGM."""
    return _kind(pick(unh, 2)[:_CODE], pick(unh, 2, 2)[:_CODE], pick(unh, 2, 4)[:_CODE])


@lru_cache(maxsize=64)
def _kind(message_type: str, directory: str, version: str) -> tuple[bool, Structure]:
    is_dvgw = version.startswith("DVGW") or (message_type, directory) in _DVGW_TYPES
    is_borrowed = is_dvgw and message_type not in REPLY_TYPES
    structure = structure_of("SSQNOT" if is_borrowed else message_type, version)
    return is_borrowed, structure or Structure(Place((), "UNH"), divided=False)


class Message:
    """Takes the segments of one message as they are read, and yields its transactions."""

    def __init__(
        self, header: str, envelope: Envelope, report: Interchange, max_size: int, shape: Shape | None = None
    ) -> None:
        """`shape` is the one that it is likely to have."""
        elements = split(header)
        self.head = head_of(elements)
        self.type, self.version = pick(elements, 2), pick(elements, 2, 4)
        self._envelope, self._report, self._max_size = envelope, report, max_size
        self._borrowed, self._structure = _kind_of(elements)
        self._place = self._structure.start
        self._segments, self._places = [header], [self._place]
        self._document = ""
        #: The length of the message's header, once the first transaction has begun.
        self._header = 0
        #: How many segments have left with earlier transactions, and how many of those there were.
        self._done = self._transactions = 0
        self._size = self._measured = 0
        self._packing, self._max_segments = Packing(self._segments), most_segments(max_size)
        self._excess = self._repeated = 0
        self._improvised: dict[tuple[int, str], Place] = {}
        self._shape = shape if shape and shape.places[0] is self._place else None
        #: How many of its first segments are known to have that shape.
        self._shaped = 1

    @property
    def position(self) -> int:
        """The position in the message of the last segment taken."""
        return self._done + len(self._segments)

    def take(self, stream: Iterator[str]) -> Generator[Transaction, None, str | None]:
        """Consume body segments. Returns the service segment that ends the message, or None if the stream ran dry."""
        place, segments, places = self._place, self._segments, self._places
        for segment in stream:
            try:
                place = place.follows[segment[:4]]
            except KeyError:
                if service_tag(segment):
                    return segment
                place = self._improvise(segment, place)
            if place.number and (finished := self._open_transaction(segment)):
                yield finished
            segments.append(segment)
            places.append(place)
        self._place = place
        self._measure()
        return None

    def take_shaped(self, segments: list[str], first: int) -> int:
        """Consume segments from `first` on at once, if they go on in the expected shape. Returns how many."""
        if self._shape is None or self._shaped != len(self._segments):
            return 0
        ahead = segments[first : first + len(self._shape.places) - self._shaped]
        if not self._shape.goes_on_with(self._shaped, ahead):
            self._shape = None
            return 0
        self._segments += ahead
        self._places += self._shape.places[self._shaped : len(self._segments)]
        self._place, self._shaped = self._places[-1], len(self._segments)
        return len(ahead)

    def shape_of(self, transaction: Transaction) -> Shape | None:
        """The shape of the finished message, if it is one that the next message may be taken by."""
        if self._structure.divided or self._improvised or len(transaction.places) > LARGEST_SHARED:
            return None
        return self._whole_shape() or Shape.of(self._places, transaction.index)

    def _whole_shape(self) -> Shape | None:
        """The expected shape, if the message has all of it and no more."""
        return self._shape if self._shape and len(self._shape.places) == self._shaped == len(self._places) else None

    def finish(self) -> Transaction | None:
        """End the message at its UNT, and return its last transaction."""
        if self._structure.divided and not self._header:
            self._fail(Code.MISSING, f"the {self.type} message holds no transaction", self.position)
            return None
        return self._cut()

    def _improvise(self, segment: str, place: Place) -> Place:
        """A place for a segment that the table does not expect: in the current group, and leaving it as it is."""
        tag = segment[:3]
        if not _TAG.match(segment):
            if self._report.takes_faults:
                what = f"{segment[:20]!r} is no segment" if segment else "the segment is empty"
                self._fail(Code.NOT_ALLOWED_HERE, what, self.position + 1)
            tag = ""
        elif bare := place.follows.get(tag + "+"):
            return bare
        elif not self._borrowed:
            self._report.warn(f"{self.type} {self.version}: {tag} is not expected in {place.group}")
        # Shared, so that a flood of such segments costs no more memory than one of known segments.
        if (key := (id(place.follows), tag)) not in self._improvised:
            self._improvised[key] = Place(place.groups, tag, follows=place.follows)
        return self._improvised[key]

    def _open_transaction(self, segment: str) -> Transaction | None:
        if not self._header:
            self._packing.unpack()
            self._header = len(self._segments)
            self._excess = max(0, sum(map(len, self._segments)) + self._header - _USUAL_HEADER)
            return None
        in_list = self._segments[self._header].startswith(_LIST) and not segment.startswith(_LIST)
        if in_list or (self.type == "UTILMD" and self._segments[1].startswith(_GAS_LIST)):
            return None
        transaction = self._cut()
        self._repeated += self._excess
        if self._repeated > self._max_size:
            raise self._too_large("the header, repeated for each transaction,")
        self._done += len(self._segments) - self._header
        del self._segments[self._header :], self._places[self._header :]
        self._size = self._measured = 0
        return transaction

    def _cut(self) -> Transaction:
        self._check_count()
        self._packing.unpack()
        segments, places, shape = self._segments[:], self._places[:], self._whole_shape()
        first = not self._done
        if first:
            self._read_document()
        transaction = Transaction(
            self._envelope,
            self.type,
            self.version,
            self.head.reference,
            self._document,
            None,
            segments,
            places,
            shape.index if shape else index_of(places),
            "'".join(segments).encode(),
            is_dvgw=self._borrowed,
            header=self._header,
            ordinal=self._transactions,
            skipped=self._done,
        )
        self._transactions += 1
        if len(transaction.text) > self._max_size:
            raise self._too_large("a transaction")
        self._check_values(transaction.text)
        if number := places[self._header].number:
            transaction.number = pick(transaction.elements(self._header), *number)
            if not transaction.number:
                where = self._done + self._header + 1
                self._fail(Code.MISSING, "the transaction has no number", where, number[0] + 1, number[1] + 1)
        if first and self.type != "CONTRL":
            self._check_date(transaction)
        if self.type not in REPLY_TYPES:
            transaction.pid = transaction.value(_PID) or None
            if not self._borrowed or self.type == "SSQNOT":
                self._check_pid(transaction)
        return transaction

    def _read_document(self) -> None:
        expected = "UCI" if self.type == "CONTRL" else "BGM"
        if len(self._segments) < 2 or self._segments[1][:3] != expected:
            self._fail(Code.MISSING, f"{expected} is missing after UNH", 1)
        elif expected == "BGM":
            elements = split(self._segments[1])
            self._document = pick(elements, 2)
            if not self._document:
                self._fail(Code.MISSING, "the document number is missing", 2, 3, 1)
            if self._borrowed:
                named = re.match("[A-Z]{6}", self._document)
                self.type = "SSQNOT" if pick(elements, 1) == "BAG" else named[0] if named else "DVGW"

    def _check_date(self, transaction: Transaction) -> None:
        found = transaction.find(_DATE)
        if not found:
            after = 2 if "top BGM" in transaction.index else 1
            self._fail(Code.MISSING, "DTM+137 with the message's date is missing", after)
        elif transaction.span(found[0]) is None:
            elements = transaction.elements(found[0])
            component = 1 if pick(elements, 1, 2) in FORMATS or not pick(elements, 1, 1) else 2
            code = Code.INVALID_VALUE if pick(elements, 1, component) else Code.MISSING
            text = f"{transaction.segments[found[0]][:60]} is no date in a known format"
            self._fail(code, text, found[0] + 1, 2, component + 1)

    def _check_pid(self, transaction: Transaction) -> None:
        """What cannot be a PID is a syntax error (APERAK AHB 2.1.2). Five digits may be one that we lack."""
        pid = transaction.pid
        if not pid:
            self._miss_pid(transaction)
        elif not (len(pid) == 5 and pid.isascii() and pid.isdigit()):
            position, _ = transaction.values(_PID)[0]
            where = position + 1 + (self._done if position >= self._header else 0)
            self._fail(Code.INVALID_VALUE, f"{pid[:20]!r} is no Prüfidentifikator, which has five digits", where, 2, 2)

    def _miss_pid(self, transaction: Transaction) -> None:
        text = "RFF+Z13 with the Prüfidentifikator is missing"
        if empty := [position for position in transaction.find(_PID) if position >= self._header]:
            self._fail(Code.MISSING, text, self._done + empty[0] + 1, 2, 2)
        else:
            self._fail(Code.MISSING, text, self._done + self._before_pid(transaction.places) + 1)

    def _before_pid(self, places: list[Place]) -> int:
        """The position after which the missing RFF with the PID was due.

        That is the last segment after which an RFF could have followed, in the first stretch where that is so.
        """
        last, due = self._header, None
        for position in range(self._header, len(places)):
            follower = places[position].follows.get("RFF+")
            if due and (follower is not due or places[position].number):
                break
            if follower:
                last, due = position, follower
        return last

    def _measure(self) -> None:
        """Stop a transaction that is too large before all of it is in memory."""
        self._size += sum(map(len, self._segments[self._measured :])) + len(self._segments) - self._measured
        if self._size - 1 > self._max_size:
            raise self._too_large("a transaction")
        self._check_count()
        self._packing.pack(self._measured, self._header)
        self._measured = len(self._segments)

    def _check_count(self) -> None:
        if len(self._segments) > self._max_segments:
            what = f"a transaction in message {self.head.reference[:35]}"
            raise LimitExceeded(f"{what} has more than {self._max_segments} segments (limits.transaction_size)")

    def _check_values(self, text: bytes) -> None:
        """Each value costs memory and time once its segment is split, even an empty one."""
        most = self._max_segments * _VALUES_FOR_A_SEGMENT
        if len(text) > most and text.count(b"+") + text.count(b":") > most:
            what = f"a transaction in message {self.head.reference[:35]}"
            raise LimitExceeded(f"{what} has more than {most} values (limits.transaction_size)")

    def _too_large(self, what: str) -> LimitExceeded:
        where = f"in message {self.head.reference[:35]}"
        return LimitExceeded(f"{what} {where} is larger than {self._max_size} bytes (limits.transaction_size)")

    def _fail(self, code: Code, text: str, segment: int, element: int = 0, component: int = 0) -> None:
        self._report.fail(Fault(code, text, "", self.head, segment, element, component))


def restore(envelope: Envelope, text: bytes) -> Transaction:
    """A transaction from the text that it was stored as."""
    segments = split_segments(text.decode())
    message = Message(segments[0], envelope, Interchange(envelope), max_size=1 << 62)
    transaction = next(message.take(iter(segments[1:])), None) or message.finish()
    if transaction is None:
        raise InputError("the stored text holds no transaction")
    return transaction
