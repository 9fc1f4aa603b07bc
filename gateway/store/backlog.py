"""The counts that must stay quick when a handler is down for long, and most of the history is still open work."""

from typing import NamedTuple

from gateway.store.summary import Summary

_RARE_STATES = ("blocked", "leased", "dead")


class Depth(NamedTuple):
    states: dict[str, int]
    #: When its oldest item was made.
    since: float


class Waiting(NamedTuple):
    open: int
    overdue: int
    due_today: int


class Backlog(Summary):
    async def depths(self) -> dict[str, Depth]:
        """Of the queues that have items. Most items are ready, so those are not counted but are what remains."""
        depths = {}
        for row in await self._fetch("queue, SUM(count) FROM item_counts WHERE count > 0", "GROUP BY queue"):
            queue, where = row[0], "items WHERE queue = ? AND state = ?"
            states = {state: await self._count(where, queue, state) for state in _RARE_STATES}
            states["ready"] = int(row[1]) - sum(states.values())
            depths[queue] = Depth(states, min([await self._first(queue, s) for s, count in states.items() if count]))
        return depths

    async def waiting_cases(self, side: str | None, now: float, end_of_day: float) -> Waiting:
        """Ranges of the index that do not overlap: counting them is far quicker than judging each row."""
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
