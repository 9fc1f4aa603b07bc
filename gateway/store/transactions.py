"""Transactions, and the numbers and locations under which they are found."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from gateway.formats.interface import AnyEnvelope
from gateway.formats.registry import restore_envelope
from gateway.market import Direction
from gateway.routing.decision import Earlier
from gateway.states import Acknowledgement, Mode, Outcome
from gateway.store import details, labels
from gateway.store.database import Row, Session
from gateway.store.details import BODY_COLUMNS, DETAIL_COLUMNS, Details, detail_of

#: The kind of the marks that are no numbers.
LOCATION = "location"


class Identity(NamedTuple):
    """The columns of a transaction that never change."""

    seq: int
    id: str
    interchange: int
    direction: Direction
    local: str
    partner: str
    received_at: float
    message_type: str
    version: str
    message: str
    document: str
    number: str | None
    pid: str | None


class Ack(NamedTuple):
    """How a transaction's acknowledgement stands."""

    #: None where nothing is to come.
    state: Acknowledgement | None
    due: float | None = None
    #: The interchange that holds it.
    reply: int | None = None


NO_ACK = Ack(None)


class Result(NamedTuple):
    """The columns of a transaction that each decision writes anew."""

    name: str
    process: str
    outcome: Outcome
    queue: str | None
    code: str | None
    case_id: int | None
    objects: str
    ack: Acknowledgement | None
    ack_due: float | None
    reply: int | None

    @property
    def acknowledgement(self) -> Ack:
        return Ack(self.ack, self.ack_due, self.reply)


class New(NamedTuple):
    """A transaction that is to be stored for the first time."""

    identity: Identity
    result: Result
    details: Details


class Changed(NamedTuple):
    """The new result of a stored transaction that was decided again."""

    seq: int
    result: Result
    #: As JSON.
    detail: bytes


class Mark(NamedTuple):
    """A number that a transaction bears, or a location that it names. A location has no partner."""

    value: str
    partner: str
    kind: str
    tx: int


class Stored(NamedTuple):
    """A transaction as loaded from the store, with its interchange's envelope and mode."""

    identity: Identity
    result: Result
    envelope: AnyEnvelope
    mode: Mode
    #: What is kept beside its columns: explanation, check, tuples, fields and cases.
    detail: dict[str, Any]
    body: bytes
    body_model: bytes | None


#: All columns of `transactions t`, for a query.
COLUMNS = labels.selected("t", (*Identity._fields, *Result._fields), with_labels=("name", "process"))
#: The columns that `_stored_results` has the values for. The first two fields of a `Result` get labels.
_RESULT_COLUMNS = ("name", "name_label", "process", "process_label", *Result._fields[2:])
_UPDATE = f"UPDATE transactions SET {', '.join(f'{name} = ?' for name in _RESULT_COLUMNS)} WHERE seq = ?"


async def add(session: Session, rows: Sequence[New]) -> None:
    results = await _stored_results(session, [row.result for row in rows])
    values = [row.identity + result for row, result in zip(rows, results, strict=True)]
    await session.insert("transactions", (*Identity._fields, *_RESULT_COLUMNS), values)
    await details.add(session, [row.details for row in rows])


async def update(session: Session, rows: Sequence[Changed]) -> None:
    results = await _stored_results(session, [row.result for row in rows])
    await session.execute_many(_UPDATE, [(*result, row.seq) for row, result in zip(rows, results, strict=True)])
    await details.replace(session, [(row.seq, row.detail) for row in rows])


async def _stored_results(session: Session, results: Sequence[Result]) -> list[tuple[object, ...]]:
    stored = await labels.labelled(session, {each.name for each in results} | {each.process for each in results})
    return [stored[each.name] + stored[each.process] + each[2:] for each in results]


async def set_cases(session: Session, pairs: Sequence[tuple[int | None, int]]) -> None:
    await session.execute_many("UPDATE transactions SET case_id = ? WHERE seq = ?", pairs)


async def add_marks(session: Session, marks: Sequence[Mark]) -> None:
    await session.execute_many("INSERT INTO marks VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", marks)


async def find_numbers(
    session: Session, wanted: dict[str, set[str]]
) -> defaultdict[tuple[str, str, str], list[tuple[str, Earlier]]]:
    """Find the passed transactions that bear these numbers, which are given by partner.

    A transaction that is found twice is one object.
    """
    known: dict[int, Earlier] = {}
    numbers = defaultdict(list)
    for partner, values in wanted.items():
        # Only the latest of each sort can be meant, however often a number was used.
        rows = await session.fetch(
            "SELECT b.value, b.kind, t.local, t.seq, t.id, t.direction, t.received_at, t.case_id, t.objects, t.ack,"
            " t.pid FROM"
            " (SELECT m.value, m.kind, MAX(m.tx) AS tx FROM {texts} CROSS JOIN marks m CROSS JOIN transactions x"
            " WHERE m.value = j.value AND m.partner = ? AND m.kind <> 'location' AND x.seq = m.tx"
            " AND x.outcome IN ('routed', 'recorded')"
            " GROUP BY m.value, m.kind, x.local, x.direction, COALESCE(x.ack, '') = 'refused') AS b"
            " CROSS JOIN transactions t WHERE t.seq = b.tx ORDER BY t.seq",
            list(values),
            partner,
        )
        for row in rows:
            if (earlier := known.get(row["seq"])) is None:
                earlier = known[row["seq"]] = _earlier(row)
            numbers[row["local"], partner, row["value"]].append((row["kind"], earlier))
    return numbers


def _earlier(row: Row) -> Earlier:
    direction, objects = Direction(row["direction"]), json.loads(row["objects"])
    refused = row["ack"] == Acknowledgement.REFUSED
    return Earlier(row["seq"], row["id"], direction, row["received_at"], row["case_id"], objects, refused, row["pid"])


async def load(session: Session, seqs: list[int]) -> list[Stored]:
    rows = await session.fetch(
        f"SELECT {COLUMNS}, i.format, i.envelope, i.mode, {DETAIL_COLUMNS}, {BODY_COLUMNS}"
        " FROM transactions t JOIN interchanges i ON i.seq = t.interchange JOIN details d ON d.seq = t.seq"
        " WHERE t.seq IN (SELECT value FROM {ints}) ORDER BY t.seq",
        seqs,
    )
    return [_stored(row) for row in rows]


def _stored(row: Row) -> Stored:
    identity = {name: row[name] for name in Identity._fields}
    identity["direction"] = Direction(row["direction"])
    result = {name: row[name] for name in Result._fields}
    result["outcome"] = Outcome(row["outcome"])
    result["ack"] = Acknowledgement(row["ack"]) if row["ack"] else None
    envelope = restore_envelope(row["format"], row["envelope"])
    mode, detail = Mode(row["mode"]), detail_of(row)
    return Stored(Identity(**identity), Result(**result), envelope, mode, detail, row["body"], row["body_model"])


async def seqs_of(session: Session, ids: list[str]) -> dict[str, int]:
    rows = await session.fetch("SELECT id, seq FROM transactions WHERE id IN (SELECT value FROM {texts})", ids)
    return {row[0]: row[1] for row in rows}


async def outcomes(session: Session, seqs: list[int]) -> dict[str, str]:
    rows = await session.fetch("SELECT id, outcome FROM transactions WHERE seq IN (SELECT value FROM {ints})", seqs)
    return {row[0]: row[1] for row in rows}


async def awaited(session: Session, seqs: list[int]) -> list[int]:
    sql = "SELECT seq FROM transactions WHERE seq IN (SELECT value FROM {ints}) AND ack = 'awaited'"
    return [row[0] for row in await session.fetch(sql, seqs)]


async def briefs(session: Session, seqs: list[int]) -> dict[int, dict[str, object]]:
    """What an event says of the request that it is about."""
    sql = "SELECT seq, id, pid, objects FROM transactions WHERE seq IN (SELECT value FROM {ints})"
    rows = await session.fetch(sql, seqs)
    return {row[0]: {"request": row[1], "pid": row[2], "objects": json.loads(row[3])} for row in rows}
