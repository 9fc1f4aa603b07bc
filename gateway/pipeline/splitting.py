"""The bytes that leave for one of our own interchanges."""

import asyncio
from pathlib import Path

from gateway.edifact.tokenizer import interchange_bytes
from gateway.edifact.unpack import unpack, without_bom
from gateway.edifact.writer import file_name
from gateway.metering.model import is_metering
from gateway.metering.writer import name_of
from gateway.pipeline.context import Context
from gateway.pipeline.reading import Part, Prepared
from gateway.pipeline.unit import Unit
from gateway.sheets import is_workbook
from gateway.store.archive import chunks_of
from gateway.store.sharing import share_in


async def content_of(unit: Unit, file: Prepared, part: Part) -> tuple[str, str]:
    """A path in the archive, and the name to leave under. A file with one interchange leaves as it came."""
    context, envelope, instant = unit.context, part.report.envelope, file.arrival.received_at
    assert file.archived and envelope
    original = context.archive.root / file.archived.path
    name = file_name(part.report.message_type, envelope)
    if len(file.parts) > 1:
        path = await asyncio.to_thread(_cut_out, context, original, part, instant)
        if context.database.shared:
            await share_in(unit.session, context.archive, [path])
        return path, name
    with original.open("rb") as source:
        start = source.read(4)
    if is_metering(envelope):
        return file.archived.path, name_of(envelope, instant, ".xlsx" if is_workbook(start) else ".csv")
    return file.archived.path, f"{name}.gz" if start.startswith(b"\x1f\x8b") else name


def _cut_out(context: Context, original: Path, part: Part, instant: float) -> str:
    limits = context.config.limits
    with original.open("rb") as source:
        _, content = without_bom(unpack(chunks_of(source), limits.unpacked_size))
        staged = context.archive.stage(interchange_bytes(content, *part.report.extent), instant)
    context.archive.keep([staged])
    return staged[1].path
