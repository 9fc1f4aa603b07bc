"""Once a day, remove the files that are older than `store.retention` and finished, with all that came of them."""

import asyncio
from collections.abc import Collection
from contextlib import suppress

from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.store import records, retention
from gateway.store.archive import Archive
from gateway.times import utc_text

FILES_AT_ONCE = 20
DAY = 86400


async def apply_retention(context: Context) -> None:
    """Remove what is finished and older than `store.retention`, at most once a day.

    Each step is a short commit, and what a crash leaves is finished by the next run.
    """
    if (cutoff := _cutoff(context)) is None:
        return
    database, day = context.database, utc_text(cutoff, "%Y/%m/%d")
    async with database.read() as session:
        if await records.get_setting(session, "retention done") == day:
            return
    kept = retention.Kept(set(), set())
    removed = await _remove_files(context, cutoff, kept)
    await _remove_replies(context, cutoff, kept)
    position: str | None = ""
    while position is not None:
        async with database.write(partners=()) as session:
            position = await retention.sweep_marks(session, position, 20_000)
    await asyncio.to_thread(_clear_archive, context.archive, day, kept.paths)
    async with unit_of_work(context, partners=()) as unit:
        await retention.remove_originals(unit.session, day, list(kept.paths))
        await records.put_setting(unit.session, "retention done", day)
        if removed:
            await unit.audit("retention", "remove", [(f"{removed} files", "")], f"finished, and received before {day}")


async def trim_cache(context: Context) -> None:
    """Remove old files from this node's own archive, if the database holds the files.

    The archive is then a cache that each node trims itself.
    """
    if context.database.shared and (cutoff := _cutoff(context)) is not None:
        await asyncio.to_thread(_clear_archive, context.archive, utc_text(cutoff, "%Y/%m/%d"), ())


def _cutoff(context: Context) -> float | None:
    """The time before which files are old, or None if all are kept.

    It is a midnight in UTC, as the archive's folders go by that.
    """
    keep = context.config.store.retention
    return None if keep is None else (context.clock() - keep) // DAY * DAY


async def _remove_files(context: Context, cutoff: float, kept: retention.Kept) -> int:
    after = removed = 0
    while True:
        async with context.database.read() as session:
            if not (files := await retention.old_files(session, cutoff, after, FILES_AT_ONCE)):
                return removed
        async with context.database.write() as session:
            busy = await retention.busy_files(session, files, cutoff)
            await retention.note_kept(session, list(busy), kept)
            await retention.remove_files(session, [seq for seq in files if seq not in busy])
        after, removed = files[-1], removed + len(files) - len(busy)


async def _remove_replies(context: Context, cutoff: float, kept: retention.Kept) -> None:
    after = 0
    while True:
        async with context.database.read() as session:
            if not (replies := await retention.old_replies(session, cutoff, after, 500)):
                return
        async with context.database.write(partners=()) as session:
            await retention.remove_replies(session, [seq for seq in replies if seq not in kept.replies])
        after = replies[-1]


def _clear_archive(archive: Archive, before: str, kept: Collection[str]) -> None:
    for folder in archive.root.glob("*/*/*"):
        if (day := folder.relative_to(archive.root).as_posix()) < before and folder.is_dir():
            for path in folder.iterdir():
                if f"{day}/{path.name}" not in kept:
                    path.unlink()
            with suppress(OSError):
                folder.rmdir()
