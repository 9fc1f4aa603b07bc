"""The lists, with their columns and filters."""

from functools import partial
from typing import NamedTuple

from aiohttp import web

from gateway.due_values.table import kinds
from gateway.replies.aperak import CODES
from gateway.states import OutboundState
from gateway.store.database import Session
from gateway.store.listing import LISTINGS, Page
from gateway.views.agenda import causes_of
from gateway.views.lists import View, list_count, list_page
from gateway.views.status import GAP_STATES, ITEM_STATES, OUTCOMES, queues_of
from gateway.web.api_lists import paging
from gateway.web.console.filters import known_partners, understood
from gateway.web.console.page import language_of, render
from gateway.web.export import export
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
        "direction outcome ack check partner pid message_type number since until",
        {
            **_DIRECTION,
            "outcome": OUTCOMES,
            "check": ("failed", "unchecked"),
            "ack": ("awaited", "accepted", "refused"),
        },
    ),
    "clearing": Table("received_at use_case partner code subject due", "code subject partner pid"),
    "cases": Table(
        "case objects number partner waiting_for due",
        "state waiting_for partner object process due_before",
        {"state": ("open", "closed"), "waiting_for": ("us", "partner")},
        {"tab.open": {"state": "open"}, "tab.us": {"state": "open", "waiting_for": "us"}, "all": {}},
    ),
    "refusals": Table(
        "refused_at use_case objects partner refusal state",
        "state partner pid since until",
        {"state": ("open", "settled")},
        {"tab.open": {"state": "open"}, "all": {}},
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
        "created_at name partner state channel error download",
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


#: All other lists are shown by `list.html`.
_OWN_TEMPLATES = ("clearing", "files", "items", "outbound", "held", "cases", "refusals")
#: The lists whose rows can be acted on together, each with what a row must have for that.
_ACTIONABLE = {
    "clearing": {},
    "held": {},
    "outbound": {},
    "items": {"state": "dead"},
    "cases": {"state": "open"},
    "refusals": {"state": "open"},
}


async def _list(name: str, call: Call) -> web.StreamResponse:
    query, page = paging(call, _usual_order(name, call), PAGE)
    is_export, partners = query.pop("format", "") == "csv", await known_partners(call)
    filters, table = understood(call, query, partners), _with_parties(call, TABLES[name])
    if is_export:
        return await export(call, name, filters, page, language_of(call.request).code)
    async with call.context.database.read() as session:
        rows, cursor = await list_page(session, name, filters, call.token.parties, page)
        total = await _actionable(call, session, name, filters)
    return await render(
        call,
        name if name in _OWN_TEMPLATES else "list",
        name=name,
        table=table,
        rows=rows,
        cursor=cursor,
        filters=filters,
        page=page,
        orders=("deadline", "newest", "oldest") if LISTINGS[name].due else ("newest", "oldest"),
        partners=partners,
        total=total,
        needed=_ACTIONABLE.get(name),
        **await _above(call, name, filters, bool(filters or page.after)),
    )


def _usual_order(name: str, call: Call) -> str:
    """What waits is shown nearest deadline first."""
    query = call.request.query
    is_open = query.get("state") == "open" or query.get("waiting_for") or query.get("due_before")
    return "deadline" if name in ("clearing", "held") or (name == "cases" and is_open) else "newest"


async def _actionable(call: Call, session: Session, name: str, filters: dict[str, str]) -> int | None:
    """How many rows an action on all that match the filter would hit. None where there is no such action."""
    if name not in _ACTIONABLE or not call.token.has("operate") or (name in ("outbound", "held") and not filters):
        return None
    return await list_count(session, name, filters | _ACTIONABLE[name], call.token.parties)


async def _above(call: Call, name: str, filters: dict[str, str], narrowed: bool) -> View:
    """What some pages show above their list."""
    parties = call.token.parties
    if name == "clearing":
        return {"causes": await causes_of(call.context, parties), "codes": CODES}
    async with call.context.database.read() as session:
        if name == "items":
            depth = await list_count(session, name, filters, parties) if list(filters) == ["queue"] else 0
            return {"targets": queues_of(call.context.config, parties), "depth": depth}
        if name != "files" or narrowed:
            return {"faulty": []}
        faulty, _ = await list_page(session, name, {"status": "faulty"}, parties, Page(None, 3, True))
    return {"faulty": faulty}


def _with_parties(call: Call, table: Table) -> Table:
    """Whoever sees several of our parties can filter by them."""
    own = tuple(call.token.parties or (party.id for party in call.context.config.party))
    if len(own) < 2:
        return table
    return table._replace(filters=f"{table.filters} party", choices=table.choices | {"party": own})


for _name in TABLES:
    routes.add("GET", f"/{_name}", "read", f"List {_name}")(partial(_list, _name))
