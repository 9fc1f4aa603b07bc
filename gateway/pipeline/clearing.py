"""What becomes of transactions in clearing: by themselves, by the clock, or by an operator."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from gateway.errors import Conflict, InputError, NotFound
from gateway.metering.model import is_metering
from gateway.metering.writer import check_refusal
from gateway.pipeline.casework import Casework
from gateway.pipeline.context import Context
from gateway.pipeline.outcomes import Outcomes, is_answerable
from gateway.pipeline.reading import BATCH
from gateway.pipeline.router import look_up, route
from gateway.pipeline.unit import Entry, Unit, unit_of_work
from gateway.replies.aperak import check_rejection
from gateway.routing.decision import Decision, Earlier, link
from gateway.routing.facts import Finding
from gateway.routing.objects import visible
from gateway.store import cases, clearing, objects, transactions

ActionName = Literal["retry", "assign", "route", "reject", "discard"]


@dataclass(frozen=True)
class Action:
    name: ActionName
    who: str
    reason: str
    object_id: str | None = None
    case: int | None = None
    #: For a rejection with another code than the decision's.
    finding: Finding | None = None


async def retry_marked(context: Context) -> None:
    """Decide again what new objects, rules or configuration may have changed."""
    while True:
        async with context.database.read() as session:
            if not await clearing.marked(session, 1):
                return
        await context.refresh_rules()
        async with unit_of_work(context) as unit:
            await route(unit, await unit.load(await clearing.marked(unit.session, BATCH)))


async def send_rejections(context: Context) -> None:
    """Reject what has waited out its grace, after one last try."""
    while context.config.replies.rejections == "send":
        async with context.database.read() as session:
            if not await clearing.due_to_send(session, context.clock(), 1):
                return
        async with unit_of_work(context) as unit:
            due = await clearing.load(unit.session, await clearing.due_to_send(unit.session, unit.now, BATCH))
            await route(unit, await unit.load([seq for seq, row in due.items() if row.retry != clearing.VERDICT]))
            left = await clearing.load(unit.session, list(due))
            entries = await unit.load([seq for seq, row in left.items() if row.send_at and row.send_at <= unit.now])
            outcomes = Outcomes(unit)
            for entry in entries:
                await outcomes.reject(entry, _findings(left[entry.identity.seq]), "Rejected after the grace period.")
            await outcomes.flush()


async def act(context: Context, ids: Sequence[str], action: Action, parties: Sequence[str] = ()) -> dict[str, str]:
    """Apply an action to all of these transactions or to none. Returns the outcome of each."""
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
        ordered = sorted(rows)
        for start in range(0, len(ordered), BATCH):
            # An earlier batch may have freed some of this one.
            left = await clearing.load(unit.session, ordered[start : start + BATCH])
            await _apply(unit, await unit.load(list(left)), left, action)
        await unit.audit(
            action.who, action.name, [(name, rows[seq].local) for name, seq in seqs.items()], action.reason
        )
        return await transactions.outcomes(unit.session, ordered)


async def take_back(unit: Unit, entry: Entry, finding: Finding, who: str) -> None:
    """A handler rejects what was routed. It leaves its cases, and waits in clearing like any other rejection."""
    assert entry.before
    if not is_answerable(entry):
        raise Conflict(f"an {_kind(entry)} is never answered")
    if entry.before.ack == "accepted":
        raise Conflict('the transaction is acknowledged already; set acknowledge = "handler" for this queue')
    _check_code(entry, finding)
    casework, outcomes = Casework(unit), Outcomes(unit)
    for case in await transactions.cases_of(unit.session, entry.identity.seq):
        await casework.withdraw(case, entry.identity.seq)
    note = f"The handler {who} rejects it with {finding.code}: {finding.text}"
    outcomes.hold(entry, Decision([*entry.notes, note], findings=[finding]), (), verdict=True)
    await outcomes.flush()
    await casework.flush()


async def _apply(unit: Unit, entries: list[Entry], rows: dict[int, clearing.ClearingRow], action: Action) -> None:
    by = f"by {action.who}: {action.reason}"
    if action.name in ("reject", "discard"):
        outcomes = Outcomes(unit)
        for entry in entries:
            if action.name == "discard":
                outcomes.discard(entry, f"Discarded {by}")
            else:
                await outcomes.reject(entry, _rejection(entry, rows[entry.identity.seq], action), f"Rejected {by}")
        await outcomes.flush()
        return
    if action.name != "retry":
        known = await look_up(unit, entries)
        for entry in entries:
            entry.forced = link(entry.facts, entry.parties, known)
            entry.forced.findings = []
            entry.forced.notes = [*entry.notes, f"{await _assign(unit, entry, entry.forced, action)} {by}"]
    await route(unit, entries)


async def _assign(unit: Unit, entry: Entry, decision: Decision, action: Action) -> str:
    if action.object_id is not None:
        if not visible(await objects.find_objects(unit.session, [action.object_id]), action.object_id, entry.parties):
            raise NotFound(f"there is no object {action.object_id}")
        decision.objects = [action.object_id]
        return f"Assigned to the object {action.object_id}"
    if action.case is not None:
        case = (await cases.load(unit.session, [action.case])).get(action.case)
        if case is None or (case.local, case.partner) != (entry.parties.local, entry.parties.partner):
            raise NotFound(f"there is no case {action.case} between {entry.parties.local} and {entry.parties.partner}")
        decision.earlier = [Earlier(case.id, "", "", case.opened_at, case.id, [])]
        return f"Assigned to the case {case.id}"
    return "Routed anyway"


def _rejection(entry: Entry, row: clearing.ClearingRow, action: Action) -> list[Finding]:
    if not is_answerable(entry):
        raise Conflict(f"{entry.identity.id} is an {_kind(entry)}, which is never answered; discard it")
    if action.finding:
        _check_code(entry, action.finding)
        return [action.finding]
    if row.code is None:
        codes = "answer" if is_metering(entry.envelope) else "APERAK"
        raise InputError(f"no {codes} code applies to {entry.identity.id}; name one")
    return _findings(row)


def _check_code(entry: Entry, finding: Finding) -> None:
    if is_metering(entry.envelope):
        check_refusal(finding)
    else:
        check_rejection(finding, entry.facts.exempt)


def _kind(entry: Entry) -> str:
    return entry.facts.message_type + (entry.facts.pid or "")


def _findings(row: clearing.ClearingRow) -> list[Finding]:
    return [Finding(*values) for values in json.loads(row.findings)]
