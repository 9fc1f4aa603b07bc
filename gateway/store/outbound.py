"""What is to leave. A row is `pending`, `staged` under a temporary name, `sent`, or in shadow mode `withheld`."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.store.database import Session


class OutboundRow(NamedTuple):
    seq: int
    local: str
    partner: str
    name: str
    state: str
    created_at: float
    path: str | None = None
    #: Compressed with zlib.
    content: bytes | None = None
    attempts: int = 0
    next_at: float = 0.0
    sent_at: float | None = None
    channel: str | None = None
    error: str | None = None


_WAITING = "state IN ('pending', 'staged')"


async def add(session: Session, rows: Sequence[OutboundRow]) -> None:
    await session.insert("outbound", OutboundRow._fields, rows)


async def waiting_partners(session: Session) -> list[str]:
    return [row[0] for row in await session.fetch(f"SELECT DISTINCT partner FROM outbound WHERE {_WAITING}")]


async def waiting(session: Session, partner: str, limit: int) -> list[OutboundRow]:
    rows = await session.fetch(
        f"SELECT * FROM outbound WHERE partner = ? AND {_WAITING} ORDER BY seq LIMIT ?", partner, limit
    )
    return [OutboundRow(*(row[name] for name in OutboundRow._fields)) for row in rows]


async def load(session: Session, seq: int) -> OutboundRow | None:
    rows = await session.fetch("SELECT * FROM outbound WHERE seq = ?", seq)
    return OutboundRow(*(rows[0][name] for name in OutboundRow._fields)) if rows else None


async def save(session: Session, rows: Sequence[OutboundRow]) -> None:
    await session.execute_many(
        "UPDATE outbound SET state = ?, attempts = ?, next_at = ?, sent_at = ?, channel = ?, error = ? WHERE seq = ?",
        [(row.state, row.attempts, row.next_at, row.sent_at, row.channel, row.error, row.seq) for row in rows],
    )
