"""Go on with a file whose writer was not finished when we took it.

An interchange that comes again is a duplicate by itself. This is for the two cases where that is not enough: a table
that has gained rows, and a file that is only the rest, as its writer opened the name anew to append.
"""

import asyncio
import shutil
from pathlib import Path

from gateway.chunks import chunks_of
from gateway.errors import NotFound
from gateway.formats.registry import format_of
from gateway.pipeline.reading.arrivals import Maturity
from gateway.pipeline.reading.prepared import Prepared
from gateway.pipeline.runtime.context import Context
from gateway.states import FileStatus
from gateway.store import intake
from gateway.store.archive import Archived

#: How many seconds after a file its rest may come.
REST_WITHIN = 3600


async def continued(context: Context, file: Prepared) -> Prepared:
    """The file, read anew together with the last one of its name if it goes on from that."""
    archived, arrival = file.archived, file.arrival
    envelopes = [part.report.envelope for part in file.parts if part.report.envelope]
    is_headless = not (file.parts and file.parts[0].report.envelope)
    is_table = not all(format_of(envelope).has_end_mark for envelope in envelopes)
    if not (archived and archived.size and arrival.may_grow and (is_headless or is_table)) or arrival.set_aside:
        return file
    async with context.database.read() as session:
        last = await intake.last_file(session, arrival.name, arrival.channel, arrival.direction)
    if last is None or last.sha256 == archived.sha256:
        return file
    try:
        before = await context.original(last.path)
    except NotFound:
        return file
    own, earlier = context.archive.root / archived.path, None if last.status == FileStatus.FAULTY else before
    if is_table and earlier and await asyncio.to_thread(_holds, own, earlier, 0):
        return await _read_anew(context, file, own, earlier)
    if is_headless and arrival.received_at - last.received_at < REST_WITHIN:
        joined = context.archive.scratch_file()
        try:
            await asyncio.to_thread(_join, before, own, archived, joined)
            return await _read_anew(context, file, joined, earlier)
        finally:
            joined.unlink(missing_ok=True)
    return file


async def _read_anew(context: Context, file: Prepared, path: Path, earlier: Path | None) -> Prepared:
    """Read `path` in place of the file, if that is faultless."""
    arrival = file.arrival._replace(path=path, earlier=earlier, maturity=Maturity.FINAL)
    (whole,) = await context.workers.prepare([arrival], max(file.weight, path.stat().st_size))
    if not whole.parts or any(part.report.faults for part in whole.parts):
        whole.discard()
        return file
    file.discard()
    whole.arrival, whole.source_sha256 = file.arrival._replace(earlier=earlier), file.source_sha256
    return whole


def _holds(whole: Path, part: Path, offset: int) -> bool:
    """Whether one file has the bytes of another at this offset."""
    with whole.open("rb") as larger, part.open("rb") as smaller:
        larger.seek(offset)
        return all(larger.read(len(chunk)) == chunk for chunk in chunks_of(smaller))


def _join(before: Path, rest: Path, archived: Archived, joined: Path) -> None:
    """Write a file and its rest as one. After a crash, the file may have this rest already."""
    offset = before.stat().st_size - archived.size
    has_it = offset > 0 and _holds(before, rest, offset)
    with joined.open("xb") as target:
        for path in [before] if has_it else [before, rest]:
            with path.open("rb") as source:
                shutil.copyfileobj(source, target)
