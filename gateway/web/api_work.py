"""The API for the work list, for partners' refusals and for the monthly report."""

from aiohttp import web
from pydantic import Field

from gateway.errors import InputError
from gateway.reports.monthly import parse_month
from gateway.views.lists import View, list_all, parse_time
from gateway.views.work import FILTERS, choice_of, work_page
from gateway.web.api_lists import paging
from gateway.web.export import export_rows
from gateway.web.routes import Body, Call, Routes
from gateway.work.marking import Action, Marking, mark
from gateway.work.settling import settle_refusals

routes = Routes()


class WorkRequest(Body):
    ids: list[str] = Field(min_length=1, max_length=1000, description="the entries")
    note: str = Field("", max_length=1000, description="needed for note, and kept with any other action")
    until: str | None = Field(None, description="for put-off: a date or a time")


class Settling(Body):
    ids: list[str] | None = Field(None, min_length=1, description="the refused transactions")
    filter: dict[str, str] | None = Field(None, description="instead of ids: the filters of the list; {} means all")
    reason: str = Field(min_length=1, max_length=1000, description="what was done, for the audit list")


@routes.add(
    "GET",
    "/api/v1/work",
    "read",
    "All that waits for a person, nearest deadline first",
    None,
    **dict.fromkeys(FILTERS, "filter"),
    after="the `next` of the page before",
    limit="rows per page",
)
async def list_work(call: Call) -> View:
    filters, page = paging(call)
    choice = choice_of(filters, call.token.parties, call.context.clock())
    async with call.context.database.read() as session:
        items, cursor = await work_page(session, choice, page.limit, page.after or 0)
    return {"items": items, "next": cursor}


async def apply(call: Call, action: Action, body: WorkRequest) -> int:
    marking = Marking(action, call.token.name, body.note, parse_time(body.until) if body.until else None)
    return await mark(call.context, body.ids, marking, call.token.parties)


@routes.add(
    "POST",
    "/api/v1/work/{action:take|release|note|put-off|bring-back}",
    "operate",
    "Mark entries of the work list, all of them or none",
    WorkRequest,
)
async def mark_entries(call: Call) -> View:
    return {"count": await apply(call, Action(call["action"]), await call.body(WorkRequest))}


async def settle(call: Call, body: Settling) -> int:
    if (body.ids is None) == (body.filter is None):
        raise InputError("give either ids or a filter")
    still_open, parties = {**(body.filter or {}), "state": "open"}, call.token.parties
    ids = body.ids or [row["id"] async for row in list_all(call.context.database, "refusals", still_open, parties)]
    return await settle_refusals(call.context, ids, call.token.name, body.reason, parties)


@routes.add("POST", "/api/v1/refusals/settle", "operate", "Say that partners' refusals are dealt with", Settling)
async def settle_many(call: Call) -> View:
    return {"count": await settle(call, await call.body(Settling))}


@routes.add(
    "GET",
    "/api/v1/report",
    "read",
    "Volume, rejections and deadlines of a month, by partner and process",
    month="like 2026-12; default: this one",
    format="json or csv",
    language="of the CSV's headings: en or de",
)
async def report(call: Call) -> View | web.StreamResponse:
    query = call.request.query
    month = parse_month(query.get("month", ""), call.context.clock())
    if (style := query.get("format", "json")) not in ("json", "csv"):
        raise InputError("format is json or csv")
    rows = await call.reports.monthly(month, call.token.parties)
    if style == "csv":
        return await export_rows(call, f"report-{month}", rows, query.get("language", "en"))
    return {"month": str(month), "items": rows}
