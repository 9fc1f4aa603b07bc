"""The streaming reader: chunks of bytes in, transactions and verdicts out.

For each interchange the reader yields its transactions and then an `Interchange`. The transactions count only
if that has no faults. Memory is bounded by the largest transaction, not by the file.
"""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from operator import length_hint

from gateway.edifact.charset import first_foreign, recode
from gateway.edifact.envelope import prepared_at, read_unb, trailer_faults, unh_faults
from gateway.edifact.message import Message, head_of, service_tag
from gateway.edifact.model import Code, Envelope, Fault, Interchange, Limits
from gateway.edifact.packing import most_segments
from gateway.edifact.shape import Shape
from gateway.edifact.syntax import split
from gateway.edifact.tokenizer import MAX_VALUE, Block, Leftover, Separators, tokenize
from gateway.edifact.transaction import Transaction
from gateway.edifact.unpack import unpack, without_bom
from gateway.errors import LimitExceeded

Event = Transaction | Interchange

#: No value in a segment of this length is too long, though a character has up to four bytes.
_SURELY_SHORT = MAX_VALUE // 4
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
#: Free text, of which no key is made, and service segments that have checks of their own.
_ANY_LENGTH = ("FTX", "IMD", "COM", "CTA", "UNB", "UNT", "UNZ")


def read(
    chunks: Iterable[bytes], limits: Limits | None = None, progress: Callable[[int], None] | None = None
) -> Iterator[Event]:
    """Read EDIFACT bytes, and yield each interchange's transactions and then the verdict on it.

    Raises InputError only for what no CONTRL can express: damaged compression, or an exceeded limit.
    `progress` is told how many bytes of content have been read so far.
    """
    limits = limits or Limits()
    marked, content = without_bom(unpack(chunks, limits.unpacked_size))
    content = _reported(content, progress) if progress else content
    transactions = interchanges = 0
    for event in _Reader(limits, marked).run(content):
        if isinstance(event, Interchange):
            _check_interchanges(interchanges := interchanges + 1, limits)
        elif (transactions := transactions + 1) > limits.transactions:
            raise LimitExceeded(f"the file has more than {limits.transactions} transactions (limits.transactions)")
        yield event


def _check_interchanges(count: int, limits: Limits) -> None:
    if count > limits.interchanges:
        raise LimitExceeded(f"the file has more than {limits.interchanges} interchanges (limits.interchanges)")


def _skip(stream: Iterator[str], count: int) -> None:
    next(islice(stream, count, count), None)


def _reported(chunks: Iterable[bytes], progress: Callable[[int], None]) -> Iterator[bytes]:
    size = 0
    for chunk in chunks:
        progress(size := size + len(chunk))
        yield chunk


class _Reader:
    def __init__(self, limits: Limits, marked: bool) -> None:
        self._limits, self._marked = limits, marked
        self._separators = Separators()
        self._report: Interchange | None = None
        self._message: Message | None = None
        #: That of the message before.
        self._shape: Shape | None = None
        self._codec, self._charset = "latin-1", ""
        #: A stray release character in the blocks of the open interchange.
        self._stray = ""
        self._references: set[str] = set()
        self._messages = 0
        #: How many segments of the file have stood outside of any message, and how many may.
        self._outside, self._most_outside = 0, most_segments(limits.transaction_size)
        #: Where the last UNZ ended, and where the current block does.
        self._start = self._block_end = 0
        self._hash = hashlib.sha256()

    def run(self, chunks: Iterable[bytes]) -> Iterator[Event]:
        complete, leftover, openings = False, "", 0
        for token in tokenize(chunks, self._limits.segment_size):
            if isinstance(token, Separators):
                _check_interchanges(openings := openings + 1, self._limits)
                yield from self._interrupt("UNA")
                self._separators, complete = token, False
            elif isinstance(token, Leftover):
                leftover = token.text
            else:
                self._block_end, self._stray = token.end, self._stray or token.stray
                for event in self._block(token):
                    if isinstance(event, Transaction):
                        self._hash.update(event.text)
                    yield event
                complete = self._report is None
        if leftover.startswith("UNA"):
            yield from self._interrupt("UNA")
        if self._report:
            yield self._abandon(self._report, "the file ends before UNZ", cut_off=True)
        elif leftover or not complete:
            last = _unreadable(leftover, complete, not complete and not self._separators.default)
            last.extent = (self._start, self._start)
            yield last

    def _block(self, block: Block) -> Iterator[Event]:
        stream = iter(block.segments) if block.plain else self._decoded(block.segments)
        while True:
            if self._message and block.plain:
                first = len(block.segments) - length_hint(stream)
                _skip(stream, self._message.take_shaped(block.segments, first))
            segment = (yield from self._message.take(stream)) if self._message else next(stream, None)
            if segment is None:
                return
            yield from self._service(segment)

    def _service(self, segment: str) -> Iterator[Event]:
        tag = service_tag(segment)
        if tag == "UNB":
            yield from self._interrupt(tag)
        report = self._report
        if report and self._message:
            yield from self._end_message(self._message, segment, report)
            if tag == "UNT":
                return
        if report is None:
            self._begin(segment)
        elif report.envelope is None:
            if tag == "UNZ":
                yield self._end(report, self._block_end)
            else:
                self._count_outside(report)
        elif tag == "UNH":
            self._begin_message(segment, report.envelope, report)
        elif tag == "UNZ":
            self._check_trailer(segment, report.envelope, report)
            yield self._end(report, self._block_end)
        else:
            what = f"{segment[:20]!r} stands" if segment else "an empty segment stands"
            text = f"{what} outside of a message, after message number {self._messages}"
            report.fail(Fault(Code.TOO_MANY_PARTS, text, "UNB"))
            self._count_outside(report)

    def _count_outside(self, report: Interchange) -> None:
        """No other limit counts such segments, and gigabytes of them would take hours."""
        self._outside += 1
        if self._outside > self._most_outside:
            raise LimitExceeded(
                f"more than {self._most_outside} segments are in no message (limits.transaction_size),"
                f" after this fault: {report.faults[0]}"
            )

    def _interrupt(self, tag: str) -> Iterator[Event]:
        """End whatever is open, as the next interchange begins."""
        if report := self._report:
            if self._message:
                yield from self._end_message(self._message, tag, report)
            yield self._abandon(report, "the next interchange begins before UNZ")

    def _begin(self, segment: str) -> None:
        self._references, self._messages = set(), 0
        envelope, self._codec, faults = read_unb(segment, self._separators)
        self._charset = segment[4:8]
        self._report = Interchange(envelope, faults=faults, needs_recoding=self._marked)
        self._hash = hashlib.sha256(self._readable(segment, self._report).encode())
        if envelope and prepared_at(envelope) is None:
            self._report.warn("the date in UNB is not YYMMDD:HHMM")
        if self._marked:
            self._report.warn("the file starts with a byte-order mark")

    def _begin_message(self, segment: str, envelope: Envelope, report: Interchange) -> None:
        self._message = Message(segment, envelope, report, self._limits.transaction_size, self._shape)
        for fault in unh_faults(self._message.head, self._references):
            report.fail(fault)
        # One that is longer has its fault already, and must not fill the memory.
        self._references.add(self._message.head.reference[:15])
        self._messages += 1
        if self._messages > self._limits.transactions:
            raise LimitExceeded(f"the file has more than {self._limits.transactions} messages (limits.transactions)")
        report.message_type = report.message_type or self._message.type

    def _end_message(self, message: Message, segment: str, report: Interchange) -> Iterator[Transaction]:
        self._message = None
        if not segment.startswith("UNT"):
            report.fail(Fault(Code.MISSING, f"UNT is missing before {segment[:3]}", "UNT", message.head))
            return
        for fault in trailer_faults(segment, message.position + 1, message.head.reference, message.head):
            report.fail(fault)
        if transaction := message.finish():
            self._shape = message.shape_of(transaction)
            yield transaction
        self._hash.update(segment.encode())
        if self._messages == 1:
            report.message_type = message.type

    def _check_trailer(self, segment: str, envelope: Envelope, report: Interchange) -> None:
        self._hash.update(segment.encode())
        if not self._messages:
            report.fail(Fault(Code.EMPTY, "the interchange holds no message", "UNZ"))
        for fault in trailer_faults(segment, self._messages, envelope.reference, None):
            report.fail(fault)

    def _abandon(self, report: Interchange, text: str, cut_off: bool = False) -> Interchange:
        report.faults.insert(0, Fault(Code.MISSING, text, "UNZ"))
        report.cut_off = cut_off
        return self._end(report, self._start)

    def _end(self, report: Interchange, end: int) -> Interchange:
        self._report = self._message = None
        if stray := self._stray:
            self._stray = ""
            report.warn(f"the release character in {stray!r} stands before a plain character, and is dropped")
        # What is at fault may be in no transaction, and the corrected interchange must not pass for a repeat.
        for fault in report.faults:
            self._hash.update(str(fault).encode())
        report.digest = self._hash.hexdigest()
        report.extent, self._start = (self._start, end), end
        return report

    def _decoded(self, segments: list[str]) -> Iterator[str]:
        """Decode and check each segment when its turn has come, by the interchange that is open then.

        UNB is left to `_begin`, as it names its own character set.
        """
        for segment in segments:
            is_plain = len(segment) <= _SURELY_SHORT and segment.isascii() and segment.isprintable()
            if is_plain or self._report is None or segment.startswith("UNB+"):
                yield segment
            else:
                yield self._readable(segment, self._report)

    def _readable(self, segment: str, report: Interchange) -> str:
        if not segment.isascii():
            segment, warning = recode(segment, self._codec)
            if warning:
                report.warn(warning)
                report.needs_recoding = True
            report.foreign = report.foreign or first_foreign(segment, self._charset)
        if found := _CONTROL.search(segment):
            cleaned = _CONTROL.sub("\ufffd", segment)
            if report.takes_faults:
                report.fail(self._control_fault(cleaned, found.start()))
            return cleaned
        if len(segment) > _SURELY_SHORT and not segment.startswith(_ANY_LENGTH):
            self._check_lengths(segment, report)
        return segment

    def _check_lengths(self, segment: str, report: Interchange) -> None:
        if len(segment.encode()) <= MAX_VALUE or not report.takes_faults or not _may_hold_long_value(segment):
            return
        for element, values in enumerate(split(segment), 1):
            for component, value in enumerate(values, 1):
                if len(value.encode()) > MAX_VALUE:
                    text = f"{segment[:3]!r} holds a value of more than {MAX_VALUE} bytes"
                    report.fail(
                        self._located(Fault(Code.TOO_LONG, text, element=element, component=component), segment)
                    )
                    return

    def _control_fault(self, segment: str, offset: int) -> Fault:
        before = split(segment[:offset])
        text = f"{segment[:3]!r} holds a control character"
        fault = Fault(Code.INVALID_CHARACTER, text, element=len(before), component=len(before[-1]))
        return self._located(fault, segment)

    def _located(self, fault: Fault, segment: str) -> Fault:
        """Add its place to a fault in the segment that is about to be taken."""
        tag = service_tag(segment)
        fault = fault._replace(tag=tag)
        if tag == "UNH":
            return fault._replace(message=head_of(split(segment)))
        if tag in ("UNB", "UNZ"):
            return fault
        if self._message is None:
            return Fault(fault.code, fault.text, "UNB")
        return fault._replace(message=self._message.head, segment=0 if tag else self._message.position + 1)


def _may_hold_long_value(segment: str) -> bool:
    """A quick look, as splitting thousands of values is slow. It never takes a value for shorter than it is."""
    plain = segment.encode().replace(b"??", b"_").replace(b"?+", b"_").replace(b"?:", b"_")
    return max(map(len, plain.replace(b":", b"+").split(b"+"))) > MAX_VALUE


def _unreadable(text: str, after_interchange: bool, declared: bool) -> Interchange:
    if text.startswith("UNA") and len(text) >= 9:
        fault = Fault(Code.INVALID_SERVICE_CHARACTER, f"{text[:9]!r} declares separators that cannot be", "UNA")
        return Interchange(None, faults=[fault])
    # Only after a UNA can another sign than "+" follow UNB.
    if text.startswith(("UNA", "UNB" if declared else "UNB+")) or "UNB".startswith(text):
        return Interchange(None, faults=[Fault(Code.MISSING, "the file ends before UNB does", "UNB")], cut_off=True)
    what = "what follows UNZ" if after_interchange else "the file"
    return Interchange(None, faults=[Fault(Code.MISSING, f"{what} is no EDIFACT: it starts with {text!r}", "UNB")])
