"""The monthly report."""

from itertools import groupby

from aiohttp import web

from gateway.reports.monthly import parse_month, totals_of
from gateway.web.console.page import language_of, render
from gateway.web.export import export_rows
from gateway.web.routes import Call, Routes

routes = Routes(console=True)


@routes.add("GET", "/report", "read", "The monthly report")
async def report(call: Call) -> web.StreamResponse:
    query = call.request.query
    month = parse_month(query.get("month", ""), call.context.clock())
    rows = await call.reports.monthly(month, call.token.parties)
    if query.get("format") == "csv":
        return await export_rows(call, f"report-{month}", rows, language_of(call.request).code)
    partners = [list(own) for _, own in groupby(rows, lambda row: row["partner"])]
    return await render(call, "report", month=month, partners=partners, totals=totals_of(rows), totals_of=totals_of)
