"""Transactions that wait, and what they wait for."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from gateway.explanations import from_stored, to_stored
from gateway.routing.facts import Finding
from gateway.store.database import Session, to_json

#: In the column `retry`: a handler has rejected it, which only an operator overrules.
VERDICT = -1


class ClearingRow(NamedTuple):
    """A transaction in clearing: why it is there, since when, and when it must be answered."""

    tx: int
    local: str
    partner: str
    code: str | None
    subject: str
    findings: str
    since: float
    due: float | None
    send_at: float | None
    retry: int = 0


def findings_json(findings: Sequence[Finding]) -> str:
    return to_json(
        [[f.code, to_stored(f.text), f.values, f.location, f.gap, f.successor, f.of_message] for f in findings]
    )


def findings_from(stored: str) -> list[Finding]:
    return [
        Finding(code, from_stored(text), tuple(values), tuple(location), *flags)
        for code, text, values, location, *flags in json.loads(stored)
    ]


def object_key(object_id: str) -> str:
    return f"o|{object_id}"


def number_key(local: str, partner: str, value: str) -> str:
    return f"n|{local}|{partner}|{value}"


async def add(session: Session, rows: Sequence[ClearingRow], waits: Sequence[tuple[str, int]]) -> None:
    await session.insert("clearing", ClearingRow._fields, rows)
    await session.execute_many("INSERT INTO waits VALUES (?, ?) ON CONFLICT DO NOTHING", waits)


async def remove(session: Session, seqs: list[int]) -> None:
    if seqs:
        await session.execute("DELETE FROM clearing WHERE tx IN (SELECT value FROM {ints})", seqs)
        await session.execute("DELETE FROM waits WHERE tx IN (SELECT value FROM {ints})", seqs)


async def load(session: Session, seqs: list[int]) -> dict[int, ClearingRow]:
    rows = await session.fetch("SELECT * FROM clearing WHERE tx IN (SELECT value FROM {ints})", seqs)
    return {row["tx"]: ClearingRow(*(row[name] for name in ClearingRow._fields)) for row in rows}


async def any_waits(session: Session) -> bool:
    return bool(await session.value("SELECT 1 FROM waits LIMIT 1"))


async def waiting_for(session: Session, keys: list[str]) -> list[int]:
    rows = await session.fetch("SELECT DISTINCT tx FROM waits WHERE key IN (SELECT value FROM {texts})", keys)
    return [row[0] for row in rows]


async def mark_for_retry(session: Session, keys: list[str] | None) -> None:
    """Mark transactions in clearing to be decided again: those that wait for one of the keys, or with None all."""
    if keys is None:
        await session.execute("UPDATE clearing SET retry = 1 WHERE retry = 0")
    else:
        await session.execute(
            "UPDATE clearing SET retry = 1 WHERE retry = 0"
            " AND tx IN (SELECT tx FROM waits WHERE key IN (SELECT value FROM {texts}))",
            keys,
        )


async def marked(session: Session, limit: int) -> list[int]:
    return [row[0] for row in await session.fetch("SELECT tx FROM clearing WHERE retry = 1 ORDER BY tx LIMIT ?", limit)]


async def due_to_send(session: Session, now: float, limit: int) -> list[int]:
    rows = await session.fetch("SELECT tx FROM clearing WHERE send_at <= ? ORDER BY send_at LIMIT ?", now, limit)
    return [row[0] for row in rows]


async def seqs(session: Session, parties: Sequence[str]) -> set[int]:
    """What is in clearing for these parties, or else for all."""
    return {row[0] for row in await session.fetch("SELECT tx, local FROM clearing") if row[1] in (parties or [row[1]])}
