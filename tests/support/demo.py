"""The demo's past at a fixed time, and the web application in the test's own process."""

from contextlib import asynccontextmanager

from aiohttp.test_utils import TestClient, TestServer

from gateway.admin.tokens import create_token
from gateway.config import Home
from gateway.demo.market import configuration
from gateway.demo.play import Demo, DemoClock
from gateway.logs import configure_logging
from gateway.pipeline.runtime.context import open_context
from gateway.pipeline.runtime.supervisor import Supervisor
from gateway.store.tokens import Token
from gateway.web.server import application
from tests.support.gateways import Clock, Gateway


@asynccontextmanager
async def played(root, when="2026-12-16T14:20"):
    configure_logging("critical")
    gateway, clock = Gateway(root, configuration(0)), DemoClock()
    async with open_context(Home(root), clock=clock) as gateway.context:
        await Demo(gateway.context, clock).play_past(Clock(when)())
        yield gateway


@asynccontextmanager
async def client_of(context, supervisor=None, scope="admin", parties=()):
    secret = await create_token(context, Token(f"test-{scope}", [scope], [], list(parties)), "test")
    server = TestServer(application(context, supervisor or Supervisor(context)))
    async with TestClient(server, headers={"Authorization": f"Bearer {secret}"}) as client:
        yield client
