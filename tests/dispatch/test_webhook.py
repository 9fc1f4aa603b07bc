import asyncio
import base64
import json
import socket
import time
from contextlib import asynccontextmanager
from email.utils import formatdate

import pytest
from aiohttp import web
from standardwebhooks import Webhook

from gateway.dispatch.service import check_targets
from tests.support.gateways import GRID, until
from tests.support.messages import MALO, MALO2, NB, values

SECRET, OLD_SECRET = ("whsec_" + base64.b64encode(bytes([n]) * 32).decode() for n in (1, 2))


@pytest.fixture
def port():
    """Bound, so that it is ours, but refusing connections until a receiver listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved


def config(port, more=""):
    url = f"http://127.0.0.1:{port.getsockname()[1]}/hook?key=HIDDEN"
    return GRID + f'[queue.NB]\nattempts = 2\n{more}\n[queue.NB.webhook]\nurl = "{url}"\nsecret_file = "hook.secret"\n'


@asynccontextmanager
async def receiver(port, answer=None):
    got = []

    async def handle(request):
        body = await request.read()
        got.append((request.headers, body))
        return await answer(json.loads(body)["data"]) if answer else web.Response(status=204)

    runner = web.ServerRunner(web.Server(handle), shutdown_timeout=0.1)
    await runner.setup()
    await web.SockSite(runner, port).start()
    yield got
    await runner.cleanup()


@pytest.fixture
def hooked(gateway, port, clock):
    async def open_gateway(more=""):
        clock.now = time.time()
        grid = await gateway(config(port, more))
        (grid.root / "hook.secret").write_text(f"{SECRET}\n{OLD_SECRET}\n")
        return grid

    return open_gateway


async def test_it_is_a_cloud_event_that_the_reference_library_verifies(hooked, port):
    grid = await hooked()
    async with receiver(port) as got:
        (row,) = await grid.receive(values())
    ((headers, body),) = got
    event = Webhook(SECRET).verify(body, dict(headers))
    assert event == Webhook(OLD_SECRET).verify(body, dict(headers))
    assert (event["specversion"], event["type"], event["source"]) == (
        "1.0",
        "mako.transaction",
        f"urn:mako-gateway:{NB}",
    )
    assert event["id"] == headers["webhook-id"] == row["id"] and event["data"]["objects"] == [MALO]
    assert headers["Content-Type"] == "application/cloudevents+json" and "lease" not in event["data"]


@pytest.mark.parametrize(
    ("status", "header", "state"), [(429, "120", "ready"), (503, "date", "ready"), (500, "120", "dead")]
)
async def test_retry_after_is_kept_and_a_busy_receiver_makes_no_dead_letters(
    hooked, port, clock, status, header, state
):
    grid = await hooked()
    clock.now = int(clock.now)

    async def answer(_):
        after = formatdate(clock.now + 120, usegmt=True) if header == "date" else header
        return web.Response(status=status, text="later", headers={"Retry-After": after})

    async with receiver(port, answer) as got:
        await grid.receive(values())
        for seconds, calls in ((119, 1), (1, 2)):
            clock.now += seconds
            await grid.run()
            assert len(got) == calls
    assert [(item["state"], item["error"]) for item in await grid.list("items")] == [(state, f"HTTP {status} later")]


async def test_a_receiver_that_hangs_or_redirects_fails_only_that_item(hooked, port):
    grid = await hooked('timeout = "1s"')

    async def answer(item):
        if item["objects"] == [MALO]:
            await asyncio.sleep(600)
        return web.Response(status=307 if item["document"] == "MOVED" else 200, headers={"Location": "/elsewhere"})

    async with receiver(port, answer):
        await grid.receive(values(MALO), values(MALO2), values(MALO2, document="MOVED"))
    assert [item["error"] for item in await grid.list("items")] == ["no answer within 1 seconds", "HTTP 307"]


async def test_check_names_a_weak_secret_and_a_receiver_that_is_down(hooked):
    grid = await hooked()
    assert "cannot be reached" in (await check_targets(grid.context))[0][1]
    (grid.root / "hook.secret").write_text("hunter2")
    problem = (await check_targets(grid.context))[0][1]
    assert "24 random bytes" in problem and "hunter2" not in problem


async def test_a_receiver_that_was_down_gets_every_item_in_order_per_object(daemon, port):
    grid = daemon(config(port, "concurrency = 8"))
    (grid.root / "hook.secret").write_text(SECRET)
    grid.start()
    for number in range(40):
        grid.drop(values((MALO, MALO2)[number % 2], document=f"D{number}"), f"{number:02}.txt")
    until(
        lambda: grid.status()["queues"]["NB"]["depth"] == 40 and not grid.status()["transports"]["queue NB"]["healthy"]
    )
    assert grid.stop() == 0
    grid.start()
    until(lambda: not grid.status()["transports"]["queue NB"]["healthy"])
    assert "HIDDEN" not in str(grid.status()) + grid.log_file.read_text()
    async with receiver(port) as got:
        await asyncio.to_thread(until, lambda: grid.status()["queues"]["NB"]["depth"] == 0)
    items = [json.loads(body)["data"] for _, body in got]
    for first, location in enumerate((MALO, MALO2)):
        assert [i["document"] for i in items if i["objects"] == [location]] == [f"D{n}" for n in range(first, 40, 2)]


async def test_a_running_gateway_signs_each_new_item_with_the_secret_of_that_moment(daemon, port):
    grid = daemon(config(port))
    (secret_file := grid.root / "hook.secret").write_text(OLD_SECRET)
    async with receiver(port) as got:
        grid.start()
        grid.drop(values(document="BEFORE"), "before.txt")
        await asyncio.to_thread(until, lambda: len(got) == 1)
        secret_file.unlink()
        grid.drop(values(document="AFTER"), "after.txt")
        await asyncio.to_thread(until, lambda: not grid.status()["transports"]["queue NB"]["healthy"])
        assert len(got) == 1
        secret_file.write_text(SECRET)
        await asyncio.to_thread(until, lambda: len(got) == 2)
    for secret, document, (headers, body) in zip((OLD_SECRET, SECRET), ("BEFORE", "AFTER"), got, strict=True):
        item = Webhook(secret).verify(body, dict(headers))["data"]
        assert (item["document"], item["attempt"]) == (document, 1)


@pytest.mark.sqlite
@pytest.mark.parametrize("header", ["0", "Mon, 01 Jan 2001 00:00:00 GMT"])
async def test_a_retry_after_that_is_over_waits_the_back_off(hooked, port, clock, header):
    async def answer(_):
        return web.Response(status=429, headers={"Retry-After": header})

    grid = await hooked()
    async with receiver(port, answer) as got:
        await grid.receive(values())
        assert len(got) == 1
        clock.now += 3600
        await grid.run()
        assert len(got) == 2
