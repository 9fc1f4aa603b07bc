"""Leasing ahead and acknowledging in batches keep the queue's rules."""

import asyncio
import random
from collections import defaultdict

import pytest

from gateway.dispatch import pusher as pushing
from gateway.dispatch import upkeep
from gateway.dispatch.pusher import Pusher
from gateway.dispatch.target import DONE, Delivered, Failed, Target, Unreachable
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.store.queues import NewItem
from tests.support.gateways import GRID
from tests.support.messages import NB


class Receiver(Target):
    """Takes one item at a time, and answers as `answer` says for its number."""

    def __init__(self, answer=None):
        self.answer, self.begun = answer, []

    async def deliver(self, run):
        (parcel,) = run.parcels()
        self.begun.append(parcel.seq)
        run.report(parcel, (self.answer and await self.answer(parcel.seq)) or DONE)

    async def check(self):
        pass

    async def close(self):
        pass


@pytest.fixture(autouse=True)
def _patient(monkeypatch):
    """So that the size of a batch does not depend on the machine's load."""
    monkeypatch.setattr(pushing, "PACE_SECONDS", 600)
    monkeypatch.setattr(pushing, "HOLD_SECONDS", 600)


async def filled(gateway, keys, settings=""):
    """A gateway whose items, numbered from 1, have these ordering keys."""
    grid = await gateway(f"{GRID}[queue.NB]\n{settings}", objects=None)
    async with unit_of_work(grid.context) as unit:
        await unit.enqueue([NewItem("NB", NB, list(own), event="{}") for own in keys])
    return grid


async def push(pusher, enough=lambda: False):
    async with asyncio.timeout(60):
        while not enough() and await pusher.step() is not None:
            pass


async def states(grid):
    return {(item["state"], item["attempts"]) for item in await grid.list("items")}


@pytest.mark.parametrize("objects", [1, 7, 600])
async def test_a_backlog_takes_few_commits_however_it_is_chained(gateway, monkeypatch, objects):
    monkeypatch.setattr(pushing, "LOOK_SECONDS", 5)
    grid, receiver, commits = await filled(gateway, ([f"o{n % objects}"] for n in range(600))), Receiver(), []
    write = grid.context.database.write
    monkeypatch.setattr(grid.context.database, "write", lambda partners: commits.append(1) or write(partners))
    await push(Pusher(grid.queue("NB"), receiver))
    assert sorted(receiver.begun, key=lambda seq: (seq - 1) % objects) == [
        seq for first in range(1, objects + 1) for seq in range(first, 601, objects)
    ]
    assert len(commits) < 100 and (await grid.status())["queues"]["NB"]["depth"] == 0


async def test_no_item_begins_before_the_earlier_ones_of_its_objects_are_finished(gateway):
    chance = random.Random(1)
    keys = [chance.sample("abcdefghijkl", chance.randint(0, 2)) for _ in range(200)]
    grid = await filled(gateway, keys, "attempts = 100")
    lines, early = defaultdict(list), []
    for seq, own in enumerate(keys, 1):
        for key in own:
            lines[key].append(seq)

    async def answer(seq):
        early.extend(seq for key in keys[seq - 1] if lines[key][0] != seq)
        await asyncio.sleep(chance.random() / 1000)
        if chance.random() < 0.05:
            return Failed("not now", retry_after=0)
        for key in keys[seq - 1]:
            lines[key].remove(seq)
        return DONE

    await push(Pusher(grid.queue("NB"), Receiver(answer)))
    assert not early and not any(lines.values()) and await grid.list("items") == []


@pytest.mark.sqlite
@pytest.mark.parametrize("result", [Failed("no"), Delivered(submitted=b"no interchange")])
async def test_a_failure_stops_its_chain_and_costs_those_behind_it_nothing(gateway, result):
    async def answer(seq):
        return result if seq == 30 else None

    grid, receiver = await filled(gateway, ["a"] * 60, "attempts = 1"), Receiver(answer)
    await push(Pusher(grid.queue("NB"), receiver))
    assert receiver.begun == list(range(1, 31)) and await states(grid) == {("dead", 1), ("blocked", 0)}


@pytest.mark.sqlite
async def test_without_chains_an_item_begins_only_when_the_one_before_is_stored(gateway):
    grid, first_stored = await filled(gateway, ["a"] * 20, "chains = false"), []

    async def answer(_):
        first_stored.append((await grid.list("items"))[0]["id"])

    await push(Pusher(grid.queue("NB"), Receiver(answer)))
    assert first_stored == list(range(1, 21))


@pytest.mark.sqlite
async def test_an_outage_gives_back_all_that_was_leased_ahead(gateway):
    async def answer(seq):
        return Unreachable("down") if seq > 50 else None

    grid = await filled(gateway, [""] * 200)
    pusher = Pusher(grid.queue("NB"), Receiver(answer))
    with pytest.raises(Unreachable):
        await push(pusher)
    await pusher.close()
    assert len(await grid.list("items")) == 150 and await states(grid) == {("ready", 0)}


async def test_an_item_that_arrives_while_its_predecessor_is_being_finished_is_not_left_blocked(gateway):
    grid = await filled(gateway, ["a"])
    queue = grid.queue("NB")

    async def arrive_and_look():
        async with unit_of_work(grid.context, partners=()) as other:
            await other.enqueue([NewItem("NB", NB, ["a"], event="{}")])
        assert await queue.lease_ahead(1, 1, 0, 60, ()) == []

    (first,) = await queue.lease(1)
    if not grid.context.database.shared:
        await arrive_and_look()
    async with unit_of_work(grid.context, partners=()) as unit:
        await queue.acknowledge_in(unit, [first["lease"]])
        if grid.context.database.shared:
            await arrive_and_look()
    assert len(await queue.lease(1)) == 1


@pytest.fixture
async def stuck(gateway):
    """A pusher whose one slot hangs at item 50 until `go_on` is set, with more items leased ahead."""
    go_on = asyncio.Event()

    async def answer(seq):
        if seq == 50:
            await go_on.wait()

    grid, receiver = await filled(gateway, [""] * 200, "attempts = 1\nconcurrency = 1"), Receiver(answer)
    pusher = Pusher(grid.queue("NB"), receiver)
    await push(pusher, lambda: 50 in receiver.begun)
    await pusher.step()
    await pusher.step()
    assert len(await grid.list("items", state="leased")) > 20
    yield grid, pusher, go_on
    await pusher.close()


@pytest.mark.sqlite
async def test_a_crash_makes_no_dead_letters_of_what_was_leased_ahead(stuck, clock):
    grid, _, _ = stuck
    clock.now += 3600
    again = await grid.drain("NB")
    assert len(again) >= 150 and {item["attempt"] for item in again} == {1}


@pytest.mark.sqlite
async def test_what_has_waited_too_long_goes_back(stuck, monkeypatch):
    grid, pusher, _ = stuck
    monkeypatch.setattr(pushing, "PACE_SECONDS", 0)
    monkeypatch.setattr(pushing, "HOLD_SECONDS", 0)
    await pusher.step()
    assert [item["id"] for item in await grid.list("items", state="leased")] == [50]


@pytest.mark.sqlite
@pytest.mark.parametrize("action", ["pause", "purge"])
async def test_an_operator_stops_what_was_leased_ahead(stuck, action):
    grid, pusher, go_on = stuck
    await (grid.queue("NB").pause(True, "anna") if action == "pause" else upkeep.purge(grid.context, "NB", "anna", "x"))
    await pusher.step()
    go_on.set()
    await push(pusher)
    assert pusher.target.begun[-1] == 50 and await states(grid) <= {("ready", 0)}
