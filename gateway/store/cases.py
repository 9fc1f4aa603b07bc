"""Cases and their timelines."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields
from operator import attrgetter
from typing import NamedTuple

from gateway.cases.model import Case
from gateway.cases.timeline import Line
from gateway.store import labels
from gateway.store.database import Session
from gateway.store.packed import NO_TEXT, packed, unpacked


class EntryRow(NamedTuple):
    """One line of a case's timeline."""

    case_id: int
    #: Counts from 1 in each case.
    seq: int
    tx: int | None
    at: float
    packed_entry: bytes


#: The fields of a case that queries can read: all but `data`, which is stored as JSON.
_FIELDS = [field.name for field in fields(Case) if field.name != "data"]
_LABELLED = ("process", "step")
#: All columns of `cases c`, for a query.
COLUMNS = labels.selected("c", (*_FIELDS, "data", "packed_data"), _LABELLED)
_PLAIN = [name for name in _FIELDS if name not in _LABELLED]
_plain_values = attrgetter(*_PLAIN)
_COLUMNS = [*_PLAIN, "process", "process_label", "step", "step_label", "data", "packed_data"]
_CHANGING = [name for name in _COLUMNS if name not in ("id", "local", "partner")]
_SAVE = (
    f"INSERT INTO cases ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})"
    f" ON CONFLICT (id) DO UPDATE SET {', '.join(f'{name} = excluded.{name}' for name in _CHANGING)}"
)


async def load(session: Session, ids: list[int]) -> dict[int, Case]:
    sql = f"SELECT {COLUMNS} FROM cases c WHERE c.id IN (SELECT value FROM {{ints}})"
    rows = await session.fetch(sql, ids) if ids else []
    return {row["id"]: Case(**{name: row[name] for name in _FIELDS}, data=unpacked(row, "data")) for row in rows}


async def save(session: Session, cases: Sequence[Case]) -> None:
    stored = await labels.labelled(session, {case.process for case in cases} | {case.step for case in cases})
    rows = [
        (*_plain_values(case), *stored[case.process], *stored[case.step], NO_TEXT, packed(case.data)) for case in cases
    ]
    await session.execute_many(_SAVE, rows)


async def add_entries(session: Session, rows: Sequence[EntryRow]) -> None:
    await session.insert("case_entries", (*EntryRow._fields, "entry"), [(*row, NO_TEXT) for row in rows])


async def entries(session: Session, case_id: int) -> list[Line]:
    return (await timelines(session, [case_id]))[case_id]


async def timelines(session: Session, ids: list[int]) -> defaultdict[int, list[Line]]:
    found = defaultdict(list)
    for row in await session.fetch(
        "SELECT case_id, tx, at, entry, packed_entry FROM case_entries WHERE case_id IN (SELECT value FROM {ints})"
        " ORDER BY case_id, seq",
        ids,
    ):
        found[row["case_id"]].append(Line(row["tx"], row["at"], unpacked(row, "entry")))
    return found


async def remove_entries(session: Session, case_ids: Sequence[int], tx: int) -> None:
    await session.execute_many("DELETE FROM case_entries WHERE case_id = ? AND tx = ?", [(n, tx) for n in case_ids])


async def remove_events(session: Session, case_ids: list[int], txs: set[int], event: str) -> None:
    """Remove the entries in which this event has happened to one of these transactions."""
    sql = "SELECT case_id, seq, tx, entry, packed_entry FROM case_entries WHERE case_id IN (SELECT value FROM {ints})"
    rows = [row for row in await session.fetch(sql, case_ids) if row["tx"] in txs]
    found = [(row["case_id"], row["seq"]) for row in rows if unpacked(row, "entry").get("event") == event]
    await session.execute_many("DELETE FROM case_entries WHERE case_id = ? AND seq = ?", found)


async def remove(session: Session, case_id: int) -> None:
    await session.execute("DELETE FROM case_entries WHERE case_id = ?", case_id)
    await session.execute("UPDATE transactions SET case_id = NULL WHERE seq = ? AND case_id = seq", case_id)
    await session.execute("DELETE FROM cases WHERE id = ?", case_id)


async def alarmed(session: Session, now: float, limit: int) -> list[int]:
    return [
        row[0]
        for row in await session.fetch("SELECT id FROM cases WHERE alarm <= ? ORDER BY alarm LIMIT ?", now, limit)
    ]


async def received_for(session: Session, local: str, pid: str, locations: list[str], since: float) -> list[int]:
    """The cases of the transactions with this PID that we got for these locations, oldest first."""
    rows = await session.fetch(
        "SELECT DISTINCT t.case_id FROM {texts} CROSS JOIN marks m CROSS JOIN transactions t"
        " WHERE m.value = j.value AND m.partner = '' AND t.seq = m.tx AND t.local = ? AND t.direction = 'in'"
        " AND t.pid = ? AND t.received_at >= ? AND t.case_id IS NOT NULL ORDER BY 1",
        *(locations, local, pid, since),
    )
    return [row[0] for row in rows]


async def open_at(session: Session, locations: list[str]) -> list[tuple[str, int]]:
    """(location, case) for each open case that has a transaction about one of these locations, oldest first."""
    rows = await session.fetch(
        "SELECT DISTINCT m.value, c.id FROM {texts} CROSS JOIN marks m CROSS JOIN transactions t CROSS JOIN cases c"
        " WHERE m.value = j.value AND m.partner = '' AND t.seq = m.tx AND c.id = t.case_id AND c.state = 'open'"
        " ORDER BY 2",
        locations,
    )
    return [(row[0], row[1]) for row in rows]


async def move_messages(session: Session, messages: Sequence[tuple[int, int]], at: float) -> None:
    """Give the messages, each a (case, transaction), another time in their timelines."""
    sql = "UPDATE case_entries SET at = ? WHERE case_id = ? AND tx = ?"
    await session.execute_many(sql, [(at, case_id, tx) for case_id, tx in messages])
