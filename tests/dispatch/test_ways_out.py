"""Dropping items, and moving or purging a queue."""

import pytest

from gateway.dispatch import upkeep
from gateway.errors import Conflict, NotFound
from gateway.pipeline.correlation.clearing import Action, act
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.routing.facts import Finding
from gateway.store import queues
from gateway.store.invariants import violations
from tests.support.demo import client_of
from tests.support.gateways import GRID, SUPPLIER, json_lines, until
from tests.support.messages import LF, MALO, MALO2, registration, values

OLD = '[[route]]\nqueue = "old"\nmessage_type = "MSCONS"\n'


async def is_sound(grid):
    return [fault async for fault in violations(grid.context.database)] == []


async def test_a_dropped_item_that_is_owed_an_aperak_goes_to_clearing(gateway):
    grid = await gateway(GRID + '[queue.NB]\nacknowledge = "handler"\nattempts = 1')
    first, second = await grid.receive(registration(location=MALO), registration(location=MALO2))
    queue = grid.queue("NB")
    await queue.fail([item["lease"] for item in await queue.lease(10)], "no ERP")
    assert await queue.revive(None, "anna", drop=True) == 2
    await grid.run()
    held = await grid.list("clearing")
    assert [(row["code"], "anna has dropped it" in row["reason"]) for row in held] == [(None, True)] * 2
    assert all(row["due"] for row in held) and grid.outbox("APERAK") == [] and await is_sound(grid)

    await act(grid.context, [first["id"]], Action("retry", "anna", "ERP is back"))
    await act(grid.context, [second["id"]], Action("reject", "anna", "wrong", finding=Finding.stated("Z10", "", MALO2)))
    assert [item["id"] for item in await grid.drain("NB")] == [first["id"]]
    await grid.run()
    text = "".join(grid.outbox("APERAK"))
    assert text.count("BGM+312") == text.count("BGM+313") == 1 and await is_sound(grid)
    assert len(await grid.list("cases", state="open")) == 1


async def test_moved_items_keep_their_order_among_those_of_the_target(gateway, monkeypatch):
    monkeypatch.setattr(upkeep, "BATCH", 2)
    grid = await gateway(GRID + OLD)
    rows = await grid.receive(values(), registration(), values(), values())
    (leased,) = await grid.queue("old").lease(10)
    assert await upkeep.move(grid.context, "old", "NB", "anna", "one queue is enough") == 3
    with pytest.raises(Conflict):
        await grid.queue("old").acknowledge([leased["lease"]])
    assert {name: queue["depth"] for name, queue in (await grid.status())["queues"].items()} == {"NB": 4, "old": 0}
    assert [item["id"] for item in await grid.drain("NB")] == [row["id"] for row in rows]
    assert {row["queue"] for row in await grid.list("transactions")} == {"NB"} and await is_sound(grid)


@pytest.mark.sqlite
async def test_nothing_is_moved_to_another_partys_queue_and_the_console_purges(gateway):
    grid = await gateway(GRID + SUPPLIER + '[queue.NB]\nacknowledge = "handler"\n')
    await grid.receive(values(), values(receiver=LF))
    with pytest.raises(Conflict, match="does not serve"):
        await upkeep.move(grid.context, "NB", "LF", "anna", "by mistake")
    async with client_of(grid.context) as client:
        await client.post("/login", data={"token": client.session.headers["Authorization"].split()[1]})
        for name in ("NB", "LF"):
            page = await (await client.get(f"/items?queue={name}")).text()
            form = {"csrf": page.split('name="csrf" value="')[1][:64], "reason": "tests"}
            assert f'formaction="/queues/{name}/move"' in page
            assert "1 Eintrag entfernt" in await (await client.post(f"/queues/{name}/purge", data=form)).text()
    assert [row["outcome"] for row in await grid.list("transactions")] == ["unmatched", "routed"]
    assert await grid.list("items") == [] and await is_sound(grid)


@pytest.mark.sqlite
def test_a_renamed_queue_is_reported_and_can_be_moved_and_purged(daemon):
    grid = daemon(GRID + OLD)
    grid.drop(values())
    grid.command("run", "--once")
    grid.home.config_file.write_text(grid.home.config_file.read_text().replace('"old"', '"new"'))
    (failed,) = [row for row in json_lines(grid.command("check", "--json", check=False).stdout) if not row["ok"]]
    assert failed["subject"] == "queue old" and "queues move old" in failed["problem"]
    grid.start()
    assert grid.status()["queues"]["old"]["stranded"] and until(lambda: grid.logs("queue_stranded"))
    assert b'mako_queue_stranded{queue="old"} 1.0' in grid.request("/metrics")[1]
    assert grid.api("queues/old/move", {"to": "new", "reason": "renamed"}) == {"count": 1}
    assert "old" not in grid.status()["queues"] and grid.status()["queues"]["new"]["ready"] == 1
    assert grid.command("queues", "purge", "new", "--reason", "not needed").stdout == "Items dropped: 1.\n"
    assert [row["subject"] for row in grid.list("audit")[-2:]] == ["old to new: 1 items", "new: 1 items"]


@pytest.mark.sqlite
async def test_a_stranded_queues_dead_letters_can_be_dropped_and_a_replay_names_the_way(gateway):
    grid = await gateway(GRID + OLD + '[queue.old]\nacknowledge = "handler"\nattempts = 1\n')
    await grid.receive(values(), values(MALO2))
    queue = grid.queue("old")
    await queue.fail([item["lease"] for item in await queue.lease(10)], "no ERP")
    async with grid.restarted("old", "new"), client_of(grid.context) as client:
        first, _ = await grid.list("items", state="dead")
        replay = await client.post("/api/v1/queues/old/replay", json={})
        assert replay.status == 409 and "queues move old" in await replay.text()
        with pytest.raises(NotFound, match="there is no queue old"):
            await upkeep.revive(grid.context, "old", None, "anna", "", drop=False, parties=[LF])

        await client.post("/login", data={"token": client.session.headers["Authorization"].split()[1]})
        page = await (await client.get("/items?state=dead")).text()
        form = {"csrf": page.split('name="csrf" value="')[1][:64], "id": f"{first['id']} old"}
        assert (await client.post("/items/drop", data=form)).status == 200
        assert await (await client.post("/api/v1/queues/old/drop", json={})).json() == {"count": 1}
        assert len(await grid.list("clearing")) == 2 and await is_sound(grid)


async def test_what_an_earlier_release_has_dropped_unanswered_goes_to_clearing(gateway):
    grid = await gateway(GRID + '[queue.NB]\nacknowledge = "handler"')
    await grid.receive(values())
    async with unit_of_work(grid.context) as unit:
        items = await queues.oldest(unit.session, "NB", [], await queues.last_item(unit.session), 10)
        await queues.remove(unit.session, items)
        await queues.note_deliveries(unit.session, items, "dropped", unit.now)
    for _ in range(2):
        await grid.run()
    (held,) = await grid.list("clearing")
    assert held["reason"].startswith("An operator has dropped it from the queue NB") and await is_sound(grid)
