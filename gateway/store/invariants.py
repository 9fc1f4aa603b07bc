"""What must hold in any store, at any moment."""

import asyncio
import zlib
from collections import Counter
from collections.abc import AsyncIterator
from itertools import groupby

from gateway.edifact.path import parse_path
from gateway.edifact.reader import read
from gateway.edifact.transaction import Transaction
from gateway.states import Acknowledgement
from gateway.store.database import Database, Session

RANGE = 5000

_REFERENCES = [parse_path(f"RFF+{qualifier} DE1154") for qualifier in ("ACE", "AGO", "TN")]

_FINISHED = "(SELECT COUNT(*) FROM deliveries v WHERE v.tx = t.seq AND v.result IN ('delivered', 'dropped'))"
_ROUTED = "CASE WHEN t.outcome = 'routed' THEN 1 ELSE 0 END"
_QUEUED = "(SELECT COUNT(*) FROM items q WHERE q.tx = t.seq)"

#: The table, how its rows are named, and each fault with the condition that shows it.
_RULES = (
    (
        "transactions t",
        "t.id",
        {
            "is not queued exactly once": f"{_QUEUED} + {_FINISHED} <> {_ROUTED}",
            "and clearing disagree": "(t.outcome = 'unmatched')"
            " <> EXISTS (SELECT 1 FROM clearing c WHERE c.tx = t.seq)",
            "has no segments": "NOT EXISTS (SELECT 1 FROM details d WHERE d.seq = t.seq)",
            "has lost the model of its segments": "EXISTS (SELECT 1 FROM details d WHERE d.seq = t.seq"
            " AND d.model IS NOT NULL AND NOT EXISTS (SELECT 1 FROM models o WHERE o.seq = d.model))",
            "has no interchange": "NOT EXISTS (SELECT 1 FROM interchanges i WHERE i.seq = t.interchange)",
            "is rejected without a reply": "t.outcome = 'rejected' AND t.reply IS NULL",
            "has lost its reply": "t.direction = 'in' AND t.reply IS NOT NULL"
            " AND NOT EXISTS (SELECT 1 FROM outbound o WHERE o.seq = t.reply)",
        },
    ),
    (
        "interchanges t",
        "t.reference",
        {
            "lacks transactions": "COALESCE((SELECT done FROM unfinished u WHERE u.seq = t.seq), t.transactions)"
            " <> (SELECT COUNT(*) FROM transactions x WHERE x.interchange = t.seq)",
            "and the held ones disagree": "(t.status = 'held') <> EXISTS (SELECT 1 FROM held h WHERE h.seq = t.seq)",
            "has no file": "t.file IS NOT NULL AND NOT EXISTS (SELECT 1 FROM files f WHERE f.seq = t.file)",
            "has lost its CONTRL": "t.reply IS NOT NULL"
            " AND NOT EXISTS (SELECT 1 FROM outbound o WHERE o.seq = t.reply)",
            "was never handed to the outbox": "t.direction = 'out' AND t.status IN ('accepted', 'reply')"
            " AND t.mode <> 'history' AND NOT EXISTS (SELECT 1 FROM outbound o WHERE o.seq = t.seq)",
        },
    ),
    (
        "items t",
        "t.seq",
        {"is of no transaction": "t.tx IS NOT NULL AND NOT EXISTS (SELECT 1 FROM transactions x WHERE x.seq = t.tx)"},
    ),
)


async def violations(database: Database) -> AsyncIterator[str]:
    """Yield a line for each broken invariant of the store.

    It works in many short reads, each of one snapshot, so that the daemon may run.
    """
    for table, name, rules in _RULES:
        async for start in _ranges(database, table):
            async with database.read() as session:
                for fault, condition in rules.items():
                    sql = f"SELECT {name} FROM {table} WHERE t.seq >= ? AND t.seq < ? AND ({condition})"
                    for row in await session.fetch(sql, start, start + RANGE):
                        yield f"{table.split()[0].removesuffix('s')} {row[0]} {fault}"
    async for start in _ranges(database, "transactions t"):
        async with database.read() as session:
            for fault in await _unanswered(session, start):
                yield fault


async def _ranges(database: Database, table: str) -> AsyncIterator[int]:
    start = 0
    while True:
        async with database.read() as session:
            if (start := await session.value(f"SELECT MIN(t.seq) FROM {table} WHERE t.seq >= ?", start)) is None:
                return
        yield start
        start += RANGE


async def _unanswered(session: Session, start: int) -> list[str]:
    """Read our APERAKs back: each must name the transactions that count on it, and say what became of them."""
    rows = await session.fetch(
        "SELECT t.id, t.reply, i.reference, t.document, t.number, t.ack FROM transactions t"
        " JOIN interchanges i ON i.seq = t.interchange"
        " WHERE t.seq >= ? AND t.seq < ? AND t.direction = 'in' AND t.reply IS NOT NULL ORDER BY t.reply",
        *(start, start + RANGE),
    )
    faults = []
    for reply, own in groupby(rows, lambda row: row[1]):
        sql = "SELECT content FROM outbound JOIN interchanges USING (seq) WHERE seq = ? AND message_type = 'APERAK'"
        if content := await session.value(sql, reply):
            said = await asyncio.to_thread(_statements, content)
            for row in own:
                key = (
                    *(_as_written(text or "") for text in (row["reference"], row["document"], row["number"])),
                    row["ack"] == Acknowledgement.ACCEPTED,
                )
                # An error in a message's header refuses all of its transactions at once, and names none.
                if row["number"] and said[key[0], key[1], "", False] and not key[-1]:
                    continue
                said[key] -= 1
                faults += [f"transaction {row[0]} is not in its reply {reply}"] if said[key] < 0 else []
    return faults


def _statements(content: bytes) -> Counter[tuple[object, ...]]:
    said = Counter[tuple[object, ...]]()
    for event in read([zlib.decompress(content)]):
        if isinstance(event, Transaction):
            said[(*map(event.value, _REFERENCES), event.segments[1].startswith("BGM+312"))] += 1
    return said


def _as_written(text: str) -> str:
    """What the writer makes of characters that UNOC lacks."""
    return "".join("." if char > "\xff" else " " if char == "\t" else char for char in text)
