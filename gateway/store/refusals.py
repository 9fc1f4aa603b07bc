"""What partners have refused, and whether somebody has dealt with it."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.store.database import Session


class RefusalRow(NamedTuple):
    #: Our transaction; or their reply, where it refuses a file of ours that has no transactions.
    tx: int
    local: str
    partner: str
    #: The ID and the message type of their reply.
    reply: str
    reply_type: str
    errors: str
    since: float


async def add(session: Session, rows: Sequence[RefusalRow]) -> None:
    """Of two refusals of one transaction, the first counts."""
    columns, marks = ", ".join(RefusalRow._fields), ", ".join("?" * len(RefusalRow._fields))
    await session.execute_many(f"INSERT INTO refusals ({columns}) VALUES ({marks}) ON CONFLICT DO NOTHING", rows)


async def settle(session: Session, seqs: list[int], who: str, now: float) -> None:
    sql = "UPDATE refusals SET settled_at = ?, settled_by = ? WHERE tx IN (SELECT value FROM {ints})"
    await session.execute(sql, now, who, seqs)
