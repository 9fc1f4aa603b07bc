"""The entries of the work list, each with its location and its reason."""

import json
from collections.abc import Mapping, Sequence

from gateway.errors import InputError, NotFound
from gateway.store import work
from gateway.store.database import Row, Session
from gateway.store.listing import rows_by_key, transactions_by_seq
from gateway.store.work import Choice, Kind
from gateway.times import rfc3339
from gateway.views.lists import ALL_VIEWS, View, locations_of, parse_time

FILTERS = ("kind", "partner", "party", "assignee", "object", "due_before", "put_off")

#: The list that has the whole record of each kind.
LISTS = {
    Kind.CLEARING: "clearing",
    Kind.HELD: "held",
    Kind.REFUSAL: "refusals",
    Kind.PARKED: "outbound",
    Kind.DEAD: "items",
    Kind.CASE: "cases",
}


def choice_of(filters: Mapping[str, object], parties: Sequence[str], now: float) -> Choice:
    """Check the filters of the work list."""
    given: dict[str, object] = {key: str(value).replace("\0", "") for key, value in filters.items() if value}
    if unknown := given.keys() - set(FILTERS):
        raise InputError(f"work cannot be filtered by {min(unknown)[:40]!r}; the filters are {', '.join(FILTERS)}")
    if given.get("kind", Kind.CASE) not in tuple(Kind):
        raise InputError(f"kind is one of {', '.join(Kind)}")
    if (put_off := given.pop("put_off", "false")) not in ("true", "false"):
        raise InputError("put_off is true or false")
    if "due_before" in given:
        given["due_before"] = parse_time(str(given["due_before"]))
    return Choice(now, given, parties, put_off == "true")


async def work_page(session: Session, choice: Choice, limit: int, after: int = 0) -> tuple[list[View], int | None]:
    """One page of entries, and how many to skip for the next if there is one."""
    rows = await work.entries(session, choice, limit + 1, after)
    return await _views(session, rows[:limit]), after + limit if len(rows) > limit else None


async def stored_entry(session: Session, name: str, parties: Sequence[str], now: float) -> Row:
    """The entry with an ID like `clearing-17`."""
    kind, _, item = name.partition("-")
    if kind in tuple(Kind) and item.isascii() and item.isdigit() and len(item) < 19:
        choice = Choice(now, {"kind": kind, "item": int(item)}, parties, put_off=None)
        if rows := await work.entries(session, choice, 1):
            return rows[0]
    raise NotFound(f"the work list has no entry {name[:40]}")


async def work_entry(session: Session, name: str, parties: Sequence[str], now: float) -> View:
    (view,) = await _views(session, [await stored_entry(session, name, parties, now)])
    return view


async def _views(session: Session, rows: Sequence[Row]) -> list[View]:
    about = {row["seq"]: row for row in await transactions_by_seq(session, [row["tx"] for row in rows if row["tx"]])}
    records: dict[tuple[str, int], View] = {}
    for kind, name in LISTS.items():
        if items := [row["item"] for row in rows if row["kind"] == kind]:
            found = await rows_by_key(session, name, items)
            records |= {(kind, record["cursor"]): ALL_VIEWS[name](record) for record in found}
    return [_view(row, records[row["kind"], row["item"]], about.get(row["tx"])) for row in rows]


def _view(row: Row, record: View, transaction: Row | None) -> View:
    code, reason = _cause(Kind(row["kind"]), record)
    objects = locations_of(transaction) if transaction else (record.get("event") or {}).get("objects", [])
    return {
        "id": f"{row['kind']}-{row['item']}",
        "kind": row["kind"],
        "party": row["local"],
        "partner": row["partner"],
        "transaction": transaction["id"] if transaction else None,
        "name": (transaction["name"] or transaction["message_type"]) if transaction else None,
        "objects": objects,
        "code": code,
        "reason": reason,
        "since": rfc3339(row["since"]),
        "due": rfc3339(row["due"]),
        "assignee": row["assignee"],
        "put_off_until": rfc3339(row["put_off_until"]) if row["is_put_off"] else None,
        "notes": [note | {"at": rfc3339(note["at"])} for note in json.loads(row["notes"] or "[]")],
        "record": record,
    }


def _cause(kind: Kind, record: View) -> tuple[str | None, str]:
    if kind in (Kind.CLEARING, Kind.REFUSAL):
        return record["code"], record["reason"]
    return None, record["step"] if kind == Kind.CASE else record["error"] or ""
