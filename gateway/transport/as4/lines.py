"""Send to any number of partners side by side.

Each pair of one of our parties and a partner has a line of its own, and a task for as long as a file in it is due. So
a partner that is down, or a party whose certificate has expired, holds up no other.
"""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NamedTuple

import structlog

from gateway.as4.errors import As4Error
from gateway.errors import GatewayError, StoreError
from gateway.pipeline.outbound.parking import FileRefused
from gateway.pipeline.outbound.sending import Backoff, Sender
from gateway.pipeline.outbound.ways import Way, waiting_lines
from gateway.pipeline.runtime.supervisor import MAX_PAUSE, Health, Supervisor
from gateway.store import as4
from gateway.store.outbound import Line
from gateway.transport.as4.client import Client
from gateway.transport.as4.partners import WAITS
from gateway.transport.as4.station import Station

#: How many lines are served at a time.
AT_ONCE = 100
#: Stands for our party in the key of the task that confirms a partner's path switches.
_SIGNALS = ""

log = structlog.get_logger()


class _Setback(NamedTuple):
    """Why the confirmation of a path switch has not left, and when to try again."""

    failures: int = 0
    refusals: int = 0
    next_at: float = 0.0
    error: str = ""


def _lacks_certificate(line: Line) -> bool:
    return (line.error or "").startswith(WAITS)


async def send_line(station: Station, client: Client, line: Line, at_once: bool) -> None:
    backoff = Backoff(station.settings.max_backoff)
    await Sender(station.context, Way.AS4, [line.partner], client.send_file, backoff, [line.local]).step(at_once)


class Lines:
    """Starts a task for each line that is due, and shows the partners that fail as `as4 <MP-ID>` in the status."""

    def __init__(self, station: Station, client: Client, supervisor: Supervisor) -> None:
        self._station, self._context, self._client, self._supervisor = station, station.context, client, supervisor
        self._tasks: dict[tuple[str, str], asyncio.Task[None]] = {}
        self._setbacks: dict[str, _Setback] = {}
        self._listed = {partner.id for partner in self._context.config.partner if partner.as4}
        self._failing: dict[str, str] = {}
        #: The errors of lines that could not be noted with a file, such as those of the store.
        self._faults: dict[tuple[str, str], str] = {}
        #: The lines whose first file has failed without being refused, and those that need not wait for their pause.
        self._held_up: list[Line] = []
        self._hurried: set[tuple[str, str]] = set()
        for partner in self._listed:
            self._health_of(partner)

    def details(self) -> dict[str, object]:
        waiting = {line.partner for line in self._held_up if _lacks_certificate(line)}
        return {"failing_partners": len(self._failing), "partners_without_certificate": len(waiting)}

    def hurry(self) -> None:
        """Try the lines that are held up without their pause, as a certificate or an address has changed."""
        self._hurried |= {line.key for line in self._held_up}
        self._context.signals.send("outbound")

    async def step(self) -> None:
        if self._context.config.replies.shadow:
            return
        lines = await waiting_lines(self._context, Way.AS4)
        async with self._context.database.glance() as session:
            owed = await as4.owed_signals(session)
        backoff, now = Backoff(self._station.settings.max_backoff), self._context.clock()
        self._held_up = [line for line in lines if line.error and (_lacks_certificate(line) or not line.refusals)]
        self._hurried &= {line.key for line in self._held_up}
        # Lines that have failed less often go first, so that partners that are down cannot take all turns.
        for line in sorted(lines, key=lambda line: line.attempts):
            at_once = line.key in self._hurried
            if at_once or backoff.is_over(line.next_at, now):
                self._start(line.key, partial(send_line, self._station, self._client, line, at_once))
        self._setbacks = {partner: self._setbacks.get(partner, _Setback()) for partner in owed}
        for partner, setback in self._setbacks.items():
            if backoff.is_over(setback.next_at, now):
                self._start((_SIGNALS, partner), partial(self._send_signals, partner, setback, backoff))
        errors = {partner: setback.error for partner, setback in self._setbacks.items() if setback.error}
        errors |= {line.partner: line.error for line in lines if line.error}
        self._show(errors | {partner: fault for (_, partner), fault in self._faults.items()})

    async def aclose(self) -> None:
        tasks = list(self._tasks.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _start(self, key: tuple[str, str], work: Callable[[], Awaitable[None]]) -> None:
        if key not in self._tasks and len(self._tasks) < AT_ONCE:
            self._hurried.discard(key)
            self._tasks[key] = asyncio.create_task(self._run(key, work), name=f"as4 {key[1]}")

    async def _run(self, key: tuple[str, str], work: Callable[[], Awaitable[None]]) -> None:
        try:
            await self._supervisor.leading(work)()
        except Exception as error:
            # Any other error is noted with the file, which also has the pause.
            if isinstance(error, StoreError) or not isinstance(error, GatewayError):
                self._faults[key] = str(error) if isinstance(error, StoreError) else repr(error)
                log.error(
                    "not_sent", partner=key[1], error=self._faults[key], exc_info=not isinstance(error, StoreError)
                )
                await asyncio.sleep(MAX_PAUSE)
        finally:
            self._faults.pop(key, None)
            del self._tasks[key]
        self._context.signals.send("outbound")

    async def _send_signals(self, partner: str, setback: _Setback, backoff: Backoff) -> None:
        try:
            await self._client.send_signals(partner, setback.refusals + 1 >= self._context.config.outbound.refusals)
        except GatewayError as error:
            failures, refusals = setback.failures + 1, setback.refusals + isinstance(error, As4Error | FileRefused)
            next_at = self._context.clock() + backoff.pause(failures, error)
            self._setbacks[partner] = _Setback(failures, refusals, next_at, str(error))

    def _show(self, errors: dict[str, str]) -> None:
        """Bring the partners' health up to date. One without `[partner.as4]` is shown only while it fails."""
        for partner in {*self._listed, *self._failing, *errors}:
            health, error = self._health_of(partner), errors.get(partner)
            if error and error != health.error:
                log.error("task_failed", task=f"as4 {partner}", error=error)
            elif health.error and not error:
                log.info("task_recovered", task=f"as4 {partner}")
            health.error = error
            if error is None:
                health.last_pass = self._context.clock()
                if partner not in self._listed:
                    del self._supervisor.health[f"as4 {partner}"]
        self._failing = errors

    def _health_of(self, partner: str) -> Health:
        return self._supervisor.health.setdefault(f"as4 {partner}", Health(transport=True, vital=False))
