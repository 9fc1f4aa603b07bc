"""Empty stores that have their tables already, as migrating costs more than most tests do.

Daemons, and the tests of releases, begin with no tables and so run the migrations.
"""

import shutil
from contextlib import aclosing, asynccontextmanager

import asyncpg

from gateway.store.engines import open_database

#: It changes when a table, an index or a column comes or goes, and with the store's format.
_SHAPE = """
    SELECT array_agg((attrelid, attname)::text ORDER BY attrelid, attnum), (SELECT array_agg(version) FROM migrations)
    FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid AND attnum > 0
    WHERE relnamespace = 'public'::regnamespace
"""
_WRITTEN_TABLES = """
    SELECT string_agg(relname, ', ') FROM pg_class
    WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' AND relname <> 'migrations'
    AND pg_relation_size(oid) > 0
"""
_END_OTHER_SESSIONS = """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid()
"""


async def _migrate(url, var=None):
    async with aclosing(await open_database(url, var)):
        pass


class SQLiteStores:
    """Copies one file."""

    def __init__(self, folder):
        self._template = folder / "gateway.db"

    @asynccontextmanager
    async def lend(self, home):
        """Yields the [store] table of the configuration."""
        if not self._template.exists():
            await _migrate("", self._template.parent)
        home.create()
        shutil.copy(self._template, home.var)
        yield ""


class PostgresStores:
    """Empties a database after its use, and lends it again. One whose tables a test has altered is dropped."""

    def __init__(self, server):
        self._server, self._free = server, []

    @asynccontextmanager
    async def lend(self, _home):
        """Yields the [store] table of the configuration."""
        url, shape = self._free.pop() if self._free else await self._new()
        try:
            yield f'[store]\nurl = "{url}"\n'
        finally:
            if await self._empty(url, shape):
                self._free.append((url, shape))
            else:
                self._server.drop(url)

    async def _new(self):
        url = self._server.new_database()
        await _migrate(url)
        async with _connected(url) as connection:
            return url, await connection.fetchrow(_SHAPE)

    async def _empty(self, url, shape):
        """Returns whether it is as new now."""
        async with _connected(url) as connection:
            await connection.execute(_END_OTHER_SESSIONS)
            if await connection.fetchrow(_SHAPE) != shape:
                return False
            if tables := await connection.fetchval(_WRITTEN_TABLES):
                await connection.execute(f"TRUNCATE {tables} CASCADE")
            return True


@asynccontextmanager
async def _connected(url):
    connection = await asyncpg.connect(url)
    try:
        yield connection
    finally:
        await connection.close()
