import re
from contextlib import AsyncExitStack

import pytest
from aiohttp import ClientSession, CookieJar
from aiohttp.test_utils import TestServer

from gateway.admin.tokens import create_token
from gateway.pipeline.runtime.supervisor import Supervisor
from gateway.store.tokens import Token
from gateway.web.server import application
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import LF2, UNKNOWN_MALO, confirmation, fresh, registration, values


class Clerk:
    """A browser without a screen."""

    def __init__(self, session):
        self.session, self.csrf = session, ""

    async def get(self, path, status=200, language="en"):
        return await self._text(self.session.get(path, headers={"Accept-Language": language}), status)

    async def post(self, path, status=200, headers=None, **fields):
        data = {"csrf": self.csrf} | fields
        return await self._text(self.session.post(path, data=data, headers=headers), status)

    async def _text(self, request, status):
        async with request as self.response:
            text = await self.response.text(errors="replace")
        assert self.response.status == status, (self.response.url, text[-800:])
        if found := re.search(r'name="csrf" value="(\w+)"', text):
            self.csrf = found[1]
        return text


class Console:
    def __init__(self, gateway, server, supervisor, stack):
        self.gateway, self.url, self._stack = gateway, str(server.make_url("")), stack
        self.supervisor = supervisor

    async def secret(self, scope="admin", parties=()):
        return await create_token(self.gateway.context, Token(fresh("clerk"), [scope], [], list(parties)), "test")

    async def stranger(self):
        session = ClientSession(self.url, cookie_jar=CookieJar(unsafe=True), headers={"Accept-Language": "en"})
        return Clerk(await self._stack.enter_async_context(session))

    async def clerk(self, scope="admin", parties=()):
        clerk = await self.stranger()
        await clerk.post("/login", token=await self.secret(scope, parties))
        return clerk


@pytest.fixture
async def console(gateway):
    """The console of a grid operator and a supplier, with no traffic yet."""
    both = await gateway(GRID + SUPPLIER + "[queue.NB]\nattempts = 1\n")
    supervisor = Supervisor(both.context)
    async with TestServer(application(both.context, supervisor)) as server, AsyncExitStack() as stack:
        yield Console(both, server, supervisor, stack)


@pytest.fixture
async def busy(console):
    """All of it is the grid operator's: a case, a dead letter, three in clearing and a faulty file."""
    both = console.gateway
    await both.receive(registration("GRID-1", sender=LF2), registration("GRID-2", sender=LF2), b"UNB+nonsense")
    await both.submit(confirmation("GRID-2", receiver=LF2))
    await both.receive(values(UNKNOWN_MALO), values(UNKNOWN_MALO), values("58888888881"))
    (item,) = await both.queue("NB").lease(1)
    await both.queue("NB").fail([item["lease"]], "the ERP is locked", None)
    return console
