"""The overview, the search and the rules."""

import asyncio
from datetime import timedelta
from typing import NamedTuple

from aiohttp import web

from gateway.store import proposals
from gateway.times import at, german, rfc3339
from gateway.views.agenda import agenda_of
from gateway.views.lists import View
from gateway.views.notices import notices_of
from gateway.views.rules import rule_index
from gateway.views.search import search
from gateway.web.console.actions import may_pause
from gateway.web.console.chart import chart_of
from gateway.web.console.filters import known_partners
from gateway.web.console.lists import TABLES
from gateway.web.console.page import language_of, render, url
from gateway.web.export import export_rows
from gateway.web.health import full_status
from gateway.web.routes import Call, Routes

#: What has waited this many seconds in a queue or to be sent counts as stuck.
PATIENCE = 15 * 60

routes = Routes(console=True)


class Alert(NamedTuple):
    """A line on the overview that says how many things need attention, and links to them."""

    text: str
    number: int
    link: str
    tone: str = "bad"


@routes.add("GET", "/", "read", "The overview")
async def overview(call: Call) -> web.Response:
    parties, now = call.token.parties, call.context.clock()
    status, agenda = await full_status(call, parties), await agenda_of(call.context, parties)
    queues, services = _queues(call, status), _services(status)
    expiring = [c for service in services.values() for c in service.get("certificates", ()) if c["expiring"]]
    async with call.context.database.read() as session:
        proposed = await proposals.waiting(session, parties)
    alerts = [
        Alert("alert.proposals", len(proposed), "/work", "warn"),
        Alert("alert.services", sum(not service["healthy"] for service in services.values()), "#transports"),
        Alert("alert.certificates", len(expiring), "#transports", "warn"),
        Alert("alert.stuck", sum(len(s.get("stuck", ())) for s in services.values()), "#transports", "warn"),
        Alert("alert.faulty", agenda["faulty_files"], url("/files", status="faulty"), "warn"),
        *_waiting(status, queues, now),
    ]
    return await render(
        call,
        "overview",
        status=status,
        agenda=agenda,
        notices=await notices_of(call.context, parties),
        chart=chart_of(agenda["traffic"]),
        queues=queues,
        services=services,
        expiring=expiring,
        alerts=sorted((alert for alert in alerts if alert.number), key=lambda alert: alert.tone),
        # A deadline at the end of today is stored as 00:00 of tomorrow.
        tonight=rfc3339(at(german(now).date() + timedelta(days=1)) + 1),
    )


def _waiting(status: View, queues: dict[str, View], now: float) -> list[Alert]:
    acks, outbound, every = status["acknowledgements"], status["outbound"], queues.values()
    unsent = outbound["waiting"] if (outbound["oldest_seconds"] or 0) > PATIENCE else 0
    running = [queue for queue in every if not queue["paused"] and queue["depth"] > queue["dead"]]
    slow = sum(queue["oldest_seconds"] > PATIENCE for queue in running)
    missed = status["cases"]["waiting_for_us"]["overdue"]
    late = {side: url("/transactions", direction=side, ack_before=rfc3339(now)) for side in ("in", "out")}
    return [
        Alert("alert.refused", acks["refused_by_partners"], url("/refusals", state="open")),
        Alert("alert.dead", sum(queue["dead"] for queue in every), url("/items", state="dead")),
        Alert("alert.held", status["check"]["held"], url("/held")),
        Alert("alert.parked", outbound["parked"], url("/outbound", state="parked")),
        Alert("alert.unsent", unsent, url("/outbound", due_before=rfc3339(now))),
        Alert("alert.clearing", status["clearing"]["overdue"], url("/clearing", due_before=rfc3339(now))),
        Alert("alert.cases", missed, url("/cases", waiting_for="us", due_before=rfc3339(now))),
        Alert("alert.our_acks", acks["overdue_from_us"], late["in"]),
        Alert("alert.their_acks", acks["overdue_from_partners"], late["out"], "warn"),
        Alert("alert.unknown", outbound["unknown"], url("/outbound", state="unknown"), "warn"),
        Alert("alert.stranded", sum(queue["stranded"] for queue in every), "#queues"),
        Alert("alert.paused", sum(queue["paused"] for queue in every), "#queues", "warn"),
        Alert("alert.slow", slow, "#queues", "warn"),
    ]


def _queues(call: Call, status: View) -> dict[str, View]:
    return {name: queue | {"may_pause": may_pause(call, name)} for name, queue in status["queues"].items()}


def _services(status: View) -> dict[str, View]:
    """All transports, and the tasks that fail."""
    services: dict[str, View] = status["transports"] | {n: v for n, v in status["tasks"].items() if not v["healthy"]}
    return dict(sorted(services.items(), key=lambda each: bool(each[1]["healthy"])))


@routes.add("GET", "/search", "read", "Search")
async def find(call: Call) -> web.Response:
    context = call.context
    async with context.database.read() as session:
        found = await search(session, call.request.query.get("q", ""), call.token.parties)
    text = found["query"]
    is_pid = bool(context.fact_reader.rulebook.rules(text, 0))
    known = await known_partners(call)
    partners = [
        mp_id for mp_id, name in known.items() if text and (text == mp_id or text.casefold() in name.casefold())
    ]
    return await render(call, "search", found=found, query=text, tables=TABLES, is_pid=is_pid, partners=partners[:20])


@routes.add("GET", "/rules", "read", "The PIDs")
async def rules(call: Call) -> web.StreamResponse:
    await call.context.refresh_rules()
    text, rulebook, now = call.request.query.get("text", ""), call.context.fact_reader.rulebook, call.context.clock()
    rows = await asyncio.to_thread(rule_index, rulebook, text, now)
    if call.request.query.get("format") == "csv":
        return await export_rows(call, "rules", rows, language_of(call.request).code)
    outdated = [each for each in await notices_of(call.context) if each.key == "notice.overview"]
    return await render(
        call, "rules", rows=rows, text=text, version=rulebook.overview_at(now).version, notices=outdated
    )
