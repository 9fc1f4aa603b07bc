"""A refused transaction counts as never sent: undo what it did to cases, due values and lessons (APERAK AHB 1.2)."""

from collections.abc import Mapping
from typing import NamedTuple

from gateway.pipeline.correlation.case_book import CaseBook, Refusal
from gateway.pipeline.correlation.due_values.deliveries import forget_due_values, forget_requests
from gateway.pipeline.correlation.entry import Entry, stored_entries
from gateway.pipeline.correlation.learning import forget_lessons
from gateway.pipeline.runtime.unit import Unit
from gateway.store.acks import Sent
from gateway.store.database import to_json
from gateway.store.queues import NewItem
from gateway.times import rfc3339


class Refused(NamedTuple):
    """One of our transactions, and the partner's CONTRL or APERAK that has refused it."""

    sent: Sent
    reply: Entry
    codes: list[str]


async def undo_refused(unit: Unit, refused: Mapping[int, Refused]) -> None:
    """Undo our transactions, and tell the role that it owes each of them again."""
    if not refused:
        return
    book = CaseBook(unit)
    replies = {seq: each.reply.identity for seq, each in refused.items()}
    await book.refuse([Refusal(seq, reply.seq, reply.received_at) for seq, reply in replies.items()])
    await book.flush()
    await forget_requests(unit, [(each.reply.parties.local, each.sent) for each in refused.values()])
    await forget_lessons(unit, [(seq, each.sent.case) for seq, each in refused.items()])
    current = [each for each in refused.values() if each.reply.is_judged and each.reply.parties.role]
    await unit.enqueue([_event(unit, book, each) for each in current])


async def undo_rejected(unit: Unit, entry: Entry) -> None:
    """Undo a partner's transaction that had been routed. It must be stored with its cases still."""
    book = CaseBook(unit)
    await book.withdraw(entry.identity.seq)
    await book.flush()
    await forget_due_values(unit, entry)
    await forget_lessons(unit, [(entry.identity.seq, entry.before.case_id if entry.before else None)])


async def undo_refused_elsewhere(unit: Unit, refused: Mapping[int, Refused]) -> None:
    """Undo partners' transactions that a CONTRL or APERAK from another system of ours has refused."""
    book = CaseBook(unit)
    await book.refuse(
        [Refusal(seq, each.reply.identity.seq, each.reply.identity.received_at) for seq, each in refused.items()]
    )
    await book.flush()
    await forget_lessons(unit, [(seq, each.sent.case) for seq, each in refused.items()])
    for entry in await stored_entries(
        unit, [seq for seq, each in refused.items() if each.sent.message_type in ("MSCONS", "ORDRSP")]
    ):
        await forget_due_values(unit, entry)


def _event(unit: Unit, book: CaseBook, refused: Refused) -> NewItem:
    sent, reply, parties = refused.sent, refused.reply, refused.reply.parties
    case = book.cases.get(sent.case or 0)
    content = {
        "id": f"refused-{sent.id}",
        "event": "refused",
        "case": case.id if case else None,
        "party": parties.local,
        "partner": parties.partner,
        "process": case.process if case else None,
        "step": case.step if case else None,
        "waiting_for": "us",
        "due": rfc3339(case.due) if case and case.waiting_for == "us" else None,
        "refused": sent.id,
        "pid": sent.pid,
        "objects": sent.objects,
        "reply": reply.identity.id,
        "codes": refused.codes,
    }
    unit.log("warning", "refused", transaction=sent.id, partner=parties.partner, pid=sent.pid, codes=refused.codes)
    return NewItem(parties.role, parties.local, [f"c{case.id}"] if case else [], event=to_json(content))
