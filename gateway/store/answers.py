"""What the store shows of a partner's CONTRL or APERAK for one of our interchanges."""

from typing import NamedTuple

from gateway.store.database import Session
from gateway.store.packed import unpacked


class Unknown(NamedTuple):
    """A file whose outcome is unknown."""

    seq: int
    partner: str
    name: str
    #: When the message that carried it was made.
    since: float


async def unknown_files(session: Session) -> list[Unknown]:
    rows = await session.fetch(
        "SELECT o.seq, o.partner, o.name, m.created_at FROM outbound o"
        " JOIN as4_messages m ON m.outbound = o.seq AND m.superseded = 0 WHERE o.state = 'unknown'"
    )
    return [Unknown(row["seq"], row["partner"], row["name"], row["created_at"]) for row in rows]


async def last_interchange(session: Session) -> int:
    return int(await session.value("SELECT MAX(seq) FROM interchanges") or 0)


async def is_answered(session: Session, interchange: int, after: int = 0) -> bool:
    """Whether a CONTRL or APERAK names our interchange, or one of its transactions.

    One that refuses shows as well that the file has arrived. Interchanges up to `after` are known not to name it.
    """
    (ours,) = await session.fetch(
        "SELECT i.local, i.partner, i.reference, o.requeued_at FROM interchanges i JOIN outbound o ON o.seq = i.seq"
        " WHERE i.seq = ?",
        interchange,
    )
    # What came before an operator had the file sent again says nothing about this copy.
    since = ours["requeued_at"] or 0.0
    if await session.value(
        "SELECT 1 FROM transactions t JOIN interchanges r ON r.seq = t.reply"
        " WHERE t.interchange = ? AND r.direction = 'in' AND r.received_at >= ? LIMIT 1",
        interchange,
        since,
    ):
        return True
    # Our own replies have no transactions, and a positive CONTRL in Strom marks none.
    rows = await session.fetch(
        "SELECT d.detail, d.packed_detail FROM interchanges r CROSS JOIN transactions t CROSS JOIN details d"
        " WHERE r.seq > ? AND r.direction = 'in' AND r.local = ? AND r.partner = ? AND r.received_at >= ?"
        " AND r.message_type IN ('CONTRL', 'APERAK') AND t.interchange = r.seq AND d.seq = t.seq",
        *(max(interchange, after), ours["local"], ours["partner"], since),
    )
    return any(unpacked(row, "detail")["fields"].get("interchange") == ours["reference"] for row in rows)
