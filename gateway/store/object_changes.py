"""What is kept beside the imported objects: their counts, earlier versions, and a file that is to replace them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gateway.objects.model import ObjectRow
from gateway.store.database import Session, to_json
from gateway.store.objects import rows_from

Stock = dict[str, list[ObjectRow]]


class ChangeRow(NamedTuple):
    seq: int
    at: float
    who: str
    action: str
    subject: str


async def kinds_by_owner(session: Session) -> dict[str, set[str]]:
    """The kinds of which there is an imported row. Rows without an owner stand under the empty one."""
    kinds = defaultdict(set)
    for row in await session.fetch("SELECT owner, kind FROM object_counts WHERE count > 0"):
        kinds[row["owner"]].add(row["kind"])
    return dict(kinds)


async def add_counts(session: Session, counts: Mapping[tuple[str, str], int]) -> None:
    await session.execute_many(
        "INSERT INTO object_counts VALUES (?, ?, ?)"
        " ON CONFLICT (owner, kind) DO UPDATE SET count = object_counts.count + excluded.count",
        [(owner, kind, count) for (owner, kind), count in sorted(counts.items()) if count],
    )


async def objects_after(session: Session, last: str, limit: int) -> Stock:
    return await _stock(session, "objects WHERE id > ? ORDER BY id LIMIT ?", last, limit)


async def objects_holding(session: Session, part: str, limit: int) -> Stock:
    """The objects with a device or register of this ID, and maybe others. This reads all of them."""
    pattern = to_json(part).replace("!", "!!").replace("%", "!%").replace("_", "!_")
    return await _stock(session, "objects WHERE entries LIKE ? ESCAPE '!' LIMIT ?", f"%{pattern}%", limit)


async def delete_objects(session: Session, ids: list[str]) -> None:
    await session.execute("DELETE FROM objects WHERE id IN (SELECT value FROM {texts})", ids)


async def add_change(session: Session, change: ChangeRow) -> None:
    await session.insert("object_changes", ChangeRow._fields, [change])


async def last_change(session: Session) -> ChangeRow | None:
    rows = await session.fetch("SELECT * FROM object_changes ORDER BY seq DESC LIMIT 1")
    return ChangeRow(**{name: rows[0][name] for name in ChangeRow._fields}) if rows else None


async def keep_versions(session: Session, change: int, before: Mapping[str, Sequence[ObjectRow]]) -> None:
    """Note what objects were before a change. The first note of each counts."""
    rows = [(change, key, to_json(entries)) for key, entries in before.items()]
    await session.execute_many("INSERT INTO object_versions VALUES (?, ?, ?) ON CONFLICT DO NOTHING", rows)


async def versions_after(session: Session, change: int, last: str, limit: int) -> Stock:
    return await _stock(session, "object_versions WHERE change = ? AND id > ? ORDER BY id LIMIT ?", change, last, limit)


async def remove_changes(session: Session, seqs: list[int]) -> None:
    await session.execute("DELETE FROM object_versions WHERE change IN (SELECT value FROM {ints})", seqs)
    await session.execute("DELETE FROM object_changes WHERE seq IN (SELECT value FROM {ints})", seqs)


async def changes_before(session: Session, instant: float) -> list[int]:
    return [row[0] for row in await session.fetch("SELECT seq FROM object_changes WHERE at < ?", instant)]


async def staged(session: Session, ids: list[str]) -> Stock:
    return await _stock(session, "object_staging WHERE id IN (SELECT value FROM {texts})", ids)


async def stage(session: Session, stock: Stock) -> None:
    await session.execute_many(
        "INSERT INTO object_staging VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET entries = excluded.entries",
        [(key, to_json(rows)) for key, rows in stock.items()],
    )


async def first_staged(session: Session, limit: int) -> Stock:
    return await _stock(session, "object_staging ORDER BY id LIMIT ?", limit)


async def unstage(session: Session, ids: list[str]) -> None:
    await session.execute("DELETE FROM object_staging WHERE id IN (SELECT value FROM {texts})", ids)


async def _stock(session: Session, source: str, *arguments: object) -> Stock:
    return {row[0]: rows_from(row[1]) for row in await session.fetch(f"SELECT id, entries FROM {source}", *arguments)}


async def history_of(session: Session, key: str) -> list[tuple[ChangeRow, list[ObjectRow]]]:
    """The changes of an object that can still be undone, newest first, each with what the object was before."""
    rows = await session.fetch(
        "SELECT c.*, v.entries FROM object_changes c CROSS JOIN object_versions v"
        " WHERE v.change = c.seq AND v.id = ? ORDER BY c.seq DESC",
        key,
    )
    return [(ChangeRow(**{name: row[name] for name in ChangeRow._fields}), rows_from(row["entries"])) for row in rows]
