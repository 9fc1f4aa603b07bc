"""The pages of one transaction, case or PID, and the downloads."""

import asyncio

from aiohttp import web

from gateway.edifact.syntax import compose
from gateway.replies.aperak import CODES
from gateway.store import cases, transactions
from gateway.store.database import Session
from gateway.store.listing import Page, transactions_by_seq
from gateway.views.details import TIMELINE_HEAD, case_detail, transaction_detail
from gateway.views.lists import View, list_page, locations_of
from gateway.views.reading import Message, message_of
from gateway.views.rules import rule_views
from gateway.web import downloads
from gateway.web.console.objects import missing_object
from gateway.web.console.page import render
from gateway.web.console.plot import plot_of
from gateway.web.routes import Call, Routes
from gateway.work.correcting import is_correctable

#: A month's load profile has 9,000 segments. Beyond these, only the marked ones are shown unless all are asked for.
SEGMENTS = 100
#: The same for the lines of the named view.
LINES = 400
#: What a rule says about its process step, and not about how a transaction is matched.
_OF_THE_STEP = ("name", "process", "sequence", "step", "from", "to", "sectors")

routes = Routes(console=True)


@routes.add("GET", "/transactions/{id}", "read", "A transaction")
async def transaction(call: Call) -> web.Response:
    return await transaction_page(call, call["id"])


async def transaction_page(call: Call, name: str, entry: View | None = None) -> web.Response:
    """With `entry`, it is that entry of the work list."""
    parties, everything = call.token.parties, call.flag("all")
    async with call.context.database.read() as session:
        view = await transaction_detail(call.context, session, name, parties)
        (row,) = await transactions_by_seq(session, list((await transactions.seqs_of(session, [name])).values()))
        sent = [each["outbound"]["id"] for each in (view, *view["replies"]) if each["outbound"]]
        carriers = [{"file": view["file_id"]}, *({"outbound": number} for number in sent)]
        as4 = [each for filters in carriers for each in (await list_page(session, "as4", filters, parties))[0]]
        candidates = await _open_cases(session, view, locations_of(row)) if view["clearing"] else []
    message = await asyncio.to_thread(message_of, call.context.checking, row, view["clearing"])
    return await render(
        call,
        "transaction",
        tx=view,
        entry=entry,
        number=row["seq"],
        locations=locations_of(row),
        message=message,
        most_lines=None if everything else LINES,
        plot_of=plot_of,
        segments=_segments(view, message, everything),
        as4=as4,
        is_correctable=is_correctable(row),
        codes=CODES,
        candidates=candidates,
        missing=missing_object(call, view["clearing"]),
    )


def _segments(view: View, message: Message | None, everything: bool) -> list[View]:
    marks: dict[int, list[str]] = {}
    for name, positions in view["tuple_segments"].items():
        for position in positions:
            marks.setdefault(position, []).append(name)
    remarks = message.remarks if message else {}
    return [
        segment
        | {"number": n + 1, "text": compose("", *segment["elements"])}
        | {"tuples": marks.get(n, []), "remarks": remarks.get(n, [])}
        for n, segment in enumerate(view["segments"])
        if everything or n < SEGMENTS or n in marks or n in remarks
    ]


async def _open_cases(session: Session, view: View, locations: list[str]) -> list[View]:
    """The cases that a transaction in clearing may belong to, those of its location first."""
    shared, found = {"partner": view["partner"], "party": view["party"], "state": "open"}, dict[int, View]()
    for filters in (*({"object": key} for key in locations[:1]), {"waiting_for": "partner"}):
        rows, _ = await list_page(session, "cases", shared | filters, (), Page(None, 20, newest_first=True))
        found |= {row["id"]: row for row in rows}
    return list(found.values())


@routes.add("GET", "/cases/{id}", "read", "A case")
async def case(call: Call) -> web.Response:
    return await case_page(call, call["id"])


async def case_page(call: Call, number: str, entry: View | None = None) -> web.Response:
    engine, parties = call.context.engine, call.token.parties
    async with call.context.database.read() as session:
        view = await case_detail(session, number, parties)
        stored = (await cases.load(session, [view["id"]]))[view["id"]]
        linked = [row for n in view["links"] for row in (await list_page(session, "cases", {"id": n}, parties))[0]]
    names = {key: process.name for key, process in engine.processes.by_id.items()}
    threads = [engine.describe(each) | {"name": names.get(each["process"], each["process"])} for each in stored.threads]
    return await render(call, "case", case=view, entry=entry, threads=threads, linked=linked, head=TIMELINE_HEAD)


@routes.add("GET", "/rules/{pid}", "read", "The rules of a PID")
async def rule(call: Call) -> web.Response:
    await call.context.refresh_rules()
    rules = rule_views(call.context.fact_reader.rulebook, call["pid"], call.context.clock())
    return await render(call, "rule", first=rules[0], groups=_matched_alike(rules))


def _matched_alike(rules: list[View]) -> list[list[View]]:
    """The overview repeats a PID's rule for each process step in which it is sent."""
    groups: dict[str, list[View]] = {}
    for each in rules:
        matching = {name: value for name, value in each.items() if name not in _OF_THE_STEP}
        groups.setdefault(repr(matching), []).append(each)
    return list(groups.values())


routes.add("GET", "/files/{id}/content", "read", "A file as it arrived")(downloads.file_content)
routes.add("GET", "/outbound/{id}/content", "read", "An interchange as it left")(downloads.outbound_content)
routes.add("GET", "/as4/{id}/{part:receipt|envelope}", "read", "An AS4 receipt or envelope")(downloads.as4_evidence)
