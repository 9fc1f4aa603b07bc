"""The counts behind the status. None of these reads the history."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gateway.store.database import Row, Session
from gateway.store.records import ALL_TIME

_RARE_STATES = ("blocked", "leased", "dead")


class Depth(NamedTuple):
    """How many items a queue has in each state, and since when."""

    states: dict[str, int]
    #: When its oldest item was made.
    since: float


class Waiting(NamedTuple):
    """How many open cases wait for one side, and how many of them are overdue or due today."""

    open: int
    overdue: int
    due_today: int


class Summary:
    """Reads the counts for the status, for the given parties or else for all."""

    def __init__(self, session: Session, parties: Sequence[str]) -> None:
        self._session, self._parties = session, list(parties)

    async def tallies(self) -> dict[str, int]:
        rows = await self._fetch("name, SUM(count) FROM tallies WHERE hour = ?", "GROUP BY name", ALL_TIME)
        return {row[0]: int(row[1]) for row in rows}

    async def traffic(self, first_hour: int) -> Sequence[Row]:
        return await self._fetch(
            "hour, name, SUM(count) AS count FROM tallies WHERE hour >= ? AND name IN ('in', 'out')",
            "GROUP BY hour, name",
            first_hour,
        )

    async def paused(self) -> list[str]:
        rows = await self._session.fetch("SELECT name FROM settings WHERE name LIKE 'paused %' AND value <> ''")
        return [row[0].removeprefix("paused ") for row in rows]

    async def clearing(self, now: float) -> Sequence[Row]:
        return await self._fetch(
            "code, COUNT(*) AS count, COUNT(DISTINCT subject) AS subjects,"
            " MIN(CASE WHEN due >= ? THEN due END) AS next_due,"
            " SUM(CASE WHEN due < ? THEN 1 ELSE 0 END) AS overdue FROM clearing WHERE TRUE",
            "GROUP BY code",
            now,
            now,
        )

    async def clearing_subjects(self, code: str | None, limit: int) -> Sequence[Row]:
        return await self._fetch(
            f"subject, COUNT(*) AS count, MIN(due) AS due FROM clearing WHERE code {'= ?' if code else 'IS NULL'}",
            f"GROUP BY subject ORDER BY 2 DESC, 1 LIMIT {int(limit)}",
            *([code] if code else []),
        )

    async def oldest_in_clearing(self) -> Any:
        rows = await self._fetch("since FROM clearing WHERE TRUE", "ORDER BY tx LIMIT 1")
        return rows[0][0] if rows else None

    async def overdue_acks(self, now: float) -> dict[str, int]:
        sql = "direction, COUNT(*) FROM transactions WHERE ack = 'awaited' AND ack_due < ?"
        return {row[0]: row[1] for row in await self._fetch(sql, "GROUP BY direction", now)}

    async def missing_values(self) -> Sequence[Row]:
        return await self._fetch(
            "kind, state, SUM(count) AS count FROM value_counts WHERE TRUE", "GROUP BY kind, state"
        )

    async def outbound(self) -> Row:
        columns = "COUNT(*) AS count, MIN(COALESCE(requeued_at, created_at)) AS oldest"
        return (await self._fetch(f"{columns} FROM outbound WHERE state IN ('pending', 'staged')", ""))[0]

    async def unknown_outcomes(self) -> int:
        return await self._count("outbound WHERE state = 'unknown'")

    async def held(self) -> int:
        return await self._count("held WHERE TRUE")

    async def open_refusals(self) -> int:
        return await self._count("refusals WHERE settled_at IS NULL")

    async def parked(self) -> int:
        return await self._count("outbound WHERE state = 'parked'")

    async def depths(self) -> dict[str, Depth]:
        """The depth of each queue that has items.

        Most items are ready, so those are not counted but are what remains.
        """
        depths = {}
        for row in await self._fetch("queue, SUM(count) FROM item_counts WHERE count > 0", "GROUP BY queue"):
            queue, where = row[0], "items WHERE queue = ? AND state = ?"
            states = {state: await self._count(where, queue, state) for state in _RARE_STATES}
            states["ready"] = int(row[1]) - sum(states.values())
            depths[queue] = Depth(states, min([await self._first(queue, s) for s, count in states.items() if count]))
        return depths

    async def waiting_cases(self, side: str | None, now: float, end_of_day: float) -> Waiting:
        """Count the open cases that wait for one side.

        It counts ranges of the index that do not overlap, which is far quicker than judging each row.
        """
        cases = "cases WHERE state = 'open' AND waiting_for"
        if side is None:
            return Waiting(await self._count(f"{cases} IS NULL"), 0, 0)
        overdue = await self._count(f"{cases} = ? AND due < ?", side, now)
        today = await self._count(f"{cases} = ? AND due >= ? AND due <= ?", side, now, end_of_day)
        later = await self._count(f"{cases} = ? AND due > ?", side, end_of_day)
        undated = await self._count(f"{cases} = ? AND due IS NULL", side)
        return Waiting(overdue + today + later + undated, overdue, today)

    async def _first(self, queue: str, state: str) -> float:
        rows = await self._fetch(
            "created_at FROM items WHERE queue = ? AND state = ?", "ORDER BY seq LIMIT 1", queue, state
        )
        return float(rows[0][0])

    async def _count(self, source: str, *arguments: object) -> int:
        return int((await self._fetch(f"COUNT(*) FROM {source}", "", *arguments))[0][0])

    async def _fetch(self, head: str, tail: str, *arguments: object) -> Sequence[Row]:
        if not self._parties:
            return await self._session.fetch(f"SELECT {head} {tail}", *arguments)
        sql = f"SELECT {head} AND local IN (SELECT value FROM {{texts}}) {tail}"
        return await self._session.fetch(sql, *arguments, self._parties)
