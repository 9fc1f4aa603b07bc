"""The SQLite engine: WAL, a full fsync at each commit, one writing connection and a few reading ones."""

import asyncio
import re
import sqlite3
from collections.abc import AsyncIterator, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, closing, contextmanager, suppress
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, Self

import aiosqlite

from gateway.errors import RowRefused, StoreError
from gateway.store.database import Database, Row, Session, migrate, to_json

#: The first version that has RETURNING.
OLDEST = (3, 35)
READERS = 3
BUSY_SECONDS = 5
#: The caches count against the daemon's memory. A reader's is emptied by every commit, so a larger one gains little.
_WRITER_CACHE_MIB, _READER_CACHE_MIB = 12, 2
_ROWS_AT_ONCE = 50
_INSERT = re.compile(r"(?P<head>INSERT INTO [^?]+ VALUES )(?P<row>\([?, ]+\))(?P<tail>[^?]*)")
_DIALECT = {
    "{texts}": "json_each(?) AS j",
    "{ints}": "json_each(?) AS j",
    "{key}": "INTEGER PRIMARY KEY",
    "{bytes}": "BLOB",
    "{clustered}": "WITHOUT ROWID",
    "{skip locked}": "",
    "{locked}": "",
}


@lru_cache(maxsize=1024)
def translate(sql: str) -> str:
    for mark, text in _DIALECT.items():
        sql = sql.replace(mark, text)
    return sql


@lru_cache(maxsize=256)
def _widened(sql: str) -> str | None:
    """An INSERT of one row as one of many, which takes a third less time. None for any other statement."""
    found = _INSERT.fullmatch(sql)
    return f"{found['head']}{', '.join([found['row']] * _ROWS_AT_ONCE)}{found['tail']}" if found else None


def _unchanged(value: Any) -> Any:
    return value


# For a value of any type but `str`, `int` and `float` that has no adapter, Python searches long before it binds it.
for _type in (type(None), bytes):
    sqlite3.register_adapter(_type, _unchanged)


@contextmanager
def _translated_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        if isinstance(error, sqlite3.IntegrityError | sqlite3.ProgrammingError):
            raise
        kind = RowRefused if isinstance(error, sqlite3.DataError) else StoreError
        raise kind(f"{path}: {error}") from error


def damage_of(path: Path) -> str | None:
    """What is wrong with a store's file that nobody has open, if anything. It blocks, and reads all of the file."""
    try:
        with closing(sqlite3.connect(path)) as connection:
            # To SQLite, an empty file is a sound database.
            if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'migrations'").fetchone():
                return "it holds no store"
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.DatabaseError as error:
        return str(error)
    return None if verdict == "ok" else " ".join(verdict.split())


class _Session(Session):
    def __init__(self, connection: aiosqlite.Connection, path: Path) -> None:
        self.connection, self._path = connection, path

    async def fetch(self, sql: str, *arguments: object) -> Sequence[Row]:
        values = [to_json(value) if isinstance(value, list) else value for value in arguments]
        with _translated_errors(self._path):
            rows: Any = await self.connection.execute_fetchall(translate(sql), values)
        return rows  # type: ignore[no-any-return]

    async def execute_many(self, sql: str, rows: Sequence[Sequence[object]]) -> None:
        with _translated_errors(self._path):
            if len(rows) >= _ROWS_AT_ONCE and (wide := _widened(sql)):
                whole = len(rows) - len(rows) % _ROWS_AT_ONCE
                groups = (rows[start : start + _ROWS_AT_ONCE] for start in range(0, whole, _ROWS_AT_ONCE))
                await self.connection.executemany(translate(wide), [list(chain(*group)) for group in groups])
                rows = rows[whole:]
            if rows:
                await self.connection.executemany(translate(sql), rows)

    async def lock(self, name: str) -> None:
        """Do nothing, as there is only one writer."""

    async def announce(self, topics: Collection[str]) -> None:
        """Do nothing, as there is only one node."""

    async def expect_whole_tables(self) -> None:
        """Do nothing, as no way is barred to SQLite's planner."""


class SQLite(Database):
    def __init__(self, path: Path) -> None:
        self.path = path
        self._connections: list[aiosqlite.Connection] = []
        self._writer: asyncio.Queue[_Session] = asyncio.Queue()
        self._readers: asyncio.Queue[_Session] = asyncio.Queue()

    @classmethod
    async def open(cls, path: Path) -> Self:
        if sqlite3.sqlite_version_info < OLDEST:
            raise StoreError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and {OLDEST[0]}.{OLDEST[1]} or later is needed;"
                " use a newer one, or PostgreSQL"
            )
        database = cls(path)
        try:
            database._writer.put_nowait(await database._connect(cache_mib=_WRITER_CACHE_MIB))
            for _ in range(READERS):
                database._readers.put_nowait(await database._connect(cache_mib=_READER_CACHE_MIB))
            async with database.read() as session:
                started = await session.value("SELECT 1 FROM sqlite_master WHERE name = 'migrations'")
                version = await session.value("SELECT MAX(version) FROM migrations") if started else 0
            await migrate(database, version)
        except BaseException as error:
            await database.aclose()
            if isinstance(error, sqlite3.Error):
                raise StoreError(f"{path}: {error}") from error
            raise
        return database

    def write(self, partners: Iterable[str] | None = None) -> AbstractAsyncContextManager[Session]:
        return self._transaction(self._writer, "BEGIN IMMEDIATE")

    def read(self) -> AbstractAsyncContextManager[Session]:
        return self._transaction(self._readers, "BEGIN")

    def glance(self) -> AbstractAsyncContextManager[Session]:
        return self._borrowed(self._readers)

    async def maintain(self) -> None:
        async with self._borrowed(self._writer) as session:
            await session.execute("PRAGMA wal_checkpoint(PASSIVE)")

    async def snapshot(self, target: Path) -> None:
        async with self._borrowed(self._readers) as session:
            await session.execute("VACUUM INTO ?", str(target))

    def describe(self) -> dict[str, object]:
        sizes = {}
        for name, suffix in (("bytes", ""), ("wal_bytes", "-wal")):
            with suppress(OSError):
                sizes[name] = Path(f"{self.path}{suffix}").stat().st_size
        return {"engine": "sqlite", **sizes}

    async def aclose(self) -> None:
        while self._connections:
            await self._connections.pop().close()

    async def _connect(self, cache_mib: int) -> _Session:
        connection = await aiosqlite.connect(self.path, isolation_level=None, timeout=BUSY_SECONDS)
        self._connections.append(connection)
        connection.row_factory = sqlite3.Row
        await connection.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 67108864;"
            f" PRAGMA wal_autocheckpoint = 8000; PRAGMA cache_size = -{cache_mib << 10};"
        )
        return _Session(connection, self.path)

    @asynccontextmanager
    async def _borrowed(self, pool: asyncio.Queue[_Session]) -> AsyncIterator[_Session]:
        session = await pool.get()
        try:
            with _translated_errors(self.path):
                yield session
        finally:
            pool.put_nowait(session)

    @asynccontextmanager
    async def _transaction(self, pool: asyncio.Queue[_Session], begin: str) -> AsyncIterator[Session]:
        async with self._borrowed(pool) as session:
            try:
                await session.execute(begin)
                yield session
                await session.connection.commit()
            except BaseException:
                # The connection's thread runs what it is handed in order, even if we are cancelled meanwhile.
                await session.connection.rollback()
                raise
