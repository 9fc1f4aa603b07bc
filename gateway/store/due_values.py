"""The tracks of marked objects, and the values that are overdue."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gateway.due_values.track import Gap, Track
from gateway.store.database import Row, Session, to_json
from gateway.store.details import DETAIL_COLUMNS, detail_of

#: The object's ID and our party.
Key = tuple[str, str]


class Delivery(NamedTuple):
    """The lines of values that one MSCONS transaction has brought, and the objects that it was linked to."""

    pid: str
    lines: list[dict[str, Any]]
    objects: list[str]


async def find_tracks(session: Session, ids: list[str]) -> dict[Key, Track]:
    sql = "SELECT object, local, parent, track FROM value_tracks WHERE object IN (SELECT value FROM {texts})"
    return _tracks(await session.fetch(sql, ids))


async def due_tracks(session: Session, now: float, limit: int) -> dict[Key, Track]:
    sql = "SELECT object, local, parent, track FROM value_tracks WHERE alarm < ? ORDER BY alarm LIMIT ?"
    return _tracks(await session.fetch(sql, now, limit))


def _tracks(rows: Sequence[Row]) -> dict[Key, Track]:
    return {(row[0], row[1]): Track.load(row[2], json.loads(row[3])) for row in rows}


async def any_due(session: Session, now: float) -> bool:
    return bool(await session.value("SELECT 1 FROM value_tracks WHERE alarm < ? LIMIT 1", now))


async def metering_locations(session: Session, parent: str) -> list[str]:
    rows = await session.fetch("SELECT DISTINCT object FROM value_tracks WHERE parent = ? AND parent <> ''", parent)
    return [row[0] for row in rows]


async def put_tracks(session: Session, tracks: Sequence[tuple[Key, Track, int | None]]) -> None:
    await session.execute_many(
        "INSERT INTO value_tracks VALUES (?, ?, ?, ?, ?) ON CONFLICT (object, local)"
        " DO UPDATE SET parent = excluded.parent, alarm = excluded.alarm, track = excluded.track",
        [(*key, track.parent, alarm, to_json(track.dump())) for key, track, alarm in tracks],
    )


async def delete_tracks(session: Session, keys: Sequence[Key]) -> None:
    await session.execute_many("DELETE FROM value_tracks WHERE object = ? AND local = ?", keys)


async def put_gaps(session: Session, gaps: Sequence[tuple[int, Key, Gap]]) -> None:
    await session.execute_many(
        "INSERT INTO value_gaps VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
        " ON CONFLICT (seq) DO UPDATE SET ends_at = excluded.ends_at, due = excluded.due",
        [(seq, *key, *gap) for seq, key, gap in gaps],
    )


async def delete_gaps(session: Session, seqs: Sequence[int]) -> None:
    await session.execute_many("DELETE FROM value_gaps WHERE seq = ?", [(seq,) for seq in seqs])


async def add_counts(session: Session, counts: Mapping[tuple[str, str, str], int]) -> None:
    await session.execute_many(
        "INSERT INTO value_counts VALUES (?, ?, ?, ?)"
        " ON CONFLICT (local, kind, state) DO UPDATE SET count = value_counts.count + excluded.count",
        [(*key, count) for key, count in counts.items() if count],
    )


async def add_alerts(session: Session, counts: Mapping[tuple[str, str, str, int], int]) -> None:
    await session.execute_many(
        "INSERT INTO value_alerts VALUES (?, ?, ?, ?, ?)"
        " ON CONFLICT (local, kind, state, due) DO UPDATE SET count = value_alerts.count + excluded.count",
        [(*key, count) for key, count in counts.items()],
    )


async def any_alerts(session: Session) -> bool:
    return bool(await session.value("SELECT 1 FROM value_alerts LIMIT 1"))


async def take_alerts(session: Session) -> Sequence[Row]:
    rows = await session.fetch("SELECT * FROM value_alerts ORDER BY due, local, kind, state")
    await session.execute("DELETE FROM value_alerts")
    return rows


async def note_cancellation(session: Session, tx: int) -> Delivery | None:
    """Mark a delivery as cancelled. Returns what the transaction delivered, unless it was cancelled before."""
    if not await session.fetch("INSERT INTO value_cancellations VALUES (?) ON CONFLICT DO NOTHING RETURNING tx", tx):
        return None
    return next(iter(await _deliveries(session, "t.seq = ?", tx)), None)


async def forget_cancellation(session: Session, tx: int) -> Delivery | None:
    """Let a cancelled delivery count again, and return it."""
    await session.execute("DELETE FROM value_cancellations WHERE tx = ?", tx)
    return next(iter(await _deliveries(session, "t.seq = ?", tx)), None)


async def deliveries_after(session: Session, tx: int, source: str, local: str, partner: str) -> list[Delivery]:
    """The deliveries for a location or configuration that came after the transaction `tx` and are not cancelled."""
    return await _deliveries(
        session,
        "t.seq IN (SELECT tx FROM marks WHERE value = ? AND partner = '' AND kind = 'location' AND tx > ?)"
        " AND t.local || ' ' || t.partner = ? AND NOT EXISTS (SELECT 1 FROM value_cancellations c WHERE c.tx = t.seq)",
        source,
        tx,
        # Joined, or the planner walks through all of the partner's transactions.
        f"{local} {partner}",
    )


async def deliveries_but(session: Session, tx: int, source: str, local: str) -> list[Delivery]:
    """All deliveries for a location or configuration that are not cancelled, but for the transaction `tx`."""
    return await _deliveries(
        session,
        "t.seq IN (SELECT tx FROM marks WHERE value = ? AND partner = '' AND kind = 'location' AND tx <> ?)"
        " AND t.local = ? AND NOT EXISTS (SELECT 1 FROM value_cancellations c WHERE c.tx = t.seq)",
        *(source, tx, local),
    )


async def _deliveries(session: Session, condition: str, *arguments: object) -> list[Delivery]:
    rows = await session.fetch(
        f"SELECT t.pid, t.objects, {DETAIL_COLUMNS} FROM transactions t JOIN details d ON d.seq = t.seq"
        f" WHERE {condition} AND t.direction = 'in' AND t.message_type = 'MSCONS'"
        " AND t.outcome IN ('routed', 'recorded') AND COALESCE(t.ack, '') <> 'refused'",
        *arguments,
    )
    return [
        Delivery(row["pid"], detail_of(row)["fields"].get("values", []), json.loads(row["objects"])) for row in rows
    ]


async def any_tracks(session: Session) -> bool:
    return bool(await session.value("SELECT 1 FROM value_tracks LIMIT 1"))


async def tracked_at_or_below(session: Session, locations: list[str]) -> list[str]:
    """Those of these locations, and of their metering locations, that have a track."""
    rows = await session.fetch(
        "SELECT object FROM value_tracks WHERE object IN (SELECT value FROM {texts})"
        " UNION SELECT object FROM value_tracks WHERE parent <> '' AND parent IN (SELECT value FROM {texts})",
        *(locations, locations),
    )
    return [row[0] for row in rows]


async def object_ids_after(session: Session, last: str, limit: int) -> list[str]:
    return [
        row[0] for row in await session.fetch("SELECT id FROM objects WHERE id > ? ORDER BY id LIMIT ?", last, limit)
    ]
