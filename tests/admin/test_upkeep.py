"""Retention, verification, and what a write block promises."""

import asyncio

import pytest

from gateway.admin.verifying import verify
from gateway.store import records
from tests.support.gateways import GRID
from tests.support.messages import LF, MALO2, NB, UNKNOWN_MALO, confirmation, interchange, message, registration, values

DAY = 86400


async def faults(gateway):
    return [fault async for fault in verify(gateway.context, lambda _: None)]


async def test_retention_removes_what_is_old_and_finished_and_nothing_else(gateway, clock):
    grid = await gateway(GRID)
    finished = values()
    await grid.receive(finished, registration("DONE"), registration("OPEN"), values(UNKNOWN_MALO), b"junk")
    (answer,) = await grid.submit(confirmation("DONE"))
    references = [f"RFF+ACE:{answer['interchange']}", f"RFF+AGO:{answer['document']}"]
    await grid.receive(interchange(LF, NB, message("APERAK", 312, references)))
    await grid.drain("NB")
    await grid.submit(values(sender=NB, receiver=LF))
    await grid.receive(values(MALO2))
    clock.now += 400 * DAY
    await grid.receive(values())
    assert len(await grid.list("files")) == 10
    config = grid.home.config_file.read_text()
    keys = '[store]\nretention = "365d"\n'
    async with grid.restarted(*(("[store]\n", keys) if "[store]" in config else ("[inbox]", keys + "[inbox]"))):
        await grid.run()
        left = [(row["pid"], row["outcome"]) for row in await grid.list("transactions")]
        assert left == [
            ("55001", "routed"),
            ("13025", "unmatched"),
            ("13025", "recorded"),
            ("13025", "routed"),
            ("13025", "routed"),
        ]
        assert [case["state"] for case in await grid.list("cases")] == ["open"] and await faults(grid) == []
        assert len(list(grid.context.archive.root.glob("*/*/*/*"))) == len(await grid.list("files")) == 5
        async with grid.context.database.read() as session:
            assert await session.value("SELECT COUNT(DISTINCT tx) FROM marks") == 5
        assert (await grid.list("audit", who="retention"))[0]["subject"] == "5 files"


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        ("DELETE FROM items", "is not queued exactly once"),
        ("DELETE FROM clearing", "and clearing disagree"),
        ("DELETE FROM outbound", "has lost its reply"),
        ("DELETE FROM transactions WHERE outcome = 'unmatched'", "lacks transactions"),
        ("UPDATE transactions SET number = 'OTHER'", "is not in its reply"),
        ("UPDATE files SET path = '2020/01/01/nothing'", "is missing"),
    ],
)
async def test_verify_finds(gateway, damage, fault):
    grid = await gateway()
    await grid.receive(registration("V?+1"), values(UNKNOWN_MALO))
    assert await faults(grid) == []
    async with grid.context.database.write() as session:
        await session.execute(damage)
    assert any(fault in found for found in await faults(grid))


async def test_a_write_that_is_cancelled_or_fails_leaves_nothing_and_holds_no_lock(gateway):
    database, written = (await gateway(objects=None)).context.database, asyncio.Event()

    async def write(name, then):
        async with database.write() as session:
            await records.put_setting(session, name, "yes")
            written.set()
            await then

    task = asyncio.create_task(write("cancelled", asyncio.Future()))
    await written.wait()
    task.cancel()
    (failure := asyncio.Future()).set_exception(KeyError())
    with pytest.raises(KeyError):
        await write("failed", failure)
    await write("kept", asyncio.sleep(0))
    async with database.read() as session:
        assert [await records.get_setting(session, name) for name in ("cancelled", "failed", "kept")] == [
            None,
            None,
            "yes",
        ]


async def test_a_store_of_a_later_release_is_refused(gateway):
    grid = await gateway(objects=None)
    async with grid.context.database.write() as session:
        await session.execute("INSERT INTO migrations VALUES (999)")
    assert "the store has format 999" in grid.command("status", check=False).stderr
