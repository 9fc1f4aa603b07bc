"""Files, for the API and the console alike."""

import asyncio
from urllib.parse import quote

from aiohttp import web

from gateway.errors import NotFound
from gateway.pipeline.outbound.sending import bytes_of
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.store import as4, outbound
from gateway.store.listing import shared_files
from gateway.views.lists import one
from gateway.web.routes import Call


async def file_content(call: Call) -> web.StreamResponse:
    async with call.context.database.read() as session:
        file = await one(session, "files", call["id"], call.token.parties)
        if call.token.parties and await shared_files(session, [file["id"]], call.token.parties):
            raise web.HTTPForbidden(text="The file also holds what may be another party's.")
    path = await call.context.original(file["archive"])
    await audit(call, "download", file["name"], file["party"])
    return web.FileResponse(path, headers=attachment(file["name"]))


async def outbound_content(call: Call) -> web.StreamResponse:
    async with call.context.database.read() as session:
        row = await outbound.load(session, (await one(session, "outbound", call["id"], call.token.parties))["id"])
    if row is None:
        raise NotFound("the file is no longer there")
    await audit(call, "download", row.name, row.local)
    if row.path:
        return web.FileResponse(await call.context.original(row.path), headers=attachment(row.name))
    content = await asyncio.to_thread(lambda: b"".join(bytes_of(call.context.archive, row)))
    return web.Response(body=content, headers=attachment(row.name))


async def as4_evidence(call: Call) -> web.Response:
    async with call.context.database.read() as session:
        row = await as4.load(session, (await one(session, "as4", call["id"], call.token.parties))["id"])
    if row is None or (content := getattr(row, call["part"])) is None:
        raise NotFound("the message has no receipt yet")
    name = f"{call['part']}-{call['id']}.xml"
    await audit(call, "download", name, row.local)
    return web.Response(body=content, headers=attachment(name))


async def audit(call: Call, action: str, subject: str, party: str = "", reason: str = "") -> None:
    """Note that data leaves the gateway, before it does."""
    async with unit_of_work(call.context, partners=()) as unit:
        await unit.audit(call.token.name, action, [(subject, party or next(iter(call.token.parties), ""))], reason)


def attachment(name: str, content_type: str = "application/octet-stream") -> dict[str, str]:
    return {"Content-Type": content_type, "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
