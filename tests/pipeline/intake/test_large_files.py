"""A large interchange is routed in many commits, each transaction once, whatever happens in between."""

import asyncio
import signal

import pytest

from benchmarks import traffic
from gateway.errors import GatewayError, StoreError
from gateway.pipeline.intake import large_files
from gateway.pipeline.intake.taking import take_one
from gateway.pipeline.reading import file_reader
from gateway.pipeline.reading.arrivals import Arrival
from gateway.store.invariants import violations
from tests.support.gateways import until
from tests.support.messages import LF, NB, interchange, registration, utilmd, vorgang

NUMBERS = [f"V{n}" for n in range(20)]


@pytest.fixture
def large(monkeypatch):
    """Twenty transactions count as large, and go four to a commit."""
    monkeypatch.setattr(large_files, "LARGE", 1000)
    monkeypatch.setattr(file_reader, "BATCH", 4)
    return interchange(LF, NB, utilmd(*(vorgang(55001, number) for number in NUMBERS)))


def break_third_stage(monkeypatch, error):
    route, calls = large_files.route_new, []

    async def failing(unit, entries):
        await route(unit, entries)
        calls.append(entries)
        if len(calls) == 3:
            raise error

    monkeypatch.setattr(large_files, "route_new", failing)


async def numbers(grid):
    assert [fault async for fault in violations(grid.context.database)] == []
    return [row["transaction"] for row in await grid.list("transactions")]


def arrival(grid, content):
    return Arrival(grid.drop(content, folder="var"), "file", "in", "test", grid.context.clock())


async def test_stages_give_the_ids_that_one_commit_gives(gateway, large, monkeypatch):
    staged = await (await gateway()).receive(large)
    monkeypatch.setattr(large_files, "LARGE", len(large))
    whole = await (await gateway()).receive(large)
    assert len(staged) == 20
    assert [(row["id"], row["outcome"]) for row in staged] == [(row["id"], row["outcome"]) for row in whole]


async def test_a_file_that_comes_again_goes_on_where_it_stopped(gateway, large, monkeypatch):
    grid = await gateway()
    break_third_stage(monkeypatch, StoreError("gone"))
    with pytest.raises(StoreError):
        await grid.receive(large)
    assert await numbers(grid) == NUMBERS[:8]
    await grid.run()
    assert await numbers(grid) == NUMBERS
    assert sum(text.count("BGM+312") for text in grid.outbox("APERAK")) == 20


async def test_a_file_that_does_not_come_again_is_finished_from_the_archive(gateway, large, monkeypatch, clock):
    grid = await gateway()
    break_third_stage(monkeypatch, ZeroDivisionError())
    assert await grid.receive(large) and await numbers(grid) == NUMBERS[:8]
    clock.set("2026-12-21T09:02")
    async with grid.restarted("[inbox]", "[limits]\ntransactions = 10\n[inbox]"):
        with pytest.raises(GatewayError, match="routed only up to transaction 8"):
            await grid.run()
    clock.set("2026-12-21T09:04")
    async with grid.restarted("transactions = 10", ""):
        await grid.run()
        assert await numbers(grid) == NUMBERS
        assert len({row["received_at"] for row in await grid.list("transactions")}) == 1


async def test_two_takers_of_one_file_share_the_work(gateway, large):
    grid = await gateway()
    receipts = await asyncio.gather(*(take_one(grid.context, arrival(grid, large)) for _ in range(2)))
    assert sorted(receipt.status for receipt in receipts) == ["accepted", "duplicate"]
    assert await numbers(grid) == NUMBERS


async def test_a_small_file_passes_between_the_stages(gateway, large, monkeypatch):
    grid, route, small = await gateway(), large_files.route_new, []

    async def with_company(unit, entries):
        if not small:
            small.append(asyncio.create_task(take_one(grid.context, arrival(grid, registration("small")))))
        await asyncio.wait(small, timeout=0.25)
        await route(unit, entries)

    monkeypatch.setattr(large_files, "route_new", with_company)
    await take_one(grid.context, arrival(grid, large))
    await small[0]
    assert 4 <= (await numbers(grid)).index("small") < 20


def test_a_daemon_that_is_killed_between_the_stages_routes_each_transaction_once(daemon):
    grid = daemon(traffic.CONFIG, objects=None)
    traffic.write_objects(grid.root / "many.csv", 100)
    grid.command("objects", "import", grid.root / "many.csv")
    (content,) = traffic.profile_files(1, 100, each=5000)
    assert len(content) > large_files.LARGE
    grid.start().drop(content)
    until(lambda: '"routed"' in grid.log_file.read_text(), 90)
    grid.stop(signal.SIGKILL)
    grid.command("store", "verify")
    grid.start()
    until(lambda: not list(grid.home.inbox.iterdir()), 90)
    assert grid.status()["transactions"]["routed"] == 5000
    grid.command("store", "verify")


@pytest.mark.sqlite
async def test_a_file_whose_rest_keeps_failing_is_set_aside_until_it_comes_again(gateway, large, monkeypatch, clock):
    async def failing(unit, entries):
        if entries[0].facts.number == "V8":
            raise MemoryError
        await route(unit, entries)

    grid, route = await gateway(), large_files.route_new
    monkeypatch.setattr(large_files, "route_new", failing)
    await grid.receive(large)
    for _ in range(2):
        clock.now += 60
        with pytest.raises(MemoryError):
            await grid.run()
    clock.now += 60
    await grid.run()
    assert "only a part of its transactions" in (await grid.list("files", status="faulty"))[0]["error"]
    monkeypatch.setattr(large_files, "route_new", route)
    await grid.receive(large)
    assert await numbers(grid) == NUMBERS and await grid.list("files", status="faulty") == []
