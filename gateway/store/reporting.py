"""The counts behind the monthly report. Unlike those of the status, these read the history."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.cases.model import Case
from gateway.store.database import Row, Session

_TRAFFIC = "interchanges i JOIN transactions t ON t.interchange = i.seq"
_BUSINESS = "i.mode <> 'history' AND t.message_type NOT IN ('APERAK', 'CONTRL')"


class Extent(NamedTuple):
    """A period, and whose traffic in it is meant. Without parties or a partner, everybody's."""

    start: float
    end: float
    parties: Sequence[str] = ()
    partner: str = ""

    def whose(self, table: str) -> tuple[str, list[object]]:
        conditions: dict[str, object] = {f"{table}.partner = ?": self.partner} if self.partner else {}
        if self.parties:
            conditions[f"{table}.local IN (SELECT value FROM {{texts}})"] = list(self.parties)
        return " AND ".join(conditions) or "TRUE", list(conditions.values())

    def interchanges(self) -> tuple[str, list[object]]:
        whose, arguments = self.whose("i")
        return f"i.received_at >= ? AND i.received_at < ? AND {whose}", [self.start, self.end, *arguments]


def _count(condition: str, name: str) -> str:
    return f"SUM(CASE WHEN {condition} THEN 1 ELSE 0 END) AS {name}"


def _given_up(interchange: str) -> str:
    never_left = "o.state = 'given_up' AND o.sent_at IS NULL"
    return f"EXISTS (SELECT 1 FROM outbound o WHERE o.seq = {interchange} AND {never_left})"


async def volumes(session: Session, extent: Extent) -> Sequence[Row]:
    where, arguments = extent.interchanges()
    columns = (
        _count("t.direction = 'in'", "received"),
        _count(f"t.direction = 'out' AND NOT {_given_up('i.seq')}", "sent"),
        _count("t.direction = 'in' AND t.ack = 'refused'", "rejected_by_us"),
        _count("t.direction = 'out' AND t.ack = 'refused'", "refused_by_partner"),
        _count("t.direction = 'in' AND t.reply IS NOT NULL", "answered"),
        _count(f"t.direction = 'in' AND {_given_up('t.reply')}", "answers_given_up"),
    )
    return await session.fetch(
        f"SELECT t.partner, t.process, {', '.join(columns)} FROM {_TRAFFIC}"
        f" WHERE {where} AND {_BUSINESS} GROUP BY t.partner, t.process",
        *arguments,
    )


async def slow_answers(session: Session, extent: Extent, seconds: float) -> Sequence[Row]:
    """The transactions whose APERAK we have written only after so many seconds."""
    where, arguments = extent.interchanges()
    return await session.fetch(
        "SELECT t.partner, t.process, t.local, t.message_type, t.received_at, r.received_at AS answered_at"
        f" FROM {_TRAFFIC} JOIN interchanges r ON r.seq = t.reply WHERE {where} AND {_BUSINESS}"
        " AND t.direction = 'in' AND r.message_type = 'APERAK' AND r.received_at - t.received_at > ?"
        f" AND NOT {_given_up('r.seq')}",
        *(*arguments, seconds),
    )


async def owed_answers(session: Session, extent: Extent, now: float) -> Sequence[Row]:
    """How many transactions still lack our APERAK, though its deadline has passed."""
    where, arguments = extent.interchanges()
    return await session.fetch(
        f"SELECT t.partner, t.process, COUNT(*) AS count FROM {_TRAFFIC} LEFT JOIN clearing c ON c.tx = t.seq"
        f" WHERE {where} AND t.direction = 'in' AND t.reply IS NULL"
        " AND (c.due < ? OR (t.ack = 'awaited' AND t.ack_due < ?)) GROUP BY t.partner, t.process",
        *(*arguments, now, now),
    )


async def faulty_interchanges(session: Session, extent: Extent) -> Sequence[Row]:
    """How many interchanges of each partner we could not take for their syntax."""
    where, arguments = extent.interchanges()
    return await session.fetch(
        f"SELECT i.partner, COUNT(*) AS count FROM interchanges i WHERE {where}"
        " AND i.direction = 'in' AND i.status = 'faulty' AND i.mode <> 'history' GROUP BY i.partner",
        *arguments,
    )


async def cases_alive(session: Session, extent: Extent, after: int, limit: int) -> list[Case]:
    """The next cases in which a deadline may have been kept or missed in the period, as they were when opened."""
    whose, arguments = extent.whose("c")
    rows = await session.fetch(
        "SELECT c.id, c.local, c.partner, c.process, c.opened_at FROM cases c WHERE c.id > ? AND c.opened_at < ?"
        f" AND (c.state = 'open' OR c.changed_at >= ?) AND {whose} ORDER BY c.id LIMIT ?",
        *(after, extent.end, extent.start, *arguments, limit),
    )
    return [Case(row[0], row[1], row[2], row[3], opened_at=row[4], changed_at=row[4]) for row in rows]
