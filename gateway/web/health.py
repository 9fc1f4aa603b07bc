"""Status and health."""

import asyncio
from collections.abc import Sequence

from aiohttp import web

from gateway.errors import StoreError
from gateway.views.lists import View
from gateway.views.status import queues_of, status_of
from gateway.web.problems import problem
from gateway.web.routes import LOCAL, PUBLIC, Call, Routes, json_response

routes = Routes()

#: How long the store may take before the gateway is not ready.
PING_SECONDS = 5.0


def visible_health(call: Call, transport: bool) -> dict[str, View]:
    """How the transports or the tasks are, as far as the caller may know.

    Their names, errors and details tell of partners and files, which may be another party's. So a limited token learns
    only whether all of a kind work, and how its own queues are.
    """
    views, parties = call.supervisor.views(transport), call.token.parties
    if not parties:
        return dict(views)
    own_queues = [f"queue {name}" for name in queues_of(call.context.config, parties)]
    kinds: dict[str, View] = {}
    for name, view in views.items():
        kind = name.split()[0] if name.startswith(("sftp ", "as4 ")) else name
        if name in own_queues or not name.startswith("queue "):
            kinds[kind] = {"healthy": view["healthy"] and kinds.get(kind, view)["healthy"]}
    return kinds


async def full_status(call: Call, parties: Sequence[str]) -> View:
    live = {"transports": visible_health(call, transport=True), "tasks": visible_health(call, transport=False)}
    return {"healthy": not call.supervisor.failing, **await status_of(call.context, parties), **live}


@routes.add("GET", "/status", LOCAL, "Counts, queue depths, the oldest waiting item, and the health of each transport")
async def status(call: Call) -> View:
    return await full_status(call, call.token.parties)


@routes.add("GET", "/health/live", PUBLIC, "200 while the process answers")
async def live(call: Call) -> View:
    return {"live": True}


@routes.add("GET", "/health/ready", PUBLIC, "200 while the store, the folders and the timers work, else 503")
async def ready(call: Call) -> web.Response:
    failing = call.supervisor.failing
    try:
        async with asyncio.timeout(PING_SECONDS), call.context.database.read() as session:
            await session.ping()
    except (StoreError, TimeoutError):
        failing = ["store", *failing]
    return problem(503, f"Failing: {', '.join(dict.fromkeys(failing))}.") if failing else json_response({"ready": True})
