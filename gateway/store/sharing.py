"""Make the archive's files available to every node."""

import asyncio
import hashlib
import zlib
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path

from gateway.errors import NotFound
from gateway.store import originals
from gateway.store.archive import Archive, Archived
from gateway.store.database import Database, Session

PART = 1 << 20


async def share(database: Database, archive: Archive, paths: Iterable[str]) -> None:
    """Copy archived files into the database, if several nodes share it.

    Call it before the commit that refers to them, and outside of that commit's locks. A file is there whole or not at
    all.
    """
    if not database.shared or not (wanted := sorted(set(paths))):
        return
    async with database.write(partners=()) as session:
        await share_in(session, archive, wanted)


async def share_in(session: Session, archive: Archive, paths: list[str]) -> None:
    parts = _parts(archive, await originals.missing(session, paths))
    while batch := await asyncio.to_thread(_some, parts):
        await originals.add_parts(session, batch)


async def original(database: Database, archive: Archive, path: str) -> Path:
    """The path of an archived file on this node's disk. One that another node took is fetched first."""
    local = archive.root / path
    if await asyncio.to_thread(local.is_file):
        return local
    staged = archive.scratch_file()
    try:
        with staged.open("xb") as file:
            digest = await shared_digest(database, path, file.write)
        if digest != local.name:
            raise NotFound(f"{path} is not in the archive")
        await asyncio.to_thread(archive.keep, [(staged, Archived(path, local.name, 0))])
    finally:
        staged.unlink(missing_ok=True)
    return local


async def shared_digest(database: Database, path: str, write: Callable[[bytes], object] = len) -> str | None:
    """The SHA-256 of the database's copy of a file, if it has one. `write` is given the content."""
    digest = hashlib.sha256()
    async with database.read() as session:
        for number in count():
            if (packed := await originals.part(session, path, number)) is None:
                break
            digest.update(content := await asyncio.to_thread(zlib.decompress, packed))
            await asyncio.to_thread(write, content)
    return digest.hexdigest() if number else None


def _parts(archive: Archive, paths: list[str]) -> Iterator[tuple[str, int, bytes]]:
    for path in paths:
        with (archive.root / path).open("rb") as file:
            for number in count():
                if not (content := file.read(PART)) and number:
                    break
                yield path, number, zlib.compress(content, 1)


def _some(parts: Iterator[tuple[str, int, bytes]]) -> list[tuple[str, int, bytes]]:
    batch, size = [], 0
    for part in parts:
        batch.append(part)
        if (size := size + len(part[2])) > 4 * PART:
            break
    return batch
