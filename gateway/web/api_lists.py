"""The API's lists and single records."""

import asyncio
from functools import partial
from urllib.parse import quote

from aiohttp import web

from gateway.errors import InputError, NotFound
from gateway.pipeline.sending import bytes_of
from gateway.store import as4, outbound
from gateway.store.listing import Page
from gateway.views.details import case_detail, object_detail, transaction_detail
from gateway.views.lists import VIEWS, View, filters_of, list_page, one, parse_number
from gateway.views.rules import rule_views
from gateway.web.routing import Call, Routes

MAX_PAGE = 1000

_PAGING = {
    "after": "the `next` of the page before",
    "limit": f"rows per page, at most {MAX_PAGE}",
    "order": "oldest or newest",
}

routes = Routes()


def paging(call: Call, order: str = "oldest", limit: int = 100) -> tuple[dict[str, str], Page]:
    """The query's filters and page."""
    query = dict(call.request.query)
    after, order = query.pop("after", None), query.pop("order", order)
    limit = parse_number(query.pop("limit", str(limit)), "limit")
    if order not in ("oldest", "newest") or not 0 < limit <= MAX_PAGE:
        raise InputError(f"order is oldest or newest, and limit is from 1 to {MAX_PAGE}")
    return query, Page(parse_number(after, "after") if after else None, limit, order == "newest")


async def _list(name: str, call: Call) -> View:
    filters, page = paging(call)
    async with call.context.database.read() as session:
        views, cursor = await list_page(session, name, filters, call.token.parties, page)
    return {"items": views, "next": cursor}


for _name in VIEWS:
    _query = dict.fromkeys(filters_of(_name), "filter") | _PAGING
    routes.add("GET", f"/api/v1/{_name}", "read", f"List {_name}", None, **_query)(partial(_list, _name))


@routes.add("GET", "/api/v1/transactions/{id}", "read", "A transaction with its segments, replies and deliveries")
async def transaction(call: Call) -> View:
    async with call.context.database.read() as session:
        return await transaction_detail(session, call["id"], call.token.parties)


@routes.add("GET", "/api/v1/cases/{id}", "read", "A case with its timeline")
async def case(call: Call) -> View:
    async with call.context.database.read() as session:
        return await case_detail(session, call["id"], call.token.parties)


@routes.add("GET", "/api/v1/objects/{id}", "read", "An object's periods and sub-objects")
async def object_(call: Call) -> View:
    async with call.context.database.read() as session:
        return await object_detail(session, call["id"], call.token.parties)


@routes.add("GET", "/api/v1/rules/{pid}", "read", "The rows of the overview for a PID today")
async def rules(call: Call) -> View:
    await call.context.refresh_rules()
    return {"items": rule_views(call.context.describer.rulebook, call["pid"], call.context.clock())}


@routes.add("GET", "/api/v1/files/{id}/content", "read", "A file as it arrived")
async def file_content(call: Call) -> web.StreamResponse:
    async with call.context.database.read() as session:
        file = await one(session, "files", call["id"], call.token.parties)
        everyones = await list_page(session, "interchanges", {"file": file["id"]}, (), Page(limit=100_000))
    if call.token.parties and any(part["party"] not in call.token.parties for part in everyones[0]):
        raise web.HTTPForbidden(text="The file also holds interchanges of other parties.")
    path = call.context.archive.root / file["archive"]
    if not path.is_file():
        raise NotFound(f"{file['archive']} is no longer in the archive")
    return web.FileResponse(path, headers=attachment(file["name"]))


@routes.add("GET", "/api/v1/outbound/{id}/content", "read", "An interchange as it left, or is to leave")
async def outbound_content(call: Call) -> web.StreamResponse:
    async with call.context.database.read() as session:
        row = await outbound.load(session, (await one(session, "outbound", call["id"], call.token.parties))["id"])
    assert row
    if row.path:
        return web.FileResponse(call.context.archive.root / row.path, headers=attachment(row.name))
    content = await asyncio.to_thread(lambda: b"".join(bytes_of(call.context.archive, row)))
    return web.Response(body=content, headers=attachment(row.name))


@routes.add("GET", "/api/v1/as4/{id}/{part:receipt|envelope}", "read", "An AS4 message's signed receipt or envelope")
async def as4_evidence(call: Call) -> web.Response:
    async with call.context.database.read() as session:
        row = await as4.load(session, (await one(session, "as4", call["id"], call.token.parties))["id"])
    if (content := getattr(row, call["part"])) is None:
        raise NotFound("the message has no receipt yet")
    return web.Response(body=content, headers=attachment(f"{call['part']}-{call['id']}.xml"))


def attachment(name: str, content_type: str = "application/octet-stream") -> dict[str, str]:
    return {"Content-Type": content_type, "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
