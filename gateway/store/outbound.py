"""The files that are to leave for partners, or have left."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.states import OutboundState
from gateway.store.database import Row, Session
from gateway.store.records import put_setting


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
    #: When it last left. That stays while it waits to be sent again.
    sent_at: float | None = None
    channel: str | None = None
    error: str | None = None
    #: Those of the attempts that the partner has refused, since it was last put in line.
    refusals: int = 0
    #: When an operator last put it in line again.
    requeued_at: float | None = None

    @property
    def is_waiting(self) -> bool:
        """Whether it is in its partner's line."""
        return self.state in (OutboundState.PENDING, OutboundState.STAGED)


class Head(NamedTuple):
    """A partner's oldest waiting row, which carries the back-off for all behind it."""

    seq: int
    partner: str
    attempts: int
    next_at: float
    error: str | None


class Line(NamedTuple):
    """The files that wait to go from one of our parties to one partner, and how the first of them has fared."""

    local: str
    partner: str
    attempts: int
    refusals: int
    next_at: float
    error: str | None

    @property
    def key(self) -> tuple[str, str]:
        return self.local, self.partner


_WAITING = "state IN ('pending', 'staged')"
_LATE_LEAVER = "left though given up "


def _outbound(row: Row) -> OutboundRow:
    stored = OutboundRow(**{name: row[name] for name in OutboundRow._fields})
    return stored._replace(state=OutboundState(stored.state))


async def add(session: Session, rows: Sequence[OutboundRow]) -> None:
    await session.insert("outbound", OutboundRow._fields, rows)


def _from(parties: Sequence[str]) -> str:
    """The condition for the files of these parties. Without any, all count."""
    return f" AND local IN ({', '.join('?' * len(parties))})" if parties else ""


async def lines(session: Session) -> list[Line]:
    rows = await session.fetch(
        f"SELECT {', '.join(Line._fields)} FROM outbound"
        f" WHERE seq IN (SELECT MIN(seq) FROM outbound WHERE {_WAITING} GROUP BY partner, local)"
    )
    return [Line(**{name: row[name] for name in Line._fields}) for row in rows]


async def waiting(session: Session, partner: str, limit: int, parties: Sequence[str] = ()) -> list[OutboundRow]:
    sql = f"SELECT * FROM outbound WHERE partner = ? AND {_WAITING}{_from(parties)} ORDER BY seq LIMIT ?"
    rows = await session.fetch(sql, partner, *parties, limit)
    return [_outbound(row) for row in rows]


async def heads(session: Session, partners: Sequence[str], parties: Sequence[str] = ()) -> list[Head]:
    rows = await session.fetch(
        "SELECT seq, partner, attempts, next_at, error FROM outbound WHERE seq IN"
        f" (SELECT (SELECT MIN(seq) FROM outbound WHERE partner = j.value AND {_WAITING}{_from(parties)})"
        " FROM {texts}) ORDER BY seq",
        *parties,
        list(partners),
    )
    return [Head(row[0], row[1], row[2], row[3], row[4]) for row in rows]


async def postpone(session: Session, rows: Sequence[Head]) -> None:
    """Store the attempts, the next try and the error of files that could not be sent.

    Leaves the state alone, which the failed attempt may have changed.
    """
    await session.execute_many(
        f"UPDATE outbound SET attempts = ?, next_at = ?, error = ? WHERE seq = ? AND {_WAITING}",
        [(row.attempts, row.next_at, row.error, row.seq) for row in rows],
    )


async def load(session: Session, seq: int) -> OutboundRow | None:
    rows = await session.fetch("SELECT * FROM outbound WHERE seq = ?", seq)
    return _outbound(rows[0]) if rows else None


async def lock(session: Session, seq: int) -> OutboundRow | None:
    """Load a row that is about to be changed, so that a sender and an operator take turns."""
    rows = await session.fetch("SELECT * FROM outbound WHERE seq = ? {locked}", seq)
    return _outbound(rows[0]) if rows else None


async def save(session: Session, row: OutboundRow) -> None:
    await session.execute(
        "UPDATE outbound SET state = ?, attempts = ?, refusals = ?, next_at = ?, requeued_at = ?, sent_at = ?,"
        " channel = ?, error = ? WHERE seq = ?",
        *(row.state, row.attempts, row.refusals, row.next_at, row.requeued_at, row.sent_at),
        *(row.channel, row.error, row.seq),
    )


async def advance(session: Session, seqs: list[int], state: OutboundState, channel: str) -> set[int]:
    """Change the state of those of the files that still wait, and return them."""
    rows = await session.fetch(
        f"UPDATE outbound SET state = ?, channel = ? WHERE seq IN (SELECT value FROM {{ints}}) AND {_WAITING}"
        " RETURNING seq",
        *(state, channel, seqs),
    )
    return {row[0] for row in rows}


async def set_sent(session: Session, seqs: list[int], channel: str, now: float) -> None:
    """Note that files have left, whatever an operator has decided about them meanwhile."""
    sql = "SELECT seq, state, sent_at FROM outbound WHERE seq IN (SELECT value FROM {ints}) ORDER BY seq {locked}"
    for row in await session.fetch(sql, seqs):
        if row["state"] == OutboundState.GIVEN_UP and row["sent_at"] is None:
            await put_setting(session, f"{_LATE_LEAVER}{row['seq']}", str(row["seq"]))
    await session.execute(
        "UPDATE outbound SET state = 'sent', sent_at = ?, channel = ?, error = NULL"
        " WHERE seq IN (SELECT value FROM {ints})",
        *(now, channel, seqs),
    )


async def late_leavers(session: Session) -> list[int]:
    """The files that have left though they were given up, and whose transactions do not count again yet."""
    return [
        int(row[0]) for row in await session.fetch("SELECT value FROM settings WHERE name LIKE ?", f"{_LATE_LEAVER}%")
    ]


async def forget_late_leaver(session: Session, seq: int) -> None:
    await session.execute("DELETE FROM settings WHERE name = ?", f"{_LATE_LEAVER}{seq}")


async def is_our_reply(session: Session, seq: int) -> bool:
    """Whether the gateway has written a file itself."""
    return bool(await session.value("SELECT 1 FROM interchanges WHERE seq = ? AND file IS NULL", seq))


async def submitted_among(session: Session, sender: str, references: list[str]) -> set[str]:
    """Those references under which one of our parties has sent an interchange."""
    rows = await session.fetch(
        "SELECT reference FROM interchanges"
        " WHERE reference IN (SELECT value FROM {texts}) AND direction = 'out' AND sender = ?",
        *(references, sender),
    )
    return {row[0] for row in rows}


async def stop_awaiting(session: Session, seq: int) -> None:
    """Await no acknowledgement for the transactions of a file that does not leave."""
    await session.execute("UPDATE transactions SET ack = NULL WHERE interchange = ? AND ack = 'awaited'", seq)


async def await_again(session: Session, seq: int) -> None:
    """Undo `stop_awaiting`."""
    await session.execute(
        "UPDATE transactions SET ack = 'awaited' WHERE interchange = ? AND ack IS NULL AND ack_due IS NOT NULL", seq
    )
