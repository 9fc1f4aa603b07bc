"""Take files from a transport: have them read, and record them. One commit serves many small files."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager

import structlog

from gateway.errors import is_outage
from gateway.pipeline.intake.growing import continued
from gateway.pipeline.intake.handover import partners_of
from gateway.pipeline.intake.large_files import finish, is_staged
from gateway.pipeline.intake.recording import Receipt, Recorder, not_taken
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.file_reader import set_aside_text
from gateway.pipeline.reading.prepared import Prepared
from gateway.pipeline.reading.suspects import TRIES, Work
from gateway.pipeline.reading.weights import WORTH_A_PROCESS, weight_of
from gateway.pipeline.reading.workers import PROCESSES
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit, unit_of_work
from gateway.store.sharing import share

GROUP_FILES = 500
GROUP_BYTES = 2 << 20

log = structlog.get_logger()


#: Work that must be committed together with the files, such as noting that a remote file was fetched.
Alongside = Callable[[Unit, list[Receipt]], Awaitable[None]]


async def take(context: Context, files: Sequence[tuple[Arrival, int]]) -> AsyncGenerator[list[Receipt], None]:
    """Take files, given with their weights, in order. Later groups are read while earlier ones are committed."""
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
    weight = await asyncio.to_thread(lambda: weight_of(arrival.path, arrival.path.stat().st_size))
    prepared = await context.workers.prepare([arrival], weight)
    return (await record(context, prepared, alongside))[0]


async def record(context: Context, files: list[Prepared], alongside: Alongside | None = None) -> list[Receipt]:
    try:
        for index, file in enumerate(files):
            files[index] = await continued(context, file)
        await share(context.database, context.archive, (file.archived.path for file in files if file.archived))
        heavy = [file.archived.sha256 for file in files if file.archived and file.weight >= WORTH_A_PROCESS]
        with context.workers.reader.suspects.watching(heavy, Work.RECORDING):
            receipts = await _record_safely(context, files, alongside)
            for file in filter(is_staged, files):
                await finish(context, file)
        return receipts
    finally:
        for file in files:
            file.discard()


class _Failure(Exception):
    """Recording has failed for a reason that may lie in a file, and not in the store or on the disk."""


async def _record_safely(context: Context, files: list[Prepared], alongside: Alongside | None) -> list[Receipt]:
    """Record files in one commit, or one by one if that fails. One that keeps failing is set aside as faulty."""
    if not any(file.archived for file in files):
        return [not_taken(file) for file in files]
    reason = ""
    for _ in range(TRIES if len(files) == 1 else 1):
        try:
            return await _commit(context, files, alongside)
        except _Failure as failure:
            reason = str(failure)
    if len(files) > 1:
        return [receipt for file in files for receipt in await _record_safely(context, [file], alongside)]
    (file,) = files
    file.parts, file.error = [], set_aside_text(f"the gateway failed to record it: {reason}")
    return await _commit(context, files, alongside)


async def _commit(context: Context, files: list[Prepared], alongside: Alongside | None) -> list[Receipt]:
    async with unit_of_work(context, partners_of(context, files)) as unit:
        with _blaming(files):
            receipts = await Recorder(unit).record(files)
            await unit.flush_collectors()
        if alongside:
            await alongside(unit, receipts)
    return receipts


@contextmanager
def _blaming(files: list[Prepared]) -> Iterator[None]:
    """Turn what the files' content may have caused into a _Failure."""
    try:
        yield
    except Exception as error:
        if is_outage(error) or not any(file.parts for file in files):
            raise
        log.exception("file_failed", file=files[0].arrival.name, files=len(files))
        raise _Failure(repr(error)) from None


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
