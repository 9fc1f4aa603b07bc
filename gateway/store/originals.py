"""The archive's files in the database, where several nodes share it. Each node's own archive is then only a cache."""

from collections.abc import Sequence

from gateway.store.database import Session


async def missing(session: Session, paths: list[str]) -> list[str]:
    sql = "SELECT value FROM {texts} WHERE NOT EXISTS (SELECT 1 FROM originals o WHERE o.path = j.value)"
    return [row[0] for row in await session.fetch(sql, paths)]


async def add_parts(session: Session, parts: Sequence[tuple[str, int, bytes]]) -> None:
    """Store parts of archived files. Each is (path, number from 0, content compressed with zlib)."""
    await session.execute_many("INSERT INTO originals VALUES (?, ?, ?) ON CONFLICT DO NOTHING", parts)


async def part(session: Session, path: str, number: int) -> bytes | None:
    content: bytes | None = await session.value(
        "SELECT content FROM originals WHERE path = ? AND part = ?", path, number
    )
    return content
