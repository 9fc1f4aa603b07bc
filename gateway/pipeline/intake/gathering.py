"""Take small files that arrive at the same time in one commit, though each has a caller who waits for it."""

import asyncio
from dataclasses import dataclass

from gateway.errors import GatewayError
from gateway.pipeline.intake.recording import Receipt
from gateway.pipeline.intake.taking import Alongside, record, take_one
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.weights import WORTH_A_PROCESS
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit


@dataclass(slots=True, eq=False)
class _Caller:
    arrival: Arrival
    weight: int
    alongside: Alongside
    #: Set once its file is committed.
    receipt: Receipt | None = None


class Gathering:
    """Whoever has the turn takes the files of all who wait. So nobody waits for a group to fill."""

    def __init__(self, context: Context) -> None:
        self._context, self._turn = context, asyncio.Lock()
        self._waiting: list[_Caller] = []

    async def take(self, arrival: Arrival, weight: int, alongside: Alongside) -> Receipt:
        """As `take_one`. If a group fails, each file is taken alone, so that a failure reaches only its own caller.

        That may repeat a file that was committed after all, which `alongside` has to notice.
        """
        caller = _Caller(arrival, weight, alongside)
        if weight < WORTH_A_PROCESS:
            self._waiting.append(caller)
            try:
                async with self._turn:
                    if caller in self._waiting:
                        await self._take_group(caller)
            finally:
                if caller in self._waiting:
                    self._waiting.remove(caller)
        return caller.receipt or await take_one(self._context, arrival, alongside)

    async def _take_group(self, leader: _Caller) -> None:
        group, self._waiting = self._waiting, []
        by_path = {caller.arrival.path: caller for caller in group}

        async def alongside(unit: Unit, receipts: list[Receipt]) -> None:
            for receipt in receipts:
                if receipt.taken:
                    await by_path[receipt.arrival.path].alongside(unit, [receipt])

        try:
            await self._context.refresh_rules()
            weight = sum(caller.weight for caller in group)
            files = await self._context.workers.prepare([caller.arrival for caller in group], weight)
            for receipt in await record(self._context, files, alongside):
                by_path[receipt.arrival.path].receipt = receipt
        except (GatewayError, OSError):
            if group == [leader]:
                raise
