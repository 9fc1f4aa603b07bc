"""The files that are to leave for partners, or have left."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.states import OutboundState
from gateway.store.database import Row, Session


class OutboundRow(NamedTuple):
    """A file for a partner, and how far its sending has come."""

    seq: int
    local: str
    partner: str
    name: str
    state: OutboundState
    created_at: float
    path: str | None = None
    #: Compressed with zlib.
    content: bytes | None = None
    attempts: int = 0
    next_at: float = 0.0
    sent_at: float | None = None
    channel: str | None = None
    error: str | None = None


class Head(NamedTuple):
    """A partner's oldest waiting row, which carries the back-off for all behind it."""

    seq: int
    partner: str
    attempts: int
    next_at: float
    error: str | None


_WAITING = "state IN ('pending', 'staged')"


def _outbound(row: Row) -> OutboundRow:
    stored = OutboundRow(**{name: row[name] for name in OutboundRow._fields})
    return stored._replace(state=OutboundState(stored.state))


async def add(session: Session, rows: Sequence[OutboundRow]) -> None:
    await session.insert("outbound", OutboundRow._fields, rows)


async def waiting_partners(session: Session) -> list[str]:
    return [row[0] for row in await session.fetch(f"SELECT DISTINCT partner FROM outbound WHERE {_WAITING}")]


async def waiting(session: Session, partner: str, limit: int) -> list[OutboundRow]:
    rows = await session.fetch(
        f"SELECT * FROM outbound WHERE partner = ? AND {_WAITING} ORDER BY seq LIMIT ?", partner, limit
    )
    return [_outbound(row) for row in rows]


async def heads(session: Session, partners: Sequence[str]) -> list[Head]:
    rows = await session.fetch(
        "SELECT seq, partner, attempts, next_at, error FROM outbound WHERE seq IN"
        f" (SELECT (SELECT MIN(seq) FROM outbound WHERE partner = j.value AND {_WAITING}) FROM {{texts}}) ORDER BY seq",
        list(partners),
    )
    return [Head(row[0], row[1], row[2], row[3], row[4]) for row in rows]


async def postpone(session: Session, rows: Sequence[Head]) -> None:
    """Store the attempts, the next try and the error of files that could not be sent.

    Leaves the state alone, which the failed attempt may have changed.
    """
    await session.execute_many(
        "UPDATE outbound SET attempts = ?, next_at = ?, error = ? WHERE seq = ?",
        [(row.attempts, row.next_at, row.error, row.seq) for row in rows],
    )


async def load(session: Session, seq: int) -> OutboundRow | None:
    rows = await session.fetch("SELECT * FROM outbound WHERE seq = ?", seq)
    return _outbound(rows[0]) if rows else None


async def save(session: Session, rows: Sequence[OutboundRow]) -> None:
    await session.execute_many(
        "UPDATE outbound SET state = ?, attempts = ?, next_at = ?, sent_at = ?, channel = ?, error = ? WHERE seq = ?",
        [(row.state, row.attempts, row.next_at, row.sent_at, row.channel, row.error, row.seq) for row in rows],
    )
