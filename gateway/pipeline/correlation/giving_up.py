"""The transactions of a file that is given up count as never sent, until the file leaves after all."""

from collections.abc import AsyncIterator
from dataclasses import replace

from gateway.learning.applying import link_with
from gateway.pipeline.correlation.case_book import CaseBook
from gateway.pipeline.correlation.due_values.deliveries import forget_requests, note_due_values
from gateway.pipeline.correlation.entry import stored_entries
from gateway.pipeline.correlation.learning import Learning, forget_lessons
from gateway.pipeline.correlation.look_ups import look_up
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import BATCH, Unit, unit_of_work
from gateway.states import OutboundState
from gateway.store import acks, details, outbound
from gateway.store.acks import Sent
from gateway.store.outbound import OutboundRow


async def undo_sending(unit: Unit, file: OutboundRow) -> None:
    """Undo what a file's transactions did to cases, due values and lessons. The unit must run alone."""
    await outbound.stop_awaiting(unit.session, file.seq)
    async for batch in _batches(unit, file):
        book = CaseBook(unit)
        await book.give_up([sent.seq for sent in batch], unit.now)
        await book.flush()
        await forget_requests(unit, [(file.local, sent) for sent in batch])
        await forget_lessons(unit, [(sent.seq, sent.case) for sent in batch])


async def count_as_sent(unit: Unit, file: OutboundRow) -> None:
    """Take `undo_sending` back."""
    await outbound.await_again(unit.session, file.seq)
    async for batch in _batches(unit, file):
        book, seqs = CaseBook(unit), [sent.seq for sent in batch]
        await book.reinstate(seqs)
        await book.flush()
        await _note_anew(unit, book, seqs)


async def count_late_leavers(context: Context) -> None:
    """Count the files that were on their way when they were given up, and have arrived."""
    async with context.database.read() as session:
        if not await outbound.late_leavers(session):
            return
    async with unit_of_work(context) as unit:
        for seq in await outbound.late_leavers(unit.session):
            file = await outbound.lock(unit.session, seq)
            if file and file.state != OutboundState.GIVEN_UP:
                await count_as_sent(unit, file)
            await outbound.forget_late_leaver(unit.session, seq)


async def _batches(unit: Unit, file: OutboundRow) -> AsyncIterator[list[Sent]]:
    """A file's transactions, but for those that the partner has refused, which are undone for good."""
    rows = [sent for sent in await acks.sent_in(unit.session, file.seq) if not sent.is_refused]
    for start in range(0, len(rows), BATCH):
        yield rows[start : start + BATCH]


async def _note_anew(unit: Unit, book: CaseBook, seqs: list[int]) -> None:
    """Learn from stored transactions, and expect the values that they ask for, as if they were new."""
    entries = [replace(entry, before=None) for entry in await stored_entries(unit, seqs)]
    known, cases = await look_up(unit, entries), await details.cases_of(unit.session, seqs)
    learning, passed = Learning(unit, known, entries), []
    await learning.look_up()
    for entry in entries:
        decision = link_with(entry.facts, entry.parties, known, learning.lessons)
        decision.earlier = [earlier for earlier in decision.earlier if earlier.seq != entry.identity.seq]
        learning.learn(entry, decision, cases[entry.identity.seq], book.is_void)
        passed.append((entry, decision))
    await note_due_values(unit, passed, known)
    await learning.flush()
