"""A broker that limits deliveries, or has an alarm."""

import asyncio

import pytest

from gateway.dispatch.service import check_targets
from tests.support.gateways import GRID, until
from tests.support.messages import values

pytestmark = [pytest.mark.sqlite, pytest.mark.xdist_group("cluster")]


async def test_what_consumers_give_back_too_often_is_kept(gateway, broker, tmp_path):
    """The policy is what RabbitMQ 4 does by default."""
    broker.control("set_policy", "limit", "^limited$", '{"delivery-limit": 20}', "--apply-to", "queues")
    grid = await gateway(GRID + broker.config(tmp_path, more='exchange = "limited"'))
    (row,) = await grid.receive(values())
    async with await broker.connect() as connection, asyncio.timeout(60):
        channel = await connection.channel()
        queue, dead, deliveries = await channel.get_queue("limited"), await channel.get_queue("limited.dead"), 0
        while not (kept := await dead.get(no_ack=True, fail=False)):
            if message := await queue.get(fail=False):
                deliveries += 1
                await message.nack(requeue=True)
    assert (kept.message_id, deliveries) == (row["id"], 21)


async def test_a_queue_that_an_earlier_release_has_made_is_used_as_it_is(gateway, broker, tmp_path):
    async with await broker.connect() as connection:
        await (await connection.channel()).declare_queue("early", durable=True, arguments={"x-queue-type": "quorum"})
    grid = await gateway(GRID + broker.config(tmp_path, more='exchange = "early"'))
    (row,) = await grid.receive(values())
    assert [message.message_id for message, _ in await broker.drain("early")] == [row["id"]]


async def test_a_user_who_may_declare_only_the_queue_itself_still_delivers(gateway, broker, tmp_path):
    broker.control("add_user", "narrow", "guest")
    broker.control("set_permissions", "narrow", *["^narrow$"] * 3)
    grid = await gateway(GRID + broker.config(tmp_path, more='exchange = "narrow"').replace("guest@", "narrow@"))
    (row,) = await grid.receive(values())
    assert [message.message_id for message, _ in await broker.drain("narrow")] == [row["id"]]


async def test_check_finds_a_user_who_may_not_publish_and_leaves_no_message(gateway, broker, tmp_path):
    broker.control("add_user", "mute", "guest")
    broker.control("set_permissions", "mute", ".*", "^$", ".*")
    allowed = await gateway(GRID + broker.config(tmp_path, more='exchange = "checked"'))
    assert await check_targets(allowed.context) == [("queue NB", None)] and await broker.drain("checked") == []
    config = broker.config(tmp_path, more='exchange = "checked"\ndeclare_queue = false').replace("guest@", "mute@")
    ((_, problem),) = await check_targets((await gateway(GRID + config)).context)
    assert "ACCESS_REFUSED" in problem


async def test_a_memory_alarm_costs_one_connection_and_no_second_copy(daemon, broker, tmp_path):
    grid = daemon(f'{GRID}[queue.NB]\ntimeout = "1s"\n' + broker.config(tmp_path, more='exchange = "alarmed"')).start()
    grid.drop(values())
    until(lambda: grid.status()["deliveries"]["delivered"] == 1)
    recoveries = len(grid.logs("task_recovered"))
    broker.control("set_vm_memory_high_watermark", "0")
    try:
        until(lambda: "alarm set on node" in "".join(path.read_text() for path in broker.root.glob("log/*.log")))
        for _ in range(2):
            grid.drop(values())
        until(lambda: "memory or disk alarm" in (grid.status()["transports"]["queue NB"]["error"] or ""))
        # The item is leased anew for each try.
        for state in ("leased", "ready", "leased", "ready"):
            until(lambda state=state: grid.list("items")[0]["state"] == state)
        assert broker.control("list_connections", "state", "--silent").split() == ["blocked"]
        assert len(grid.logs("task_recovered")) == recoveries
        assert "memory or disk alarm" in grid.command("check", check=False).stdout
    finally:
        broker.control("set_vm_memory_high_watermark", "0.4")
    until(lambda: grid.status()["deliveries"]["delivered"] == 3 and grid.status()["transports"]["queue NB"]["healthy"])
    assert [item["id"] for _, item in await broker.drain("alarmed")] == [row["id"] for row in grid.list("transactions")]
