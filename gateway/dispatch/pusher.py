"""Push a queue's items to a target, by the same leases as a handler that pulls."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

from gateway.dispatch.queues import Queue
from gateway.dispatch.target import Delivered, Failed, Item, Target, Unreachable
from gateway.errors import Conflict, GatewayError, InputError, StoreError
from gateway.explanations import Sentence
from gateway.pipeline.intake.recording import Receipt
from gateway.pipeline.intake.submitting import submit
from gateway.pipeline.runtime.unit import Unit
from gateway.states import Mode

#: A lease outlasts the time-out by this much, for the commit.
MARGIN = 10
#: How soon a free slot is offered a new item while others are busy.
LOOK_SECONDS = 0.1


class Pusher:
    """Leases a queue's items, delivers them to a target, and stores how each went."""

    def __init__(self, queue: Queue, target: Target) -> None:
        self.queue, self.target = queue, target
        self._running: dict[asyncio.Task[Delivered], Item] = {}
        self._is_down = False

    async def step(self) -> float | None:
        """Fill the free slots and settle what is done. Raises while the target is down."""
        settings = self.queue.settings
        if free := settings.concurrency - len(self._running):
            for item in await self.queue.lease(free, seconds=settings.timeout + MARGIN):
                self._running[asyncio.create_task(self._deliver(item))] = item
        if not self._running:
            return None
        # A pass that ends counts as healthy, so after an outage it lasts until a delivery has shown how things are.
        patience = None if self._is_down else LOOK_SECONDS
        done, _ = await asyncio.wait(self._running, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
        if done:
            # Those that finish in the same instant share a commit.
            await asyncio.sleep(0.001)
            await self._settle([task for task in self._running if task.done()])
        return 0

    async def close(self) -> None:
        """Give back what is under way, so that the next start need not wait for the leases to run out."""
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)
        with suppress(GatewayError):
            await self._settle(list(self._running))
        await self.target.close()

    async def _deliver(self, item: Item) -> Delivered:
        try:
            async with asyncio.timeout(self.queue.settings.timeout):
                return await self.target.deliver(item)
        except TimeoutError:
            raise Failed(f"no answer within {self.queue.settings.timeout:g} seconds") from None

    async def _settle(self, tasks: list[asyncio.Task[Delivered]]) -> None:
        """Store the results of finished deliveries.

        A task is forgotten only once its result is stored, so that none is delivered again for a busy store.
        """
        plain = [
            task for task in tasks if not task.cancelled() and not task.exception() and task.result() == Delivered()
        ]
        if plain:
            with suppress(Conflict):
                await self.queue.acknowledge([self._running[task]["lease"] for task in plain])
                for task in plain:
                    del self._running[task]
        outage = None
        for task in (task for task in tasks if task in self._running):
            # If the lease is lost, the item is someone else's now.
            with suppress(Conflict):
                await self._settle_one(task, self._running[task]["lease"])
            del self._running[task]
            if not task.cancelled() and isinstance(task.exception(), Unreachable):
                outage = task.exception()
        self._is_down = outage is not None
        if outage:
            raise outage

    async def _settle_one(self, task: asyncio.Task[Delivered], lease: str) -> None:
        if task.cancelled() or isinstance(task.exception(), Unreachable):
            await self.queue.release([lease])
        elif isinstance(error := task.exception(), Failed):
            is_longer = error.at_least > self.queue.settings.pause_after(self._running[task]["attempt"])
            await self.queue.fail(
                [lease], str(error), error.at_least if is_longer else error.retry_after, error.patient
            )
        elif error:
            await self.queue.fail([lease], repr(error))
        else:
            try:
                await self._finish(lease, task.result(), self._running[task].get("mode") == Mode.SHADOW)
            except StoreError:
                raise
            except GatewayError as refusal:
                await self.queue.fail([lease], str(refusal))

    async def _finish(self, lease: str, result: Delivered, shadow: bool) -> None:
        async def together(unit: Unit, receipts: list[Receipt]) -> None:
            if error := receipts[0].error:
                raise InputError(f"what the handler submitted cannot be sent: {error}")
            await self.queue.acknowledge_in(unit, [lease])

        async def content() -> AsyncIterator[bytes]:
            yield result.submitted

        if result.rejection:
            await self.queue.reject(lease, result.rejection, Sentence("clearing.queue_handler", queue=self.queue.name))
        elif result.submitted:
            channel = f"handler {self.queue.name}"
            await submit(self.queue.context, content(), "reply.txt", channel, alongside=together, shadow=shadow)
        else:
            await self.queue.acknowledge([lease])
