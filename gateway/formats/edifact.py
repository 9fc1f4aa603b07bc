"""EDIFACT interchanges, which are answered by CONTRL and APERAK."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, BinaryIO

from gateway.cases.fields import case_fields
from gateway.chunks import chunks_of
from gateway.due_values.fields import read_mscons
from gateway.edifact.charset import as_declared
from gateway.edifact.envelope import prepared_at
from gateway.edifact.message import REPLY_TYPES, restore
from gateway.edifact.model import Envelope, Fault, Interchange, Limits
from gateway.edifact.reader import read
from gateway.edifact.stored import segment_views
from gateway.edifact.stored_json import segments_json
from gateway.edifact.survey import survey
from gateway.edifact.tokenizer import interchange_bytes
from gateway.edifact.transaction import Transaction
from gateway.edifact.unpack import unpack, without_bom
from gateway.edifact.writer import file_name, write_interchange
from gateway.formats.checking import Checking
from gateway.formats.interface import Bundle, Format, ReplyFile, Report
from gateway.formats.references import new_reference
from gateway.learning.partners import profile_of
from gateway.learning.reading import statement_of
from gateway.market import Parties
from gateway.replies import contrl
from gateway.replies.aperak import Subject, aperak, check_rejection
from gateway.replies.deadlines import acknowledgement_due, aperak_due
from gateway.replies.incoming import read_aperak, read_contrl
from gateway.routing.extract import Extractor
from gateway.routing.facts import Facts, Finding
from gateway.times import utc_text
from gateway.workdays import Calendar

#: The message types that have fields of their own.
_FIELD_READERS = {"APERAK": read_aperak, "CONTRL": read_contrl, "MSCONS": read_mscons}
_GZIP = b"\x1f\x8b"
#: After so many transactions, or so many bytes out of gzip, a file may be past a limit that is still far away.
_MANY, _MUCH = 20_000, 16 << 20


class Edifact(Format[Envelope, Transaction]):
    name = "edifact"
    envelope_type = Envelope
    has_end_mark = True
    is_acknowledged = True
    code_name = "APERAK"

    def recognises(self, start: bytes) -> bool:
        """Take any file that no other format claims, as this reader says best what is wrong with a stray file."""
        return True

    def read(self, file: BinaryIO, start: bytes, limits: Limits) -> Iterator[Transaction | Report]:
        is_surveyed = not file.seekable()

        def survey_once() -> None:
            nonlocal is_surveyed
            if not is_surveyed:
                is_surveyed, position = True, file.tell()
                file.seek(0)
                survey(chunks_of(file), limits)
                file.seek(position)

        def progress(size: int) -> None:
            if size > _MUCH and start.startswith(_GZIP):
                survey_once()

        for count, event in enumerate(read(chain([start], chunks_of(file)), limits, progress)):
            if count == _MANY:
                survey_once()
            yield _report(event) if isinstance(event, Interchange) else event

    def facts(self, transaction: Transaction, parties: Parties, extractor: Extractor) -> Facts:
        facts = extractor.facts(transaction, parties)
        facts.fields.update(case_fields(transaction))
        statement, profile = statement_of(transaction), profile_of(transaction)
        if statement is not None or profile:
            facts = facts._replace(statement=statement, profile=profile)
        if reader := _FIELD_READERS.get(transaction.message_type):
            facts.fields.update(reader(transaction))
        return facts

    def checked(self, transaction: Transaction, facts: Facts, parties: Parties, checking: Checking) -> Facts:
        return checking.checked(transaction, facts, parties)

    def checked_again(
        self, transaction: Transaction, facts: Facts, parties: Parties, checking: Checking, stored: Any
    ) -> Facts:
        return checking.checked_again(transaction, facts, parties, stored)

    def content_view(self, envelope: Envelope, text: bytes, checking: Checking) -> dict[str, Any] | None:
        return checking.content(restore(envelope, text))

    def restore(self, envelope: Envelope, text: bytes) -> Transaction:
        return restore(envelope, text)

    def envelope_view(self, envelope: Envelope) -> dict[str, Any]:
        return envelope._asdict()

    def segment_views(self, envelope: Envelope, text: bytes) -> list[dict[str, Any]]:
        return segment_views(envelope, text)

    def segments_json(self, envelope: Envelope, text: bytes) -> bytes:
        return segments_json(envelope, text)

    def receipt(
        self, envelope: Envelope, report: Report, faults: Sequence[Fault], sector: str, now: float
    ) -> ReplyFile | None:
        if not contrl.is_owed(report.message_type, sector, faults):
            return None
        return _reply_file("CONTRL", _reply_envelope(envelope, now), [contrl.contrl(envelope, faults)])

    def confirms(self, sector: str) -> bool:
        return sector == "strom"

    def our_answer_due(self, message_type: str, sector: str, received_at: float, calendar: Calendar) -> float:
        return aperak_due(message_type, sector, received_at, calendar)

    def their_answer_due(self, message_type: str, sector: str, sent_at: float, calendar: Calendar) -> float:
        return acknowledgement_due(message_type, sector, sent_at, calendar)

    def is_answer(self, facts: Facts) -> bool:
        return facts.message_type in REPLY_TYPES

    def check_refusal(self, finding: Finding, facts: Facts) -> None:
        check_rejection(finding, facts.exempt)

    def bundle_type(self, facts: Facts) -> str:
        return "APERAK"

    def new_bundle(self, answered: Envelope, now: float) -> Bundle[Envelope]:
        return _Aperaks(_reply_envelope(answered, now), now)

    def leaving_name(self, envelope: Envelope, message_type: str, start: bytes, instant: float) -> str:
        name = file_name(message_type, envelope)
        return f"{name}.gz" if start.startswith(_GZIP) else name

    def document_day(self, envelope: Envelope) -> str:
        day = envelope.prepared
        return f"20{day[:2]}-{day[2:4]}-{day[4:6]}" if prepared_at(envelope) else ""

    def cut_out(self, file: BinaryIO, report: Report, limits: Limits) -> Iterator[bytes]:
        _, content = without_bom(unpack(chunks_of(file), limits.unpacked_size))
        alone = interchange_bytes(content, *report.extent)
        return as_declared(alone) if report.needs_recoding else alone


class _Aperaks(Bundle[Envelope]):
    def __init__(self, envelope: Envelope, now: float) -> None:
        self._envelope, self._now = envelope, now
        self._messages: list[list[str]] = []

    def add(self, envelope: Envelope, received_at: float, facts: Facts, findings: Sequence[Finding]) -> None:
        subject = Subject(envelope, received_at, facts.message, facts.document, facts.number)
        if of_message := [finding for finding in findings if finding.of_message]:
            subject, findings = subject._replace(number=None), of_message
        number = len(self._messages) + 1
        self._messages.append(aperak(subject, findings, number, f"{self._envelope.reference}{number:04}", self._now))

    def file(self) -> ReplyFile:
        return _reply_file("APERAK", self._envelope, self._messages)


def _report(interchange: Interchange) -> Report:
    return Report(
        envelope=interchange.envelope,
        message_type=interchange.message_type,
        digest=interchange.digest,
        faults=interchange.faults,
        error=interchange.error,
        warnings=interchange.warnings,
        cut_off=interchange.cut_off,
        extent=interchange.extent,
        needs_recoding=interchange.needs_recoding,
        foreign=interchange.foreign,
    )


def _reply_envelope(answered: Envelope, now: float) -> Envelope:
    return Envelope(
        sender=answered.receiver,
        receiver=answered.sender,
        reference=new_reference(),
        sender_qualifier=answered.receiver_qualifier[:4],
        receiver_qualifier=answered.sender_qualifier[:4],
        prepared=utc_text(now, "%y%m%d%H%M"),
        test=answered.test,
    )


def _reply_file(message_type: str, envelope: Envelope, messages: list[list[str]]) -> ReplyFile:
    return ReplyFile(envelope, message_type, file_name(message_type, envelope), write_interchange(envelope, messages))
