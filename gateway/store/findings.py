"""What the MIG and AHB check has found: counts, marks, and the interchanges that are held for a syntax error."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from gateway.edifact.model import Code, Fault, MessageHead
from gateway.formats.interface import AnyEnvelope
from gateway.formats.registry import restore_envelope
from gateway.states import FileStatus, Mode, Verdict
from gateway.store import labels
from gateway.store.database import Session, to_json


class Counted(NamedTuple):
    """What findings are counted by."""

    local: str
    partner: str
    direction: str
    rule: str
    level: str
    code: str


class HeldRow(NamedTuple):
    #: The interchange.
    seq: int
    local: str
    partner: str
    since: float
    due: float
    send_at: float | None
    transactions: int
    faults: str
    policy: str


class Held(NamedTuple):
    """A held interchange with what is needed to answer it, or to read it again."""

    row: HeldRow
    envelope: AnyEnvelope
    message_type: str
    digest: str
    mode: Mode
    file: int
    name: str
    path: str


async def add_counts(session: Session, counts: dict[Counted, int], now: float) -> None:
    """All writers go in the same order, so that they cannot deadlock."""
    seqs = await session.allocate("findings", len(counts))
    await session.execute_many(
        f"INSERT INTO findings (seq, {', '.join(Counted._fields)}, count, first_at, last_at)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (partner, rule, local, direction)"
        " DO UPDATE SET count = findings.count + excluded.count, last_at = excluded.last_at",
        [(seq, *key, count, now, now) for seq, (key, count) in zip(seqs, sorted(counts.items()), strict=True)],
    )


async def add_marks(session: Session, marks: Sequence[tuple[str, int]]) -> None:
    """Let transactions be found by a rule that they break, by "failed" or by "unchecked". Each is (that, its seq)."""
    numbers = await labels.numbers(session, {text for text, _ in marks})
    rows = [(numbers[text], tx) for text, tx in marks]
    await session.execute_many("INSERT INTO finding_marks VALUES (?, ?) ON CONFLICT DO NOTHING", rows)


async def hold(session: Session, rows: Sequence[HeldRow]) -> None:
    await session.insert("held", HeldRow._fields, rows)


async def load(session: Session, seq: int) -> Held | None:
    rows = await session.fetch(
        "SELECT h.*, i.format, i.envelope, i.message_type, i.digest, i.mode, i.file, f.name, f.path"
        " FROM held h JOIN interchanges i ON i.seq = h.seq JOIN files f ON f.seq = i.file WHERE h.seq = ?",
        seq,
    )
    if not rows:
        return None
    (row,) = rows
    return Held(
        row=HeldRow(**{name: row[name] for name in HeldRow._fields}),
        envelope=restore_envelope(row["format"], row["envelope"]),
        mode=Mode(row["mode"]),
        **{name: row[name] for name in ("message_type", "digest", "file", "name", "path")},
    )


async def to_settle(session: Session, policy: str, now: float) -> list[int]:
    """The held interchanges whose CONTRL is to leave, or that were held under another configuration."""
    sql = "SELECT seq FROM held WHERE send_at <= ? OR policy <> ? ORDER BY seq"
    return [row[0] for row in await session.fetch(sql, now, policy)]


async def release(session: Session, seq: int) -> bool:
    """False if it is held no more, as somebody else was quicker."""
    return await session.value("DELETE FROM held WHERE seq = ? RETURNING seq", seq) is not None


async def set_verdict(
    session: Session, seq: int, verdict: Verdict, error: str | None, transactions: int = 0, reply: int | None = None
) -> None:
    sql = "UPDATE interchanges SET status = ?, error = ?, transactions = ?, reply = ? WHERE seq = ?"
    await session.execute(sql, verdict, error, transactions, reply, seq)


async def call_faulty(session: Session, file: int, error: str) -> bool:
    """Note that a file has turned out faulty. False if another of its interchanges was so already."""
    sql = "UPDATE files SET status = ?, error = ? WHERE seq = ? AND status <> 'faulty' RETURNING seq"
    return await session.value(sql, FileStatus.FAULTY, error, file) is not None


def faults_json(faults: Sequence[Fault]) -> str:
    return to_json([[int(f.code), f.text, f.tag, f.message, f.segment, f.element, f.component] for f in faults])


def faults_from(stored: str) -> list[Fault]:
    return [
        Fault(Code(code), text, tag, MessageHead(head[0], tuple(head[1])), *position)
        for code, text, tag, head, *position in json.loads(stored)
    ]
