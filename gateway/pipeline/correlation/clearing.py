"""What becomes of transactions in clearing: by themselves, by the clock, or by an operator."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from gateway.errors import Conflict, InputError, NotFound
from gateway.explanations import Sentence
from gateway.market import Direction
from gateway.pipeline.correlation.acknowledging import is_answerable
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.correlation.look_ups import load_entries, look_up
from gateway.pipeline.correlation.outcomes import Outcomes
from gateway.pipeline.correlation.rejecting import Rejection, reject
from gateway.pipeline.correlation.router import route
from gateway.pipeline.correlation.undoing import undo_rejected
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import BATCH, Unit, unit_of_work
from gateway.replies.wording import with_text
from gateway.routing.decision import Decision, Earlier, link
from gateway.routing.facts import Finding
from gateway.routing.objects import visible
from gateway.states import Acknowledgement
from gateway.store import cases, clearing, lessons, objects, transactions

ActionName = Literal["retry", "assign", "route", "reject", "discard"]


@dataclass(frozen=True)
class Action:
    """What an operator wants done with transactions in clearing, who wants it, and why."""

    name: ActionName
    who: str
    reason: str
    object_id: str | None = None
    case: int | None = None
    #: What to reject with, if the code is to be another than the decision's.
    finding: Finding | None = None
    #: What the partner is told in place of the decision's text.
    text: str = ""


async def retry_marked(context: Context) -> None:
    """Decide again what new objects, rules or configuration may have changed."""
    while True:
        async with context.database.read() as session:
            if not await clearing.marked(session, 1) and not await lessons.any_fresh(session):
                return
        await context.refresh_rules()
        async with unit_of_work(context) as unit:
            # This unit runs alone, so it also sees what was put into clearing while the object was being learnt.
            if learnt := await lessons.take_fresh(unit.session, 10 * BATCH):
                await clearing.mark_for_retry(unit.session, list(map(clearing.object_key, learnt)))
            await route(unit, await load_entries(unit, await clearing.marked(unit.session, BATCH)))


async def send_rejections(context: Context) -> None:
    """Reject what has waited out its grace, after one last try."""
    while context.config.replies.rejections == "send":
        async with context.database.read() as session:
            if not await clearing.due_to_send(session, context.clock(), 1):
                return
        async with unit_of_work(context) as unit:
            due = await clearing.load(unit.session, await clearing.due_to_send(unit.session, unit.now, BATCH))
            await route(
                unit, await load_entries(unit, [seq for seq, row in due.items() if row.retry != clearing.VERDICT])
            )
            left = await clearing.load(unit.session, list(due))
            entries = await load_entries(
                unit, [seq for seq, row in left.items() if row.send_at and row.send_at <= unit.now]
            )
            rejections = [Rejection(each, clearing.findings_from(left[each.identity.seq].findings)) for each in entries]
            await reject(unit, rejections, Sentence("clearing.grace_over"))


async def act(context: Context, ids: Sequence[str], action: Action, parties: Sequence[str] = ()) -> dict[str, str]:
    """Apply an action to all of these transactions or to none.

    Returns the outcome of each, and of those that are rejected because they are in the same message.
    """
    if not action.reason.strip():
        raise InputError("give a reason, for the audit list")
    if (action.object_id is not None) + (action.case is not None) != (action.name == "assign"):
        raise InputError("assign needs either an object or a case, and the other actions take neither")
    await context.refresh_rules()
    async with unit_of_work(context) as unit:
        seqs = await transactions.seqs_of(unit.session, list(ids))
        rows = await clearing.load(unit.session, list(seqs.values()))
        for name in ids:
            if name not in seqs or (parties and (seqs[name] not in rows or rows[seqs[name]].local not in parties)):
                raise NotFound(f"there is no transaction {name} in clearing")
            if seqs[name] not in rows:
                raise Conflict(f"the transaction {name} is not in clearing")
        ordered, subjects = sorted(rows), {seq: (name, rows[seq].local) for name, seq in seqs.items()}
        for start in range(0, len(ordered), BATCH):
            # An earlier batch may have freed some of this one.
            left = await clearing.load(unit.session, ordered[start : start + BATCH])
            entries = await load_entries(unit, list(left))
            if action.name == "reject":
                rejections = [Rejection(each, _rejection(each, left[each.identity.seq], action)) for each in entries]
                note = Sentence("clearing.rejected", who=action.who, reason=action.reason)
                subjects |= {other.seq: (other.id, other.local) for other in await reject(unit, rejections, note)}
            else:
                await _apply(unit, entries, action)
        await unit.audit(action.who, action.name, list(subjects.values()), action.reason)
        return await transactions.outcomes(unit.session, sorted(subjects))


async def take_back(unit: Unit, entry: Entry, finding: Finding, who: str) -> None:
    """Take back a routed transaction that its handler rejects.

    It leaves its cases, and waits in clearing like any other rejection.
    """
    if not is_answerable(entry):
        raise Conflict(f"an {_kind(entry)} is never answered")
    if entry.before and entry.before.ack == Acknowledgement.ACCEPTED:
        raise Conflict('the transaction is acknowledged already; set acknowledge = "handler" for this queue')
    entry.format.check_refusal(finding, entry.facts)
    await undo_rejected(unit, entry)
    outcomes = Outcomes(unit)
    note = Sentence("clearing.handler_rejects", who=who, code=finding.code, text=finding.text)
    outcomes.hold(entry, Decision([*entry.notes, note], findings=[finding]), (), by_handler=True)
    await outcomes.flush()


async def _apply(unit: Unit, entries: list[Entry], action: Action) -> None:
    if action.name == "discard":
        outcomes = Outcomes(unit)
        for entry in entries:
            outcomes.discard(entry, Sentence("clearing.discarded", who=action.who, reason=action.reason))
        await outcomes.flush()
        return
    if action.name != "retry":
        known = await look_up(unit, entries)
        for entry in entries:
            entry.forced = link(entry.facts, entry.parties, known)
            entry.forced.findings = []
            entry.forced.notes = [*entry.notes, await _assign(unit, entry, entry.forced, action)]
    await route(unit, entries)


async def _assign(unit: Unit, entry: Entry, decision: Decision, action: Action) -> str:
    """Link the decision to the object or the case that the operator has named. Returns the step that says so."""
    by = {"who": action.who, "reason": action.reason}
    if action.object_id is not None:
        if not visible(await objects.find_objects(unit.session, [action.object_id]), action.object_id, entry.parties):
            raise NotFound(f"there is no object {action.object_id}")
        decision.objects = [action.object_id]
        return Sentence("clearing.assigned_object", id=action.object_id, **by)
    if action.case is not None:
        case = (await cases.load(unit.session, [action.case])).get(action.case)
        if case is None or (case.local, case.partner) != (entry.parties.local, entry.parties.partner):
            raise NotFound(f"there is no case {action.case} between {entry.parties.local} and {entry.parties.partner}")
        decision.earlier = [Earlier(case.id, "", Direction.OUT, case.opened_at, case.id, [])]
        return Sentence("clearing.assigned_case", case=case.id, **by)
    return Sentence("clearing.routed", **by)


def _rejection(entry: Entry, row: clearing.ClearingRow, action: Action) -> list[Finding]:
    if not is_answerable(entry):
        raise Conflict(f"{entry.identity.id} is an {_kind(entry)}, which is never answered; discard it")
    if action.finding:
        entry.format.check_refusal(action.finding, entry.facts)
        return with_text([action.finding], action.text)
    if row.code is None:
        raise InputError(f"no {entry.format.code_name} code applies to {entry.identity.id}; name one")
    return with_text(clearing.findings_from(row.findings), action.text)


def _kind(entry: Entry) -> str:
    return entry.facts.message_type + (entry.facts.pid or "")
