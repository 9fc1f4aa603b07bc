"""The monthly report: volume, rejections and deadlines, by partner and process."""

import asyncio
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache, partial
from typing import NamedTuple

from gateway.errors import InputError
from gateway.pipeline.runtime.context import Context
from gateway.replies.deadlines import URGENT_SECONDS, aperak_due
from gateway.reports.deadlines import Deadlines
from gateway.store import reporting
from gateway.store.database import Session
from gateway.store.reporting import Extent
from gateway.times import at, german
from gateway.views.agenda import names_of
from gateway.views.lists import View

FIGURES = (
    *("received", "sent", "rejected_by_us", "refused_by_partner", "faulty_interchanges"),
    *("aperaks_in_time", "aperaks_late", "our_kept", "our_missed", "their_kept", "their_missed"),
)

DAY = 86400
#: The deadlines of so many reports are kept.
_KEPT = 6

#: The figures by partner and process.
Table = defaultdict[tuple[str, str], Counter[str]]


class Month(NamedTuple):
    """A month of German legal time."""

    year: int
    number: int

    def __str__(self) -> str:
        return f"{self.year}-{self.number:02}"

    def plus(self, months: int) -> "Month":
        year, index = divmod(self.year * 12 + self.number - 1 + months, 12)
        return Month(year, index + 1)

    @property
    def start(self) -> float:
        return at(date(self.year, self.number, 1))


def parse_month(text: str, now: float) -> Month:
    """Without a text, the present month."""
    if not text:
        return Month(german(now).year, german(now).month)
    if not (found := re.fullmatch(r"(2[0-9]{3})-(0[1-9]|1[0-2])", text)):
        raise InputError(f"{text[:20]!r} is no month like 2026-12")
    return Month(int(found[1]), int(found[2]))


class Reports:
    """Makes monthly reports one at a time, which leaves the store's other connections to intake and to other pages."""

    def __init__(self, context: Context) -> None:
        self._context, self._turn = context, asyncio.Lock()
        self._deadlines_of = lru_cache(_KEPT)(partial(Deadlines, context))

    async def monthly(self, month: Month, parties: Sequence[str] = ()) -> list[View]:
        extent = Extent(month.start, month.plus(1).start, tuple(parties))
        async with self._turn:
            return await report(self._context, extent, self._deadlines_of(extent))


async def monthly_report(context: Context, month: Month, parties: Sequence[str] = ()) -> list[View]:
    return await Reports(context).monthly(month, parties)


async def report(context: Context, extent: Extent, deadlines: Deadlines | None) -> list[View]:
    """One row for each partner and process. It works in short reads, so that it holds up no writer's log."""
    table: Table = defaultdict(Counter)
    for day in _days(extent):
        async with context.database.read() as session:
            await _add_traffic(context, session, day, table)
    if deadlines:
        for tally, count in (await deadlines.count()).items():
            table[tally.partner, tally.process][tally.figure] += count
    names = await names_of(context, extent.parties)
    return [
        {"partner": partner, "name": names.get(partner, ""), "process": process, **{f: counts[f] for f in FIGURES}}
        for (partner, process), counts in sorted(table.items())
    ]


def totals_of(rows: Sequence[View]) -> View:
    return {figure: sum(row[figure] for row in rows) for figure in FIGURES}


def _days(extent: Extent) -> Iterator[Extent]:
    start = extent.start
    while start < extent.end:
        yield extent._replace(start=start, end=min(start + DAY, extent.end))
        start += DAY


async def _add_traffic(context: Context, session: Session, day: Extent, table: Table) -> None:
    for row in await reporting.volumes(session, day):
        counts = table[row["partner"], row["process"]]
        counts.update({name: row[name] for name in ("received", "sent", "rejected_by_us", "refused_by_partner")})
        counts["aperaks_in_time"] += row["answered"] - row["answers_given_up"]
        counts["aperaks_late"] += row["answers_given_up"]
    for row in await reporting.slow_answers(session, day, URGENT_SECONDS):
        _, sector = context.config.directory.own.get(row["local"], ("", "strom"))
        if row["answered_at"] > aperak_due(row["message_type"], sector, row["received_at"], context.calendar):
            table[row["partner"], row["process"]].update(aperaks_in_time=-1, aperaks_late=1)
    for row in await reporting.owed_answers(session, day, context.clock()):
        table[row["partner"], row["process"]]["aperaks_late"] += row["count"]
    for row in await reporting.faulty_interchanges(session, day):
        table[row["partner"], ""]["faulty_interchanges"] += row["count"]
