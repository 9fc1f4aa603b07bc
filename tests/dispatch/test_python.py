import asyncio
import shutil
from pathlib import Path

import pytest

from gateway.dispatch import pusher
from gateway.dispatch.service import check_targets, deliver_all
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.store.queues import NewItem
from tests.support.gateways import GRID, SUPPLIER, until
from tests.support.messages import LF, MALO, MALO2, NB, interchange, registration, utilmd, values, vorgang

pytestmark = pytest.mark.sqlite

HANDLER = """
import asyncio, os, time
from gateway.handlers import Retry

def sync(item):
    print("handlers may print")
    if item.document == "CRASH":
        os._exit(9)
    if item.document == "HANG":
        open("hanging", "w").write(str(os.getpid()))
        time.sleep(600)
    if item.document == "RAISE":
        item.reply("ORDRSP:D:10A:UN:1.4c", "7", [])
        raise KeyError("no such customer")
    if item.document == "LATER":
        raise Retry(60)
    if item.document == "BROKEN":
        item.reply("ORDRSP:D:10A:UN:1.4c", "7", [])
    open("seen", "a").write(item.find("PIA", "5")[0].get(1) + "\\n")

async def later(item):
    await asyncio.sleep(0)
    sync(item)
"""


def install(grid):
    shutil.copytree(Path(__file__).parents[2] / "examples" / "handlers", grid.root / "handlers")
    (grid.root / "handlers" / "mine.py").write_text(HANDLER)
    return grid


@pytest.mark.parametrize("function", ["sync", "later"])
@pytest.mark.parametrize(
    ("document", "error"),
    [
        ("CRASH", "ended with status 9"),
        ("HANG", "no answer within 4 seconds"),
        ("RAISE", "KeyError('no such customer') in mine.py, line"),
        ("LATER", "asked for a retry"),
        ("BROKEN", "cannot be sent: message 1, segment 3: RFF+Z13"),
    ],
)
async def test_a_handler_harms_only_its_own_item(gateway, function, document, error):
    grid = install(await gateway(GRID + f'[queue.NB]\nhandler = "mine:{function}"\nconcurrency = 1\ntimeout = "4s"'))
    bad, _ = await grid.receive(values(MALO, document=document), values(MALO2))
    (item,) = await grid.list("items")
    assert item["transaction"] == bad["id"] and error in item["error"]
    assert (grid.root / "seen").read_text().endswith("1-1:1.29.0\n") and grid.outbox("ORDRSP") == []


async def test_the_example_answers_a_request_through_the_outbox(gateway):
    config = '[queue.NB]\nhandler = "registrations:handle"\nacknowledge = "handler"\n[replies]\nrejections = "send"'
    grid, supplier = install(await gateway(GRID + config)), await gateway(SUPPLIER)
    requests = [registration("V?+1"), interchange(LF, NB, utilmd(vorgang(55001, "V2", MALO2)))]
    await supplier.submit(*requests)
    await grid.receive(*requests)
    await grid.run()
    await supplier.receive(*(text.encode("latin-1") for text in grid.outbox()))
    assert [row["ack"] for row in await supplier.list("transactions", direction="out")] == ["accepted", "refused"]
    assert [case["state"] for side in (supplier, grid) for case in await side.list("cases")] == ["closed"] * 3


async def test_the_answer_to_what_came_in_shadow_mode_stays_here_after_the_switch(gateway):
    grid = install(await gateway(GRID + "[replies]\nshadow = true"))
    await grid.receive(registration())
    async with grid.restarted("shadow = true", '[queue.NB]\nhandler = "registrations:handle"'):
        await grid.run()
        assert [row["mode"] for row in await grid.list("transactions", direction="out")] == ["shadow"]
        assert grid.outbox() == []
        await grid.receive(registration())
        await grid.run()
        assert len(grid.outbox("UTILMD")) == 1


async def test_a_handler_that_cannot_be_loaded_costs_no_attempt(gateway):
    grid = install(await gateway(GRID + '[queue.NB]\nhandler = "mine:typo"'))
    await grid.receive(values())
    assert [item["attempts"] for item in await grid.list("items")] == [0]
    assert "has no attribute 'typo'" in (await check_targets(grid.context))[0][1]


def test_a_hanging_handler_holds_up_neither_others_nor_the_shutdown(daemon):
    grid = install(daemon(GRID + '[queue.NB]\nhandler = "mine:sync"\ntimeout = "1h"')).start()
    grid.drop(values(MALO, document="HANG"))
    pid = until(lambda: (grid.root / "hanging").exists() and (grid.root / "hanging").read_text())
    grid.drop(values(MALO2))
    until(lambda: grid.status()["deliveries"]["delivered"] == 1)
    assert grid.stop() == 0 and not Path("/proc", pid).exists()
    assert '"state": "ready", "attempts": 0' in grid.command("items", "--json").stdout


COUNTING = """
import os, time

def handle(item):
    with open("begun", "a") as file:
        file.write(item.id + "\\n")
    if item.id == "100":
        time.sleep(600)
    if item.id == "150":
        os._exit(9)
    if item.id == "200":
        raise KeyError("no such customer")
"""


async def test_items_in_one_run_with_a_bad_one_are_handled_once_and_in_order(gateway, monkeypatch):
    monkeypatch.setattr(pusher, "PACE_SECONDS", 600)
    config = '[queue.NB]\nhandler = "counting:handle"\nconcurrency = 2\ntimeout = "1h"\nattempts = 1'
    grid = install(await gateway(GRID + config))
    (grid.root / "handlers" / "counting.py").write_text(COUNTING)
    # The items from 190 to 209 are of one object.
    keys = ["a" if 190 <= number < 210 else f"b{number}" for number in range(300)]
    async with unit_of_work(grid.context) as unit:
        await unit.enqueue([NewItem("NB", NB, [key], event=f'{{"id": "{n}"}}') for n, key in enumerate(keys)])
    running = asyncio.create_task(deliver_all(grid.context))
    async with asyncio.timeout(60):
        while (status := (await grid.status())["queues"]["NB"])["depth"] > 12 or status["dead"] < 2:
            await asyncio.sleep(0.05)
    running.cancel()
    await asyncio.wait([running])
    begun = list(map(int, (grid.root / "begun").read_text().split()))
    assert sorted(begun) == [*range(201), *range(210, 300)]
    assert [number for number in begun if keys[number] == "a"] == list(range(190, 201))
    assert [item["event"]["id"] for item in await grid.list("items") if item["attempts"]] == ["150", "200"]
