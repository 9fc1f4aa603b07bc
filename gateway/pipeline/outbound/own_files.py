"""The bytes that leave for one of our own interchanges, and the name that they leave under."""

import asyncio
import codecs
import io
from contextlib import ExitStack
from typing import BinaryIO, NamedTuple

from gateway.formats.interface import AnyEnvelope, AnyFormat, Report
from gateway.formats.registry import format_of
from gateway.pipeline.reading.prepared import Prepared
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit
from gateway.store.archive import Archived
from gateway.store.sharing import share_in

#: How many bytes at each end of a file are looked at for what stands around its interchange.
_PADDING = 4096


class Content(NamedTuple):
    """Where the bytes of an outgoing interchange are kept, and the file name that it leaves under."""

    #: The file's path in the archive.
    path: str
    name: str


async def content_of(unit: Unit, file: Prepared, original: Archived, envelope: AnyEnvelope, report: Report) -> Content:
    """The archived file and the name under which one of our interchanges leaves.

    A file with one interchange leaves as it came. One of several, one that is not in the character set that it
    declares, or the new rows of a table that has grown, are written anew and archived as a file of their own.
    """
    context, kind = unit.context, format_of(envelope)
    path = await asyncio.to_thread(_leaving, context, file, original, kind, report)
    if path != original.path and context.database.shared:
        await share_in(unit.session, context.archive, [path])
    with (context.archive.root / path).open("rb") as source:
        start = source.read(4)
    return Content(path, kind.leaving_name(envelope, report.message_type, start, file.arrival.received_at))


def _leaving(context: Context, file: Prepared, original: Archived, kind: AnyFormat, report: Report) -> str:
    limits, earlier = context.workers.reader.settings.limits, file.arrival.earlier
    with ExitStack() as stack:
        source = stack.enter_context((context.archive.root / original.path).open("rb"))
        if earlier and not kind.has_end_mark:
            content = kind.added_since(source, stack.enter_context(earlier.open("rb")), limits)
        elif len(file.parts) > 1 or report.needs_recoding or (kind.has_end_mark and _has_stray_mark(source)):
            content = kind.cut_out(source, report, limits)
        else:
            return original.path
        staged, archived = context.archive.stage(content, file.arrival.received_at)
    context.archive.keep([(staged, archived)])
    return archived.path


def _has_stray_mark(source: BinaryIO) -> bool:
    """Whether a byte-order mark stands in the padding around an interchange, as after joining it to an empty file."""
    start = source.read(_PADDING)
    source.seek(max(0, source.seek(0, io.SEEK_END) - _PADDING))
    end = source.read()
    source.seek(0)
    return codecs.BOM_UTF8 in start or codecs.BOM_UTF8 in end
