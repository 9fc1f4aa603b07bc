"""How far the routing of each large interchange has come."""

from typing import NamedTuple

from gateway.states import FileStatus
from gateway.store.database import Session


class Unfinished(NamedTuple):
    """A large interchange of which only the first `done` transactions are routed."""

    #: The interchange.
    seq: int
    done: int
    touched_at: float
    transactions: int
    digest: str
    mode: str
    received_at: float
    #: The name of its file.
    name: str
    path: str
    file: int
    local: str
    #: How often its routing has failed since it last moved on.
    failures: int


async def add(session: Session, seq: int, now: float) -> None:
    await session.execute("INSERT INTO unfinished (seq, done, touched_at) VALUES (?, 0, ?)", seq, now)


async def oldest_first(session: Session) -> list[Unfinished]:
    rows = await session.fetch(
        "SELECT u.seq, u.done, u.touched_at, i.transactions, i.digest, i.mode, i.received_at, f.name, f.path,"
        " i.file, i.local, u.failures"
        " FROM unfinished u JOIN interchanges i ON i.seq = u.seq JOIN files f ON f.seq = i.file ORDER BY u.seq"
    )
    return [Unfinished(*(row[n] for n in range(len(Unfinished._fields)))) for row in rows]


async def touch(session: Session, seq: int, now: float) -> int | None:
    """Note that someone works on the interchange, and lock its row until the commit.

    Returns how many transactions are done, or None if all are.
    """
    done: int | None = await session.value(
        "UPDATE unfinished SET touched_at = ? WHERE seq = ? RETURNING done", now, seq
    )
    return done


async def advance(session: Session, job: Unfinished, done: int) -> None:
    if done < job.transactions:
        await session.execute("UPDATE unfinished SET done = ?, failures = 0 WHERE seq = ?", done, job.seq)
    else:
        await session.execute("DELETE FROM unfinished WHERE seq = ?", job.seq)


async def count_failure(session: Session, seq: int) -> int:
    """Note that the routing has failed once more, and return how often it has in a row."""
    sql = "UPDATE unfinished SET failures = failures + 1 WHERE seq = ? RETURNING failures"
    return int(await session.value(sql, seq) or 0)


async def set_file_status(session: Session, job: Unfinished, status: FileStatus, error: str | None) -> None:
    await session.execute("UPDATE files SET status = ?, error = ? WHERE seq = ?", status, error, job.file)
