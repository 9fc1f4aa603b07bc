"""The pages of one transaction, case, object or PID, and the downloads."""

from contextlib import suppress

from aiohttp import web

from gateway.edifact.syntax import compose
from gateway.errors import NotFound
from gateway.replies.aperak import CODES
from gateway.store import cases
from gateway.store.listing import Page
from gateway.views.details import TIMELINE_HEAD, case_detail, object_detail, transaction_detail
from gateway.views.lists import View, list_page
from gateway.views.rules import rule_views
from gateway.web import downloads
from gateway.web.console.page import render
from gateway.web.routes import Call, Routes

#: A month's load profile has 9,000 segments. Beyond these, only those of the tuples are shown unless all are asked for.
SEGMENTS = 100

routes = Routes(console=True)


@routes.add("GET", "/transactions/{id}", "read", "A transaction")
async def transaction(call: Call) -> web.Response:
    parties = call.token.parties
    async with call.context.database.read() as session:
        view = await transaction_detail(call.context, session, call["id"], parties)
        sent = [each["outbound"]["id"] for each in (view, *view["replies"]) if each["outbound"]]
        carriers = [{"file": view["file_id"]}, *({"outbound": number} for number in sent)]
        as4 = [row for filters in carriers for row in (await list_page(session, "as4", filters, parties))[0]]
    lines = _lines(view, call.flag("all"))
    return render(call, "transaction", tx=view, lines=lines, as4=as4, codes=CODES)


def _lines(view: View, everything: bool) -> list[View]:
    marks: dict[int, list[str]] = {}
    for name, positions in view["tuple_segments"].items():
        for position in positions:
            marks.setdefault(position, []).append(name)
    return [
        segment | {"number": n + 1, "text": compose("", *segment["elements"]), "tuples": marks.get(n, [])}
        for n, segment in enumerate(view["segments"])
        if everything or n < SEGMENTS or n in marks
    ]


@routes.add("GET", "/cases/{id}", "read", "A case")
async def case(call: Call) -> web.Response:
    engine, parties = call.context.engine, call.token.parties
    async with call.context.database.read() as session:
        view = await case_detail(session, call["id"], parties)
        stored = (await cases.load(session, [view["id"]]))[view["id"]]
        linked = [row for n in view["links"] for row in (await list_page(session, "cases", {"id": n}, parties))[0]]
    names = {key: process.name for key, process in engine.processes.by_id.items()}
    threads = [engine.describe(each) | {"name": names.get(each["process"], each["process"])} for each in stored.threads]
    return render(call, "case", case=view, threads=threads, linked=linked, head=TIMELINE_HEAD)


@routes.add("GET", "/objects/{id}", "read", "An object with its traffic")
async def object_(call: Call) -> web.Response:
    """Show an object with its traffic.

    A location that is not in the master data has a page too, if partners write about it.
    """
    key, parties, rows = call["id"].replace("\0", ""), call.token.parties, []
    async with call.context.database.read() as session:
        with suppress(NotFound):
            rows = (await object_detail(session, key, parties))["rows"]
        traffic, _ = await list_page(session, "transactions", {"object": key}, parties, Page(None, 25, True))
        gaps, _ = await list_page(session, "values", {"object": key}, parties, Page(None, 25, True))
        learnt, _ = await list_page(session, "lessons", {"object": key}, parties, Page(None, 25, True))
    if not (key and (rows or traffic or learnt)):
        raise NotFound(f"there is no object {key[:80]}")
    return render(call, "object", key=key, rows=rows, traffic=traffic, gaps=gaps, learnt=learnt)


@routes.add("GET", "/rules/{pid}", "read", "The rules of a PID")
async def rule(call: Call) -> web.Response:
    await call.context.refresh_rules()
    return render(call, "rule", rules=rule_views(call.context.fact_reader.rulebook, call["pid"], call.context.clock()))


routes.add("GET", "/files/{id}/content", "read", "A file as it arrived")(downloads.file_content)
routes.add("GET", "/outbound/{id}/content", "read", "An interchange as it left")(downloads.outbound_content)
routes.add("GET", "/as4/{id}/{part:receipt|envelope}", "read", "An AS4 receipt or envelope")(downloads.as4_evidence)
