"""Correct a transaction that a partner has refused, and send it as an interchange of its own."""

import re
from collections.abc import AsyncIterator, Sequence

from gateway.edifact.message import REPLY_TYPES, service_tag
from gateway.edifact.model import Envelope, Interchange
from gateway.edifact.reader import read
from gateway.edifact.stored import tidy_segments
from gateway.edifact.syntax import compose, split, split_segments
from gateway.edifact.transaction import Transaction
from gateway.edifact.writer import file_name, write_interchange
from gateway.errors import Conflict, InputError
from gateway.formats.references import new_reference
from gateway.formats.registry import format_of, restore_envelope
from gateway.market import Direction
from gateway.pipeline.intake.recording import Receipt
from gateway.pipeline.intake.submitting import submit
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit
from gateway.store.database import Row, Session
from gateway.store.details import segments_of
from gateway.store.listing import transactions_by_seq
from gateway.times import utc_text
from gateway.work.settling import open_refusals, settle

#: The channel of a correction's file.
CHANNEL = "correction"


def is_correctable(row: Row) -> bool:
    """Whether a stored transaction is business of our own in EDIFACT."""
    is_ours = row["direction"] == Direction.OUT and row["message_type"] not in REPLY_TYPES
    return is_ours and isinstance(restore_envelope(row["format"], row["envelope"]), Envelope)


async def refused_transaction(session: Session, name: str, parties: Sequence[str] = ()) -> Transaction:
    (refusal,) = await open_refusals(session, [name], parties)
    (row,) = await transactions_by_seq(session, [refusal["cursor"]])
    if not is_correctable(row):
        raise Conflict("only an EDIFACT transaction of our own can be corrected")
    envelope = restore_envelope(row["format"], row["envelope"])
    transaction: Transaction = format_of(envelope).restore(envelope, segments_of(row))
    return transaction


def first_draft(refused: Transaction, now: float) -> list[str]:
    """Its segments. Where a message holds several transactions, the others may have passed, so it is a new document.

    The transaction keeps its number, by which our own system will know the answer.
    """
    segments = tidy_segments(refused.text)
    for position, segment in enumerate(segments[: refused.header]):
        _, *elements = split(segment)
        if segment.startswith("BGM+"):
            segments[position] = compose("BGM", elements[0], new_reference(), *elements[2:])
        elif segment.startswith("DTM+137:") and segment.endswith(":303"):
            segments[position] = compose("DTM", ["137", utc_text(now, "%Y%m%d%H%M+00"), "303"])
    return segments


def segments_in(text: str) -> list[str]:
    """The segments of a message as a person has written them: from UNH on, each ended by its line or its terminator."""
    lines = (line.strip() for line in text.replace("\r", "\n").split("\n"))
    written = [segment for line in lines for segment in split_segments(line) if segment]
    if not written or service_tag(written[0]) != "UNH" or any(map(service_tag, written[1:])):
        raise InputError("write one message from UNH on, without UNB, UNT and UNZ")
    for segment in written:
        if not re.match(r"[A-Z]{3}(\+|$)", segment):
            raise InputError(f"{segment[:20]!r} is no segment")
        if foreign := re.search("[^ -~\xa0-\xff]", segment):
            raise InputError(f"{foreign[0]!r} in {segment[:3]} is not in the character set UNOC")
    return [compose(tag[0], *elements) for tag, *elements in map(split, written)]


def corrected(refused: Transaction, segments: Sequence[str], now: float) -> tuple[bytes, Transaction]:
    """The new interchange, and its transaction as the partner will read it."""
    envelope = refused.envelope._replace(reference=new_reference(), prepared=utc_text(now, "%y%m%d%H%M"))
    content = write_interchange(envelope, [segments])
    *transactions, verdict = read([content])
    if isinstance(verdict, Interchange) and verdict.faults:
        raise InputError(verdict.error)
    if len(transactions) != 1 or not isinstance(transactions[0], Transaction):
        raise InputError("a correction must hold exactly one transaction")
    return content, transactions[0]


async def send_correction(
    context: Context, name: str, segments: Sequence[str], who: str, reason: str, parties: Sequence[str] = ()
) -> None:
    """The refusal is settled by the commit that takes the correction, so that two people cannot both send one."""
    if not reason.strip():
        raise InputError("give a reason, for the audit list")
    async with context.database.read() as session:
        refused = await refused_transaction(session, name, parties)
    content, transaction = corrected(refused, segments, context.clock())

    async def chunks() -> AsyncIterator[bytes]:
        yield content

    async def settle_it(unit: Unit, receipts: list[Receipt]) -> None:
        if not receipts[0].error:
            await settle(unit, [name], who, "correct", f"{reason} ({transaction.envelope.reference})", parties)

    called = file_name(transaction.message_type, transaction.envelope)
    receipt = await submit(context, chunks(), called, CHANNEL, parties, settle_it)
    if receipt.error:
        raise InputError(receipt.error)
