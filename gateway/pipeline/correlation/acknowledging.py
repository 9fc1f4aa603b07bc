"""Whether, how and by when a transaction is acknowledged or refused."""

from collections.abc import Sequence

from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.outbound.answering import Answers
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.facts import Finding
from gateway.states import Acknowledgement, Mode
from gateway.store.transactions import NO_ACK, Ack


def is_answerable(entry: Entry) -> bool:
    """Whether the transaction can be rejected: it is neither from an import of history nor itself an answer."""
    return entry.mode != Mode.HISTORY and not entry.format.is_answer(entry.facts)


def is_acknowledged(entry: Entry) -> bool:
    return entry.format.is_acknowledged and is_answerable(entry)


def answer_due(unit: Unit, entry: Entry) -> float | None:
    """By when we must have answered a partner's transaction."""
    if not is_acknowledged(entry):
        return None
    message_type, sector, received_at = entry.facts.message_type, entry.parties.sector, entry.identity.received_at
    return entry.format.our_answer_due(message_type, sector, received_at, unit.context.calendar)


async def ack_of_routed(unit: Unit, entry: Entry, queue: str) -> Ack:
    """Acknowledge a transaction that goes into a queue, unless that is left until its handler has taken it."""
    if not is_acknowledged(entry):
        return NO_ACK
    if unit.context.config.queues[queue].acknowledge == "handler":
        return Ack(Acknowledgement.AWAITED, due=answer_due(unit, entry))
    reply = await confirm(unit, entry)
    return NO_ACK if reply is None else Ack(Acknowledgement.ACCEPTED, reply=reply)


def ack_of_recorded(unit: Unit, entry: Entry) -> Ack:
    """What we expect from the partner for a transaction of our own."""
    if entry.before:
        return entry.before.acknowledgement
    if entry.mode != Mode.LIVE or not is_acknowledged(entry):
        return NO_ACK
    message_type, sector, sent_at = entry.facts.message_type, entry.parties.sector, entry.identity.received_at
    due = entry.format.their_answer_due(message_type, sector, sent_at, unit.context.calendar)
    return Ack(Acknowledgement.AWAITED, due=due)


async def confirm(unit: Unit, entry: Entry) -> int | None:
    """Send the acknowledgement, and return its interchange. None where silence acknowledges, as in Gas."""
    return await _answer(unit, entry, ()) if entry.format.confirms(entry.parties.sector) else None


async def refuse(unit: Unit, entry: Entry, findings: Sequence[Finding]) -> int:
    """Send the rejection, and return its interchange."""
    return await _answer(unit, entry, findings)


async def _answer(unit: Unit, entry: Entry, findings: Sequence[Finding]) -> int:
    answers = unit.collector(Answers)
    return await answers.answer(entry.envelope, entry.identity.received_at, entry.facts, findings, entry.mode)
