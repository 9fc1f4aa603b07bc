"""The deadlines of a period. Its cases are counted in blocks, and a block only again when it has changed."""

import asyncio
from collections import Counter
from collections.abc import Iterator, Sequence
from sys import intern

from gateway.pipeline.runtime.context import Context
from gateway.reports import playing
from gateway.reports.playing import Player, Tally
from gateway.store import reporting
from gateway.store.reporting import Block, Extent

#: So many cases are played in less time than it takes to start a process.
FEW_CASES = 2000


class Deadlines:
    """Counts the deadlines of one extent, and keeps the counts for the next time."""

    def __init__(self, context: Context, extent: Extent) -> None:
        self._context, self._extent = context, extent
        self._counted: dict[Block, Counter[Tally]] = {}

    async def count(self) -> Counter[Tally]:
        """Those that were kept or missed by now. If it is cancelled, the next call goes on where this one was."""
        context, now = self._context, self._context.clock()
        async with context.database.read() as session:
            blocks = await reporting.blocks_of_cases(session, self._extent)
        self._counted = {block: self._counted[block] for block in blocks if block in self._counted}
        await self._play([block for block in blocks if block not in self._counted])
        total = Counter[Tally]()
        for counts in self._counted.values():
            total.update({tally: count for tally, count in counts.items() if tally.after < now})
        return total

    async def _play(self, blocks: Sequence[Block]) -> None:
        engine, waiting = self._context.engine, iter(blocks)
        if sum(block.cases for block in blocks) <= FEW_CASES:
            await self._work_off(waiting, playing.in_thread(engine), asyncio.Lock())
            return
        one_reader = asyncio.Lock()
        with playing.in_processes(engine) as player:
            work = (self._work_off(waiting, player, one_reader) for _ in range(playing.PROCESSES + 1))
            tasks = list(map(asyncio.create_task, work))
            try:
                await asyncio.gather(*tasks)
            finally:
                for task in tasks:
                    task.cancel()

    async def _work_off(self, waiting: Iterator[Block], player: Player, one_reader: asyncio.Lock) -> None:
        for block in waiting:
            async with one_reader, self._context.database.read() as session:
                lines = await reporting.lines_of(session, self._extent, block)
            counts = await player(lines, self._extent)
            self._counted[block] = Counter({_with_shared_names(tally): count for tally, count in counts.items()})


def _with_shared_names(tally: Tally) -> Tally:
    """The same few names come in each block, and would take most of the memory."""
    return Tally(intern(tally.partner), intern(tally.process), intern(tally.figure), tally.after)
