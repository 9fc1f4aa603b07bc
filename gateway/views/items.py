"""Queue items: the decision and the segments, so that a handler needs no EDIFACT parser."""

import asyncio
import json
import zlib
from collections.abc import Sequence

from gateway.edifact.message import restore
from gateway.edifact.model import Envelope
from gateway.edifact.path import TOP
from gateway.edifact.syntax import split
from gateway.metering.model import is_metering
from gateway.store.database import Row, Session
from gateway.store.listing import transactions_by_seq
from gateway.store.queues import ItemRow
from gateway.views.lists import View, transaction_view


async def item_views(session: Session, items: Sequence[ItemRow]) -> list[View]:
    rows = {row["seq"]: row for row in await transactions_by_seq(session, [item.tx for item in items if item.tx])}
    return await asyncio.to_thread(lambda: [_item(item, rows.get(item.tx)) for item in items])


def with_segments(row: Row) -> View:
    envelope = Envelope(*json.loads(row["envelope"]))
    segments = [] if is_metering(envelope) else _segments(envelope, row["body"])
    return transaction_view(row) | {"envelope": envelope._asdict(), "segments": segments}


def _segments(envelope: Envelope, body: bytes) -> list[View]:
    transaction = restore(envelope, zlib.decompress(body))
    return [
        {"tag": place.tag, "group": None if place.group == TOP else place.group, "elements": split(segment)[1:]}
        for segment, place in zip(transaction.segments, transaction.places, strict=True)
    ]


def _item(item: ItemRow, row: Row | None) -> View:
    content = with_segments(row) if row else json.loads(item.event or "{}")
    delivery = {"queue": item.queue, "lease": f"{item.seq}.{item.lease}", "attempt": item.attempts}
    return {"kind": "transaction" if row else "event", **content, **delivery}
