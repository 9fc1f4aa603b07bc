"""Record a group of files in one unit of work: each file, each of its interchanges, and their transactions."""

from typing import NamedTuple

from gateway.formats.interface import AnyEnvelope
from gateway.formats.registry import format_of
from gateway.market import Direction, Parties
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.correlation.router import route_new
from gateway.pipeline.intake.findings import Findings
from gateway.pipeline.intake.handover import Accepted, entries_of
from gateway.pipeline.intake.judging import Judge, Judgement
from gateway.pipeline.intake.large_files import is_staged
from gateway.pipeline.outbound.answering import Answers
from gateway.pipeline.outbound.own_files import content_of
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.prepared import Part, Prepared
from gateway.pipeline.runtime.unit import BATCH, Unit
from gateway.states import FileStatus, Mode, OutboundState, Verdict
from gateway.store import clearing, intake, outbound, unfinished
from gateway.store.archive import Archived
from gateway.store.database import to_json

#: The most interchanges that a file's error and its log line name.
_NAMED = 20
_KEPT_BACK = Judgement(Verdict.REFUSED, "it is kept back, as another part of its file is faulty")


class Receipt(NamedTuple):
    """Tells a transport what became of a file."""

    arrival: Arrival
    status: FileStatus
    error: str | None = None
    file: int | None = None
    #: The hash of the bytes that were taken, to be compared before their source goes.
    sha256: str | None = None

    @property
    def taken(self) -> bool:
        """Whether it is in the archive, so that its source may go."""
        return self.file is not None


class _Interchange(NamedTuple):
    """An interchange whose envelope could be read, and where it stands."""

    seq: int
    file: Prepared
    file_seq: int
    archived: Archived
    part: Part
    envelope: AnyEnvelope
    #: None if our end is none of our parties.
    parties: Parties | None
    mode: Mode


def not_taken(file: Prepared) -> Receipt:
    return Receipt(file.arrival, FileStatus.UNREADABLE if file.error else FileStatus.WAITING, file.error)


class Recorder:
    """Judges and stores a group of files in one unit of work, and hands their transactions to the router."""

    def __init__(self, unit: Unit) -> None:
        self._unit, self._config = unit, unit.context.config
        self._files: list[intake.FileRow] = []
        self._interchanges: list[intake.InterchangeRow] = []
        self._outbound: list[outbound.OutboundRow] = []
        self._entries: list[Entry] = []
        self._keys: list[str] = []

    async def record(self, files: list[Prepared]) -> list[Receipt]:
        await self._prepare(files)
        receipts = [await self._file(file, file.archived) if file.archived else not_taken(file) for file in files]
        await self._route()
        await intake.add_files(self._unit.session, self._files)
        return receipts

    async def _prepare(self, files: list[Prepared]) -> None:
        """Look up the references, and take the numbers, for all files at once."""
        session = self._unit.session
        parts = [part for file in files for part in file.parts]
        references = [part.report.envelope.reference for part in parts if part.report.envelope]
        # The stages of a large file take their numbers themselves.
        transactions = sum(part.transactions for file in files if not is_staged(file) for part in file.parts)
        self._judge = Judge(await intake.find_seen(session, references))
        self._file_seqs = iter(await session.allocate("files", sum(1 for file in files if file.archived)))
        self._interchange_seqs = iter(await session.allocate("interchanges", len(parts)))
        self._transaction_seqs = iter(await session.allocate("transactions", transactions))

    async def _file(self, file: Prepared, archived: Archived) -> Receipt:
        seq, mode = next(self._file_seqs), self._mode(file.arrival)
        judged: list[tuple[_Interchange, Judgement]] = []
        judgements = []
        self._judge.begin_file(file)
        for part in file.parts:
            if (envelope := part.report.envelope) is None:
                judgements.append(Judgement(Verdict.FAULTY, f"nobody can be answered: {part.report.error}"))
                continue
            parties = self._config.directory.parties(part.direction, envelope.sender, envelope.receiver)
            interchange = _Interchange(next(self._interchange_seqs), file, seq, archived, part, envelope, parties, mode)
            judgements.append(self._judge.judge(file.arrival, part, envelope, parties))
            judged.append((interchange, judgements[-1]))
        errors = [each.error for each in judgements if each.error and each.verdict != Verdict.HELD]
        for interchange, judgement in judged:
            is_kept_back = errors and file.arrival.all_or_none and judgement.verdict == Verdict.ACCEPTED
            await self._interchange(interchange, _KEPT_BACK if is_kept_back else judgement)
        local = next((each.parties.local for each, _ in judged if each.parties), "")
        error = file.error or "; ".join(errors[:_NAMED]) or None
        receipt = Receipt(file.arrival, _status_of(file, judgements), error, seq, file.source_sha256)
        self._note_file(file, archived, seq, local, receipt)
        return receipt

    async def _interchange(self, interchange: _Interchange, judgement: Judgement) -> None:
        """Answer and note one interchange; if it is accepted, send it on or route its transactions."""
        part, parties = interchange.part, interchange.parties
        reply = await self._answer(interchange, judgement)
        is_accepted = judgement.verdict == Verdict.ACCEPTED
        is_routed = is_accepted and not interchange.envelope.test
        self._interchanges.append(_row_of(interchange, judgement, part.transactions if is_routed else 0, reply))
        if parties and is_accepted and part.direction == Direction.OUT:
            await self._send_on(interchange, parties)
        if parties and interchange.mode != Mode.HISTORY:
            self._note_findings(interchange, judgement, parties)
        if parties and is_routed:
            await self._hand_over(interchange, parties)

    def _note_findings(self, interchange: _Interchange, judgement: Judgement, parties: Parties) -> None:
        part = interchange.part
        if part.found.counts and judgement.verdict not in (Verdict.DUPLICATE, Verdict.REFUSED):
            self._unit.collector(Findings).count(part, parties)
        if judgement.verdict == Verdict.HELD:
            self._unit.collector(Findings).hold(interchange.seq, part, parties, interchange.file.arrival.received_at)

    async def _answer(self, interchange: _Interchange, judgement: Judgement) -> int | None:
        """Send the CONTRL that a partner is owed, and return its interchange."""
        parties, envelope = interchange.parties, interchange.envelope
        if parties is None or parties.direction == Direction.OUT or interchange.mode == Mode.HISTORY:
            return None
        if judgement.verdict != Verdict.ACCEPTED and not judgement.faults:
            return None
        report, now = interchange.part.report, self._unit.now
        reply = format_of(envelope).receipt(envelope, report, judgement.faults, parties.sector, now)
        return await self._unit.collector(Answers).add_file(reply) if reply else None

    async def _send_on(self, interchange: _Interchange, parties: Parties) -> None:
        unit, envelope = self._unit, interchange.envelope
        self._keys.append(clearing.number_key(parties.local, parties.partner, envelope.reference))
        if interchange.mode == Mode.HISTORY:
            return
        content = await content_of(unit, interchange.file, interchange.archived, envelope, interchange.part.report)
        self._outbound.append(
            outbound.OutboundRow(
                seq=interchange.seq,
                local=parties.local,
                partner=parties.partner,
                name=content.name,
                state=OutboundState.PENDING if interchange.mode == Mode.LIVE else OutboundState.WITHHELD,
                created_at=unit.now,
                path=content.path,
            )
        )
        unit.wake_sender(parties.partner)

    async def _hand_over(self, interchange: _Interchange, parties: Parties) -> None:
        file, part = interchange.file, interchange.part
        if part.transactions and is_staged(file):
            await unfinished.add(self._unit.session, interchange.seq, self._unit.now)
            return
        digest, received_at = part.report.digest, file.arrival.received_at
        accepted = Accepted(interchange.seq, interchange.envelope, parties, digest, interchange.mode, received_at)
        before = 0
        for batch in file.batches(part):
            self._entries += entries_of(accepted, batch, before, self._transaction_seqs)
            before += len(batch)
            if len(self._entries) >= BATCH or file.spill:
                await self._route()

    async def _route(self) -> None:
        await intake.add_interchanges(self._unit.session, self._interchanges)
        await outbound.add(self._unit.session, self._outbound)
        await route_new(self._unit, self._entries, self._keys)
        self._interchanges, self._outbound, self._entries, self._keys = [], [], [], []

    def _note_file(self, file: Prepared, archived: Archived, seq: int, local: str, receipt: Receipt) -> None:
        arrival, status = file.arrival, receipt.status
        self._files.append(
            intake.FileRow(
                seq=seq,
                name=arrival.name,
                direction=file.parts[0].direction if file.parts else arrival.direction,
                channel=arrival.channel,
                local=local,
                sha256=archived.sha256,
                size=archived.size,
                path=archived.path,
                received_at=arrival.received_at,
                status=status,
                error=receipt.error,
                unaddressed=int(any(part.report.envelope is None for part in file.parts)),
            )
        )
        self._unit.tallies[local, f"{status} files"] += 1
        references = [part.report.envelope.reference for part in file.parts[:_NAMED] if part.report.envelope]
        self._unit.log(
            "error" if status == FileStatus.FAULTY else "info",
            f"file_{status}",
            file=arrival.name,
            channel=arrival.channel,
            interchange=" ".join(references),
            error=receipt.error,
        )

    def _mode(self, arrival: Arrival) -> Mode:
        if arrival.history:
            return Mode.HISTORY
        return Mode.SHADOW if arrival.shadow or self._config.replies.shadow else Mode.LIVE


def _status_of(file: Prepared, judgements: list[Judgement]) -> FileStatus:
    verdicts = {judgement.verdict for judgement in judgements}
    if file.error or verdicts & {Verdict.FAULTY, Verdict.REFUSED}:
        return FileStatus.FAULTY
    return FileStatus.ACCEPTED if verdicts & {Verdict.ACCEPTED, Verdict.HELD} else FileStatus.DUPLICATE


def _row_of(
    interchange: _Interchange, judgement: Judgement, transactions: int, reply: int | None
) -> intake.InterchangeRow:
    envelope, part = interchange.envelope, interchange.part
    return intake.InterchangeRow(
        seq=interchange.seq,
        file=interchange.file_seq,
        direction=part.direction,
        local=interchange.parties.local if interchange.parties else "",
        partner=envelope.sender if part.direction == Direction.IN else envelope.receiver,
        sender=envelope.sender,
        reference=envelope.reference,
        format=format_of(envelope).name,
        envelope=to_json(envelope),
        message_type=part.report.message_type,
        digest=part.report.digest,
        mode=interchange.mode,
        received_at=interchange.file.arrival.received_at,
        status=judgement.verdict,
        claims=int(judgement.claims),
        error=judgement.error,
        warnings=to_json(part.report.warnings),
        transactions=transactions,
        reply=reply,
    )
