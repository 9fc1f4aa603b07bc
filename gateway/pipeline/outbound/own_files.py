"""The bytes that leave for one of our own interchanges, and the name that they leave under."""

import asyncio
from typing import NamedTuple

from gateway.formats.interface import AnyEnvelope, Report
from gateway.formats.registry import format_of
from gateway.pipeline.reading.prepared import Prepared
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit
from gateway.store.archive import Archived
from gateway.store.sharing import share_in


class Content(NamedTuple):
    """Where the bytes of an outgoing interchange are kept, and the file name that it leaves under."""

    #: The file's path in the archive.
    path: str
    name: str


async def content_of(unit: Unit, file: Prepared, original: Archived, envelope: AnyEnvelope, report: Report) -> Content:
    """The archived file and the name under which one of our interchanges leaves.

    A file with one interchange leaves as it came. One of several, or one that is not in the character set that it
    declares, is written anew and archived as a file of its own.
    """
    context, instant, path = unit.context, file.arrival.received_at, original.path
    if len(file.parts) > 1 or report.needs_recoding:
        path = await asyncio.to_thread(_cut_out, context, original, envelope, report, instant)
        if context.database.shared:
            await share_in(unit.session, context.archive, [path])
    with (context.archive.root / path).open("rb") as source:
        start = source.read(4)
    return Content(path, format_of(envelope).leaving_name(envelope, report.message_type, start, instant))


def _cut_out(context: Context, original: Archived, envelope: AnyEnvelope, report: Report, instant: float) -> str:
    with (context.archive.root / original.path).open("rb") as source:
        content = format_of(envelope).cut_out(source, report, context.workers.reader.settings.limits)
        staged, archived = context.archive.stage(content, instant)
    context.archive.keep([(staged, archived)])
    return archived.path
