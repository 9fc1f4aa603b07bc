"""Queue items: the decision and the segments, so that a handler needs no EDIFACT parser."""

import asyncio
import json
import zlib
from collections.abc import Sequence

from gateway.formats.registry import format_of, restore_envelope
from gateway.pipeline.runtime.context import Context
from gateway.store.database import Row, Session
from gateway.store.listing import transactions_by_seq
from gateway.store.queues import ItemRow
from gateway.views.lists import View, transaction_view


async def item_views(context: Context, session: Session, items: Sequence[ItemRow]) -> list[View]:
    rows = {row["seq"]: row for row in await transactions_by_seq(session, [item.tx for item in items if item.tx])}
    return await asyncio.to_thread(lambda: [_item(context, item, rows.get(item.tx)) for item in items])


def with_segments(row: Row) -> View:
    envelope = restore_envelope(row["format"], row["envelope"])
    its_format = format_of(envelope)
    segments = its_format.segment_views(envelope, zlib.decompress(row["body"]))
    return transaction_view(row) | {"envelope": its_format.envelope_view(envelope), "segments": segments}


def content_view(context: Context, row: Row) -> View | None:
    """The transaction by name. None if there are no tables for it."""
    envelope = restore_envelope(row["format"], row["envelope"])
    return format_of(envelope).content_view(envelope, zlib.decompress(row["body"]), context.checking)


def _has_content(context: Context, queue: str) -> bool:
    """A Python handler makes its own when it asks for it, but its process knows only the shipped handbooks."""
    settings = context.config.queues[queue]
    return settings.content or bool(settings.handler and context.checking.has_imported)


def _item(context: Context, item: ItemRow, row: Row | None) -> View:
    content = with_segments(row) if row else json.loads(item.event or "{}")
    if row and _has_content(context, item.queue):
        content["content"] = content_view(context, row)
    delivery = {"queue": item.queue, "lease": f"{item.seq}.{item.lease}", "attempt": item.attempts}
    return {"kind": "transaction" if row else "event", **content, **delivery}
