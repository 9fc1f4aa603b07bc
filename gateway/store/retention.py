"""Delete what is old and finished."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.store.database import Session
from gateway.store.details import cases_of

_INTS = "(SELECT value FROM {ints})"
_OF_FILES = f"FROM interchanges i JOIN transactions t ON t.interchange = i.seq WHERE i.file IN {_INTS}"


class Kept(NamedTuple):
    """The archive paths and replies that must stay, because old files that are kept refer to them."""

    paths: set[str]
    replies: set[int]


async def old_files(session: Session, cutoff: float, after: int, limit: int) -> list[int]:
    sql = "SELECT seq FROM files WHERE seq > ? AND received_at < ? ORDER BY seq LIMIT ?"
    return [row[0] for row in await session.fetch(sql, after, cutoff, limit)]


async def busy_files(session: Session, files: list[int], cutoff: float) -> set[int]:
    """Those of the files that cannot be removed yet.

    They have something that is unrouted, in a queue, unacknowledged, unsent, refused and not dealt with, or in a case
    that is open or was lately.
    """
    rows = await session.fetch(
        f"SELECT DISTINCT i.file {_OF_FILES} AND (t.outcome = 'unmatched' OR t.ack = 'awaited'"
        " OR EXISTS (SELECT 1 FROM items q WHERE q.tx = t.seq)"
        " OR EXISTS (SELECT 1 FROM refusals r WHERE (r.tx = t.seq OR r.reply = t.id) AND r.settled_at IS NULL)"
        " OR EXISTS (SELECT 1 FROM outbound o WHERE o.seq = t.reply"
        " AND o.state IN ('pending', 'staged', 'parked', 'unknown')))",
        files,
    )
    unsent = await session.fetch(
        f"SELECT i.file FROM interchanges i JOIN outbound o ON o.seq IN (i.seq, i.reply) WHERE i.file IN {_INTS}"
        " AND o.state IN ('pending', 'staged', 'parked', 'unknown')"
        " UNION SELECT i.file FROM held h JOIN interchanges i ON i.seq = h.seq"
        " UNION SELECT i.file FROM unfinished u JOIN interchanges i ON i.seq = u.seq",
        files,
    )
    # A payment advice is in many cases, and only its detail names them all.
    linked = await session.fetch(f"SELECT i.file, t.case_id, t.seq {_OF_FILES} AND t.case_id IS NOT NULL", files)
    cases = await cases_of(session, [row["seq"] for row in linked])
    pairs = {(row["file"], case) for row in linked for case in (row["case_id"], *cases[row["seq"]])}
    sql = f"SELECT id FROM cases WHERE id IN {_INTS} AND (state = 'open' OR changed_at >= ?)"
    live = {row[0] for row in await session.fetch(sql, [case for _, case in pairs], cutoff)}
    return {row[0] for row in (*rows, *unsent)}.intersection(files) | {file for file, case in pairs if case in live}


async def note_kept(session: Session, files: list[int], kept: Kept) -> None:
    for sql in (
        f"SELECT path FROM files WHERE seq IN {_INTS}",
        f"SELECT o.path FROM interchanges i JOIN outbound o ON o.seq = i.seq WHERE i.file IN {_INTS}",
    ):
        kept.paths.update(row[0] for row in await session.fetch(sql, files))
    for sql in (f"SELECT DISTINCT t.reply {_OF_FILES}", f"SELECT reply FROM interchanges WHERE file IN {_INTS}"):
        kept.replies.update(row[0] for row in await session.fetch(sql, files))


async def remove_files(session: Session, files: list[int]) -> None:
    own, parts = f"(SELECT t.seq {_OF_FILES})", f"(SELECT seq FROM interchanges WHERE file IN {_INTS})"
    cases = [
        row[0] for row in await session.fetch(f"SELECT DISTINCT t.case_id {_OF_FILES} AND t.case_id = t.seq", files)
    ]
    for table, column in (("case_entries", "case_id"), ("cases", "id")):
        await session.execute(f"DELETE FROM {table} WHERE {column} IN {_INTS}", cases)
    for table, column in (
        ("details", "seq"),
        ("models", "seq"),
        ("deliveries", "tx"),
        ("waits", "tx"),
        ("value_cancellations", "tx"),
        ("refusals", "tx"),
    ):
        await session.execute(f"DELETE FROM {table} WHERE {column} IN {own}", files)
    (seqs,) = await session.fetch(f"SELECT MIN(t.seq) AS first, MAX(t.seq) AS last {_OF_FILES}", files)
    for table, column in (("transactions", "interchange"), ("as4_messages", "outbound"), ("outbound", "seq")):
        await session.execute(f"DELETE FROM {table} WHERE {column} IN {parts}", files)
    for table, column in (("as4_messages", "file"), ("interchanges", "file"), ("files", "seq")):
        await session.execute(f"DELETE FROM {table} WHERE {column} IN {_INTS}", files)
    await _remove_finding_marks(session, seqs["first"], seqs["last"])


async def _remove_finding_marks(session: Session, first: int | None, last: int | None) -> None:
    """Those of the removed transactions from `first` to `last`. Their index begins with the label."""
    await session.execute(
        "DELETE FROM finding_marks WHERE label IN (SELECT number FROM labels) AND tx BETWEEN ? AND ?"
        " AND NOT EXISTS (SELECT 1 FROM transactions t WHERE t.seq = finding_marks.tx)",
        *(first, last),
    )


async def old_replies(session: Session, cutoff: float, after: int, limit: int) -> list[int]:
    rows = await session.fetch(
        "SELECT i.seq FROM interchanges i JOIN outbound o ON o.seq = i.seq WHERE i.seq > ? AND i.file IS NULL"
        " AND i.received_at < ? AND o.state NOT IN ('pending', 'staged', 'parked', 'unknown')"
        " ORDER BY i.seq LIMIT ?",
        *(after, cutoff, limit),
    )
    return [row[0] for row in rows]


async def remove_replies(session: Session, seqs: list[int]) -> None:
    for table, column in (("as4_messages", "outbound"), ("outbound", "seq"), ("interchanges", "seq")):
        await session.execute(f"DELETE FROM {table} WHERE {column} IN {_INTS}", seqs)


async def remove_originals(session: Session, before: str, kept: Sequence[str]) -> None:
    await session.execute(
        "DELETE FROM originals WHERE path < ? AND path NOT IN (SELECT value FROM {texts})", before, list(kept)
    )


async def sweep_marks(session: Session, after: str, limit: int) -> str | None:
    """Delete the marks of removed transactions in one stretch of the table, and return where to go on.

    Marks have no index by transaction, which would slow each write; so they are walked.
    """
    last: str | None = await session.value(
        "SELECT MAX(value) FROM (SELECT value FROM marks WHERE value > ? ORDER BY value LIMIT ?) AS some_marks",
        after,
        limit,
    )
    gone = "NOT EXISTS (SELECT 1 FROM transactions t WHERE t.seq = marks.tx)"
    await session.execute(f"DELETE FROM marks WHERE value > ? AND value <= ? AND {gone}", after, last or after)
    return last
