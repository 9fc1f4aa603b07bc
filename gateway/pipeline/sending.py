"""Hand what is to leave to `outbox/<partner>/`, exactly once.

A file is written under `outbox/.staging/`, noted as staged, renamed, and noted as sent. After a crash, a staged
row whose file is gone has been renamed, however soon its reader took it away.
"""

import asyncio
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import structlog

from gateway.edifact.writer import safe_name
from gateway.errors import GatewayError
from gateway.pipeline.context import Context
from gateway.store import outbound
from gateway.store.archive import Archive, chunks_of, make_folder, sync
from gateway.store.outbound import OutboundRow

BATCH = 200

log = structlog.get_logger()


def bytes_of(archive: Archive, row: OutboundRow) -> Iterator[bytes]:
    if row.content is not None:
        yield zlib.decompress(row.content)
    else:
        with (archive.root / (row.path or "")).open("rb") as file:
            yield from chunks_of(file)


def folder_of(outbox: Path, partner: str) -> Path:
    """The partner chose this name, so it must not be able to say `submit` or `..`."""
    return outbox / (partner if partner.isascii() and partner.isdigit() else f"other-{safe_name(partner)}")


async def send_to_folders(context: Context) -> None:
    """Serve all partners but those that have a transport. One whose folder fails holds up no other."""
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
    """Returns whether there may be more."""
    staging = context.home.outbox / ".staging"
    async with context.database.read() as session:
        rows = await outbound.waiting(session, partner, BATCH)
    if pending := [row for row in rows if row.state == "pending"]:
        await asyncio.to_thread(_stage, context.archive, staging, pending)
        async with context.database.write() as session:
            await outbound.save(session, [row._replace(state="staged", channel="folder") for row in pending])
    await asyncio.to_thread(_publish, staging, folder_of(context.home.outbox, partner), rows)
    await note_sent(context, rows, "folder")
    return len(rows) == BATCH


async def note_sent(context: Context, rows: Sequence[OutboundRow], channel: str) -> None:
    now = context.clock()
    async with context.database.write() as session:
        await outbound.save(
            session, [row._replace(state="sent", sent_at=now, channel=channel, error=None) for row in rows]
        )
    for row in rows:
        log.info("sent", file=row.name, partner=row.partner, channel=channel)


def _stage(archive: Archive, staging: Path, rows: Sequence[OutboundRow]) -> None:
    make_folder(staging)
    for row in rows:
        with (staging / str(row.seq)).open("wb") as file:
            file.writelines(bytes_of(archive, row))
    for row in rows:
        sync(staging / str(row.seq))
    sync(staging)


def _publish(staging: Path, folder: Path, rows: Sequence[OutboundRow]) -> None:
    make_folder(folder)
    for row in rows:
        if (staged := staging / str(row.seq)).exists():
            os.replace(staged, folder / row.name)
    sync(folder)
    with suppress(FileNotFoundError):
        sync(staging)
