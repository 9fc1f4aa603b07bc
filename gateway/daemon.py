"""Wire a running gateway together."""

import asyncio
import fcntl
import os
import signal
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import AsyncExitStack, contextmanager
from functools import partial

import structlog

from gateway.admin.configuration import note_configuration
from gateway.admin.retention import apply_retention, trim_cache
from gateway.config import Home
from gateway.dispatch.service import deliver_all, pushing
from gateway.errors import Conflict
from gateway.market import Direction
from gateway.pipeline.correlation.clearing import retry_marked, send_rejections
from gateway.pipeline.correlation.deadlines import raise_deadlines
from gateway.pipeline.correlation.differences import list_differences
from gateway.pipeline.correlation.due_values.overdue import report_missing_values
from gateway.pipeline.intake.held import settle_held
from gateway.pipeline.intake.large_files import finish_abandoned
from gateway.pipeline.intake.own_parties import send_to_own_parties
from gateway.pipeline.intake.taking import take
from gateway.pipeline.outbound.folders import send_to_folders
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.supervisor import GATHER, Health, Step, Supervisor
from gateway.threads import Shares
from gateway.transport.folder import Folder
from gateway.transport.sftp.service import push_once, sftp_channels
from gateway.work.marking import sweep_marks

TICK = 1.0

log = structlog.get_logger()


@contextmanager
def exclusive(home: Home) -> Iterator[None]:
    """Hold the lock that allows only one gateway on a home.

    The system drops the lock with the process, however that ends.
    """
    home.create()
    with (home.var / "daemon.lock").open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.seek(0)
            raise Conflict(
                f"another gateway (process {file.read().strip()}) is already running on {home.root}"
            ) from None
        file.truncate(0)
        print(os.getpid(), file=file, flush=True)
        yield


async def run_once(context: Context) -> None:
    await _prepare(context)
    for name, folder in _folders(context).items():
        await folder.drain()
        for problem in folder.problems:
            log.error("file_left", folder=name, error=problem)
    # Beside running nodes, the timers and the sending are their leader's.
    async with context.database.lead_once() as leads:
        if not leads:
            await deliver_all(context)
            return
        await send_to_own_parties(context, at_once=True)
        # What a timer or a handler sends to one of our own parties is new work for that party's.
        while True:
            for step in _timers(context, context.clock).values():
                await step()
            await deliver_all(context)
            if not await send_to_own_parties(context, at_once=True):
                break
        await _send_once(context)


async def _send_once(context: Context) -> None:
    await send_to_folders(context)
    await push_once(context)
    if context.config.as4:
        from gateway.transport.as4.service import send_once

        await send_once(context)


async def _send_within(context: Context) -> None:
    await send_to_own_parties(context)


def _timers(context: Context, read_until: Callable[[], float | None]) -> dict[str, Step]:
    """The steps that the clock sets off, by name.

    Each is a task of its own, so that a long one cannot delay a rejection.
    """

    def bounded(work: Callable[[Context, float], Awaitable[None]]) -> Step:
        async def step() -> None:
            # Nothing is called late or missing beyond the time that the folders are read to.
            if (until := read_until()) is not None:
                await work(context, until)

        return step

    return {
        "unfinished files": partial(finish_abandoned, context),
        "clearing": partial(retry_marked, context),
        "rejections": partial(send_rejections, context),
        "held interchanges": partial(settle_held, context),
        "deadlines": bounded(raise_deadlines),
        "missing values": bounded(report_missing_values),
        "differences": partial(list_differences, context),
        "retention": partial(apply_retention, context),
    }


def _read_until(folders: Iterable[Folder]) -> float | None:
    times = [folder.read_until for folder in folders]
    return None if None in times else min(filter(None, times))


async def run_daemon(
    context: Context, stop: asyncio.Event | None = None, listening: Callable[[str], None] = lambda _address: None
) -> None:
    """Run until `stop` is set, or else until a signal comes. `listening` is told the console's address."""
    # Imported late: `run --once` needs no web server.
    from gateway.web.server import serve

    stop = stop or _on_signals()
    await _prepare(context)
    context.database.join(context.signals.send)
    supervisor = Supervisor(context)
    async with AsyncExitStack() as stack:
        address = await stack.enter_async_context(serve(context, supervisor))
        folders = _folders(context)
        for name, folder in folders.items():
            stack.callback(folder.close)
            _watch(context, supervisor, name, folder)
        if context.config.as4:
            from gateway.transport.as4.service import running

            await stack.enter_async_context(running(context, supervisor))
        stack.enter_context(sftp_channels(context, supervisor))
        await stack.enter_async_context(pushing(context, supervisor))
        stack.push_async_callback(supervisor.stop)
        supervisor.start(
            "outbox",
            supervisor.leading(partial(send_to_folders, context)),
            TICK,
            Health(transport=True, vital=True, trouble=context.outbox_shares.trouble),
            "outbound",
            rest=GATHER,
        )
        supervisor.start("own parties", supervisor.leading(partial(_send_within, context)), TICK, topic="outbound own")
        for name, step in _timers(context, partial(_read_until, folders.values())).items():
            supervisor.start(name, supervisor.leading(step), TICK)
        _watch_archive(context, supervisor)
        supervisor.start("store", context.database.maintain, 5)
        supervisor.start("cache", partial(trim_cache, context), 3600)
        supervisor.start(
            "work list", supervisor.leading(partial(sweep_marks, context)), 3600, Health(transport=False, vital=False)
        )
        _notify(context, supervisor)
        log.info("started", address=address, home=str(context.home.root), shadow=context.config.replies.shadow)
        listening(address)
        await stop.wait()
        log.info("stopping")
    log.info("stopped")


def _notify(context: Context, supervisor: Supervisor) -> None:
    if context.config.mail:
        from gateway.mail.notifier import INTERVAL, TASK, Notifier

        notifier = Notifier(context, context.config.mail, supervisor.health)
        supervisor.start(TASK, notifier.step, INTERVAL, Health(transport=False, vital=False), pause=lambda *_: INTERVAL)


async def _prepare(context: Context) -> None:
    context.archive.clear_scratch()
    await note_configuration(context)
    await retry_marked(context)


def _on_signals() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


def _folders(context: Context) -> dict[str, Folder]:
    """The folders that files are taken from, by name.

    Our own messages come first, as what is in the inbox may answer them.
    """
    common = (context.config.inbox, context.clock, partial(take, context), context.home.var)
    return {
        "submit": Folder(context.home.submit, Direction.OUT, *common),
        "inbox": Folder(context.home.inbox, Direction.IN, *common),
    }


def _watch(context: Context, supervisor: Supervisor, name: str, folder: Folder) -> None:
    loop = asyncio.get_running_loop()

    def wake() -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(context.signals.send, name)

    async def scan() -> float | None:
        await folder.watch(wake)
        return await folder.scan(large=False)

    async def sweep() -> None:
        if await folder.sweep(is_ours=not settings.shared or context.database.reign() is not None):
            context.signals.send(name)

    def details() -> dict[str, object]:
        return {"waiting": folder.waiting, "stuck": folder.problems[:10]}

    health = Health(transport=True, vital=True, details=details, trouble=folder.shares.trouble)
    settings = context.config.inbox
    for task, step, its_health in (
        (name, scan, health),
        (f"{name}, large files", partial(folder.scan, large=True), None),
    ):
        supervisor.start(task, supervisor.leading(step) if settings.shared else step, settings.scan, its_health)
    # A node that no longer leads may still hold files that it took.
    supervisor.start(f"{name}, taken files", sweep, settings.scan)


def _watch_archive(context: Context, supervisor: Supervisor) -> None:
    """Report an archive on a share that hangs. Whatever needs it waits meanwhile, and could not say why."""
    shares, root = Shares(context.config.inbox.timeout), context.archive.root

    async def look() -> None:
        await shares.call(root, root.exists)

    supervisor.start(
        "archive", look, context.config.inbox.scan, Health(transport=False, vital=True, trouble=shares.trouble)
    )
