"""Remote files that are taken, for as long as their server still lists them."""

from collections.abc import Iterable
from typing import NamedTuple

from gateway.store.database import Session


class Fetched(NamedTuple):
    """A remote file that we have taken, as its server listed it."""

    #: The name as the server spells it, in whatever encoding.
    name: bytes
    size: int
    #: When it was last changed, by the server's clock.
    modified: int
    sha256: str


async def load(session: Session, channel: str) -> dict[bytes, Fetched]:
    rows = await session.fetch("SELECT name, size, modified, sha256 FROM fetched WHERE channel = ?", channel)
    return {row[0]: Fetched(row[0], row[1], row[2], row[3]) for row in rows}


async def remember(session: Session, channel: str, file: Fetched) -> None:
    await session.execute(
        "INSERT INTO fetched (channel, name, size, modified, sha256) VALUES (?, ?, ?, ?, ?) ON CONFLICT (channel, name)"
        " DO UPDATE SET size = excluded.size, modified = excluded.modified, sha256 = excluded.sha256",
        channel,
        *file,
    )


async def forget(session: Session, channel: str, names: Iterable[bytes]) -> None:
    await session.execute_many("DELETE FROM fetched WHERE channel = ? AND name = ?", [(channel, n) for n in names])
