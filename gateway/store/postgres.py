"""The PostgreSQL engine, for several nodes.

Writers take advisory locks that last until their commit: one for the whole store, which those who name partners share,
and one for each of those partners. So a request and its answer are never routed at the same time, while different
partners' files are.
"""

import asyncio
import re
import socket
import zlib
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from functools import lru_cache, partial
from itertools import count
from typing import Any, Self

import asyncpg

from gateway.errors import GatewayError, RowRefused, StoreError
from gateway.store.database import Database, Row, Session, migrate

CONNECTIONS = 8
CONNECT_SECONDS = 10
HEARTBEAT_SECONDS = 1.0
#: After so many seconds without a word from the other end, a connection is given up, by the server and by us.
SILENCE_SECONDS = 30
_KEEPALIVE_IDLE, _KEEPALIVE_INTERVAL, _KEEPALIVE_COUNT = 15, 5, 3
#: Partners share this many locks, which bounds the server's lock table.
PARTNER_LOCKS = 256

_CHANNEL = "mako_gateway"
_STORE, _LEADER, _PARTNER, _NAMED = range(0x6D6B6700, 0x6D6B6704)
_DIALECT = {
    "{texts}": "unnest(?::text[]) AS j(value)",
    "{ints}": "unnest(?::bigint[]) AS j(value)",
    "{key}": "BIGINT PRIMARY KEY",
    "{bytes}": "BYTEA",
    "{clustered}": "",
    "{skip locked}": "FOR UPDATE SKIP LOCKED",
    "{locked}": "FOR UPDATE",
    # Indexes then sort as SQLite's do, and do not change with the system's locales.
    " TEXT": ' TEXT COLLATE "C"',
}
#: Every statement is meant to use an index, also while a new table has no statistics.
_BARRED_PLANS = ("enable_seqscan", "enable_mergejoin", "enable_hashjoin")
#: They are set after connecting, as a pooler refuses or drops them among the parameters of the start.
_SETTINGS = {
    **dict.fromkeys(_BARRED_PLANS, "off"),
    "jit": "off",
    # The locks of a node that has vanished without a word are freed within half a minute.
    "tcp_keepalives_idle": str(_KEEPALIVE_IDLE),
    "tcp_keepalives_interval": str(_KEEPALIVE_INTERVAL),
    "tcp_keepalives_count": str(_KEEPALIVE_COUNT),
    # Keepalives rest while data is unacknowledged, and a notification for the vanished node is such data.
    "tcp_user_timeout": str(SILENCE_SECONDS * 1000),
}
#: The same for our end, as far as the system has these options.
_SOCKET_OPTIONS = {
    "TCP_KEEPIDLE": _KEEPALIVE_IDLE,
    "TCP_KEEPINTVL": _KEEPALIVE_INTERVAL,
    "TCP_KEEPCNT": _KEEPALIVE_COUNT,
    "TCP_USER_TIMEOUT": SILENCE_SECONDS * 1000,
}
_CONNECTING: dict[str, Any] = {"timeout": CONNECT_SECONDS, "server_settings": {"application_name": "mako-gateway"}}
_SESSIONS_NEEDED = "the pooler before PostgreSQL shares one session among connections; it needs pool_mode = session"
#: The SQLSTATEs of errors that pass, or are the server's state. Any other is a fault in the statement or in its data.
_PASSING = ("08", "25", "28", "3D", "40", "53", "55", "57", "58", "XX", "23505", "42501")


@lru_cache(maxsize=1024)
def _translate(sql: str) -> str:
    sql = re.sub(r"--[^\n]*\n", "\n", sql)
    for mark, text in _DIALECT.items():
        sql = sql.replace(mark, text)
    numbers = count(1)
    return re.sub(r"\?", lambda _: f"${next(numbers)}", sql)


@asynccontextmanager
async def _translated_errors() -> AsyncIterator[None]:
    try:
        yield
    except (asyncpg.DuplicatePreparedStatementError, asyncpg.InvalidSQLStatementNameError) as error:
        raise StoreError(_SESSIONS_NEEDED) from error
    except asyncpg.PostgresError as error:
        if not (error.sqlstate or "").startswith(_PASSING):
            raise
        kind = RowRefused if isinstance(error, asyncpg.UniqueViolationError) else StoreError
        raise kind(f"PostgreSQL: {error}") from error
    except (OSError, asyncpg.InterfaceError, asyncpg.InternalClientError) as error:
        raise StoreError(f"PostgreSQL cannot be reached: {str(error) or 'time-out'}") from error


class _Session(Session):
    def __init__(self, connection: Any, database: "Postgres") -> None:
        self._connection, self._database = connection, database

    async def fetch(self, sql: str, *arguments: object) -> Sequence[Row]:
        async with _translated_errors():
            rows: Sequence[Row] = await self._connection.fetch(_translate(sql), *arguments)
            return rows

    async def execute_many(self, sql: str, rows: Sequence[Sequence[object]]) -> None:
        if rows:
            async with _translated_errors():
                await self._connection.executemany(_translate(sql), rows)

    async def execute_apart(self, sql: str, rows: Sequence[Sequence[object]]) -> None:
        await self._database.execute_apart(sql, rows)

    async def insert(self, table: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        if len(rows) < 30:
            await super().insert(table, columns, rows)
            return
        async with _translated_errors():
            await self._connection.copy_records_to_table(table, records=rows, columns=list(columns))

    async def allocate(self, name: str, count: int = 1) -> range:
        return await self._database.allocate(name, count) if count else range(0)

    async def lock(self, name: str) -> None:
        await self.execute("SELECT pg_advisory_xact_lock(?, ?)", _NAMED, _number(name, 1 << 31))

    async def announce(self, topics: Collection[str]) -> None:
        if topics:
            await self.execute(f"SELECT pg_notify('{_CHANNEL}', value) FROM {{texts}}", list(topics))

    async def expect_whole_tables(self) -> None:
        """Rather than read a table once, the planner would else walk its whole index for each row of another."""
        for name in _BARRED_PLANS:
            await self.execute(f"SET LOCAL {name} = on")


class Postgres(Database):
    shared = True

    def __init__(self, url: str) -> None:
        self._url = url
        self._pools: dict[str, Any] = {}
        self._control: asyncio.Task[None] | None = None

    @classmethod
    async def open(cls, url: str) -> Self:
        database = cls(url)
        try:
            # Separate pools, so that writers that wait for a lock cannot starve its holder or the readers.
            for name, size in (("read", CONNECTIONS), ("write", CONNECTIONS), ("numbers", 1)):
                database._pools[name] = await asyncpg.create_pool(
                    url,
                    min_size=0,
                    max_size=size,
                    init=partial(_prepare, purpose=name),
                    reset=_keep,
                    **_CONNECTING,
                )
            await database._require_sessions()
            async with database.read() as session:
                started = await session.value("SELECT to_regclass('migrations') IS NOT NULL")
                version = await session.value("SELECT MAX(version) FROM migrations") if started else 0
            await migrate(database, version)
        except BaseException as error:
            await database.aclose()
            if isinstance(error, ValueError):
                raise StoreError("store.url is no valid PostgreSQL address") from None
            raise
        return database

    @asynccontextmanager
    async def write(self, partners: Iterable[str] | None = None) -> AsyncIterator[Session]:
        async with self._transaction("write", "BEGIN ISOLATION LEVEL READ COMMITTED") as session:
            if partners is None:
                await session.execute("SELECT pg_advisory_xact_lock(?, 0)", _STORE)
            elif locks := sorted({_number(partner, PARTNER_LOCKS) for partner in partners}):
                await session.execute("SELECT pg_advisory_xact_lock_shared(?, 0)", _STORE)
                await session.execute("SELECT pg_advisory_xact_lock(?, value::int) FROM {ints}", _PARTNER, locks)
            yield session

    def read(self) -> AbstractAsyncContextManager[Session]:
        return self._transaction("read", "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")

    @asynccontextmanager
    async def glance(self) -> AsyncIterator[Session]:
        async with self._connection("read") as connection:
            yield _Session(connection, self)

    async def allocate(self, name: str, count: int) -> range:
        """Take numbers from a counter, on a connection of its own.

        The caller's transaction would hold the counter against all other nodes.
        """
        async with self._connection("numbers") as connection:
            return await Session.allocate(_Session(connection, self), name, count)

    async def execute_apart(self, sql: str, rows: Sequence[Sequence[object]]) -> None:
        """Commit each row by itself, so that two nodes cannot each hold a row that the other waits for."""
        async with self._connection("numbers") as connection:
            for row in rows:
                await _Session(connection, self).execute(sql, *row)

    def join(self, wake: Callable[[str], None]) -> None:
        self._control = asyncio.create_task(self._stay_joined(wake))

    @asynccontextmanager
    async def lead_once(self) -> AsyncIterator[bool]:
        async with self._connection("read") as connection:
            session = _Session(connection, self)
            leads = await session.value("SELECT pg_try_advisory_lock(?, 0)", _LEADER)
            yield leads
            await session.execute("SELECT pg_advisory_unlock_all()")

    async def maintain(self) -> None:
        """Check that the server is there; it does its own upkeep."""
        async with self.read() as session:
            await session.ping()

    def describe(self) -> dict[str, object]:
        return {"engine": "postgresql", "leader": self._reign is not None}

    async def aclose(self) -> None:
        if self._control:
            self._control.cancel()
            await asyncio.gather(self._control, return_exceptions=True)
        for pool in self._pools.values():
            pool.terminate()

    async def _require_sessions(self) -> None:
        """Raise if two connections reach the same session. Its locks would be everybody's, so all nodes would lead."""
        async with self._connection("read") as one, self._connection("write") as other:
            ends = [await _Session(each, self).value("SELECT pg_backend_pid()") for each in (one, other)]
        if len(set(ends)) == 1:
            raise StoreError(_SESSIONS_NEEDED)

    async def _stay_joined(self, wake: Callable[[str], None]) -> None:
        """Keep up the connection that hears the other nodes and holds the lead. Losing it loses the lead at once."""
        while True:
            connection = None
            with suppress(StoreError, asyncpg.PostgresError):
                try:
                    async with _translated_errors():
                        connection = await asyncpg.connect(self._url, **_CONNECTING)
                        await _prepare(connection, "control")
                        await connection.add_listener(_CHANNEL, lambda *arguments: wake(arguments[-1]))
                        connection.add_termination_listener(lambda _: self._abdicate())
                        await self._contend(connection)
                finally:
                    self._abdicate()
                    if connection:
                        connection.terminate()
            await asyncio.sleep(HEARTBEAT_SECONDS)

    async def _contend(self, connection: Any) -> None:
        while True:
            if self._reign:
                await connection.fetchval("SELECT 1", timeout=CONNECT_SECONDS)
            elif await connection.fetchval("SELECT pg_try_advisory_lock($1, 0)", _LEADER, timeout=CONNECT_SECONDS):
                self._reign = asyncio.Event()
            await asyncio.sleep(HEARTBEAT_SECONDS)

    def _abdicate(self) -> None:
        if reign := self._reign:
            self._reign = None
            reign.set()

    @asynccontextmanager
    async def _connection(self, pool: str) -> AsyncIterator[Any]:
        async with _translated_errors():
            connection = await self._pools[pool].acquire()
        try:
            yield connection
        except BaseException:
            # Whatever state it is in, the server rolls back and frees the locks when it goes.
            with suppress(asyncpg.InterfaceError):
                connection.terminate()
            raise
        finally:
            with suppress(Exception):
                await self._pools[pool].release(connection)

    @asynccontextmanager
    async def _transaction(self, pool: str, begin: str) -> AsyncIterator[Session]:
        async with self._connection(pool) as connection:
            session = _Session(connection, self)
            await session.execute(begin)
            try:
                yield session
            except GatewayError as error:
                if isinstance(error, StoreError):
                    raise
                await session.execute("ROLLBACK")
                refusal = error
            else:
                await session.execute("COMMIT")
                return
        # A plain refusal, such as "not found", is no reason to give up the connection.
        raise refusal


def _watch_socket(connection: Any) -> None:
    """Have the system end a connection whose server has vanished. A query would else wait for it for ever."""
    # asyncpg has neither options for this nor a public way to the socket.
    sock = connection._transport.get_extra_info("socket")
    if sock is not None and sock.family in (socket.AF_INET, socket.AF_INET6):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _SOCKET_OPTIONS.items():
            if hasattr(socket, name):
                sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


async def _prepare(connection: Any, purpose: str) -> None:
    """Make a new connection ready. A pooler without a server accepts it, and lets its first query wait for minutes."""
    _watch_socket(connection)
    try:
        async with asyncio.timeout(CONNECT_SECONDS):
            await _set_up(connection, purpose)
    except BaseException:
        # The pool would close it politely, and so wait for that query after all.
        connection.terminate()
        raise


async def _set_up(connection: Any, purpose: str) -> None:
    # A counter's step or a label needs no flush of its own: the commit that uses its numbers flushes it too.
    settings = _SETTINGS | ({"synchronous_commit": "off"} if purpose == "numbers" else {})
    await connection.execute("; ".join(f"SET {name} = '{value}'" for name, value in settings.items()))
    # SUM gives numeric, and we sum only whole numbers.
    await connection.set_type_codec("numeric", schema="pg_catalog", encoder=str, decoder=int, format="text")
    if await connection.fetchval("SHOW server_encoding") != "UTF8":
        raise StoreError("the PostgreSQL database must have the encoding UTF8")


async def _keep(_connection: Any) -> None:
    """Stand in for the pool's reset of a connection, and do nothing: its settings must stay."""


def _number(name: str, below: int) -> int:
    return zlib.crc32(name.encode()) % below
