"""AS4 messages and their receipts."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.market import Direction
from gateway.store.database import Row, Session


class MessageRow(NamedTuple):
    """An AS4 message that we sent or received, with its receipt once there is one."""

    direction: str
    local: str
    partner: str
    message_id: str
    purpose: str
    created_at: float
    envelope: bytes
    file: int | None = None
    outbound: int | None = None
    content_type: str | None = None
    body: bytes | None = None
    receipt: bytes | None = None
    receipt_at: float | None = None


_KEY = "direction = ? AND partner = ? AND message_id = ?"
_OWED = "receipt IS NULL AND outbound IS NULL AND superseded = 0"


def _first(rows: Sequence[Row]) -> MessageRow | None:
    return MessageRow(*(rows[0][name] for name in MessageRow._fields)) if rows else None


async def add(session: Session, *rows: MessageRow) -> None:
    seqs = await session.allocate("as4_messages", len(rows))
    numbered = [(seq, *row) for seq, row in zip(seqs, rows, strict=True)]
    await session.insert("as4_messages", ("seq", *MessageRow._fields), numbered)


async def are_new(session: Session, rows: Sequence[MessageRow]) -> bool:
    """Whether none of these received messages is stored, and none is among them twice."""
    for partner in {row.partner for row in rows}:
        ids = [row.message_id for row in rows if row.partner == partner]
        sql = (
            "SELECT 1 FROM as4_messages WHERE direction = ? AND partner = ?"
            " AND message_id IN (SELECT value FROM {texts})"
        )
        if len(set(ids)) < len(ids) or await session.value(sql, Direction.IN, partner, ids):
            return False
    return True


async def received(session: Session, partner: str, message_id: str) -> MessageRow | None:
    return _first(await session.fetch(f"SELECT * FROM as4_messages WHERE {_KEY}", Direction.IN, partner, message_id))


async def carrying(session: Session, outbound: int) -> MessageRow | None:
    return _first(await session.fetch("SELECT * FROM as4_messages WHERE outbound = ? AND superseded = 0", outbound))


async def supersede(session: Session, outbound: int) -> None:
    """Have a new message built for a file. The one that carried it stays as evidence."""
    await session.execute("UPDATE as4_messages SET superseded = 1, body = NULL WHERE outbound = ?", outbound)


async def load(session: Session, seq: int) -> MessageRow | None:
    return _first(await session.fetch("SELECT * FROM as4_messages WHERE seq = ?", seq))


async def unconfirmed(session: Session, partner: str) -> MessageRow | None:
    """The oldest message of our own that carries no file and still lacks its receipt."""
    sql = f"SELECT * FROM as4_messages WHERE partner = ? AND {_OWED} ORDER BY seq LIMIT 1"
    return _first(await session.fetch(sql, partner))


async def owed_signals(session: Session) -> list[str]:
    """The partners for whom there is such a message."""
    return [row[0] for row in await session.fetch(f"SELECT DISTINCT partner FROM as4_messages WHERE {_OWED}")]


async def reseal(session: Session, row: MessageRow) -> None:
    """Store a message's content, which has been signed and encrypted anew."""
    sql = f"UPDATE as4_messages SET envelope = ?, content_type = ?, body = ? WHERE {_KEY}"
    await session.execute(sql, row.envelope, row.content_type, row.body, row.direction, row.partner, row.message_id)


async def unseal(session: Session, row: MessageRow) -> None:
    """Have a message signed and encrypted anew, under its MessageId, before its next attempt."""
    await reseal(session, row._replace(body=None))


async def abandon(session: Session, row: MessageRow) -> None:
    """Send a message no more. It stays as evidence."""
    sql = f"UPDATE as4_messages SET superseded = 1, body = NULL WHERE {_KEY}"
    await session.execute(sql, row.direction, row.partner, row.message_id)


async def digest_of_file(session: Session, row: MessageRow) -> str | None:
    """The SHA-256 of the file that a message brought."""
    digest: str | None = await session.value("SELECT sha256 FROM files WHERE seq = ?", row.file)
    return digest


async def confirm(session: Session, row: MessageRow, receipt: bytes, at: float) -> None:
    sql = f"UPDATE as4_messages SET receipt = ?, receipt_at = ?, body = NULL WHERE {_KEY}"
    await session.execute(sql, receipt, at, row.direction, row.partner, row.message_id)


async def remove(session: Session, row: MessageRow) -> None:
    await session.execute(f"DELETE FROM as4_messages WHERE {_KEY}", row.direction, row.partner, row.message_id)
