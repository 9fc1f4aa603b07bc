"""The lists, with their columns and filters."""

import csv
import io
from functools import partial
from typing import NamedTuple

from aiohttp import web

from gateway.due_values.table import kinds
from gateway.replies.aperak import CODES
from gateway.states import OutboundState
from gateway.store.listing import Page
from gateway.views.agenda import causes_of
from gateway.views.lists import View, list_page
from gateway.views.status import GAP_STATES, ITEM_STATES, OUTCOMES, queues_of
from gateway.web.api_lists import paging
from gateway.web.console.page import render
from gateway.web.downloads import attachment
from gateway.web.export import cell, export
from gateway.web.routes import Call, Routes

PAGE = 50

routes = Routes(console=True)


class Table(NamedTuple):
    """The columns, filters and tabs of one list page."""

    #: The names of the columns, and below of the filters, separated by blanks.
    columns: str
    filters: str
    choices: dict[str, tuple[str, ...]] = {}
    #: Filters that are one click away, by the key of their text.
    tabs: dict[str, dict[str, str]] = {}


_DIRECTION: dict[str, tuple[str, ...]] = {"direction": ("in", "out")}
_LESSON_COLUMNS = "object lesson period difference partner learnt_at teacher"
_LESSON_CHOICES: dict[str, tuple[str, ...]] = {"difference": ("lacks", "contradicts")}

TABLES = {
    "transactions": Table(
        "received_at direction use_case pid partner number objects outcome",
        "direction outcome check partner pid message_type number since until",
        {
            **_DIRECTION,
            "outcome": OUTCOMES,
            "check": ("failed", "unchecked"),
            "ack": ("awaited", "accepted", "refused"),
        },
    ),
    "clearing": Table("received_at use_case partner code subject due", "code subject partner pid"),
    "cases": Table(
        "case process partner state waiting_for due changed_at",
        "state waiting_for partner process due_before",
        {"state": ("open", "closed"), "waiting_for": ("us", "partner")},
        {"tab.open": {"state": "open"}, "tab.us": {"state": "open", "waiting_for": "us"}, "all": {}},
    ),
    "items": Table(
        "created_at queue item partner state attempts error",
        "state queue",
        {"state": ITEM_STATES},
        {"tab.dead": {"state": "dead"}, "all": {}},
    ),
    "files": Table(
        "received_at direction file channel size status error download",
        "status direction name_from since until",
        {**_DIRECTION, "status": ("faulty", "accepted", "duplicate")},
        {"all": {}, "tab.faulty": {"status": "faulty"}},
    ),
    "interchanges": Table(
        "received_at direction reference message_type partner transactions status error download",
        "direction reference partner message_type since until",
        _DIRECTION,
    ),
    "held": Table(
        "received_at reference message_type partner transactions due error download", "partner message_type reference"
    ),
    "findings": Table(
        "partner direction rule level count last_seen",
        "partner direction level code rule since",
        {**_DIRECTION, "level": ("syntax", "handbook")},
    ),
    "outbound": Table(
        "created_at name partner state sent_at channel error download",
        "state partner name since until",
        {"state": tuple(OutboundState)},
        {"all": {}, "tab.parked": {"state": "parked"}, "tab.unknown": {"state": "unknown"}},
    ),
    "as4": Table(
        "created_at direction partner message_id receipt_at evidence", "direction partner message_id", _DIRECTION
    ),
    "values": Table(
        "object kind period state due party",
        "state kind object since until",
        {"state": GAP_STATES, "kind": tuple(kinds())},
    ),
    "differences": Table(_LESSON_COLUMNS, "difference object partner since until", _LESSON_CHOICES),
    "lessons": Table(f"{_LESSON_COLUMNS} state", "object partner since until", _LESSON_CHOICES),
    "audit": Table("at who action subject reason", "who subject since until"),
}


async def _list(name: str, call: Call) -> web.StreamResponse:
    filters, page = paging(call, "newest", PAGE)
    filters = {key: value.strip() for key, value in filters.items() if value.strip()}
    if filters.pop("format", "") == "csv":
        return await export(call, name, filters, page.newest_first)
    async with call.context.database.read() as session:
        rows, cursor = await list_page(session, name, filters, call.token.parties, page)
    template = name if name in ("clearing", "files", "items", "outbound", "held") else "list"
    above = await _above(call, name, bool(filters or page.after))
    table = _with_parties(call, TABLES[name])
    return render(call, template, name=name, table=table, rows=rows, cursor=cursor, filters=filters, page=page, **above)


async def _above(call: Call, name: str, narrowed: bool) -> View:
    """What some pages show above their list."""
    if name == "clearing":
        return {"causes": await causes_of(call.context, call.token.parties), "codes": CODES}
    if name == "items":
        return {"targets": queues_of(call.context.config, call.token.parties)}
    if name != "files" or narrowed:
        return {"faulty": []}
    async with call.context.database.read() as session:
        faulty, _ = await list_page(session, name, {"status": "faulty"}, call.token.parties, Page(None, 3, True))
    return {"faulty": faulty}


def _with_parties(call: Call, table: Table) -> Table:
    own = tuple(call.token.parties or (party.id for party in call.context.config.party))
    return (
        table._replace(filters=f"{table.filters} party", choices=table.choices | {"party": own}) if own[1:] else table
    )


for _name in TABLES:
    routes.add("GET", f"/{_name}", "read", f"List {_name}")(partial(_list, _name))


def csv_of(name: str, rows: list[View]) -> web.Response:
    """A CSV download of rows, for the short lists that do not come from one table."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";", quoting=csv.QUOTE_ALL)
    writer.writerows(list(row) for row in rows[:1])
    writer.writerows([cell(value, column) for column, value in row.items()] for row in rows)
    headers = attachment(f"{name}.csv", "text/csv; charset=utf-8")
    return web.Response(body=text.getvalue().encode("utf-8-sig"), headers=headers)
