"""The bytes that leave for one of our own interchanges."""

import asyncio
from pathlib import Path

from gateway.edifact.tokenizer import interchange_bytes
from gateway.edifact.unpack import unpack, without_bom
from gateway.pipeline.context import Context
from gateway.pipeline.reading import Part, Prepared
from gateway.store.archive import chunks_of


async def content_of(context: Context, file: Prepared, part: Part) -> tuple[str, str]:
    """A path in the archive, and the suffix for its name. A file with one interchange leaves as it came."""
    assert file.archived
    original = context.archive.root / file.archived.path
    if len(file.parts) == 1:
        with original.open("rb") as source:
            return file.archived.path, ".gz" if source.read(2) == b"\x1f\x8b" else ""
    return await asyncio.to_thread(_cut_out, context, original, part, file.arrival.received_at), ""


def _cut_out(context: Context, original: Path, part: Part, instant: float) -> str:
    limits = context.config.limits
    with original.open("rb") as source:
        _, content = without_bom(unpack(chunks_of(source), limits.unpacked_size))
        staged = context.archive.stage(interchange_bytes(content, *part.report.extent), instant)
    context.archive.keep([staged])
    return staged[1].path
