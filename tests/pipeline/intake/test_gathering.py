"""Files that arrive at the same time share a commit, but no failure."""

import asyncio

from gateway.errors import Conflict
from gateway.market import Direction
from gateway.pipeline.intake.gathering import Gathering
from gateway.pipeline.reading.arrivals import Arrival
from tests.support.messages import values


def callers(grid, count, units, failing=None):
    gathering = Gathering(grid.context)

    def call(number):
        async def alongside(unit, receipts):
            assert [receipt.arrival.name for receipt in receipts] == [str(number)]
            if number == failing:
                raise Conflict("it is stored already")
            units.append(unit)

        (path := grid.context.archive.scratch_file()).write_bytes(values())
        arrival = Arrival(path, str(number), Direction.IN, "as4", grid.context.clock())
        return asyncio.ensure_future(gathering.take(arrival, 400, alongside))

    return [call(number) for number in range(count)]


async def test_all_who_wait_share_the_next_commit(gateway):
    grid, units = await gateway(), []
    receipts = await asyncio.gather(*callers(grid, 8, units))
    assert [receipt.arrival.name for receipt in receipts if receipt.taken] == list("01234567")
    assert len(set(units)) == 2 and len(await grid.list("transactions")) == 8


async def test_a_failure_reaches_only_its_own_caller(gateway):
    grid = await gateway()
    results = await asyncio.gather(*callers(grid, 4, [], failing=2), return_exceptions=True)
    assert [isinstance(result, Conflict) for result in results] == [False, False, True, False]
    assert sorted((row["name"], row["status"]) for row in await grid.list("files")) == [(n, "accepted") for n in "013"]


async def test_the_others_go_on_when_the_caller_who_has_the_turn_leaves(gateway):
    grid = await gateway()
    first, leader, *others = callers(grid, 4, [])
    await first
    await asyncio.sleep(0)
    leader.cancel()
    assert all(receipt.taken for receipt in await asyncio.gather(*others))
