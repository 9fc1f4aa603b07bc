"""Copy a whole store to another, of either engine, and prove the copy equal."""

import hashlib
import sqlite3
from collections.abc import AsyncIterator, Callable
from contextlib import closing
from functools import cache
from typing import Any, NamedTuple

from gateway.errors import Conflict, StoreError
from gateway.store.database import Database, Session, migrations
from gateway.store.sqlite import translate

#: Tables whose rows can be megabytes each.
_HEAVY = {"as4_messages": 16, "outbound": 100}


class Table(NamedTuple):
    name: str
    columns: list[str]
    key: list[str]


@cache
def tables() -> list[Table]:
    """All tables of the store. They are read from what the migrations make, so that none can be forgotten here."""
    with closing(sqlite3.connect(":memory:")) as model:
        for statement in (statement for script in migrations() for statement in script):
            model.execute(translate(statement))
        names = [name for (name,) in model.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        infos = {name: model.execute(f"PRAGMA table_info({name})").fetchall() for name in names}
    return [
        Table(name, [c[1] for c in info], [c[1] for c in sorted(info, key=lambda c: c[5]) if c[5]])
        for name, info in infos.items()
    ]


async def require_empty(session: Session) -> None:
    for name in ("files", "objects", "overviews", "tokens", "outbound"):
        if await session.value(f"SELECT 1 FROM {name} LIMIT 1"):
            raise Conflict(f"the target is not empty: it has {name}")


async def copy_store(source: Database, target: Database, progress: Callable[[int], None]) -> dict[str, int]:
    """Copy the tables to an empty store, and return the number of rows of each.

    It reads one snapshot, and writes in one transaction that commits only if each table reads back the same.
    """
    counts = {}
    async with source.read() as reading, target.write() as writing:
        await require_empty(writing)
        # The files are the caller's to carry, as only one engine keeps them in a table.
        for table in (table for table in tables() if table.name != "originals"):
            await writing.execute(f"DELETE FROM {table.name}")
            original, copy, counts[table.name] = hashlib.sha256(), hashlib.sha256(), 0
            async for rows in _batches(reading, table):
                await writing.insert(table.name, table.columns, rows)
                original.update(repr(rows).encode())
                counts[table.name] += len(rows)
                progress(len(rows))
            async for rows in _batches(writing, table):
                copy.update(repr(rows).encode())
            if copy.digest() != original.digest():
                raise StoreError(f"the table {table.name} does not read back as it was written; nothing was copied")
    return counts


async def count_rows(database: Database) -> int:
    """How many rows `copy_store` will copy."""
    async with database.read() as session:
        copied = (table.name for table in tables() if table.name != "originals")
        return sum([await session.value(f"SELECT COUNT(*) FROM {name}") for name in copied])


async def count_files(database: Database) -> int:
    """How many paths `archive_paths` will yield."""
    async with database.read() as session:
        counts = [
            await session.value(f"SELECT COUNT(*) FROM {name} WHERE path <> ''") for name in ("files", "outbound")
        ]
    return sum(counts)


async def archive_paths(database: Database) -> AsyncIterator[list[str]]:
    """Every file of the archive that the store refers to."""
    for table in (Table(name, ["seq", "path"], ["seq"]) for name in ("files", "outbound")):
        after: list[Any] = []
        while True:
            async with database.read() as session:
                if not (rows := await _after(session, table, after, 500)):
                    break
            after = [rows[-1][0]]
            yield [path for _, path in rows if path]


async def _batches(session: Session, table: Table) -> AsyncIterator[list[tuple[Any, ...]]]:
    after: list[Any] = []
    while rows := await _after(session, table, after, _HEAVY.get(table.name, 2000)):
        yield rows
        after = [rows[-1][table.columns.index(name)] for name in table.key]


async def _after(session: Session, table: Table, after: list[Any], limit: int) -> list[tuple[Any, ...]]:
    key = ", ".join(table.key)
    where = f"WHERE ({key}) > ({', '.join('?' * len(after))})" if after else ""
    rows = await session.fetch(
        f"SELECT {', '.join(table.columns)} FROM {table.name} {where} ORDER BY {key} LIMIT {limit}", *after
    )
    return [tuple(row[n] for n in range(len(table.columns))) for row in rows]
