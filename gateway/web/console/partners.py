"""The partners, and the page of each."""

from aiohttp import web

from gateway.errors import NotFound
from gateway.reports.deadlines import FEW_CASES, Deadlines
from gateway.reports.monthly import DAY, report, totals_of
from gateway.store import as4_partners
from gateway.store.listing import Page
from gateway.store.reporting import Extent, has_more_cases
from gateway.times import rfc3339
from gateway.views.agenda import partners_of
from gateway.views.lists import View, list_page
from gateway.views.work import choice_of, work_page
from gateway.web.console.page import language_of, render
from gateway.web.export import export_rows
from gateway.web.routes import Call, Routes

#: A partner's error rates are those of so many days.
DAYS = 30
SHOWN = 10
#: Deadlines are counted by playing each case again. With more cases than this, that is left to the monthly report.
MOST_CASES = FEW_CASES

routes = Routes(console=True)


@routes.add("GET", "/partners", "read", "The partners")
async def partners(call: Call) -> web.StreamResponse:
    text, rows = call.request.query.get("text", "").strip(), await partners_of(call.context, call.token.parties)
    rows = [row for row in rows if text.casefold() in f"{row['partner']} {row['name']} {row['role']}".casefold()]
    if call.request.query.get("format") == "csv":
        timed = (row | {"last_at": rfc3339(row["last_at"])} for row in rows)
        return await export_rows(call, "partners", timed, language_of(call.request).code)
    own = [party for party in call.context.config.party if party.id in (call.token.parties or [party.id])]
    return await render(call, "partners", rows=rows, own=own, text=text)


@routes.add("GET", "/partners/{id}", "read", "A partner's contacts, certificates and error rates")
async def partner(call: Call) -> web.Response:
    context, parties, mp_id, now = call.context, call.token.parties, call["id"], call.context.clock()
    about = next((row for row in await partners_of(context, parties) if row["partner"] == mp_id), None)
    own, latest = {"partner": mp_id}, Page(None, SHOWN, newest_first=True)
    extent = Extent(now - DAYS * DAY, now + 1, parties, mp_id)
    async with context.database.read() as session:
        if about is None and not (await list_page(session, "interchanges", own, parties, Page(limit=1)))[0]:
            raise NotFound(f"there is no partner {mp_id[:40]}")
        entries, _ = await work_page(session, choice_of(own, parties, now), SHOWN)
        findings, _ = await list_page(session, "findings", own, parties, latest)
        traffic, _ = await list_page(session, "transactions", own, parties, latest)
        kept = await as4_partners.certificates_of(session, mp_id)
        with_deadlines = not await has_more_cases(session, extent, MOST_CASES)
    totals = totals_of(await report(context, extent, Deadlines(context, extent) if with_deadlines else None))
    shown = {"entries": entries, "findings": findings, "traffic": traffic, "certificates": _certificates(call, kept)}
    return await render(
        call, "partner", id=mp_id, about=about, totals=totals, days=DAYS, with_deadlines=with_deadlines, **shown
    )


def _certificates(call: Call, kept: list[as4_partners.KeptCertificate]) -> list[View]:
    """Those that AS4 holds for the partner, and those that a directory has given."""
    details: list[View] = [health.details() for health in call.supervisor.health.values()]
    rows = [row for each in details for row in each.get("certificates", ()) if row["owner"] == call["id"]]
    known = {row["not_after"] for row in rows}
    for each in kept:
        if (end := rfc3339(each.not_after)) not in known:
            rows.append({"purpose": "encryption", "subject": each.directory, "not_after": end, "expiring": False})
    return rows
