"""The API's lists and single records."""

from functools import partial

from aiohttp import web

from gateway.errors import InputError
from gateway.store.listing import Page
from gateway.times import rfc3339
from gateway.views.agenda import partners_of
from gateway.views.details import case_detail, object_detail, transaction_detail
from gateway.views.lists import ALL_VIEWS, View, filters_of, ids_of, list_page, parse_number
from gateway.views.rules import rule_views
from gateway.views.search import search
from gateway.web import downloads
from gateway.web.export import export
from gateway.web.routes import Call, Routes

MAX_PAGE = 1000

_PAGING = {
    "after": "the `next` of the page before",
    "limit": f"rows per page, at most {MAX_PAGE}",
    "order": "oldest or newest; for clearing, held and cases also deadline",
    "format": "json, or csv for all pages at once",
    "language": "of the CSV's headings and states: en or de",
}

routes = Routes()


def paging(call: Call, order: str = "oldest", limit: int = 100) -> tuple[dict[str, str], Page]:
    """Split a request's query into its filters and the page that it asks for."""
    query = dict(call.request.query)
    after, order = query.pop("after", None), query.pop("order", order)
    limit = parse_number(query.pop("limit", str(limit)), "limit")
    if order not in ("oldest", "newest", "deadline") or not 0 < limit <= MAX_PAGE:
        raise InputError(f"order is oldest, newest or deadline, and limit is from 1 to {MAX_PAGE}")
    return query, Page(parse_number(after, "after") if after else None, limit, order == "newest", order == "deadline")


async def chosen_ids(call: Call, name: str, ids: list[int] | None, filters: dict[str, str] | None) -> list[int]:
    """The rows of a list that a request names, by their IDs or by filters."""
    filters = filters or {}
    # Without any filter, one call could act on the whole history.
    if bool(ids) == any(filters.values()):
        raise InputError("give either ids or a filter")
    return ids or await ids_of(call.context.database, name, filters, call.token.parties)


async def _list(name: str, call: Call) -> View | web.StreamResponse:
    filters, page = paging(call)
    language = filters.pop("language", "en")
    if (style := filters.pop("format", "json")) == "csv":
        return await export(call, name, filters, page, language)
    if style != "json":
        raise InputError("format is json or csv")
    async with call.context.database.read() as session:
        views, cursor = await list_page(session, name, filters, call.token.parties, page)
    return {"items": views, "next": cursor}


for _name in ALL_VIEWS:
    _query = dict.fromkeys(filters_of(_name), "filter") | _PAGING
    routes.add("GET", f"/api/v1/{_name}", "read", f"List {_name}", None, **_query)(partial(_list, _name))


@routes.add("GET", "/api/v1/transactions/{id}", "read", "A transaction with its segments, replies and deliveries")
async def transaction(call: Call) -> View:
    async with call.context.database.read() as session:
        return await transaction_detail(call.context, session, call["id"], call.token.parties)


@routes.add("GET", "/api/v1/cases/{id}", "read", "A case with its timeline")
async def case(call: Call) -> View:
    async with call.context.database.read() as session:
        return await case_detail(session, call["id"], call.token.parties)


@routes.add("GET", "/api/v1/objects/{id}", "read", "An object's periods and sub-objects")
async def object_(call: Call) -> View:
    async with call.context.database.read() as session:
        return await object_detail(session, call["id"], call.token.parties)


@routes.add("GET", "/api/v1/partners", "read", "The partners, with what their PARTIN says")
async def partners(call: Call) -> View:
    rows = await partners_of(call.context, call.token.parties)
    return {"items": [row | {"last_at": rfc3339(row["last_at"])} for row in rows]}


@routes.add("GET", "/api/v1/rules/{pid}", "read", "The rows of the overview for a PID today")
async def rules(call: Call) -> View:
    await call.context.refresh_rules()
    return {"items": rule_views(call.context.fact_reader.rulebook, call["pid"], call.context.clock())}


@routes.add("GET", "/api/v1/search", "read", "Find by any number, location, partner, PID or file name", q="the text")
async def find(call: Call) -> View:
    async with call.context.database.read() as session:
        return await search(session, call.request.query.get("q", ""), call.token.parties)


routes.add("GET", "/api/v1/files/{id}/content", "read", "A file as it arrived")(downloads.file_content)
routes.add("GET", "/api/v1/outbound/{id}/content", "read", "An interchange as it left, or is to leave")(
    downloads.outbound_content
)
routes.add("GET", "/api/v1/as4/{id}/{part:receipt|envelope}", "read", "An AS4 message's signed receipt or envelope")(
    downloads.as4_evidence
)
