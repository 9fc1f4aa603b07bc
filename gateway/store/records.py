"""Small records: settings, running counts and the audit list."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gateway.store.database import Session

#: The tallies of all time are kept under this hour.
ALL_TIME = -1


class AuditRow(NamedTuple):
    at: float
    who: str
    action: str
    subject: str
    local: str = ""
    reason: str = ""


async def get_setting(session: Session, name: str) -> str | None:
    value: str | None = await session.value("SELECT value FROM settings WHERE name = ?", name)
    return value


async def put_setting(session: Session, name: str, value: str) -> None:
    sql = "INSERT INTO settings VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET value = excluded.value"
    await session.execute(sql, name, value)


async def add_tallies(session: Session, counts: Mapping[tuple[str, str], int], now: float) -> None:
    """Add to the running counts of this hour and of all time.

    Counts are by (our party, name). All writers go in the same order, so that they cannot deadlock.
    """
    await session.execute_many(
        "INSERT INTO tallies VALUES (?, ?, ?, ?)"
        " ON CONFLICT (hour, local, name) DO UPDATE SET count = tallies.count + excluded.count",
        [
            (hour, *key, count)
            for hour in (ALL_TIME, int(now // 3600))
            for key, count in sorted(counts.items())
            if count
        ],
    )


async def add_audit(session: Session, rows: Sequence[AuditRow]) -> None:
    seqs = await session.allocate("audit", len(rows))
    await session.insert(
        "audit", ("seq", *AuditRow._fields), [(seq, *row) for seq, row in zip(seqs, rows, strict=True)]
    )
