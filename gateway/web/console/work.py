"""The work list, its entries, and what clerks do with them."""

from aiohttp import web

from gateway.store import proposals, work
from gateway.store.work import Kind
from gateway.views.work import choice_of, work_entry, work_page
from gateway.web import api_work
from gateway.web.api_lists import paging
from gateway.web.console.details import case_page, transaction_page
from gateway.web.console.filters import known_partners, understood
from gateway.web.console.page import Form, language_of, render
from gateway.web.export import export_rows
from gateway.web.routes import Call, Routes
from gateway.work.marking import Action

PAGE = 50
#: An export of the work list holds no more entries.
EXPORTED = 20_000

routes = Routes(console=True)


@routes.add("GET", "/work", "read", "The work list")
async def work_list(call: Call) -> web.StreamResponse:
    query, page = paging(call, limit=PAGE)
    is_export, partners = query.pop("format", "") == "csv", await known_partners(call)
    filters = understood(call, query, partners)
    choice = choice_of(filters, call.token.parties, call.context.clock())
    every_kind = choice._replace(filters={name: value for name, value in choice.filters.items() if name != "kind"})
    async with call.context.database.read() as session:
        rows, cursor = await work_page(session, choice, EXPORTED if is_export else page.limit, page.after or 0)
        counts = await work.counts(session, every_kind)
        put_off = sum((await work.counts(session, every_kind._replace(put_off=True))).values())
        proposed = await proposals.waiting(session, call.token.parties)
    if is_export:
        flat = ({name: value for name, value in row.items() if name != "record"} for row in rows)
        return await export_rows(call, "work", flat, language_of(call.request).code)
    shown = {"rows": rows, "cursor": cursor, "page": page, "filters": filters, "partners": partners}
    return await render(call, "work", proposals=proposed, counts=counts, put_off=put_off, kinds=list(Kind), **shown)


@routes.add("GET", "/work/{id}", "read", "An entry of the work list, above what it is about")
async def entry(call: Call) -> web.Response:
    async with call.context.database.read() as session:
        view = await work_entry(session, call["id"], call.token.parties, call.context.clock())
    if view["kind"] == Kind.CASE:
        return await case_page(call, str(view["record"]["id"]), view)
    if view["transaction"] and view["kind"] != Kind.PARKED:
        return await transaction_page(call, view["transaction"], view)
    return await render(call, "entry", entry=view)


@routes.add("POST", "/work/{action:take|release|note|put-off|bring-back}", "operate", "Mark entries")
async def mark(call: Call) -> web.Response:
    form, action = await Form.of(call), Action(call["action"])
    if not form.all("id"):
        raise form.mistake("error.nothing_chosen")
    body = form.checked(api_work.WorkRequest, ids=form.all("id"), note=form["note"], until=form["until"] or None)
    return form.done(action.replace("-", "_"), await api_work.apply(call, action, body))


@routes.add("POST", "/refusals/settle", "operate", "Say that refusals are dealt with")
async def settle(call: Call) -> web.Response:
    form = await Form.of(call)
    return form.done("settle", await api_work.settle(call, form.request(api_work.Settling)))
