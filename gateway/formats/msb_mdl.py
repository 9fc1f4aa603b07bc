"""The tables of the metering framework contract. The contract knows refusals, but no acknowledgement or deadline."""

import io
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

from gateway.edifact.model import Limits
from gateway.formats.interface import Bundle, Format, ReplyFile, Report
from gateway.formats.references import new_reference, new_row_number
from gateway.market import Parties
from gateway.msb_mdl import writer
from gateway.msb_mdl.facts import facts_of, repeated, translated
from gateway.msb_mdl.model import Row, TableEnd, TableEnvelope, restore_row
from gateway.msb_mdl.reader import is_table, read_rows
from gateway.msb_mdl.tables import ANSWER, categories
from gateway.replies.wording import partner_text
from gateway.routing.decision import Decision
from gateway.routing.extract import Extractor
from gateway.routing.facts import Facts, Finding
from gateway.sheets import is_workbook


class MsbMdl(Format[TableEnvelope, Row]):
    name = "msb_mdl"
    envelope_type = TableEnvelope
    # The files have no reference that could tell a row that comes twice.
    has_unique_numbers = True
    code_name = "answer"

    def recognises(self, start: bytes) -> bool:
        return is_table(start)

    def read(self, file: BinaryIO, start: bytes, limits: Limits) -> Iterator[Row | Report]:
        for event in read_rows(file if file.seekable() else io.BytesIO(start + file.read()), limits):
            yield Report(event.envelope, event.message_type, event.digest) if isinstance(event, TableEnd) else event

    def facts(self, transaction: Row, parties: Parties, extractor: Extractor) -> Facts:
        return facts_of(transaction, parties)

    def with_used_number(self, facts: Facts, earlier: str) -> Facts:
        return repeated(facts, earlier)

    def in_its_terms(self, decision: Decision, facts: Facts) -> Decision:
        return translated(decision, facts)

    def restore(self, envelope: TableEnvelope, text: bytes) -> Row:
        return restore_row(envelope, text)

    def envelope_view(self, envelope: TableEnvelope) -> dict[str, Any]:
        """The field `envelope` of an item, with the same keys as for EDIFACT, so that handlers find them in every item.

        The category stands under `application`.
        """
        return {
            "sender": envelope.sender,
            "receiver": envelope.receiver,
            "reference": envelope.reference,
            "sender_qualifier": "",
            "receiver_qualifier": "",
            "prepared": "",
            "application": envelope.category,
            "test": envelope.test,
            "decimal": "",
        }

    def is_answer(self, facts: Facts) -> bool:
        return facts.pid == ANSWER

    def check_refusal(self, finding: Finding, facts: Facts) -> None:
        writer.check_refusal(finding)

    def bundle_type(self, facts: Facts) -> str:
        return facts.message_type

    def new_bundle(self, answered: TableEnvelope, now: float) -> Bundle[TableEnvelope]:
        return _Refusals(writer.answer_envelope(answered, new_reference()), now)

    def leaving_name(self, envelope: TableEnvelope, message_type: str, start: bytes, instant: float) -> str:
        return writer.name_of(envelope, instant, ".xlsx" if is_workbook(start) else ".csv")

    def added_since(self, file: BinaryIO, earlier: BinaryIO, limits: Limits) -> Iterator[bytes]:
        known = {each.text for each in read_rows(earlier, limits) if isinstance(each, Row)}
        rows = [each for each in read_rows(file, limits) if isinstance(each, Row)]
        yield writer.write_rows([row for row in rows if row.text not in known] or rows)


class _Refusals(Bundle[TableEnvelope]):
    """A file of category 08, with one row for each refused row."""

    def __init__(self, envelope: TableEnvelope, now: float) -> None:
        self._envelope, self._now = envelope, now
        self._rows: list[writer.Values] = []

    def add(self, envelope: TableEnvelope, received_at: float, facts: Facts, findings: Sequence[Finding]) -> None:
        worded = [finding._replace(text=partner_text(finding.text)) for finding in findings]
        read = tuple(finding._replace(text=partner_text(finding.text)) for finding in facts.findings)
        self._rows.append(writer.refusal(facts._replace(findings=read), worded, new_row_number()))

    def file(self) -> ReplyFile:
        envelope = self._envelope
        name, content = writer.name_of(envelope, self._now), writer.write_answers(envelope, self._rows)
        return ReplyFile(envelope, categories()[envelope.category].message_type, name, content)
