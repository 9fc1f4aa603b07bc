"""The counts behind the monthly report. Unlike those of the status, these read the history."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.store.database import Row, Session
from gateway.store.labels import text_of

_TRAFFIC = "interchanges i JOIN transactions t ON t.interchange = i.seq"
_TIMELINES = "cases c CROSS JOIN case_entries e WHERE e.case_id = c.id"
_PARTNER_AND_PROCESS = f"t.partner, {text_of('t.process')} AS process"
_BUSINESS = "i.mode <> 'history' AND t.message_type NOT IN ('APERAK', 'CONTRL')"

#: A block holds the cases of so many consecutive numbers.
BLOCK = 2048

#: A case's `id`, `local`, `partner`, `process` and `opened_at`, and a line's `tx`, `at`, `entry` and `packed_entry`.
#: It is a plain tuple, as those are quickest to hand to another process.
StoredLine = tuple[int, str, str, str, float, int | None, float, str, bytes | None]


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

    def cases(self) -> tuple[str, list[object]]:
        """Those in which a deadline may have been kept or missed in the period."""
        whose, arguments = self.whose("c")
        is_alive = "c.opened_at < ? AND (c.state = 'open' OR c.changed_at >= ?)"
        return f"{is_alive} AND {whose}", [self.end, self.start, *arguments]


class Block(NamedTuple):
    """Some cases, with sums over their timelines, which change when a line is added, removed or moved in time."""

    number: int
    cases: int
    sum_of_numbers: int
    sum_of_times: float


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
        f"SELECT {_PARTNER_AND_PROCESS}, {', '.join(columns)} FROM {_TRAFFIC}"
        f" WHERE {where} AND {_BUSINESS} GROUP BY 1, 2",
        *arguments,
    )


async def slow_answers(session: Session, extent: Extent, seconds: float) -> Sequence[Row]:
    """The transactions whose APERAK we have written only after so many seconds."""
    where, arguments = extent.interchanges()
    return await session.fetch(
        f"SELECT {_PARTNER_AND_PROCESS}, t.local, t.message_type, t.received_at, r.received_at AS answered_at"
        f" FROM {_TRAFFIC} JOIN interchanges r ON r.seq = t.reply WHERE {where} AND {_BUSINESS}"
        " AND t.direction = 'in' AND r.message_type = 'APERAK' AND r.received_at - t.received_at > ?"
        f" AND NOT {_given_up('r.seq')}",
        *(*arguments, seconds),
    )


async def owed_answers(session: Session, extent: Extent, now: float) -> Sequence[Row]:
    """How many transactions still lack our APERAK, though its deadline has passed."""
    where, arguments = extent.interchanges()
    return await session.fetch(
        f"SELECT {_PARTNER_AND_PROCESS}, COUNT(*) AS count FROM {_TRAFFIC} LEFT JOIN clearing c ON c.tx = t.seq"
        f" WHERE {where} AND t.direction = 'in' AND t.reply IS NULL"
        " AND (c.due < ? OR (t.ack = 'awaited' AND t.ack_due < ?)) GROUP BY 1, 2",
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


async def has_more_cases(session: Session, extent: Extent, limit: int) -> bool:
    where, arguments = extent.cases()
    return bool(await session.fetch(f"SELECT 1 FROM cases c WHERE {where} LIMIT 1 OFFSET ?", *arguments, limit))


async def blocks_of_cases(session: Session, extent: Extent) -> list[Block]:
    where, arguments = extent.cases()
    rows = await session.fetch(
        f"SELECT c.id / {BLOCK}, COUNT(DISTINCT c.id), SUM(e.seq), SUM(e.at) FROM {_TIMELINES} AND {where} GROUP BY 1",
        *arguments,
    )
    return [Block(row[0], row[1], row[2], row[3]) for row in rows]


async def lines_of(session: Session, extent: Extent, block: Block) -> list[StoredLine]:
    """The timelines of a block's cases, one after the other."""
    where, arguments = extent.cases()
    rows = await session.fetch(
        f"SELECT c.id, c.local, c.partner, {text_of('c.process')}, c.opened_at, e.tx, e.at, e.entry, e.packed_entry"
        f" FROM {_TIMELINES} AND {where} AND c.id >= ? AND c.id < ? ORDER BY c.id, e.seq",
        *(*arguments, block.number * BLOCK, (block.number + 1) * BLOCK),
    )
    return [(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8]) for row in rows]
