"""Route a large interchange in many commits, so that other work gets the store in between.

Its first commit accepts it and notes it as unfinished. Each further one routes a batch and moves that note on, so
whoever reads the file again can go on where another stopped.
"""

import asyncio

import structlog

from gateway.errors import GatewayError, is_outage
from gateway.market import Direction
from gateway.pipeline.correlation.router import route_new
from gateway.pipeline.intake.handover import Accepted, entries_of, partners_of
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.file_reader import set_aside_text
from gateway.pipeline.reading.prepared import Part, Prepared
from gateway.pipeline.reading.suspects import TRIES, Work
from gateway.pipeline.reading.weights import LARGE
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.states import FileStatus, Mode
from gateway.store import unfinished
from gateway.store.unfinished import Unfinished

#: Seconds without a commit, after which whoever worked on an interchange is taken for gone.
ABANDONED = 60

log = structlog.get_logger()


def is_staged(file: Prepared) -> bool:
    """Whether a file is routed in many commits. One that goes on from another cannot be read again alone, so is not."""
    is_one_received = [part.direction for part in file.parts] == [Direction.IN]
    return bool(file.archived and file.weight > LARGE and is_one_received and not file.arrival.earlier)


async def finish(context: Context, file: Prepared) -> None:
    """Route the rest of a large file's interchange, if it is unfinished.

    This is done for a duplicate too: after a crash, the file that is still at its source keeps its place in the order.
    Only an outage is raised. The file is taken already, and after any other failure a timer tries its rest.
    """
    async with context.database.read() as session:
        jobs = await unfinished.oldest_first(session)
    for job in jobs:
        if _belongs_to(job, file):
            try:
                await _route_rest(context, job, file)
            except Exception as error:
                if is_outage(error):
                    raise
                await _note_failure(context, job, error)


async def finish_abandoned(context: Context) -> None:
    """Route the rest of each large interchange that nobody works on any more.

    It is read from the archive, as its file may not come again.
    """
    async with context.database.read() as session:
        jobs = await unfinished.oldest_first(session)
    for job in jobs:
        if job.failures < TRIES and abs(context.clock() - job.touched_at) >= ABANDONED:
            try:
                await _finish_from_archive(context, job)
            except Exception as error:
                if not is_outage(error):
                    await _note_failure(context, job, error)
                raise


async def _finish_from_archive(context: Context, job: Unfinished) -> None:
    async with context.database.write(partners=()) as session:
        await unfinished.touch(session, job.seq, context.clock())
    path = await context.original(job.path)
    (file,) = await context.workers.prepare([Arrival(path, job.name, Direction.IN, "archive", job.received_at)], LARGE)
    try:
        if not _belongs_to(job, file):
            cause = file.error or "its party or the limits have changed"
            raise GatewayError(f"{job.name} is routed only up to transaction {job.done}: {cause}")
        with context.workers.reader.suspects.watching([path.name], Work.RECORDING):
            await _route_rest(context, job, file)
    finally:
        file.discard()


async def _note_failure(context: Context, job: Unfinished, error: Exception) -> None:
    """Count a failure. After the last try the file is faulty, and waits until somebody drops it in again."""
    log.error("file_unfinished", file=job.name, exc_info=error)
    async with unit_of_work(context, partners=()) as unit:
        if await unfinished.count_failure(unit.session, job.seq) == TRIES:
            reason = str(error) if isinstance(error, GatewayError) else repr(error)
            text = set_aside_text(f"only a part of its transactions is routed: {reason}")
            await unfinished.set_file_status(unit.session, job, FileStatus.FAULTY, text)
            unit.tallies[job.local, "faulty files"] += 1
            unit.log("error", "file_faulty", file=job.name, error=text)


def _belongs_to(job: Unfinished, file: Prepared) -> bool:
    whole = [(part.report.digest, part.transactions) for part in file.parts if not part.report.faults]
    return whole == [(job.digest, job.transactions)]


def _accepted(context: Context, job: Unfinished, part: Part) -> Accepted:
    envelope, directory = part.report.envelope, context.config.directory
    if envelope and (parties := directory.parties(part.direction, envelope.sender, envelope.receiver)):
        return Accepted(job.seq, envelope, parties, job.digest, Mode(job.mode), job.received_at)
    raise GatewayError(f"{job.name} is routed only up to transaction {job.done}: its party has gone")


async def _route_rest(context: Context, job: Unfinished, file: Prepared) -> None:
    (part,), end = file.parts, 0
    accepted, batches = _accepted(context, job, part), file.batches(part)
    # Waiting for the thread is also what lets other writers have their turn.
    while batch := await asyncio.to_thread(next, batches, None):
        start, end = end, end + len(batch)
        if end <= job.done:
            continue
        async with unit_of_work(context, partners_of(context, [file])) as unit:
            done = await unfinished.touch(unit.session, job.seq, unit.now)
            if done is not None and done < end:
                seqs = iter(await unit.session.allocate("transactions", end - done))
                await route_new(unit, entries_of(accepted, batch[done - start :], done, seqs))
                await unfinished.advance(unit.session, job, end)
                if job.failures >= TRIES and end == job.transactions:
                    await unfinished.set_file_status(unit.session, job, FileStatus.ACCEPTED, None)
