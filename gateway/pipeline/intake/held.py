"""What becomes of an interchange that is held for a syntax error: by the clock, or by an operator.

None of its transactions is stored while it is held. If it is let pass, it is read again from the archive.
"""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from enum import StrEnum

from gateway.edifact.model import Fault
from gateway.errors import Conflict, GatewayError, InputError, NotFound, is_outage
from gateway.formats.interface import Report
from gateway.formats.registry import format_of
from gateway.market import Direction, Parties
from gateway.pipeline.correlation.router import route_new
from gateway.pipeline.intake.findings import Findings, faults_text, policy_hash
from gateway.pipeline.intake.handover import Accepted, entries_of, partners_of
from gateway.pipeline.intake.large_files import finish, is_staged
from gateway.pipeline.outbound.answering import Answers
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.prepared import Part, Prepared
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit, unit_of_work
from gateway.states import Mode, Verdict
from gateway.store import findings, unfinished
from gateway.store.findings import Held


class Action(StrEnum):
    """What an operator can do with a held interchange."""

    #: Check it again, by today's tables and configuration.
    RETRY = "retry"
    PASS = "pass"
    #: Send its CONTRL.
    REJECT = "reject"
    #: Neither take nor answer it.
    DISCARD = "discard"


#: Who acts and why; None for the gateway itself.
Operator = tuple[str, str] | None


async def act(
    context: Context, seqs: Sequence[int], action: Action, who: str, reason: str, parties: Sequence[str] = ()
) -> dict[int, Verdict]:
    """Apply an action to each of these interchanges, if all are held. Returns what each is then."""
    if not reason.strip():
        raise InputError("give a reason, for the audit list")
    chosen = []
    async with context.database.read() as session:
        for seq in sorted(set(seqs)):
            held = await findings.load(session, seq)
            if held is None or (parties and held.row.local not in parties):
                raise NotFound(f"no interchange with the ID {seq} is held")
            chosen.append(held)
    await context.refresh_rules()
    return {held.row.seq: await _apply(context, held, action, (who, reason)) for held in chosen}


async def settle_held(context: Context) -> None:
    """Check again what a new configuration may let pass, and reject what has waited out its grace."""
    async with context.database.read() as session:
        seqs = await findings.to_settle(session, policy_hash(context.config), context.clock())
    failure = None
    for seq in seqs:
        try:
            await _settle(context, seq)
        except Exception as error:
            if is_outage(error):
                raise
            # One that cannot be read again must not keep the others' CONTRLs back.
            failure = failure or error
    if failure:
        raise failure


async def _settle(context: Context, seq: int) -> None:
    """One last try comes before a rejection, as a handbook may have been imported since."""
    for action in (Action.RETRY, Action.REJECT):
        async with context.database.read() as session:
            held = await findings.load(session, seq)
        is_due = held is not None and held.row.send_at is not None and held.row.send_at <= context.clock()
        if held and (action is Action.RETRY or is_due):
            await _apply(context, held, action, None)


async def _apply(context: Context, held: Held, action: Action, operator: Operator) -> Verdict:
    if action in (Action.REJECT, Action.DISCARD):
        async with unit_of_work(context, partners=()) as unit:
            await _release(unit, held, action, operator)
            await _refuse(unit, held, is_answered=action is Action.REJECT)
        return Verdict.FAULTY
    async with _read_again(context, held) as (file, part, parties):
        async with unit_of_work(context, partners_of(context, [file])) as unit:
            await _release(unit, held, action, operator)
            if action is Action.RETRY and part.found.faults:
                unit.collector(Findings).hold(held.row.seq, part, parties, held.row.since)
                await findings.set_verdict(
                    unit.session, held.row.seq, Verdict.HELD, faults_text(list(part.found.faults))
                )
                return Verdict.HELD
            await _take(unit, held, file, part, parties)
        if is_staged(file):
            await finish(context, file)
    return Verdict.ACCEPTED


@asynccontextmanager
async def _read_again(context: Context, held: Held) -> AsyncIterator[tuple[Prepared, Part, Parties]]:
    path, envelope = await context.original(held.path), held.envelope
    arrival = Arrival(path, held.name, Direction.IN, "archive", held.row.since)
    (file,) = await context.workers.prepare([arrival], path.stat().st_size)
    try:
        parts = [part for part in file.parts if part.report.digest == held.digest and not part.report.faults]
        parties = context.config.directory.parties(Direction.IN, envelope.sender, envelope.receiver)
        if not (parts and parties):
            cause = file.error or "its party or the limits have changed"
            raise GatewayError(f"the held interchange {held.row.seq} cannot be read again from {held.name}: {cause}")
        yield file, parts[0], parties
    finally:
        file.discard()


async def _release(unit: Unit, held: Held, action: Action, operator: Operator) -> None:
    if not await findings.release(unit.session, held.row.seq):
        raise Conflict(f"the interchange {held.row.seq} is held no more")
    if operator:
        who, reason = operator
        await unit.audit(who, f"{action} interchange", [(held.envelope.reference, held.row.local)], reason)


async def _refuse(unit: Unit, held: Held, is_answered: bool) -> None:
    faults = findings.faults_from(held.row.faults)
    reply, error = await _receipt(unit, held, faults) if is_answered else None, faults_text(faults)
    await findings.set_verdict(unit.session, held.row.seq, Verdict.FAULTY, error, reply=reply)
    if await findings.call_faulty(unit.session, held.file, error):
        unit.tallies[held.row.local, "accepted files"] -= 1
        unit.tallies[held.row.local, "faulty files"] += 1
    unit.log("error", "file_faulty", file=held.name, interchange=held.envelope.reference, error=error)


async def _take(unit: Unit, held: Held, file: Prepared, part: Part, parties: Parties) -> None:
    seq, reply = held.row.seq, await _receipt(unit, held, ())
    await findings.set_verdict(unit.session, seq, Verdict.ACCEPTED, None, part.transactions, reply)
    unit.log("info", "interchange_passed", id=seq, partner=parties.partner)
    if is_staged(file):
        await unfinished.add(unit.session, seq, unit.now)
        return
    accepted, done = Accepted(seq, held.envelope, parties, held.digest, held.mode, held.row.since), 0
    seqs = iter(await unit.session.allocate("transactions", part.transactions))
    for batch in file.batches(part):
        await route_new(unit, entries_of(accepted, batch, done, seqs))
        done += len(batch)


async def _receipt(unit: Unit, held: Held, faults: Sequence[Fault]) -> int | None:
    """Send the CONTRL that is owed, and return its interchange."""
    _, sector = unit.context.config.directory.own.get(held.row.local, ("", ""))
    report = Report(held.envelope, held.message_type, held.digest)
    reply = format_of(held.envelope).receipt(held.envelope, report, faults, sector, unit.now)
    return await unit.collector(Answers).add_file(reply, withheld=held.mode == Mode.SHADOW) if reply else None
