"""A handler that pulls several items of one object at once."""

import asyncio
import random

import pytest

from gateway.errors import Conflict
from tests.support.demo import client_of
from tests.support.gateways import GRID
from tests.support.messages import MALO, MALO2, values


def leases(items):
    return [item["lease"] for item in items]


def attempts(items):
    return [(item["id"], item["attempt"]) for item in items]


@pytest.mark.sqlite
async def test_each_item_names_the_lease_that_it_follows(gateway):
    grid = await gateway()
    rows = await grid.receive(values(MALO), values(MALO2), values(MALO), values(MALO), values(MALO2))
    async with client_of(grid.context) as client:
        items = (await (await client.post("/api/v1/queues/NB/lease", json={"max": 4, "chains": True})).json())["items"]
        assert [item["id"] for item in items] == [row["id"] for row in rows[:4]]
        assert [item["after"] for item in items] == [[], [], [items[0]["lease"]], [items[2]["lease"]]]
        assert (await client.post("/api/v1/queues/NB/ack", json={"leases": leases(items)})).ok
        (last,) = (await (await client.post("/api/v1/queues/NB/lease", json={})).json())["items"]
    assert last["id"] == rows[4]["id"] and "after" not in last


@pytest.mark.parametrize("named", [1, 3], ids=["the failed one", "all that are left"])
async def test_a_failure_takes_back_what_is_behind_it_at_no_cost(gateway, clock, named):
    grid = await gateway(GRID + '[queue.NB]\nbackoff = "10s"')
    _, second, third, fourth, _ = await grid.receive(*(values(MALO) for _ in range(4)), values(MALO2))
    queue = grid.queue("NB")
    items = await queue.lease(10, with_chains=True)
    await queue.fail(leases(items[1 : 1 + named]), "no database")
    with pytest.raises(Conflict):
        await queue.acknowledge(leases(items[3:4]))
    await queue.acknowledge(leases([items[0], items[4]]))
    assert await queue.lease(10, with_chains=True) == []
    clock.now += 10
    again = await queue.lease(10, with_chains=True)
    await queue.acknowledge(leases(again))
    again += await queue.lease(10, with_chains=True)
    assert attempts(again) == [(second["id"], 2), (third["id"], 1), (fourth["id"], 1)]


async def test_a_handler_that_vanishes_costs_only_the_first_of_a_chain_an_attempt(gateway, clock):
    grid = await gateway(GRID + "[queue.NB]\nattempts = 1")
    first, _, _ = await grid.receive(values(), values(), values())
    assert len(await grid.queue("NB").lease(10, seconds=30, with_chains=True)) == 3
    clock.now += 30
    assert await grid.queue("NB").lease(10, with_chains=True) == []
    assert [row["transaction"] for row in await grid.list("items", state="dead")] == [first["id"]]


async def test_a_second_handler_gets_nothing_of_a_leased_chain_and_does_not_break_it_up(gateway):
    grid = await gateway()
    rows = await grid.receive(*(values() for _ in range(6)))
    queue = grid.queue("NB")
    first = await queue.lease(3, with_chains=True)
    assert await queue.lease(3, with_chains=True) == []
    await queue.acknowledge(leases(first))
    assert [item["id"] for item in await queue.lease(3, with_chains=True)] == [row["id"] for row in rows[3:]]


@pytest.mark.sqlite
async def test_a_pulled_item_that_cannot_be_rendered_holds_up_only_its_own_object(gateway):
    grid = await gateway()
    rows = await grid.receive(values(MALO), values(MALO2), values(MALO))
    async with grid.context.database.write() as session:
        await session.execute("UPDATE details SET body = ? WHERE seq = (SELECT MIN(tx) FROM items)", b"torn")
    async with client_of(grid.context) as client:
        answer = await client.post("/api/v1/queues/NB/lease", json={"max": 4, "chains": True})
        assert [item["id"] for item in (await answer.json())["items"]] == [rows[1]["id"]]
    torn, _, behind = sorted(await grid.list("items"), key=lambda item: item["id"])
    assert (torn["attempts"], behind["attempts"]) == (1, 0) and "ValueError" in torn["error"]


async def test_several_handlers_that_fail_at_random_keep_each_objects_order(gateway):
    grid, chance = await gateway(GRID + "[queue.NB]\nattempts = 100"), random.Random(19)
    rows = await grid.receive(*(values(chance.choice([MALO, MALO2])) for _ in range(60)))
    queue, handled = grid.queue("NB"), []

    async def handler():
        while len(handled) < len(rows):
            done, failed, skipped = [], [], set()
            for item in await queue.lease(chance.randint(1, 12), patience=0.01, with_chains=True):
                await asyncio.sleep(0)
                if not skipped.isdisjoint(item["after"]):
                    skipped.add(item["lease"])
                elif chance.random() < 0.2:
                    failed.append(item["lease"])
                    skipped.add(item["lease"])
                else:
                    done.append(item["lease"])
                    handled.append(item)
            await asyncio.gather(queue.fail(failed, "no database", retry_after=0), queue.acknowledge(done))

    async with asyncio.timeout(30):
        await asyncio.gather(handler(), handler(), handler())
    for location in (MALO, MALO2):
        expected = [row["id"] for row in rows if location in row["objects"]]
        assert expected and [item["id"] for item in handled if location in item["objects"]] == expected
    assert await grid.list("items") == []
