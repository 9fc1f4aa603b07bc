"""Take files: judge each interchange, record it, and route its transactions. One commit serves many small files."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator, Sequence
from typing import NamedTuple

import structlog

from gateway.edifact.model import Code, Fault
from gateway.errors import GatewayError
from gateway.market import Parties
from gateway.metering.model import is_metering
from gateway.pipeline.context import Context
from gateway.pipeline.entries import entries_of, partners_of
from gateway.pipeline.reading import BATCH, Arrival, Part, Prepared
from gateway.pipeline.repeats import mark_repeats
from gateway.pipeline.router import route
from gateway.pipeline.splitting import content_of
from gateway.pipeline.stages import finish, is_staged
from gateway.pipeline.unit import Entry, Unit, unit_of_work
from gateway.pipeline.workers import PROCESSES
from gateway.replies import contrl
from gateway.store import clearing, intake, outbound, unfinished
from gateway.store.database import to_json
from gateway.store.sharing import share

GROUP_FILES = 500
GROUP_BYTES = 2 << 20

log = structlog.get_logger()


class Receipt(NamedTuple):
    """accepted, duplicate and faulty files are in the archive and may go. Others are `waiting` or `unreadable`."""

    arrival: Arrival
    status: str
    error: str | None = None
    file: int | None = None

    @property
    def taken(self) -> bool:
        return self.file is not None


class Verdict(NamedTuple):
    """accepted; duplicate; faulty by the sender's fault; or refused by our choice, and so free to come again."""

    status: str
    error: str | None = None
    faults: Sequence[Fault] = ()


#: Work that must be committed together with the files, such as noting that a remote file was fetched.
Alongside = Callable[[Unit, list[Receipt]], Awaitable[None]]


async def take(context: Context, files: Sequence[tuple[Arrival, int]]) -> AsyncGenerator[list[Receipt], None]:
    """Take files, given with their sizes, in order. Later groups are read while earlier ones are committed."""
    await context.refresh_rules()
    reading: deque[asyncio.Future[list[Prepared]]] = deque()
    try:
        for arrivals, size in _groups(files):
            reading.append(asyncio.ensure_future(context.workers.prepare(arrivals, size)))
            if len(reading) > PROCESSES:
                yield await record(context, await reading.popleft())
        while reading:
            yield await record(context, await reading.popleft())
    finally:
        for future in reading:
            future.add_done_callback(_discard)


async def take_one(context: Context, arrival: Arrival, alongside: Alongside | None = None) -> Receipt:
    await context.refresh_rules()
    prepared = await context.workers.prepare([arrival], arrival.path.stat().st_size)
    return (await record(context, prepared, alongside))[0]


async def record(context: Context, files: list[Prepared], alongside: Alongside | None = None) -> list[Receipt]:
    try:
        await share(context.database, context.archive, (file.archived.path for file in files if file.archived))
        receipts = await _record_safely(context, files, alongside)
        for file in filter(is_staged, files):
            await _finish_safely(context, file)
        return receipts
    finally:
        for file in files:
            file.discard()


async def _finish_safely(context: Context, file: Prepared) -> None:
    """The file is taken already. After a fault of ours, a timer tries its rest again and again."""
    try:
        await finish(context, file)
    except (GatewayError, OSError, MemoryError):
        raise
    except Exception:
        log.exception("file_unfinished", file=file.arrival.name)


async def _record_safely(context: Context, files: list[Prepared], alongside: Alongside | None) -> list[Receipt]:
    """A file that trips over a fault of ours is kept as faulty, so that it holds up no other."""
    if not any(file.archived for file in files):
        return [_not_taken(file) for file in files]
    try:
        async with unit_of_work(context, partners_of(context, files)) as unit:
            receipts = await _Recorder(unit).record(files)
            if alongside:
                await alongside(unit, receipts)
        return receipts
    except (GatewayError, OSError, MemoryError):
        raise
    except Exception as error:
        if len(files) > 1:
            return [receipt for file in files for receipt in await _record_safely(context, [file], alongside)]
        if not files[0].parts:
            raise
        log.exception("file_failed", file=files[0].arrival.name)
        files[0].parts, files[0].error = [], f"the gateway failed to record it: {error!r}"
        return await _record_safely(context, files, alongside)


def _groups(files: Sequence[tuple[Arrival, int]]) -> Iterator[tuple[list[Arrival], int]]:
    group: list[Arrival] = []
    total = 0
    for arrival, size in files:
        if group and (len(group) == GROUP_FILES or total + size > GROUP_BYTES):
            yield group, total
            group, total = [], 0
        group.append(arrival)
        total += size
    if group:
        yield group, total


def _discard(future: asyncio.Future[list[Prepared]]) -> None:
    if not future.cancelled() and not future.exception():
        for file in future.result():
            file.discard()


def _not_taken(file: Prepared) -> Receipt:
    return Receipt(file.arrival, "unreadable" if file.error else "waiting", file.error)


class _Recorder:
    def __init__(self, unit: Unit) -> None:
        self._unit, self._config = unit, unit.context.config
        self._files: list[intake.FileRow] = []
        self._interchanges: list[intake.InterchangeRow] = []
        self._outbound: list[outbound.OutboundRow] = []
        self._entries: list[Entry] = []
        self._keys: list[str] = []

    async def record(self, files: list[Prepared]) -> list[Receipt]:
        session = self._unit.session
        parts = [part for file in files for part in file.parts]
        self._seen = await intake.find_seen(session, [p.report.envelope.reference for p in parts if p.report.envelope])
        self._file_seqs = iter(await session.allocate("files", sum(1 for file in files if file.archived)))
        self._part_seqs = iter(await session.allocate("interchanges", len(parts)))
        self._transaction_seqs = iter(await session.allocate("transactions", sum(p.transactions for p in parts)))
        receipts = [await self._file(file) if file.archived else _not_taken(file) for file in files]
        await self._route()
        await intake.add_files(session, self._files)
        return receipts

    async def _file(self, file: Prepared) -> Receipt:
        assert file.archived
        arrival, seq = file.arrival, next(self._file_seqs)
        verdicts, local = [], ""
        self._broken = {part.report.extent[0] for part in file.parts if part.report.faults}
        for part in file.parts:
            envelope = part.report.envelope
            parties = envelope and self._config.directory.parties(part.direction, envelope.sender, envelope.receiver)
            verdicts.append(await self._part(file, seq, part, parties))
            local = local or (parties.local if parties else "")
        error = file.error or "; ".join(verdict.error for verdict in verdicts[:20] if verdict.error) or None
        statuses = {verdict.status for verdict in verdicts}
        status = "faulty" if file.error or statuses - {"accepted", "duplicate"} else min(statuses)
        path, sha256, size = file.archived
        direction = file.parts[0].direction if file.parts else arrival.direction
        row = (seq, arrival.name, direction, arrival.channel, local, sha256, size, path, arrival.received_at)
        self._files.append(intake.FileRow(*row, status, error))
        self._unit.tallies[local, f"{status} files"] += 1
        references = [part.report.envelope.reference for part in file.parts[:20] if part.report.envelope]
        fields = {"file": arrival.name, "channel": arrival.channel, "interchange": " ".join(references), "error": error}
        self._unit.log("error" if status == "faulty" else "info", f"file_{status}", **fields)
        return Receipt(arrival, status, error, seq)

    async def _part(self, file: Prepared, file_seq: int, part: Part, parties: Parties | None) -> Verdict:
        report, envelope, arrival = part.report, part.report.envelope, file.arrival
        if envelope is None:
            return Verdict("faulty", f"nobody can be answered: {report.error}")
        verdict = self._judge(part, arrival, parties)
        mode = "history" if arrival.history else "shadow" if arrival.shadow or self._config.replies.shadow else "live"
        seq, accepted, reply = next(self._part_seqs), verdict.status == "accepted", None
        # A file that was cut off on its way may come again whole, and one of ours that we kept back never left.
        used = accepted or (verdict.status == "faulty" and part.direction == "in" and not report.cut_off)
        seen = self._seen[part.direction, envelope.sender, envelope.reference]
        claims = used and not any(earlier.claims for earlier in seen)
        if verdict.status in ("accepted", "faulty"):
            seen.append(intake.Seen(report.digest, claims))
        answerable = part.direction == "in" and mode != "history" and not is_metering(envelope)
        answerable = answerable and (accepted or bool(verdict.faults))
        if parties and answerable and contrl.is_owed(report.message_type, parties.sector, verdict.faults):
            reply = await self._unit.answers.contrl(envelope, verdict.faults)
        partner = envelope.sender if part.direction == "in" else envelope.receiver
        routed = accepted and not envelope.test
        self._interchanges.append(
            intake.InterchangeRow(
                seq=seq,
                file=file_seq,
                direction=part.direction,
                local=parties.local if parties else "",
                partner=partner,
                sender=envelope.sender,
                reference=envelope.reference,
                envelope=to_json(envelope),
                message_type=report.message_type,
                digest=report.digest,
                mode=mode,
                received_at=arrival.received_at,
                status=verdict.status,
                claims=int(claims),
                error=verdict.error,
                warnings=to_json(report.warnings),
                transactions=part.transactions if routed else 0,
                reply=reply,
            )
        )
        if parties and accepted and part.direction == "out":
            await self._send_on(file, part, seq, parties, mode)
        if routed and part.transactions and is_staged(file):
            await unfinished.add(self._unit.session, seq, self._unit.now)
        elif routed:
            await self._transactions(file, part, self._interchanges[-1])
        return verdict

    def _judge(self, part: Part, arrival: Arrival, parties: Parties | None) -> Verdict:
        report, envelope = part.report, part.report.envelope
        assert envelope
        if arrival.senders is not None and envelope.sender not in arrival.senders:
            return Verdict("refused", f"the channel {arrival.channel} may not deliver for the sender {envelope.sender}")
        if arrival.receivers is not None and envelope.receiver not in arrival.receivers:
            return Verdict("refused", f"the channel {arrival.channel} may not deliver to {envelope.receiver}")
        if parties is None:
            what = f"addressed to {envelope.receiver}" if part.direction == "in" else f"sent by {envelope.sender}"
            return Verdict("refused", f"the interchange is {what}, which is none of our parties")
        seen = self._seen[part.direction, envelope.sender, envelope.reference]
        # Our own faulty interchange is reported each time: whoever submits it must learn that it has not left.
        if any(s.digest == report.digest and (s.claims or part.direction == "in") for s in seen):
            return Verdict("duplicate")
        if any(earlier.claims for earlier in seen):
            text = f"{envelope.sender} has used the reference {envelope.reference} for another interchange"
            fault = Fault(Code.DUPLICATE, text, "UNB", element=6)
            return Verdict("faulty", str(fault), [fault])
        if envelope.test and part.direction == "in":
            fault = Fault(Code.TEST_NOT_SUPPORTED, "it is a test interchange", "UNB", element=12)
            return Verdict("faulty", str(fault), [fault])
        if part.direction == "out" and not report.faults and report.extent[0] in self._broken:
            return Verdict("faulty", "it follows an interchange that has no UNZ, so the two cannot be told apart")
        return Verdict("faulty", report.error, report.faults) if report.faults else Verdict("accepted")

    async def _send_on(self, file: Prepared, part: Part, seq: int, parties: Parties, mode: str) -> None:
        envelope = part.report.envelope
        assert envelope
        self._keys.append(clearing.number_key(parties.local, parties.partner, envelope.reference))
        if mode != "history":
            path, name = await content_of(self._unit, file, part)
            state = "pending" if mode == "live" else "withheld"
            self._outbound.append(outbound.OutboundRow(seq, *parties[1:3], name, state, self._unit.now, path))
            self._unit.wake_sender(parties.partner)

    async def _transactions(self, file: Prepared, part: Part, row: intake.InterchangeRow) -> None:
        before = 0
        for batch in file.batches(part):
            self._entries += entries_of(self._unit.context, part, row, batch, before, self._transaction_seqs)
            before += len(batch)
            if len(self._entries) >= BATCH or file.spill:
                await self._route()

    async def _route(self) -> None:
        await intake.add_interchanges(self._unit.session, self._interchanges)
        await outbound.add(self._unit.session, self._outbound)
        await mark_repeats(self._unit.session, self._entries)
        await route(self._unit, self._entries, self._keys)
        self._interchanges, self._outbound, self._entries, self._keys = [], [], [], []
