"""Hand what is to leave to `outbox/<partner>/`, exactly once.

A file is written in a staging folder, noted as staged, renamed, and noted as sent. After a crash, a staged row whose
file is gone has been renamed, however soon its reader took it away. If the staging folder itself is gone, the row
starts again.
"""

import asyncio
import errno
import os
import secrets
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gateway.edifact.writer import safe_name
from gateway.errors import GatewayError
from gateway.mounts import on_one_mount
from gateway.pipeline.outbound.parking import FileRefused, note_refusal
from gateway.pipeline.outbound.sending import (
    BATCH,
    bytes_of,
    is_staged,
    note_sent,
    note_state,
    require_content,
)
from gateway.pipeline.outbound.ways import Way, folder_files, waiting_lines
from gateway.pipeline.runtime.context import Context
from gateway.states import OutboundState
from gateway.store import outbound
from gateway.store.archive import Archive, make_folder, sync
from gateway.store.outbound import OutboundRow

CHANNEL = "folder"
#: After so many seconds, a partner's folder is left to itself and the next has its turn.
TURN = 1.0
#: The most folders that are written at once, which bounds the threads when the whole outbox hangs.
AT_ONCE = 8
_STAGING = ".staging"
#: The errors of a rename that are about the file's name, and not about the folder as a whole.
_NAME_ERRORS = (errno.EISDIR, errno.ENAMETOOLONG, errno.EEXIST, errno.ENOTEMPTY, errno.EINVAL, errno.EILSEQ)


class _Published(NamedTuple):
    """How far the renaming of a batch has come."""

    #: How many files, from the first on, are in the partner's folder.
    moved: int
    #: Why the next is not, if the folder has refused it. Otherwise it has vanished.
    refusal: FileRefused | None = None


def folder_of(outbox: Path, partner: str) -> Path:
    """The partner's folder in the outbox.

    The partner chose its own name, so that must not be able to say `submit` or `..`.
    """
    return outbox / (partner if partner.isascii() and partner.isdigit() else f"other-{safe_name(partner)}")


async def send_to_folders(context: Context) -> None:
    """Write the waiting files of all partners without a transport to their folders.

    A partner whose folder fails or hangs holds up no other.
    """
    if context.config.replies.shadow:
        return
    running: dict[str, asyncio.Task[str | None]] = {}
    failures: dict[str, str | None] = {}
    try:
        while True:
            for partner, parties in (await _senders(context)).items():
                if partner not in running and sum(not task.done() for task in running.values()) < AT_ONCE:
                    running[partner] = asyncio.create_task(_send_all(context, partner, parties))
                    await asyncio.wait([running[partner]], timeout=TURN)
            failures |= {partner: running.pop(partner).result() for partner in list(running) if running[partner].done()}
            if not running:
                break
            await asyncio.wait(running.values(), timeout=TURN)
    finally:
        for task in running.values():
            task.cancel()
        await asyncio.gather(*running.values(), return_exceptions=True)
    if texts := [f"{partner}: {error}" for partner, error in failures.items() if error]:
        raise GatewayError(f"the outbox cannot be written for {'; '.join(texts[:5])}")


async def put_into_folder(context: Context, row: OutboundRow) -> None:
    """Write one file for another way's sender, who notes the result. After a crash it may be written again."""
    folder = folder_of(context.home.outbox, row.partner)

    def write() -> _Published:
        _stage(context.archive, staging := staging_for(folder), [row])
        return _publish(staging, folder, [row], {row.seq})

    published = await context.outbox_shares.call(folder, write)
    if not published.moved:
        raise published.refusal or FileNotFoundError(f"{row.name} has vanished on its way to {folder}")


async def _senders(context: Context) -> dict[str, list[str]]:
    """The partners for whose folders files wait, each with those of our parties that they are from."""
    senders: dict[str, list[str]] = {}
    for line in await waiting_lines(context, Way.FOLDER):
        senders.setdefault(line.partner, []).append(line.local)
    return senders


async def _send_all(context: Context, partner: str, parties: list[str]) -> str | None:
    """Write all of a partner's waiting files. Returns why that has stopped, if it has."""
    try:
        while await _send_batch(context, partner, parties):
            pass
    except (OSError, FileRefused) as error:
        await _note_error(context, partner, parties, str(error))
        return str(error)
    return None


async def _note_error(context: Context, partner: str, parties: list[str], error: str) -> None:
    """Have the first of a partner's files say why they wait."""
    async with context.database.read() as session:
        heads = [head for head in await outbound.heads(session, [partner], parties) if head.error != error]
    if heads:
        async with context.database.write(partners=()) as session:
            await outbound.postpone(session, [head._replace(error=error) for head in heads])


async def _send_batch(context: Context, partner: str, parties: list[str]) -> bool:
    """Write one batch of a partner's waiting files to its folder. Returns whether more were waiting."""
    waiting = await folder_files(context, partner, parties, BATCH)
    rows = await _with_content(context, waiting)
    if not rows:
        return False
    folder = folder_of(context.home.outbox, partner)
    staging = await context.outbox_shares.call(folder, lambda: staging_for(folder))
    channel = f"{CHANNEL} {staging.name}"
    if pending := [row for row in rows if not is_staged(row, channel)]:
        await context.outbox_shares.call(folder, lambda: _stage(context.archive, staging, pending))
        if not await note_state(context, pending, OutboundState.STAGED, channel):
            return True
    fresh = {row.seq for row in pending}
    published = await context.outbox_shares.call(folder, lambda: _publish(staging, folder, rows, fresh))
    sent, left = rows[: published.moved], rows[published.moved :]
    if sent:
        await note_sent(context, sent, CHANNEL)
    if published.refusal:
        await _refuse(context, left[0], published.refusal)
        await context.outbox_shares.call(folder, lambda: (staging / str(left[0].seq)).unlink(missing_ok=True))
    elif left:
        lost = [left[0], *(row for row in left[1:] if row.seq in fresh)]
        await note_state(context, lost, OutboundState.PENDING, CHANNEL)
        raise FileNotFoundError(f"{left[0].name} has vanished from {staging}")
    elif folder in staging.parents:
        await context.outbox_shares.call(folder, lambda: shutil.rmtree(staging.parent, ignore_errors=True))
    return len(waiting) == BATCH or len(sent) < len(waiting)


async def _with_content(context: Context, waiting: list[OutboundRow]) -> list[OutboundRow]:
    """These files, up to one that the archive has lost. When that is the first, it counts as refused."""
    rows: list[OutboundRow] = []
    for row in waiting:
        try:
            await require_content(context, row)
        except FileRefused as refusal:
            if rows:
                break
            await _refuse(context, row, refusal)
        else:
            rows.append(row)
    return rows


async def _refuse(context: Context, row: OutboundRow, refusal: FileRefused) -> None:
    """Count a refusal. Unless that parks the file, raise it, so that the partner's files wait for the next pass."""
    if not await note_refusal(context, row, refusal, CHANNEL):
        raise refusal


def staging_for(folder: Path) -> Path:
    """Find or make the folder where the files for a partner's folder are written before their rename.

    That is in the outbox, or for as long as it is needed in the partner's folder, if this is on another volume. Its
    random name tells it from another node's, and from one that was emptied meanwhile.
    """
    make_folder(folder)
    parent = (folder.parent if on_one_mount(folder.parent, folder) else folder) / _STAGING
    make_folder(parent)
    staging = min((path for path in parent.iterdir() if path.is_dir()), default=None)
    make_folder(staging := staging or parent / secrets.token_hex(8))
    return staging


def _stage(archive: Archive, staging: Path, rows: Sequence[OutboundRow]) -> None:
    for row in rows:
        with (staging / str(row.seq)).open("wb") as file:
            file.writelines(bytes_of(archive, row))
    for row in rows:
        sync(staging / str(row.seq))
    sync(staging)


def _publish(staging: Path, folder: Path, rows: Sequence[OutboundRow], fresh: set[int]) -> _Published:
    """Move staged files into the partner's folder, in their order, up to one that cannot be moved.

    A missing file has been renamed only if an earlier pass staged it.
    """
    make_folder(folder)
    count, refusal = 0, None
    for row in rows:
        if (staged := staging / str(row.seq)).exists():
            if refusal := _rename(staged, folder / row.name):
                break
        elif row.seq in fresh or not staging.is_dir():
            break
        count += 1
    sync(folder)
    with suppress(FileNotFoundError):
        sync(staging)
    return _Published(count, refusal)


def _rename(staged: Path, target: Path) -> FileRefused | None:
    try:
        os.replace(staged, target)
    except OSError as error:
        if error.errno not in _NAME_ERRORS:
            raise
        return FileRefused(f"{target.name} cannot be given its name in {target.parent}: {error.strerror}")
    return None
