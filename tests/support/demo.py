"""The demo's past at a fixed time, and the web application in the test's own process."""

import fcntl
import shutil
from contextlib import asynccontextmanager

from aiohttp.test_utils import TestClient, TestServer

from gateway.admin.tokens import create_token
from gateway.config import Home
from gateway.demo import market
from gateway.demo.market import configuration
from gateway.demo.play import Demo, DemoClock
from gateway.logs import configure_logging
from gateway.pipeline.runtime.context import open_context
from gateway.pipeline.runtime.supervisor import Supervisor
from gateway.store.tokens import Token
from gateway.store.work import Choice
from gateway.views.work import work_page
from gateway.web.console.lists import TABLES
from gateway.web.server import application
from tests.support.gateways import Clock, Gateway

A_WEDNESDAY = "2026-12-16T14:20"


@asynccontextmanager
async def played(root, when=A_WEDNESDAY):
    configure_logging("critical")
    gateway, clock = Gateway(root, configuration(0)), DemoClock()
    async with open_context(Home(root), clock=clock) as gateway.context:
        await Demo(gateway.context, clock).play_past(Clock(when)())
        yield gateway


@asynccontextmanager
async def copy_of_played(shelf, root, when=A_WEDNESDAY):
    """As `played`, but each past is played only once, by the first process that asks, and kept in `shelf`."""
    configure_logging("critical")
    kept = shelf / f"demo-{when}"
    with open(f"{kept}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not kept.exists():
            async with played(root, when):
                pass
            root.rename(kept)
    shutil.copytree(kept, root)
    gateway = Gateway(root, configuration(0))
    async with open_context(gateway.home, clock=DemoClock(Clock(when)())) as gateway.context:
        yield gateway


@asynccontextmanager
async def client_of(context, supervisor=None, scope="admin", parties=()):
    secret = await create_token(context, Token(f"test-{scope}", [scope], [], list(parties)), "test")
    server = TestServer(application(context, supervisor or Supervisor(context)))
    async with TestClient(server, headers={"Authorization": f"Bearer {secret}"}) as client:
        yield client


@asynccontextmanager
async def served(gateway):
    """Yields the console's address, and an administrator's token."""
    secret = await create_token(gateway.context, Token("e.muster", ["admin"], [], []), "test")
    async with TestServer(application(gateway.context, Supervisor(gateway.context))) as server:
        yield str(server.make_url("")), secret


async def pages_of(demo):
    """The path of each kind of page in the demo, by a name."""

    async def first(**filters):
        return f"/transactions/{(await demo.list('transactions', **filters))[0]['id']}"

    async with demo.context.database.read() as session:
        entries, _ = await work_page(session, Choice(demo.context.clock()), 1000)
    (refusal,) = await demo.list("refusals")
    return {
        "overview": "/",
        **{name: f"/{name}" for name in (*TABLES, "work", "partners", "report", "rules", "upload")},
        **{f"entry-{row['kind']}": f"/work/{row['id']}" for row in reversed(entries)},
        "cases": "/cases?state=open",
        "registration": await first(pid="55001"),
        "finding": await first(check="failed"),
        "load-profile": await first(object=market.PLANTS[0]),
        "invoice": await first(message_type="INVOIC"),
        "their-refusal": f"/transactions/{refusal['reply']}",
        "correction": f"/refusals/{refusal['id']}/correction",
        "case": f"/cases/{refusal['case']}",
        "object": f"/objects/{market.HOUSEHOLDS[0]}",
        "unknown-object": f"/objects/{market.UNKNOWN[0]}",
        "partner": f"/partners/{market.SUPPLIERS[1].id}",
        "rule": "/rules/13017",
        "search": f"/search?q={market.PLANTS[0]}",
        "error": "/cases/999999",
    }
