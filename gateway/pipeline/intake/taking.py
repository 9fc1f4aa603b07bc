"""Take files from a transport: have them read, and record them. One commit serves many small files."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator, Sequence

import structlog

from gateway.errors import GatewayError
from gateway.pipeline.intake.handover import partners_of
from gateway.pipeline.intake.large_files import finish, is_staged
from gateway.pipeline.intake.recording import Receipt, Recorder, not_taken
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.prepared import Prepared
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
    """Route the rest of a large file, and only log a fault of ours.

    The file is taken already, and a timer tries its rest again and again.
    """
    try:
        await finish(context, file)
    except (GatewayError, OSError, MemoryError):
        raise
    except Exception:
        log.exception("file_unfinished", file=file.arrival.name)


async def _record_safely(context: Context, files: list[Prepared], alongside: Alongside | None) -> list[Receipt]:
    """Record files in one commit, or one by one if that fails.

    A file that trips over a fault of ours is kept as faulty, so that it holds up no other.
    """
    if not any(file.archived for file in files):
        return [not_taken(file) for file in files]
    try:
        async with unit_of_work(context, partners_of(context, files)) as unit:
            receipts = await Recorder(unit).record(files)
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
