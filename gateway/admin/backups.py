"""Backups, and moving between engines.

A backup is a folder like `var/`: an SQLite database and the archive. It restores to either engine. A file that
the archive has lost stops neither a backup nor a restore: all else is carried, and then the gaps are raised.
"""

import asyncio
import fcntl
import os
import shutil
from collections.abc import Awaitable, Callable, Iterator
from contextlib import aclosing, contextmanager
from pathlib import Path

from gateway.errors import Conflict, GatewayError, InputError, NotFound
from gateway.pipeline.runtime.context import Context
from gateway.store.archive import Archive, fault_of, make_folder, sync
from gateway.store.copying import archive_paths, copy_store, count_files, count_rows, require_empty
from gateway.store.database import Database
from gateway.store.engines import open_database
from gateway.store.sharing import share
from gateway.store.sqlite import SQLite, damage_of

Progress = Callable[[int], None]
#: Is told the name of each stage of the work, and how many steps it has.
Begin = Callable[[str, int], None]
#: Where a path of the archive is on this disk.
Files = Callable[[str], Awaitable[Path]]

_LOCK = "backup.lock"
_MEGABYTE = 10**6


class Incomplete(GatewayError):
    """The work is done, but for files that the archive has lost."""

    def __init__(self, done: str, gaps: dict[str, str]) -> None:
        lines = [f"{path} {what}" for path, what in gaps.items()]
        super().__init__("\n".join([f"{done}, but without these files of the archive:", *lines]))
        #: What is wrong with each, by its path in the archive.
        self.gaps = gaps


def _unseen(label: str, total: int) -> None:
    """For callers that show no progress."""


async def back_up(context: Context, folder: Path, progress: Progress, begin: Begin = _unseen) -> None:
    """Write a backup of the store and the archive to a new folder.

    It is taken from one snapshot, so the daemon may run. The folder gets its name only when it is finished.
    """
    if folder.exists():
        raise Conflict(f"{folder} already exists")
    with _claimed(folder.with_name(f"{folder.name}.partial")) as partial:
        try:
            if isinstance(context.database, SQLite):
                await _snapshot(context.database, partial / "gateway.db", progress, begin)
            async with aclosing(await SQLite.open(partial / "gateway.db")) as backup:
                if context.database.shared:
                    begin("Rows copied", await count_rows(context.database))
                    await copy_store(context.database, backup, progress)
                begin("Files copied", await count_files(backup))
                gaps = await _carry_files(backup, context.original, backup, Archive(partial), progress)
        except BaseException:
            shutil.rmtree(partial)
            raise
        sync(partial / "gateway.db")
        sync(partial)
        (partial / _LOCK).unlink()
        partial.rename(folder)
    sync(folder.parent)
    if gaps:
        raise Incomplete(f"the backup is in {folder}", gaps)


async def _snapshot(database: SQLite, target: Path, progress: Progress, begin: Begin) -> None:
    """SQLite copies in one statement, so the size of its target tells how far it is."""
    begin("Megabytes copied", database.path.stat().st_size // _MEGABYTE)
    copying, shown = asyncio.ensure_future(database.snapshot(target)), 0
    try:
        while not (await asyncio.wait([copying], timeout=0.2))[0]:
            size = target.stat().st_size // _MEGABYTE if target.exists() else 0
            progress(size - shown)
            shown = size
        copying.result()
    finally:
        copying.cancel()


@contextmanager
def _claimed(partial: Path) -> Iterator[Path]:
    """Lock the folder that a backup is written in, and empty it of what a killed one has left."""
    partial.mkdir(0o750, parents=True, exist_ok=True)
    left = [path for path in partial.iterdir() if path.name != _LOCK]
    if not all(path.name == "archive" or path.name.startswith("gateway.db") for path in left):
        raise Conflict(f"{partial} is in the way, and is no unfinished backup")
    with (partial / _LOCK).open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Conflict(f"another backup is being written to {partial}") from None
        for path in left:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        yield partial


async def restore(context: Context, folder: Path, progress: Progress, begin: Begin = _unseen) -> dict[str, int]:
    if not (folder / "gateway.db").is_file():
        raise InputError(f"{folder} is no backup: it has no gateway.db")
    if (folder / _LOCK).exists():
        raise InputError(f"{folder} is an unfinished backup; to restore what little it may hold, remove its {_LOCK}")

    async def kept(path: str) -> Path:
        return Archive(folder).root / path

    # Opening a store brings it to today's format. The backup must stay as it is, and may be read-only.
    copy = context.archive.scratch_file()
    try:
        await asyncio.to_thread(shutil.copyfile, folder / "gateway.db", copy)
        if damage := await asyncio.to_thread(damage_of, copy):
            raise InputError(f"{folder / 'gateway.db'} is damaged, so nothing is restored: {damage}")
        async with aclosing(await SQLite.open(copy)) as backup:
            return await _move(backup, kept, context.database, context.archive, progress, begin)
    finally:
        copy.unlink(missing_ok=True)


async def copy_to(context: Context, url: str, progress: Progress, begin: Begin = _unseen) -> dict[str, int]:
    if context.database.shared or not url.startswith(("postgresql://", "postgres://")):
        raise InputError("this copies from SQLite to a postgresql:// address; for any other way, back up and restore")
    async with aclosing(await open_database(url, context.home.var)) as target:
        return await _move(context.database, context.original, target, context.archive, progress, begin)


async def _move(
    source: Database, files: Files, target: Database, archive: Archive, progress: Progress, begin: Begin
) -> dict[str, int]:
    """Copy a store and its archive to an empty target.

    The files go first: the target is of no use, and counts as empty, until the tables are committed.
    """
    async with target.read() as session:
        await require_empty(session)
    begin("Files copied", await count_files(source))
    gaps = await _carry_files(source, files, target, archive, progress)
    begin("Rows copied", await count_rows(source))
    counts = await copy_store(source, target, progress)
    if gaps:
        raise Incomplete("the store is filled and can be used", gaps)
    return counts


async def _carry_files(
    source: Database, files: Files, target: Database, archive: Archive, progress: Progress
) -> dict[str, str]:
    """Copy the archive's sound files, and return what is wrong with each of the others."""
    gaps: dict[str, str] = {}
    async for paths in archive_paths(source):
        for path in paths:
            # An archive on a volume of its own may have outlived its database, whole or in part.
            if not await asyncio.to_thread(fault_of, archive.root / path):
                continue
            try:
                original = await files(path)
            except NotFound:
                gaps[path] = "is missing"
                continue
            if fault := await asyncio.to_thread(fault_of, original):
                gaps[path] = fault
            else:
                await asyncio.to_thread(_place, original, archive.root / path)
        await share(target, archive, [path for path in paths if path not in gaps])
        progress(len(paths))
    return gaps


def _place(source: Path, target: Path) -> None:
    make_folder(target.parent)
    shutil.copyfile(source, temporary := target.with_suffix(".tmp"))
    sync(temporary)
    os.replace(temporary, target)
    sync(target.parent)
