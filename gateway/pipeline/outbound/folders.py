"""Hand what is to leave to `outbox/<partner>/`, exactly once.

A file is written under `outbox/.staging/`, noted as staged, renamed, and noted as sent. After a crash, a staged row
whose file is gone has been renamed, however soon its reader took it away. If the staging folder itself is gone, the
row starts again.
"""

import asyncio
import os
import secrets
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gateway.edifact.writer import safe_name
from gateway.errors import GatewayError
from gateway.pipeline.outbound.sending import BATCH, bytes_of, is_staged, note_sent, note_state, waiting_files
from gateway.pipeline.runtime.context import Context
from gateway.states import OutboundState
from gateway.store import outbound
from gateway.store.archive import Archive, make_folder, sync
from gateway.store.outbound import OutboundRow


def folder_of(outbox: Path, partner: str) -> Path:
    """The partner's folder in the outbox.

    The partner chose its own name, so that must not be able to say `submit` or `..`.
    """
    return outbox / (partner if partner.isascii() and partner.isdigit() else f"other-{safe_name(partner)}")


async def send_to_folders(context: Context) -> None:
    """Write the waiting files of all partners without a transport to their folders.

    A partner whose folder fails holds up no other.
    """
    if context.config.replies.shadow:
        return
    async with context.database.read() as session:
        partners = await outbound.waiting_partners(session)
    failures = []
    for partner in partners:
        try:
            while partner not in context.config.transported and await _send_batch(context, partner):
                pass
        except OSError as error:
            failures.append(f"{partner}: {error}")
    if failures:
        raise GatewayError(f"the outbox cannot be written for {'; '.join(failures[:5])}")


async def _send_batch(context: Context, partner: str) -> bool:
    """Write one batch of a partner's waiting files to its folder. Returns whether there may be more."""
    rows, staging = await waiting_files(context, partner), await asyncio.to_thread(_staging, context.home.outbox)
    if pending := [row for row in rows if not is_staged(row, f"folder {staging.name}")]:
        await asyncio.to_thread(_stage, context.archive, staging, pending)
        await note_state(context, pending, OutboundState.STAGED, f"folder {staging.name}")
    folder, fresh = folder_of(context.home.outbox, partner), {row.seq for row in pending}
    if lost := await asyncio.to_thread(_publish, staging, folder, rows, fresh):
        await note_state(context, lost, OutboundState.PENDING, "folder")
        raise FileNotFoundError(f"{lost[0].name} has vanished from {staging}")
    await note_sent(context, rows, "folder")
    return len(rows) == BATCH


def _staging(outbox: Path) -> Path:
    """Find or make the staging folder.

    Its random name tells this outbox from another node's, and from one that was emptied meanwhile.
    """
    make_folder(outbox / ".staging")
    staging = min((path for path in (outbox / ".staging").iterdir() if path.is_dir()), default=None)
    make_folder(staging := staging or outbox / ".staging" / secrets.token_hex(8))
    return staging


def _stage(archive: Archive, staging: Path, rows: Sequence[OutboundRow]) -> None:
    for row in rows:
        with (staging / str(row.seq)).open("wb") as file:
            file.writelines(bytes_of(archive, row))
    for row in rows:
        sync(staging / str(row.seq))
    sync(staging)


def _publish(staging: Path, folder: Path, rows: Sequence[OutboundRow], fresh: set[int]) -> list[OutboundRow]:
    """Move staged files into the partner's folder, and return the rows that must be staged again.

    A missing file has been renamed only if an earlier pass staged it.
    """
    make_folder(folder)
    for index, row in enumerate(rows):
        if (staged := staging / str(row.seq)).exists():
            os.replace(staged, folder / row.name)
        elif row.seq in fresh or not staging.is_dir():
            return [row, *(later for later in rows[index + 1 :] if later.seq in fresh)]
    sync(folder)
    with suppress(FileNotFoundError):
        sync(staging)
    return []
