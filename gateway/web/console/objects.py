"""An object's page, and adding an object that is missing."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from aiohttp import web

from gateway.admin.imports import import_objects
from gateway.errors import NotFound
from gateway.explanations import Sentence
from gateway.objects.file import parse_object
from gateway.objects.model import LOCATION_KINDS, SUB_KINDS, TUPLE_KINDS, ObjectRow, location_kind
from gateway.store import clearing, object_changes
from gateway.store.listing import Page
from gateway.views.details import object_detail, object_row_view
from gateway.views.lists import View, list_page
from gateway.web.api_inputs import own
from gateway.web.console.page import Form, render
from gateway.web.routes import Call, Routes

KINDS = (*LOCATION_KINDS, *SUB_KINDS, *TUPLE_KINDS)
_FIELDS = ("kind", "id", "parent", "valid_from", "assigned", "owner")
_LATEST = Page(None, 25, newest_first=True)

routes = Routes(console=True)


@routes.add("GET", "/objects/{id}", "read", "An object with its history and its traffic")
async def object_(call: Call) -> web.Response:
    """A location that is not in the master data has a page too, if partners write about it."""
    key, parties, rows = call["id"].replace("\0", ""), call.token.parties, []
    async with call.context.database.read() as session:
        with suppress(NotFound):
            rows = (await object_detail(session, key, parties))["rows"]
        traffic, gaps, learnt, cases = [
            (await list_page(session, name, {"object": key}, parties, _LATEST))[0]
            for name in ("transactions", "values", "lessons", "cases")
        ]
        changes = await object_changes.history_of(session, key)
    if not (key and (rows or traffic or learnt)):
        raise NotFound(f"there is no object {key[:80]}")
    history = list(_history(changes, rows, parties))
    shown = {"traffic": traffic, "gaps": gaps, "learnt": learnt, "cases": cases, "history": history}
    return await render(call, "object", key=key, rows=rows, missing=None if rows else _proposal(call, key), **shown)


def _history(
    changes: list[tuple[object_changes.ChangeRow, list[ObjectRow]]], rows: list[View], parties: Sequence[str]
) -> Iterator[View]:
    """The changes that have led to these rows, newest first.

    A limited token is shown only those of rows that it may see. It is not told who made them and from which file, as
    that may be another party's business.
    """
    after = rows
    for change, stored in changes:
        before = [object_row_view(row) for row in stored if not parties or row.owner in ("", *parties)]
        if not parties:
            yield change._asdict() | {"before": before}
        elif sorted(map(repr, before)) != sorted(map(repr, after)):
            yield change._asdict() | {"before": before, "who": "", "subject": ""}
        after = before


def missing_object(call: Call, held: View | None) -> View | None:
    """The object that a transaction in clearing waits for, as the values of the form that adds it."""
    cause = held["reason"] if held else None
    while isinstance(cause, Sentence) and "miss" in cause.arguments:
        cause = cause.arguments["miss"]
    if held is None or not isinstance(cause, Sentence):
        return None
    if cause.key in ("object.unknown_device", "object.unknown_register"):
        kind, key, parent = cause.key.rpartition("_")[2], str(cause.arguments["id"]), cause.arguments["location"]
        return _proposal(call, key) | {"kind": kind, "parent": parent}
    if cause.key in ("object.unknown", "object.unknown_then"):
        tuples = (each["values"] for each in held["tuples"] if each["id"] == cause.arguments["tuple"])
        return _proposal(call, "|".join(next(tuples, [held["subject"]])))
    return None


def _proposal(call: Call, key: str) -> View:
    """A limited token may add only objects of its own parties."""
    return {"kind": location_kind(key), "id": key, "parent": "", "kinds": KINDS, "owners": call.token.parties}


@routes.add("POST", "/objects/add", "operate", "Add one object")
async def add(call: Call) -> web.Response:
    form, context = await Form.of(call), call.context
    row = own(call, parse_object({name: form[name] for name in _FIELDS if form[name]}, context.config.directory.own))
    waiting = await in_clearing(call)
    await import_objects(context, [row], call.token.name, row.id)
    return form.done("object", len(waiting - await in_clearing(call)))


async def in_clearing(call: Call) -> set[int]:
    async with call.context.database.read() as session:
        return await clearing.seqs(session, call.token.parties)
