"""The streaming reader: chunks of bytes in, transactions and verdicts out.

For each interchange the reader yields its transactions and then an `Interchange`. The transactions count only
if that has no faults. Memory is bounded by the largest transaction, not by the file.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator

from gateway.edifact.envelope import prepared_at, read_unb, trailer_faults, unh_faults
from gateway.edifact.message import Message
from gateway.edifact.model import Code, Fault, Interchange, Limits
from gateway.edifact.syntax import split
from gateway.edifact.tokenizer import Block, Leftover, Separators, tokenize
from gateway.edifact.transaction import Transaction
from gateway.edifact.unpack import unpack, without_bom
from gateway.errors import LimitExceeded

Event = Transaction | Interchange

_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_C1 = re.compile(r"[\x80-\x9f]")
_WINDOWS = {n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(0x80, 0xA0)}


def read(chunks: Iterable[bytes], limits: Limits | None = None) -> Iterator[Event]:
    """Raises InputError only for what no CONTRL can express: damaged compression, or an exceeded limit."""
    limits = limits or Limits()
    marked, content = without_bom(unpack(chunks, limits.unpacked_size))
    transactions = interchanges = 0
    for event in _Reader(limits, marked).run(content):
        if isinstance(event, Interchange):
            interchanges += 1
            if interchanges > limits.interchanges:
                raise LimitExceeded(f"the file has more than {limits.interchanges} interchanges (limits.interchanges)")
        elif (transactions := transactions + 1) > limits.transactions:
            raise LimitExceeded(f"the file has more than {limits.transactions} transactions (limits.transactions)")
        yield event


class _Reader:
    def __init__(self, limits: Limits, marked: bool) -> None:
        self._limits, self._marked = limits, marked
        self._separators = Separators()
        self._report: Interchange | None = None
        self._message: Message | None = None
        self._codec = "latin-1"
        self._references: set[str] = set()
        self._messages = 0
        self._hash = hashlib.sha256()

    def run(self, chunks: Iterable[bytes]) -> Iterator[Event]:
        complete, leftover, start = False, "", 0
        for token in tokenize(chunks, self._limits.segment_size):
            if isinstance(token, Separators):
                self._separators, complete = token, False
            elif isinstance(token, Leftover):
                leftover = token.text
            else:
                for event in self._block(token):
                    if isinstance(event, Transaction):
                        self._hash.update(event.text)
                    else:
                        event.extent = (start, token.end)
                    yield event
                if complete := self._report is None:
                    start = token.end
        if self._report or leftover or not complete:
            last = self._abandon("the file ends before UNZ", True) if self._report else _unreadable(leftover, complete)
            last.extent = (start, start)
            yield last

    def _block(self, block: Block) -> Iterator[Event]:
        stream = iter(block.segments) if block.plain else map(self._decode, block.segments)
        while True:
            segment = (yield from self._message.take(stream)) if self._message else next(stream, None)
            if segment is None:
                return
            yield from self._service(segment)

    def _service(self, segment: str) -> Iterator[Event]:
        tag = segment[:3]
        if self._message:
            yield from self._end_message(self._message, segment)
            if tag == "UNT":
                return
        if tag in ("UNA", "UNB") and self._report:
            yield self._abandon("the next interchange begins before UNZ")
        if self._report is None:
            if tag != "UNA":
                self._begin(segment)
        elif self._report.envelope is None:
            if tag == "UNZ":
                yield self._end()
        elif tag == "UNH":
            self._begin_message(segment, self._report)
        elif tag == "UNZ":
            self._check_trailer(segment, self._report)
            yield self._end()
        else:
            what = f"{segment[:20]!r} stands" if segment else "an empty segment stands"
            text = f"{what} outside of a message, after message number {self._messages}"
            self._report.fail(Fault(Code.TOO_MANY_PARTS, text, "UNB"))

    def _begin(self, segment: str) -> None:
        self._references, self._messages = set(), 0
        self._hash = hashlib.sha256(segment.encode())
        if not segment.startswith("UNB+"):
            self._report = Interchange(None, faults=[Fault(Code.MISSING, "UNB is missing after UNA", "UNB")])
            return
        envelope, self._codec, faults = read_unb(segment, self._separators)
        self._report = Interchange(envelope, faults=faults)
        if _CONTROL.search(segment):
            self._report.fail(Fault(Code.INVALID_CHARACTER, "UNB holds a control character", "UNB"))
        if envelope and prepared_at(envelope) is None:
            self._report.warn("the date in UNB is not YYMMDD:HHMM")
        if self._marked:
            self._report.warn("the file starts with a byte-order mark")

    def _begin_message(self, segment: str, report: Interchange) -> None:
        assert report.envelope
        self._message = Message(segment, report.envelope, report, self._limits.transaction_size)
        for fault in unh_faults(self._message.head, self._references):
            report.fail(fault)
        self._references.add(self._message.head.reference)
        self._messages += 1
        if self._messages > self._limits.transactions:
            raise LimitExceeded(f"the file has more than {self._limits.transactions} messages (limits.transactions)")
        report.message_type = report.message_type or self._message.type

    def _end_message(self, message: Message, segment: str) -> Iterator[Transaction]:
        assert self._report
        self._message = None
        if not segment.startswith("UNT"):
            self._report.fail(Fault(Code.MISSING, f"UNT is missing before {segment[:3]}", "UNT", message.head))
            return
        for fault in trailer_faults(segment, message.position + 1, message.head.reference, message.head):
            self._report.fail(fault)
        if transaction := message.finish():
            yield transaction
        self._hash.update(segment.encode())
        if self._messages == 1:
            self._report.message_type = message.type

    def _check_trailer(self, segment: str, report: Interchange) -> None:
        assert report.envelope
        self._hash.update(segment.encode())
        if not self._messages:
            report.fail(Fault(Code.EMPTY, "the interchange holds no message", "UNZ"))
        for fault in trailer_faults(segment, self._messages, report.envelope.reference, None):
            report.fail(fault)

    def _abandon(self, text: str, cut_off: bool = False) -> Interchange:
        assert self._report
        self._report.faults.insert(0, Fault(Code.MISSING, text, "UNZ"))
        self._report.cut_off = cut_off
        return self._end()

    def _end(self) -> Interchange:
        report, self._report, self._message = self._report, None, None
        assert report
        report.digest = self._hash.hexdigest()
        return report

    def _decode(self, segment: str) -> str:
        """Segments arrive read as Latin-1, which keeps every byte. Read those that are not ASCII as they were meant."""
        if self._report is None:
            return segment
        if not segment.isascii():
            segment = self._recode(segment, self._report)
        if _CONTROL.search(segment):
            self._report.fail(self._control_fault(segment))
            return _CONTROL.sub("\ufffd", segment)
        return segment

    def _recode(self, segment: str, report: Interchange) -> str:
        raw = segment.encode("latin-1")
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            if self._codec not in ("latin-1", "utf-8"):
                return raw.decode(self._codec, "replace")
            if self._codec == "utf-8" or _C1.search(segment):
                report.warn("the text is Windows-1252, not the character set that UNB declares")
            return segment.translate(_WINDOWS)
        if self._codec != "utf-8":
            report.warn("the text is UTF-8, not the character set that UNB declares")
        return text

    def _control_fault(self, segment: str) -> Fault:
        text = f"{segment[:3]!r} holds a control character"
        if self._message is None:
            return Fault(Code.INVALID_CHARACTER, text, "UNB")
        found = _CONTROL.search(segment)
        before = split(segment[: found.start() if found else 0])
        where = self._message.position + 1
        return Fault(Code.INVALID_CHARACTER, text, "", self._message.head, where, len(before), len(before[-1]))


def _unreadable(text: str, after_interchange: bool) -> Interchange:
    if text.startswith("UNA") and len(text) >= 9:
        fault = Fault(Code.INVALID_SERVICE_CHARACTER, f"{text[:9]!r} declares separators that cannot be", "UNA")
        return Interchange(None, faults=[fault])
    if text.startswith(("UNA", "UNB+")) or "UNB".startswith(text):
        return Interchange(None, faults=[Fault(Code.MISSING, "the file ends before UNB does", "UNB")], cut_off=True)
    what = "what follows UNZ" if after_interchange else "the file"
    return Interchange(None, faults=[Fault(Code.MISSING, f"{what} is no EDIFACT: it starts with {text!r}", "UNB")])
