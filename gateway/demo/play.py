"""Play the past on a clock of our own, and then go on in real time beside the daemon."""

import asyncio
import time
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from random import Random

import structlog

from gateway.admin.imports import import_objects
from gateway.config import Home
from gateway.daemon import run_daemon, run_once
from gateway.demo import market, story
from gateway.demo.actors import CLERK, Actors
from gateway.demo.messages import File, Writer
from gateway.errors import GatewayError
from gateway.objects.file import read_objects
from gateway.pipeline.runtime.context import Context, open_context
from gateway.times import german

SEED = 55001
HOURS = 48
#: Seconds between two rounds of live traffic.
TRICKLE = 8.0
VALUES_AT = 6
#: So many hours ago, a file of ours found its name taken in the outbox.
PARKED_HOURS_AGO = 6

log = structlog.get_logger()


class DemoClock:
    """A clock that stands at `instant`, or runs in real time if that is None."""

    def __init__(self, instant: float | None = None) -> None:
        self.instant = instant

    def __call__(self) -> float:
        return time.time() if self.instant is None else self.instant


class Demo:
    """Makes the demo's traffic: first that of the past, then a trickle in real time."""

    def __init__(self, context: Context, clock: DemoClock) -> None:
        self._context, self._clock, self._random, self._writer = context, clock, Random(SEED), Writer(clock)
        self._actors = Actors(context, self._writer, self._random)
        self._values_until: date | None = None

    async def play_past(self, now: float) -> None:
        self._clock.instant = now - (HOURS + 1) * 3600
        path = self._context.home.root / "objects.csv"
        path.write_text(market.objects_file(), "utf-8")
        await import_objects(self._context, read_objects(path), CLERK, path.name)
        for hours_ago in range(HOURS, -1, -1):
            self._clock.instant = now - hours_ago * 3600
            busy = 7 <= german(self._clock()).hour < 18
            self._drop(story.episodes(self._writer, hours_ago, self._yesterday))
            await self._round(self._random.randint(2, 3) if busy else 1, 4 if busy else 2)
            await run_once(self._context)
            await self._actors.clerk(hours_ago)
            if hours_ago == PARKED_HOURS_AGO:
                await self._park(story.blocked_file(self._writer))

    async def trickle(self) -> None:
        while True:
            try:
                await self._round(1, 2)
            except GatewayError as error:
                log.warning("demo_round_failed", error=str(error))
            await asyncio.sleep(TRICKLE)

    @property
    def _yesterday(self) -> date:
        return german(self._clock()).date() - timedelta(days=1)

    async def _park(self, file: File) -> None:
        """The obstacle is gone afterwards, so that a visitor's retry works."""
        obstacle = self._context.home.outbox / market.OTHER_GAS_GRID.id / file.name
        obstacle.mkdir(parents=True)
        self._drop([file])
        await run_once(self._context)
        obstacle.rmdir()

    async def _round(self, files: int, most: int) -> None:
        self._drop([*await self._actors.reply(), *await self._actors.handle()])
        self._drop(story.everyday(self._writer, self._random, most) for _ in range(files))
        if german(self._clock()).hour >= VALUES_AT and self._values_until != self._yesterday:
            self._values_until = self._yesterday
            self._drop([story.daily_values(self._writer, self._yesterday)])

    def _drop(self, files: Iterable[File]) -> None:
        home = self._context.home
        for file in files:
            folder = home.submit if file.ours else home.inbox
            (folder / ".writing").write_bytes(file.content)
            (folder / ".writing").rename(folder / file.name)


async def run_demo(home: Home, ready: Callable[[], None]) -> None:
    """Play the past, and then run the daemon with live traffic until a signal ends it.

    `ready` is called once it listens.
    """
    clock = DemoClock()
    async with open_context(home, clock=clock) as context:
        demo = Demo(context, clock)
        await demo.play_past(time.time())
        clock.instant = None

        async def accompany() -> None:
            await _listening(context.config.http.host, context.config.http.port)
            ready()
            await demo.trickle()

        tasks = [asyncio.create_task(run_daemon(context)), asyncio.create_task(accompany())]
        try:
            await next(asyncio.as_completed(tasks))
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)


async def _listening(host: str, port: int) -> None:
    while True:
        try:
            _, connection = await asyncio.open_connection(host, port)
        except OSError:
            await asyncio.sleep(0.05)
        else:
            connection.close()
            return
