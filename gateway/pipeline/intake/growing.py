"""Go on with a file whose writer was not finished when we took it.

An interchange that comes again is a duplicate by itself. This is for the two cases where that is not enough: a table
that has gained rows, and a file that is only the rest, as its writer opened the name anew to append.
"""

import asyncio
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path

from gateway.chunks import chunks_of
from gateway.errors import NotFound
from gateway.formats.registry import format_of
from gateway.pipeline.reading.prepared import Prepared
from gateway.pipeline.runtime.context import Context
from gateway.states import FileStatus
from gateway.store import intake
from gateway.store.intake import FileRow

#: How many seconds after a file its rest may come.
REST_WITHIN = 3600
#: The most earlier pieces that a rest is joined to.
MOST_PIECES = 20


async def continued(context: Context, file: Prepared) -> Prepared:
    """The file, read anew together with the last ones of its name if it goes on from those."""
    archived, arrival = file.archived, file.arrival
    envelopes = [part.report.envelope for part in file.parts if part.report.envelope]
    is_headless = not (file.parts and file.parts[0].report.envelope)
    is_table = not all(format_of(envelope).has_end_mark for envelope in envelopes)
    if not (archived and archived.size and arrival.may_grow and (is_headless or is_table)) or arrival.set_aside:
        return file
    async with context.database.read() as session:
        rows = await intake.last_files(session, arrival.name, arrival.channel, arrival.direction, MOST_PIECES)
    if not rows or rows[0].sha256 == archived.sha256:
        return file
    own, last = context.archive.root / archived.path, rows[0]
    with suppress(NotFound):
        if is_table and last.status != FileStatus.FAULTY:
            before = await context.original(last.path)
            if await asyncio.to_thread(_holds, own, before, 0):
                return await _read_anew(context, file, own, before) or file
        if is_headless and (recent := [row for row in rows if arrival.received_at - row.received_at < REST_WITHIN]):
            for pieces in _beginnings(recent):
                if whole := await _read_joined(context, file, pieces, own):
                    return whole
    return file


def _beginnings(rows: list[FileRow]) -> Iterator[list[FileRow]]:
    """What a rest may go on from: the last file, or all since the last one that had a beginning. Oldest first."""
    yield rows[:1]
    loose = list(takewhile(lambda row: row.status == FileStatus.FAULTY and not row.local, rows))
    if loose and len(rows) > len(loose):
        yield rows[len(loose) :: -1]
    if len(loose) > 1:
        yield loose[::-1]


async def _read_joined(context: Context, file: Prepared, pieces: list[FileRow], rest: Path) -> Prepared | None:
    paths, joined = [await context.original(piece.path) for piece in pieces], context.archive.scratch_file()
    try:
        await asyncio.to_thread(_join, paths, rest, joined)
        return await _read_anew(context, file, joined, None if pieces[0].status == FileStatus.FAULTY else paths[0])
    finally:
        joined.unlink(missing_ok=True)


async def _read_anew(context: Context, file: Prepared, path: Path, earlier: Path | None) -> Prepared | None:
    """Read `path` in place of the file. None if that is faulty; while it is cut off, the file waits for more."""
    arrival = file.arrival._replace(path=path, earlier=earlier)
    (whole,) = await context.workers.prepare([arrival], max(file.weight, path.stat().st_size))
    if whole.error or any(part.report.faults for part in whole.parts):
        whole.discard()
        return None
    file.discard()
    whole.arrival = file.arrival._replace(earlier=earlier)
    whole.source_sha256 = file.source_sha256
    return whole


def _holds(whole: Path, part: Path, offset: int) -> bool:
    """Whether one file has the bytes of another at this offset."""
    with whole.open("rb") as larger, part.open("rb") as smaller:
        larger.seek(offset)
        return all(larger.read(len(chunk)) == chunk for chunk in chunks_of(smaller))


def _join(pieces: Sequence[Path], rest: Path, joined: Path) -> None:
    """Write pieces and their rest as one file. After a crash, the last piece may have this rest already."""
    offset = pieces[-1].stat().st_size - rest.stat().st_size
    has_it = offset > 0 and _holds(pieces[-1], rest, offset)
    with joined.open("xb") as target:
        for path in pieces if has_it else [*pieces, rest]:
            with path.open("rb") as source:
                shutil.copyfileobj(source, target)
