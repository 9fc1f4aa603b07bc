"""One transaction, case or object with all that belongs to it."""

import asyncio
from collections.abc import Sequence

from gateway.edifact.message import REPLY_TYPES
from gateway.errors import NotFound
from gateway.explanations import from_stored
from gateway.market import Direction
from gateway.objects.model import ObjectRow
from gateway.pipeline.runtime.context import Context
from gateway.store import cases, objects, transactions
from gateway.store.database import Session
from gateway.store.details import detail_of
from gateway.store.listing import Page, transactions_by_seq
from gateway.times import rfc3339
from gateway.views.items import content_view, with_segments
from gateway.views.lists import View, list_page, one, transaction_view

#: A case that takes daily values has no end; its timeline shows the start and the latest.
TIMELINE_HEAD, TIMELINE_TAIL = 50, 150


async def transaction_detail(context: Context, session: Session, name: str, parties: Sequence[str]) -> View:
    view = await one(session, "transactions", name, parties)
    (row,) = await transactions_by_seq(session, list((await transactions.seqs_of(session, [name])).values()))
    interchange = await one(session, "interchanges", row["interchange"])
    replies = [await one(session, "interchanges", seq) for seq in (interchange["reply"], view["reply"]) if seq]

    async def related(listing: str, **filters: object) -> list[View]:
        return (await list_page(session, listing, filters, (), Page(limit=200)))[0]

    tuples = detail_of(row)["tuples"]
    return with_segments(row) | {
        "content": await asyncio.to_thread(content_view, context, row),
        "tuple_segments": {key: sorted({n for _, at in found for n in at}) for key, found in tuples.items()},
        "replies": [
            reply | {"outbound": next(iter(await related("outbound", id=reply["id"])), None)} for reply in replies
        ],
        "outbound": next(iter(await related("outbound", id=row["interchange"])), None),
        "clearing": next(iter(await related("clearing", id=name)), None),
        "refusals": [*await related("refusals", id=name), *await _refused_by(session, view)],
        "item": next(iter(await related("items", transaction=name)), None),
        "deliveries": await related("deliveries", transaction=name),
        "audit": await related("audit", subject=name),
    }


async def _refused_by(session: Session, view: View) -> list[View]:
    """What a partner's CONTRL or APERAK has refused."""
    if view["direction"] != Direction.IN or view["message_type"] not in REPLY_TYPES or view["fields"].get("accepted"):
        return []
    rows, _ = await list_page(session, "refusals", {"reply": view["id"]}, (), Page(limit=200))
    return [row for row in rows if row["id"] != view["id"]]


async def case_detail(session: Session, number: str, parties: Sequence[str]) -> View:
    view = await one(session, "cases", number, parties)
    entries = await cases.entries(session, view["id"])
    shown = entries[:TIMELINE_HEAD] + entries[TIMELINE_HEAD:][-TIMELINE_TAIL:]
    rows = {row["seq"]: row for row in await transactions_by_seq(session, [seq for seq, _, _ in shown if seq])}
    timeline = [
        {
            "at": rfc3339(at),
            "event": entry.get("event", "message"),
            "remark": from_stored(entry.get("remark", "")),
            "transaction": transaction_view(rows[seq]) if seq in rows else None,
        }
        for seq, at, entry in shown
    ]
    return view | {"timeline": timeline, "left_out": len(entries) - len(shown)}


async def object_detail(session: Session, key: str, parties: Sequence[str]) -> View:
    rows = (await objects.find_objects(session, [key])).get(key, [])
    if parties:
        rows = [row for row in rows if not row.owner or row.owner in parties]
    if not rows:
        raise NotFound(f"there is no object {key[:80]}")
    return {"id": key, "rows": list(map(object_row_view, rows))}


def object_row_view(row: ObjectRow) -> View:
    times = {"valid_from": rfc3339(row.valid_from), "valid_to": rfc3339(row.valid_to)}
    return row._asdict() | times | {"assigned": row.assigned.split()}
