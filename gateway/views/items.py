"""Queue items: the decision and the segments, so that a handler needs no EDIFACT parser."""

import json
import mmap
from collections.abc import Mapping, Sequence
from functools import lru_cache

import orjson

from gateway.formats.checking import Checking
from gateway.formats.interface import AnyEnvelope, AnyFormat
from gateway.formats.registry import format_of, restore_envelope
from gateway.pipeline.runtime.context import Context
from gateway.store.database import Row, Session, by_name, to_json
from gateway.store.details import segments_of, weight_of
from gateway.store.listing import transactions_by_seq
from gateway.store.queues import ItemRow
from gateway.views.lists import View, transaction_view

#: Rendering a text takes at least so many times its size, which matters from so many bytes on.
_COPIES, _HEAVY = 10, 1 << 20


class LeasedItem:
    """A leased item as it is stored. It is unpacked only when, and as far as, its way of delivery needs it."""

    def __init__(
        self, item: ItemRow, transaction: Row | None, checking: Checking | None, after: list[int] | None = None
    ) -> None:
        self.row, self._transaction = item, transaction
        #: The numbers of the items in its lease that it must follow. None if chains were not asked for.
        self.after = after
        #: The packed size of its text.
        self.weight = weight_of(transaction) if transaction else 0
        #: Set if the item is to have the field `content`.
        self._checking = checking

    @property
    def lease(self) -> str:
        return f"{self.row.seq}.{self.row.lease}"

    @property
    def mode(self) -> str | None:
        return self._transaction["mode"] if self._transaction else None

    @property
    def has_content(self) -> bool:
        return self._checking is not None

    def unpack(self, with_lease: bool = False) -> "Unpacked":
        """A target that is pushed to gets no lease, which is the gateway's own affair there."""
        delivery: View = {"queue": self.row.queue, "lease": self.lease, "attempt": self.row.attempts}
        if not with_lease:
            del delivery["lease"]
        elif self.after is not None:
            delivery["after"] = [f"{seq}.{self.row.lease}" for seq in sorted(set(self.after))]
        if (row := self._transaction) is None:
            return Unpacked({"kind": "event", **json.loads(self.row.event or "{}"), **delivery})
        its_format, envelope, envelope_view = _envelope(row["format"], row["envelope"])
        text = _text_of(row)
        view = {"kind": "transaction", **transaction_view(row), "envelope": dict(envelope_view), "segments": None}
        if self._checking:
            view["content"] = its_format.content_view(envelope, text, self._checking)
        view.update(delivery)
        return Unpacked(view, envelope, text)


class Unpacked:
    """An item's fields but for its segments, and the text that those are made from. An event has no envelope."""

    def __init__(self, fields: View, envelope: AnyEnvelope | None = None, text: bytes = b"") -> None:
        self.fields, self.envelope, self.text = fields, envelope, text

    def view(self) -> View:
        if self.envelope is None:
            return self.fields
        return self.fields | {"segments": format_of(self.envelope).segment_views(self.envelope, self.text)}

    def json(self) -> bytes:
        """`view` as JSON, for which no segment is split."""
        if self.envelope is None:
            return json_bytes(self.fields)
        segments = orjson.Fragment(format_of(self.envelope).segments_json(self.envelope, self.text))
        try:
            return orjson.dumps(self.fields | {"segments": segments})
        except orjson.JSONEncodeError:
            return json_bytes(self.view())


def json_bytes(value: object) -> bytes:
    """JSON in UTF-8; in ASCII if it holds half of a surrogate pair, which only an escape can express."""
    try:
        return to_json(value).encode()
    except UnicodeEncodeError:
        return json.dumps(value, separators=(",", ":")).encode()


async def leased_items(
    context: Context, session: Session, items: Sequence[ItemRow], before: Mapping[int, list[int]] | None = None
) -> list[LeasedItem]:
    """Fetch what is stored about items of one queue. With chains, `before` has the predecessors of those with any."""
    if not items:
        return []
    found = await transactions_by_seq(session, [item.tx for item in items if item.tx])
    rows = {row["seq"]: row for row in by_name(found)}
    checking = context.checking if _has_content(context, items[0].queue) else None
    return [
        LeasedItem(item, rows.get(item.tx), checking, None if before is None else before.get(item.seq, []))
        for item in items
    ]


def with_segments(row: Row) -> View:
    its_format, envelope, envelope_view = _envelope(row["format"], row["envelope"])
    segments = its_format.segment_views(envelope, _text_of(row))
    return transaction_view(row) | {"envelope": dict(envelope_view), "segments": segments}


def content_view(context: Context, row: Row) -> View | None:
    """The transaction by name. None if there are no tables for it."""
    its_format, envelope, _ = _envelope(row["format"], row["envelope"])
    return its_format.content_view(envelope, _text_of(row), context.checking)


def _text_of(row: Row) -> bytes:
    """A transaction's stored text. Raises MemoryError if a cap on the process leaves no room to render it.

    Really running out would hit the other tasks too, and can crash the library that writes JSON.
    """
    text = segments_of(row)
    if len(text) > _HEAVY:
        try:
            # This only reserves addresses.
            mmap.mmap(-1, _COPIES * len(text), mmap.MAP_PRIVATE).close()
        except OSError:
            raise MemoryError from None
    return text


@lru_cache(maxsize=64)
def _envelope(format_name: str, stored: str) -> tuple[AnyFormat, AnyEnvelope, View]:
    """An envelope with its format and its view. Neighbours in a queue mostly share one."""
    envelope = restore_envelope(format_name, stored)
    its_format = format_of(envelope)
    return its_format, envelope, its_format.envelope_view(envelope)


def _has_content(context: Context, queue: str) -> bool:
    """A Python handler makes its own when it asks for it, but its process knows only the shipped handbooks."""
    settings = context.config.queues[queue]
    return settings.content or bool(settings.handler and context.checking.has_imported)
