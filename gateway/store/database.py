"""What both engines offer, and the migrations.

Statements are written once, with `?` for arguments. `{texts}` and `{ints}` stand for a list argument as a table
`j` with the column `value`, which keeps look-ups of whole batches to one statement. `{locked}` and `{skip locked}` end
a query whose rows are about to be changed.
"""

import asyncio
import json
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import cache
from importlib.resources import files
from typing import Any, Protocol

import orjson

from gateway.errors import StoreError


def to_json(value: object) -> str:
    try:
        return orjson.dumps(value, default=_plain_tuple).decode()
    except orjson.JSONEncodeError:
        # Only the slower library takes lone surrogates, numbers as keys, and integers beyond 64 bits.
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _plain_tuple(value: object) -> tuple[object, ...]:
    if isinstance(value, tuple):
        return tuple(value)
    raise TypeError


class Row(Protocol):
    """A row of a query's result, read by position or by column name."""

    def __getitem__(self, key: int | str, /) -> Any: ...
    def __iter__(self) -> Iterator[Any]: ...
    def keys(self) -> Iterable[str]: ...


def by_name(rows: Sequence[Row]) -> list[dict[Any, Any]]:
    """One query's rows as dicts. These are faster to read by name: SQLite's row compares it with each column's."""
    names = list(rows[0].keys()) if rows else []
    return [dict(zip(names, row, strict=True)) for row in rows]


class Session(ABC):
    """One database transaction."""

    @abstractmethod
    async def fetch(self, sql: str, *arguments: object) -> Sequence[Row]: ...

    @abstractmethod
    async def execute_many(self, sql: str, rows: Sequence[Sequence[object]]) -> None: ...

    async def execute(self, sql: str, *arguments: object) -> None:
        await self.fetch(sql, *arguments)

    async def execute_apart(self, sql: str, rows: Sequence[Sequence[object]]) -> None:
        """Write rows that may stay if this transaction fails. No other writer has to wait for our commit over them."""
        await self.execute_many(sql, rows)

    async def value(self, sql: str, *arguments: object) -> Any:
        rows = await self.fetch(sql, *arguments)
        return rows[0][0] if rows else None

    @abstractmethod
    async def lock(self, name: str) -> None:
        """Take a named lock until the commit, for what the writers of different partners have in common."""

    @abstractmethod
    async def announce(self, topics: Collection[str]) -> None:
        """Wake the other nodes at the commit."""

    @abstractmethod
    async def expect_whole_tables(self) -> None:
        """Say that the rest of this transaction goes through whole tables, for which an index is the slow way."""

    async def ping(self) -> None:
        await self.fetch("SELECT 1 FROM counters LIMIT 1")

    async def insert(self, table: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        marks = ", ".join("?" * len(columns))
        await self.execute_many(f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({marks})", rows)

    async def allocate(self, name: str, count: int = 1) -> range:
        """Take the next `count` numbers of a counter. They are never given twice, even after their rows are deleted."""
        if not count:
            return range(0)
        last = await self.value(
            "INSERT INTO counters VALUES (?, ?) ON CONFLICT (name)"
            " DO UPDATE SET value = counters.value + excluded.value RETURNING value",
            name,
            count,
        )
        return range(last - count + 1, last + 1)


class Database(ABC):
    """The store's database, of either engine. Driver errors come out as StoreError."""

    #: Whether several nodes may use it.
    shared = False
    _reign: asyncio.Event | None = None

    def join(self, wake: Callable[[str], None]) -> None:
        """Take part as a node: hear the other nodes' signals, and contend for the lead."""
        self._reign = asyncio.Event()

    @asynccontextmanager
    async def lead_once(self) -> AsyncIterator[bool]:
        """Try once to take the lead for the length of the block."""
        yield True

    def reign(self) -> asyncio.Event | None:
        """An event that is set when this node loses the lead, or None if it does not lead."""
        return self._reign

    @abstractmethod
    def write(self, partners: Iterable[str] | None = None) -> AbstractAsyncContextManager[Session]:
        """Open a transaction for writing.

        The block commits, or rolls back on any exception, cancellation included. It runs alone, unless it names the
        partners whose transactions and cases it touches: then an engine may run it beside the blocks of other partners.
        With none, it relies on the locks of the rows that it changes.
        """

    @abstractmethod
    def read(self) -> AbstractAsyncContextManager[Session]:
        """Open a transaction for reading: a consistent view that waits for no writer."""

    @abstractmethod
    def glance(self) -> AbstractAsyncContextManager[Session]:
        """As `read`, for queries that need not agree with each other. It saves the two calls of a transaction."""

    @abstractmethod
    async def maintain(self) -> None: ...

    @abstractmethod
    def describe(self) -> dict[str, object]: ...

    @abstractmethod
    async def aclose(self) -> None: ...


@cache
def migrations() -> list[list[str]]:
    """The statements of each migration, in order."""
    scripts = sorted((files("gateway.store") / "migrations").iterdir(), key=lambda script: script.name)
    texts = [script.read_text("utf-8") for script in scripts if script.name.endswith(".sql")]
    return [[statement for statement in text.split(";\n") if statement.strip()] for text in texts]


async def migrate(database: Database, version: int) -> None:
    """Bring a store from the version that it was found at to ours."""
    if version > len(migrations()):
        raise StoreError(f"the store has format {version}; this release knows formats up to {len(migrations())}")
    if version == len(migrations()):
        return
    async with database.write() as session:
        await session.expect_whole_tables()
        await session.execute("CREATE TABLE IF NOT EXISTS migrations (version INTEGER PRIMARY KEY)")
        done = await session.value("SELECT MAX(version) FROM migrations") or 0
        for number, statements in enumerate(migrations()[done:], done + 1):
            for statement in statements:
                await session.execute(statement)
            await session.execute("INSERT INTO migrations VALUES (?)", number)
