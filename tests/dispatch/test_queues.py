import asyncio

import pytest

from gateway.errors import Conflict, NotFound
from tests.support.gateways import GRID, party
from tests.support.messages import GAS_LF, GAS_NB, MALO, MALO2, interchange, registration, utilmd, values, vorgang


def leases(items):
    return [item["lease"] for item in items]


async def test_an_item_carries_the_decision_and_the_segments(gateway):
    grid = await gateway()
    (row,) = await grid.receive(values())
    (item,) = await grid.queue("NB").lease(10)
    assert {key: item[key] for key in row} == row and (item["kind"], item["attempt"]) == ("transaction", 1)
    assert {"tag": "PIA", "group": "SG9", "elements": [["5"], ["1-1:1.29.0", "SRW"]]} in item["segments"]


async def test_order_holds_per_object_and_a_stuck_item_blocks_only_its_own(gateway, clock):
    grid = await gateway(GRID + '[queue.NB]\nattempts = 3\nbackoff = "10s"')
    a1, a2, b1, b2 = await grid.receive(values(MALO), values(MALO), values(MALO2), values(MALO2))
    queue = grid.queue("NB")
    first = await queue.lease(10)
    assert [item["id"] for item in first] == [a1["id"], b1["id"]]
    await queue.fail(leases(first[:1]), "no database")
    await queue.acknowledge(leases(first[1:]))
    assert [item["id"] for item in await grid.drain("NB")] == [b2["id"]]
    for attempt, pause in ((2, 10), (3, 20)):
        clock.now += pause - 1
        assert await queue.lease(10) == []
        clock.now += 1
        (item,) = await queue.lease(10)
        assert (item["id"], item["attempt"]) == (a1["id"], attempt)
        await queue.fail([item["lease"]], "no database")
    clock.now += 10**6
    assert await queue.lease(10) == []
    (dead,) = await grid.list("items", state="dead")
    assert (dead["transaction"], dead["error"]) == (a1["id"], "no database")
    assert await queue.revive(None, "anna") == 1
    assert [item["id"] for item in await grid.drain("NB")] == [a1["id"], a2["id"]]


async def test_a_dropped_dead_letter_frees_what_is_behind_it(gateway):
    grid = await gateway(GRID + "[queue.NB]\nattempts = 1")
    _, second = await grid.receive(values(), values())
    await grid.queue("NB").fail(leases(await grid.queue("NB").lease(5)), "bad")
    with pytest.raises(NotFound):
        await grid.queue("NB").revive([999], "anna", drop=True)
    await grid.queue("NB").revive(None, "anna", "sent by mail", drop=True)
    assert [item["id"] for item in await grid.drain("NB")] == [second["id"]]


async def test_a_long_line_for_one_object_does_not_hide_another(gateway):
    grid = await gateway()
    many = utilmd(*(vorgang(55001) for _ in range(900)), vorgang(55001, "OTHER", MALO2))
    await grid.receive(interchange("9900000002025", "9900000001019", many))
    first, second = await grid.queue("NB").lease(1), await grid.queue("NB").lease(1)
    assert (first[0]["objects"], second[0]["transaction"]) == ([MALO], "OTHER")


async def test_a_lease_that_runs_out_goes_to_someone_else(gateway, clock):
    grid = await gateway()
    await grid.receive(values())
    queue = grid.queue("NB")
    old = await queue.lease(1, seconds=30)
    clock.now += 20
    await queue.extend(leases(old), 30)
    clock.now += 29
    assert await queue.lease(1) == []
    clock.now += 1
    new = await queue.lease(1)
    with pytest.raises(Conflict):
        await queue.acknowledge(leases(old))
    await queue.acknowledge(leases(new))
    assert [row["result"] for row in await grid.list("deliveries")] == ["failed", "delivered"]


async def test_a_long_poll_returns_when_an_item_arrives(gateway):
    grid = await gateway()
    polling = asyncio.create_task(grid.queue("NB").lease(1, patience=60))
    await asyncio.sleep(0.05)
    assert not polling.done()
    (row,) = await grid.receive(values())
    assert (await polling)[0]["id"] == row["id"]


async def test_a_paused_queue_collects_and_delivers_nothing(gateway):
    grid = await gateway()
    await grid.queue("NB").pause(True, "anna")
    await grid.receive(values())
    assert await grid.drain("NB") == [] and (await grid.status())["queues"]["NB"]["paused"]
    await grid.queue("NB").pause(False, "anna")
    assert len(await grid.drain("NB")) == 1


@pytest.mark.parametrize(
    ("condition", "queues"),
    [
        ("pid = 55001", ["x", "NB", "NB"]),
        ('process = "GPKE"', ["x", "NB", "NB"]),
        ('message_type = ["MSCONS"]', ["NB", "x", "NB"]),
        ('sector = "gas"', ["NB", "NB", "x"]),
        ('sector = "strom"\nmessage_type = "UTILMD"', ["x", "NB", "NB"]),
    ],
)
async def test_routes_choose_further_queues(gateway, condition, queues):
    grid = await gateway(GRID + party(GAS_NB, "NB", "gas") + f'[[route]]\nqueue = "x"\n{condition}')
    gas = interchange(GAS_LF, GAS_NB, utilmd(vorgang(44004, location=MALO2, qualifier="172"), code="E02"))
    assert [row["queue"] for row in await grid.receive(registration(), values(), gas)] == queues
