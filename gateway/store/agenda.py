"""What is due next, and when each partner was last in touch. Each is read from an index or from the open work."""

from collections.abc import Sequence

from gateway.store.database import Row, Session
from gateway.store.labels import text_of


def _only(parties: Sequence[str]) -> tuple[str, list[list[str]]]:
    return (" AND local IN (SELECT value FROM {texts})", [list(parties)]) if parties else ("", [])


async def next_cases(session: Session, waiting_for: str, parties: Sequence[str], limit: int) -> Sequence[Row]:
    only, arguments = _only(parties)
    return await session.fetch(
        f"SELECT id, {text_of('c.process')} AS process, {text_of('c.step')} AS step, partner, waiting_for, due"
        " FROM cases c"
        f" WHERE state = 'open' AND waiting_for = ? AND due IS NOT NULL{only} ORDER BY due LIMIT ?",
        *(waiting_for, *arguments, limit),
    )


async def next_rejections(session: Session, now: float, parties: Sequence[str], limit: int) -> Sequence[Row]:
    """The rejections in clearing that are due next. Those whose deadline can still be kept come first."""
    only, arguments = _only(parties)
    return await session.fetch(
        f"SELECT t.id, {text_of('t.name')} AS name, t.message_type, c.partner, c.code, c.subject, c.due, c.send_at"
        f" FROM (SELECT tx FROM clearing WHERE code IS NOT NULL AND due IS NOT NULL{only}"
        " ORDER BY due < ?, due LIMIT ?) AS soon"
        " CROSS JOIN clearing c CROSS JOIN transactions t WHERE c.tx = soon.tx AND t.seq = soon.tx"
        " ORDER BY c.due < ?, c.due",
        *(*arguments, now, limit, now),
    )


async def faulty_files(session: Session, first_hour: int, parties: Sequence[str]) -> int:
    only, arguments = _only(parties)
    sql = f"SELECT SUM(count) FROM tallies WHERE hour >= ? AND name = 'faulty files'{only}"
    return int(await session.value(sql, first_hour, *arguments) or 0)


async def last_contacts(session: Session, parties: Sequence[str]) -> dict[str, float]:
    """The time of the latest transaction with each partner.

    The recursion hops through the index from one partner to the next, where DISTINCT would read all of it.
    """
    only, arguments = _only(parties)
    rows = await session.fetch(
        "WITH RECURSIVE seen (id) AS (SELECT MIN(partner) FROM transactions UNION ALL"
        " SELECT (SELECT MIN(partner) FROM transactions WHERE partner > seen.id) FROM seen WHERE id IS NOT NULL)"
        f" SELECT id, (SELECT received_at FROM transactions WHERE partner = seen.id{only} ORDER BY seq DESC LIMIT 1)"
        " FROM seen WHERE id IS NOT NULL",
        *arguments,
    )
    return {row[0]: row[1] for row in rows if row[1] is not None}


async def waiting_by_partner(session: Session, parties: Sequence[str]) -> dict[str, int]:
    only, arguments = _only(parties)
    sql = f"SELECT partner, COUNT(*) FROM outbound WHERE state IN ('pending', 'staged'){only} GROUP BY partner"
    return {row[0]: row[1] for row in await session.fetch(sql, *arguments)}
