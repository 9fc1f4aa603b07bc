"""Background tasks that outlive their errors, and say how they are."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

import structlog

from gateway.errors import GatewayError
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.signals import wait
from gateway.times import rfc3339

MAX_PAUSE = 10.0
#: How often a node that does not lead looks whether it does now.
STANDBY = 1.0
#: The rest of a sender. Under a stream of single messages, their replies gather meanwhile and share one pass.
GATHER = 0.1

#: One pass of a task. It may return how soon it wants the next.
Step = Callable[[], Awaitable[float | None]]
#: How long to wait after so many failures in a row, of which this was the last.
Pause = Callable[[int, Exception], float]

log = structlog.get_logger()


@dataclass(slots=True)
class Health:
    """How a background task is doing: its last good pass and its current error."""

    #: A transport moves files; anything else is a task.
    transport: bool
    #: Whether the gateway cannot do its job while this fails. A partner's server that is down is not vital.
    vital: bool
    details: Callable[[], dict[str, object]] = field(default=dict)
    last_pass: float | None = None
    error: str | None = None
    #: Says what is wrong with a pass that does not end, and so cannot fail.
    trouble: Callable[[], str | None] = field(default=lambda: None)

    @property
    def problem(self) -> str | None:
        return self.trouble() or self.error

    def view(self) -> dict[str, object]:
        return {
            "healthy": self.problem is None,
            "last_pass": rfc3339(self.last_pass),
            "error": self.problem,
            **self.details(),
        }


def _doubling(longest: float) -> Pause:
    return lambda failures, _error: min(0.25 * 2.0 ** min(failures, 20), longest)


class Supervisor:
    """Runs background tasks in loops, tries them again after errors, and keeps their health."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._tasks: list[asyncio.Task[None]] = []
        self.health: dict[str, Health] = {}

    def start(
        self,
        name: str,
        step: Step,
        interval: float,
        health: Health | None = None,
        topic: str = "",
        pause: Pause | None = None,
        rest: float = 0.0,
    ) -> None:
        """Run `step` every `interval` seconds, and sooner on a signal, but with at least `rest` between two passes."""
        health = self.health[name] = health or Health(transport=False, vital=True)
        pause = pause or _doubling(MAX_PAUSE if health.vital else max(interval, MAX_PAUSE))
        self._tasks.append(
            asyncio.create_task(self._run(name, step, interval, health, topic or name, pause, rest), name=name)
        )

    def leading(self, step: Step) -> Step:
        """Wrap a step so that only the leading node runs it. It is cut short if this node loses the lead."""

        async def guarded() -> float | None:
            if (lost := self._context.database.reign()) is None:
                return STANDBY
            work, loss = asyncio.ensure_future(step()), asyncio.ensure_future(lost.wait())
            try:
                await asyncio.wait((work, loss), return_when=asyncio.FIRST_COMPLETED)
                return work.result() if work.done() else STANDBY
            finally:
                work.cancel()
                loss.cancel()
                await asyncio.gather(work, return_exceptions=True)

        return guarded if self._context.database.shared else step

    def views(self, transport: bool) -> dict[str, dict[str, object]]:
        return {name: health.view() for name, health in self.health.items() if health.transport == transport}

    @property
    def failing(self) -> list[str]:
        return [name for name, health in self.health.items() if health.vital and health.problem]

    async def stop(self) -> None:
        """Cancel all tasks and wait for them to end.

        Any step may be cancelled at any await: its database transaction rolls back, and it is done again later.
        """
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _run(
        self, name: str, step: Step, interval: float, health: Health, topic: str, pause: Pause, rest: float
    ) -> None:
        failures = 0
        while True:
            woken = self._context.signals.watch(topic)
            try:
                sooner = await step()
            except Exception as error:
                text = str(error) if isinstance(error, GatewayError | OSError) else repr(error)
                if text != health.error:
                    unexpected = not isinstance(error, GatewayError | OSError)
                    log.error("task_failed", task=name, error=text, exc_info=unexpected)
                health.error, failures = text, failures + 1
                await asyncio.sleep(pause(failures, error))
                continue
            if health.error:
                log.info("task_recovered", task=name)
            health.error, health.last_pass, failures = None, self._context.clock(), 0
            if rest:
                await asyncio.sleep(rest)
            await wait(woken, interval if sooner is None else min(sooner, interval))
