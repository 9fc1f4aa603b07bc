"""What the store shows of a partner's CONTRL or APERAK for one of our interchanges."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.store.database import Session
from gateway.store.details import DETAIL_COLUMNS, detail_of

_ANSWERS = "r.seq > ? AND r.direction = 'in' AND r.message_type IN ('CONTRL', 'APERAK')"


class Unsettled(NamedTuple):
    """A file that has been posted by AS4, and is parked or of unknown outcome."""

    seq: int
    partner: str
    name: str
    #: When the message that carried it was made.
    since: float


async def unsettled_files(session: Session) -> list[Unsettled]:
    query = (
        "SELECT o.seq, o.partner, o.name, m.created_at FROM outbound o"
        " JOIN as4_messages m ON m.outbound = o.seq AND m.superseded = 0"
    )
    # Each state has an index of its own.
    rows = await session.fetch(f"{query} WHERE o.state = 'unknown' UNION ALL {query} WHERE o.state = 'parked'")
    return [Unsettled(row["seq"], row["partner"], row["name"], row["created_at"]) for row in rows]


async def last_interchange(session: Session) -> int:
    return int(await session.value("SELECT MAX(seq) FROM interchanges") or 0)


async def answering_partners(session: Session, after: int) -> set[str]:
    """The partners that have sent a CONTRL or APERAK after this interchange."""
    return {row[0] for row in await session.fetch(f"SELECT r.partner FROM interchanges r WHERE {_ANSWERS}", after)}


async def answered(session: Session, interchanges: Sequence[int], after: int = 0) -> set[int]:
    """Those of our interchanges that a CONTRL or APERAK names, as a whole or by one of their transactions.

    One that refuses shows as well that the file has arrived. Interchanges up to `after` are known not to name them.
    """
    if not interchanges:
        return set()
    # What came before an operator had a file sent again says nothing about this copy.
    ours = await session.fetch(
        "SELECT i.seq, i.local, i.partner, i.reference, COALESCE(o.requeued_at, 0) AS since, EXISTS ("
        "SELECT 1 FROM transactions t JOIN interchanges r ON r.seq = t.reply"
        " WHERE t.interchange = i.seq AND r.direction = 'in' AND r.received_at >= COALESCE(o.requeued_at, 0)"
        ") AS has_reply FROM interchanges i JOIN outbound o ON o.seq = i.seq WHERE i.seq IN (SELECT value FROM {ints})",
        list(interchanges),
    )
    # Our own replies have no transactions, and a positive CONTRL in Strom marks none.
    rows = await session.fetch(
        f"SELECT r.seq, r.local, r.partner, r.received_at, {DETAIL_COLUMNS}"
        f" FROM interchanges r CROSS JOIN transactions t CROSS JOIN details d WHERE {_ANSWERS}"
        " AND r.partner IN (SELECT value FROM {texts}) AND t.interchange = r.seq AND d.seq = t.seq ORDER BY r.seq",
        max(min(interchanges), after),
        list({row["partner"] for row in ours}),
    )
    latest = {(row["local"], row["partner"], detail_of(row)["fields"].get("interchange")): row for row in rows}
    found = {file["seq"] for file in ours if file["has_reply"]}
    for file in ours:
        answer = latest.get((file["local"], file["partner"], file["reference"]))
        if answer and answer["seq"] > file["seq"] and answer["received_at"] >= file["since"]:
            found.add(file["seq"])
    return found
