"""Raise the events of cases whose time has come, and close cases by hand."""

from collections.abc import Sequence

from gateway.cases.model import Case, Event
from gateway.cases.timeline import CLOSED
from gateway.errors import Conflict, InputError, NotFound
from gateway.pipeline.correlation.case_book import CaseBook
from gateway.pipeline.correlation.giving_up import count_late_leavers
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import BATCH, Unit, unit_of_work
from gateway.store import cases, transactions
from gateway.store.database import to_json
from gateway.store.queues import NewItem
from gateway.times import rfc3339


async def raise_deadlines(context: Context, now: float) -> None:
    """Queue an event for each warning or deadline of a case that has come by `now`.

    `now` must be a time up to which the inbox has been read, or an answer that came in time might be missed.
    """
    # First, as an answer that has left after all is not overdue.
    await count_late_leavers(context)
    while True:
        async with context.database.read() as session:
            if not await cases.alarmed(session, now, 1):
                return
        async with unit_of_work(context) as unit:
            book = CaseBook(unit)
            await book.load(await cases.alarmed(unit.session, now, BATCH))
            raised = []
            for case in book.cases.values():
                book.touch(case)
                for event in context.engine.tick(case, now):
                    entry = {"event": event.name, "remark": event.step}
                    raised.append((case, event, book.note(case, None, now, entry)))
            await _enqueue(unit, raised)
            await book.flush()


async def close_cases(
    context: Context, numbers: Sequence[int], who: str, reason: str, parties: Sequence[str] = ()
) -> list[int]:
    """Close all of these cases or none, as they were settled outside of EDIFACT. Returns their numbers."""
    if not reason.strip():
        raise InputError("give a reason, for the audit list")
    numbers = list(dict.fromkeys(numbers))
    async with unit_of_work(context) as unit:
        for start in range(0, len(numbers), BATCH):
            await _close(unit, numbers[start : start + BATCH], who, reason, parties)
    return list(numbers)


async def close_case(context: Context, number: int, who: str, reason: str, parties: Sequence[str] = ()) -> None:
    await close_cases(context, [number], who, reason, parties)


async def _close(unit: Unit, numbers: Sequence[int], who: str, reason: str, parties: Sequence[str]) -> None:
    book, stored = CaseBook(unit), await cases.load(unit.session, list(numbers))
    for number in numbers:
        if number not in stored or (parties and stored[number].local not in parties):
            raise NotFound(f"there is no case {number}")
        if stored[number].state != "open":
            raise Conflict(f"the case {number} is not open")
    await book.load(numbers)
    for case in book.cases.values():
        unit.context.engine.end(case, "geschlossen")
        book.note(case, None, unit.now, {"event": CLOSED, "remark": f"{who}: {reason}"})
    await book.flush()
    await unit.audit(who, "close", [(f"case {number}", stored[number].local) for number in numbers], reason)


async def _enqueue(unit: Unit, raised: list[tuple[Case, Event, int]]) -> None:
    requests = await transactions.briefs(unit.session, [event.seq for _, event, _ in raised])
    items = []
    for case, event, number in raised:
        content = {
            "id": f"case-{case.id}-{number}",
            "event": event.name,
            "case": case.id,
            "party": case.local,
            "partner": case.partner,
            "process": case.process,
            "step": event.step,
            "waiting_for": event.waiting_for,
            "due": rfc3339(event.due),
            "silence": event.silence or None,
            **requests.get(event.seq, {}),
        }
        if own := unit.context.config.directory.own.get(case.local):
            items.append(NewItem(own[0], case.local, [f"c{case.id}"], event=to_json(content)))
        unit.log(
            "warning" if event.name in ("overdue", "expired") else "info",
            event.name,
            case=case.id,
            step=event.step,
            transaction=content.get("request"),
        )
    await unit.enqueue(items)
