"""Open the store that the configuration names."""

from pathlib import Path

from gateway.errors import ConfigError
from gateway.store.database import Database
from gateway.store.sqlite import SQLite


async def open_database(url: str, var: Path) -> Database:
    if not url:
        return await SQLite.open(var / "gateway.db")
    try:
        from gateway.store.postgres import Postgres
    except ImportError:
        raise ConfigError("PostgreSQL needs the extra `postgresql` of this package") from None
    return await Postgres.open(url)
