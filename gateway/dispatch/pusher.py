"""Push a queue's items to a target, by the same leases as a handler that pulls.

Items are leased ahead and acknowledged in batches, while the runs go on beside those commits. How far ahead follows
from how fast the target has just been, so nothing is held back for a slow one.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial

from gateway.dispatch.lineup import Lineup, OpenRun
from gateway.dispatch.queues import Queue
from gateway.dispatch.target import DONE, Delivered, Failed, Parcel, Result, Stage, Target, Unreachable
from gateway.errors import Conflict, GatewayError, InputError, StoreError
from gateway.explanations import Sentence
from gateway.pipeline.intake.recording import Receipt
from gateway.pipeline.intake.submitting import submit
from gateway.pipeline.runtime.signals import wait
from gateway.pipeline.runtime.unit import Unit
from gateway.states import Mode

#: A lease outlasts the time-out by this much, for the wait before the start and for the commit.
MARGIN = 10
#: An item that has not been started so long after its lease goes back to the queue.
HOLD_SECONDS = 3.0
#: How soon a free slot is offered a new item while others are busy.
LOOK_SECONDS = 0.1
#: Twice as many items are held as were finished in this time, up to the most.
PACE_SECONDS, MOST_HELD = 0.25, 1000
#: The most that the items held may weigh as they are stored, beyond one for each slot.
MOST_WEIGHT = 4 << 20


class Pusher:
    """Leases a queue's items, delivers them to a target, and stores how each went."""

    def __init__(self, queue: Queue, target: Target) -> None:
        self.queue, self.target = queue, target
        self._lineup = Lineup()
        self._runs: set[asyncio.Task[None]] = set()
        self._filling: asyncio.Task[bool] | None = None
        #: Set when the runs will soon be out of work.
        self._running_low = asyncio.Event()
        #: When batches were acknowledged lately, and their sizes.
        self._finished: deque[tuple[float, int]] = deque()
        self._window = queue.settings.concurrency
        self._is_down = False

    async def step(self) -> float | None:
        """Lease what there is room for, and store what is done. Raises while the target is down."""
        if not self._lineup.results:
            self._lineup.is_halted = False
        self._running_low.clear()
        # Shielded, as a lease that is committed and forgotten would have to run out.
        self._filling = asyncio.create_task(self._fill())
        has_more = await asyncio.shield(self._filling)
        if not self._lineup.held:
            return 0 if has_more else None
        if self._is_down and self._runs and not self._lineup.results:
            # A pass that ends counts as healthy, so after an outage it lasts until a delivery has shown how things are.
            await asyncio.wait(self._runs, return_when=asyncio.FIRST_COMPLETED)
        elif self._runs and not (has_more and self._free_slots):
            await wait(self._running_low, LOOK_SECONDS)
        await self._settle()
        return 0

    async def close(self) -> None:
        """Give back what is not finished, so that the next start need not wait for the leases to run out."""
        self._lineup.is_halted = True
        for task in self._runs:
            task.cancel()
        await asyncio.gather(*self._runs, *filter(None, [self._filling]), return_exceptions=True)
        with suppress(GatewayError):
            await self._settle()
        await self.target.close()

    @property
    def _free_slots(self) -> int:
        return self.queue.settings.concurrency - len(self._runs)

    async def _fill(self) -> bool:
        """Lease items if a slot is idle or half of the window is free. Returns whether the queue may have more."""
        lineup = self._lineup
        self._start_runs()
        if lineup.waiting and not await self.queue.still_wants(next(iter(lineup.waiting.values())).item.lease):
            lineup.give_up(lambda _: True)
        self._window = self._paced_window()
        room, idle = self._window - lineup.unfinished, self._free_slots
        weight = MOST_WEIGHT - sum(parcel.item.weight for parcel in lineup.held.values())
        is_due = idle or (room >= self._window / 2 and weight >= MOST_WEIGHT / 2)
        if lineup.is_halted or not is_due or not await self.queue.has_work():
            return False
        seconds = self.queue.settings.timeout + MARGIN
        leased = await self.queue.lease_ahead(max(room, idle), idle, weight, seconds, lineup.held.keys())
        parcels: dict[int, Parcel] = {}
        now = time.monotonic()
        for item in leased:
            parcels[item.row.seq] = Parcel(item, [parcels[seq] for seq in item.after or ()], now)
        lineup.add(list(parcels.values()))
        self._start_runs()
        if not leased:
            # They were all blocked, or another node is just taking them.
            await asyncio.sleep(0.001)
        return True

    def _paced_window(self) -> int:
        """How many unfinished items to hold."""
        while self._finished and self._finished[0][0] < time.monotonic() - PACE_SECONDS:
            self._finished.popleft()
        return max(self.queue.settings.concurrency, min(2 * sum(count for _, count in self._finished), MOST_HELD))

    def _start_runs(self) -> None:
        """Share the items that may go among the free slots."""
        lineup, target = self._lineup, self.target
        while self._free_slots and lineup.waiting:
            share = min(target.run_length, math.ceil(lineup.unfinished / self.queue.settings.concurrency))
            if not (parcels := lineup.take(share, target.keeps_order, time.monotonic() - HOLD_SECONDS)):
                break
            run = OpenRun(lineup, parcels, self._start_runs)
            task = asyncio.create_task(self._deliver(run))
            task.add_done_callback(partial(self._end_run, run))
            self._runs.add(task)

    async def _deliver(self, run: OpenRun) -> None:
        timeout = self.queue.settings.timeout
        try:
            async with asyncio.timeout(timeout):
                await self.target.deliver(run)
        except Exception as error:
            failure = Failed(f"no answer within {timeout:g} seconds") if isinstance(error, TimeoutError) else error
            if parcels := run.parcels():
                run.report(parcels[0], failure)

    def _end_run(self, run: OpenRun, task: asyncio.Task[None]) -> None:
        self._runs.remove(task)
        self._lineup.let_wait(run.parcels())
        self._start_runs()
        if (
            not self._runs
            or self._lineup.is_halted
            or self._lineup.unfinished <= self._window / 2
            or (self._free_slots and not self._lineup.waiting)
        ):
            self._running_low.set()

    async def _settle(self) -> None:
        """Store the results so far. One is forgotten only then, so that no item is delivered again for a busy store."""
        lineup, too_old = self._lineup, time.monotonic() - HOLD_SECONDS
        lineup.give_up(lambda parcel: lineup.is_halted or parcel.leased_at < too_old)
        if not (results := dict(lineup.results)):
            return
        done = [parcel for parcel, result in results.items() if result == DONE]
        untried = [parcel for parcel, result in results.items() if result is None or isinstance(result, Unreachable)]
        if done or untried:
            leases = [parcel.item.lease for parcel in done], [parcel.item.lease for parcel in untried]
            if not await self.queue.settle(*leases, wake=max(self._window, 2 * len(done))):
                # The queue was purged or moved, or we were away for too long.
                lineup.give_up(lambda _: True)
            lineup.forget(done + untried)
        for parcel, result in results.items():
            if result is not None and parcel in lineup.results:
                parcel.stage = Stage.PASSED if await self._settle_one(parcel, result) else Stage.STOPPED
                lineup.forget([parcel])
        self._finished.append((time.monotonic(), len(done)))
        outage = next((result for result in results.values() if isinstance(result, Unreachable)), None)
        if outage or any(result is not None for result in results.values()):
            self._is_down = outage is not None
        if outage:
            self._finished.clear()
            raise outage

    async def _settle_one(self, parcel: Parcel, result: Result) -> bool:
        """Store a failure, a rejection or a reply. Returns whether the item is finished."""
        lease = parcel.item.lease
        # If the lease is lost, the item is someone else's now.
        with suppress(Conflict):
            if isinstance(result, Failed):
                is_longer = result.at_least > self.queue.settings.pause_after(parcel.item.row.attempts)
                pause = result.at_least if is_longer else result.retry_after
                await self.queue.fail([lease], str(result), pause, result.patient)
            elif isinstance(result, Exception):
                await self.queue.fail([lease], repr(result))
            else:
                try:
                    await self._finish(lease, result, parcel.item.mode == Mode.SHADOW)
                    return True
                except StoreError:
                    raise
                except GatewayError as refusal:
                    await self.queue.fail([lease], str(refusal))
        return False

    async def _finish(self, lease: str, result: Delivered, shadow: bool) -> None:
        async def together(unit: Unit, receipts: list[Receipt]) -> None:
            if error := receipts[0].error:
                raise InputError(f"what the handler submitted cannot be sent: {error}")
            await self.queue.acknowledge_in(unit, [lease])

        async def content() -> AsyncIterator[bytes]:
            yield result.submitted

        if result.rejection:
            await self.queue.reject(lease, result.rejection, Sentence("clearing.queue_handler", queue=self.queue.name))
        else:
            channel = f"handler {self.queue.name}"
            await submit(self.queue.context, content(), "reply.txt", channel, alongside=together, shadow=shadow)
