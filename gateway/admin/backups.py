"""Backups, and moving between engines.

A backup is a folder like `var/`: an SQLite database and the archive. It restores to either engine.
"""

import asyncio
import hashlib
import os
import shutil
from collections.abc import Awaitable, Callable
from contextlib import aclosing
from pathlib import Path

from gateway.errors import Conflict, InputError
from gateway.pipeline.runtime.context import Context
from gateway.store.archive import Archive, make_folder, sync
from gateway.store.copying import archive_paths, copy_store, require_empty
from gateway.store.database import Database
from gateway.store.engines import open_database
from gateway.store.sharing import share
from gateway.store.sqlite import SQLite

Progress = Callable[[int], None]
#: Where a path of the archive is on this disk.
Files = Callable[[str], Awaitable[Path]]


async def back_up(context: Context, folder: Path, progress: Progress) -> None:
    """Write a backup of the store and the archive to a new folder.

    It is taken from one snapshot, so the daemon may run. The folder gets its name only when it is complete.
    """
    if folder.exists():
        raise Conflict(f"{folder} already exists")
    partial = folder.with_name(f"{folder.name}.partial")
    partial.mkdir(0o750, parents=True)
    try:
        if isinstance(context.database, SQLite):
            await context.database.snapshot(partial / "gateway.db")
        async with aclosing(await SQLite.open(partial / "gateway.db")) as backup:
            if context.database.shared:
                await copy_store(context.database, backup, progress)
            await _carry_files(backup, context.original, backup, Archive(partial), progress)
    except BaseException:
        shutil.rmtree(partial)
        raise
    sync(partial / "gateway.db")
    sync(partial)
    partial.rename(folder)
    sync(folder.parent)


async def restore(context: Context, folder: Path, progress: Progress) -> dict[str, int]:
    if not (folder / "gateway.db").is_file():
        raise InputError(f"{folder} is no backup: it has no gateway.db")

    async def kept(path: str) -> Path:
        return Archive(folder).root / path

    # Opening a store brings it to today's format. The backup must stay as it is, and may be read-only.
    copy = context.archive.scratch_file()
    try:
        await asyncio.to_thread(shutil.copyfile, folder / "gateway.db", copy)
        async with aclosing(await SQLite.open(copy)) as backup:
            return await _move(backup, kept, context.database, context.archive, progress)
    finally:
        copy.unlink(missing_ok=True)


async def copy_to(context: Context, url: str, progress: Progress) -> dict[str, int]:
    if context.database.shared or not url.startswith(("postgresql://", "postgres://")):
        raise InputError("this copies from SQLite to a postgresql:// address; for any other way, back up and restore")
    async with aclosing(await open_database(url, context.home.var)) as target:
        return await _move(context.database, context.original, target, context.archive, progress)


async def _move(
    source: Database, files: Files, target: Database, archive: Archive, progress: Progress
) -> dict[str, int]:
    """Copy a store and its archive to an empty target.

    The files go first: the target is of no use, and counts as empty, until the tables are committed.
    """
    async with target.read() as session:
        await require_empty(session)
    await _carry_files(source, files, target, archive, progress)
    return await copy_store(source, target, progress)


async def _carry_files(source: Database, files: Files, target: Database, archive: Archive, progress: Progress) -> None:
    async for paths in archive_paths(source):
        for path in paths:
            await asyncio.to_thread(_place, await files(path), archive.root / path)
        await share(target, archive, paths)
        progress(len(paths))


def _place(source: Path, target: Path) -> None:
    with source.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() != source.name:
            raise InputError(f"{source} is damaged: its content does not have this SHA-256")
    if not target.exists():
        make_folder(target.parent)
        shutil.copyfile(source, temporary := target.with_suffix(".tmp"))
        sync(temporary)
        os.replace(temporary, target)
        sync(target.parent)
