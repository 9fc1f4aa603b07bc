"""Status and health."""

from collections.abc import Sequence

from aiohttp import web

from gateway.errors import StoreError
from gateway.views.lists import View
from gateway.views.status import status_of
from gateway.web.problems import problem
from gateway.web.routes import LOCAL, PUBLIC, Call, Routes, json_response

routes = Routes()


async def full_status(call: Call, parties: Sequence[str]) -> View:
    supervisor = call.supervisor
    live = {"transports": supervisor.views(transport=True), "tasks": supervisor.views(transport=False)}
    if parties:
        # Errors and details name files and partners, which may be another party's.
        live = {kind: {name: {"healthy": v["healthy"]} for name, v in views.items()} for kind, views in live.items()}
    return {"healthy": not supervisor.failing, **await status_of(call.context, parties), **live}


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
        async with call.context.database.read() as session:
            await session.ping()
    except StoreError:
        failing = ["store", *failing]
    return problem(503, f"Failing: {', '.join(dict.fromkeys(failing))}.") if failing else json_response({"ready": True})
