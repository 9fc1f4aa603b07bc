"""Bring in objects, overviews and past interchanges."""

import asyncio
import os
import pickle
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Iterator, Sequence
from contextlib import aclosing, suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from gateway.due_values.plan import is_marked
from gateway.edifact.envelope import first_envelope, prepared_at
from gateway.edifact.model import Envelope
from gateway.errors import InputError, NotFound
from gateway.market import Direction
from gateway.objects.merge import end, merge_all
from gateway.objects.model import ObjectRow, root_of
from gateway.pipeline.correlation.clearing import retry_marked
from gateway.pipeline.correlation.due_values.overdue import note_receivers
from gateway.pipeline.correlation.due_values.tracking import plan_tracks
from gateway.pipeline.intake.recording import Receipt
from gateway.pipeline.intake.taking import take
from gateway.pipeline.reading.arrivals import Arrival, clean_name
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit, unit_of_work
from gateway.rules.book import Edition
from gateway.store import clearing, objects
from gateway.store.archive import chunks_of
from gateway.times import rfc3339

_ROWS = 5000

Progress = Callable[[int], None]


def _unseen(steps: int) -> None:
    """Ignore progress, for callers that show none."""


async def import_objects(
    context: Context,
    rows: Iterable[ObjectRow],
    who: str,
    source: str,
    checked: Progress = _unseen,
    stored: Progress = _unseen,
) -> int:
    """Store master data, all rows or none, and return their number.

    They are checked in full first, so that the daemon waits only for the writing.
    """
    with TemporaryFile(dir=context.archive.scratch) as spool:
        count = await asyncio.to_thread(_spool, iter(rows), spool, checked)
        spool.seek(0)
        async with unit_of_work(context) as unit:
            if not await objects.any_objects(unit.session):
                await clearing.mark_for_retry(unit.session, None)
                await note_receivers(context, unit.session)
            for _ in range(0, count, _ROWS):
                await put_objects(unit, batch := [ObjectRow(*row) for row in pickle.load(spool)])
                stored(len(batch))
            await unit.audit(who, "import objects", [(source, "")], f"{count} rows")
    await retry_marked(context)
    return count


async def put_objects(unit: Unit, rows: list[ObjectRow]) -> None:
    roots = list(dict.fromkeys(map(root_of, rows)))
    stored = await objects.find_objects(unit.session, roots)
    marked = {root for root, found in stored.items() if is_marked(found)} | {row.id for row in rows if row.category}
    by_root = defaultdict(list)
    for row in rows:
        by_root[root_of(row)].append(row)
    for root, new in by_root.items():
        stored[root] = merge_all(stored.get(root, []), new)
    await objects.put_objects(unit.session, stored)
    if marked:
        await plan_tracks(unit, {root: found for root, found in stored.items() if root in marked})
    await clearing.mark_for_retry(unit.session, [clearing.object_key(root) for root in roots])


async def end_object(context: Context, key: str, instant: float, who: str, owners: Sequence[str] = ()) -> None:
    """End an object's validity at `instant`; with `owners`, only in their rows.

    Earlier periods stay, so that late messages about them still match.
    """
    async with unit_of_work(context) as unit:
        rows = (await objects.find_objects(unit.session, [key])).get(key, [])
        if not any(not owners or row.owner in owners for row in rows):
            raise NotFound(f"there is no object {key[:80]}" + (" that this token's parties own" if owners else ""))
        ended = {key: end(rows, instant, list(owners))}
        await objects.put_objects(unit.session, ended)
        if is_marked(rows):
            await plan_tracks(unit, ended)
        await unit.audit(who, "end object", [(key, owners[0] if owners else "")], f"at {rfc3339(instant)}")


async def import_overview(context: Context, edition: Edition, who: str) -> None:
    async with unit_of_work(context) as unit:
        await objects.add_edition(unit.session, edition)
        await clearing.mark_for_retry(unit.session, None)
        await unit.audit(who, "import overview", [(edition.version, "")])
    await context.refresh_rules()
    await retry_marked(context)


def past_files(folder: Path) -> list[tuple[Arrival, int]]:
    """All files below a folder, in the order of their UNB times, which stand in for the times of receipt."""
    files = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for path in (Path(parent, name) for name in names if not name.startswith(".")):
            if path.is_file():
                status = path.stat()
                instant = _prepared_at(path) or status.st_mtime
                files.append(
                    (
                        Arrival(path, clean_name(path.name), Direction.IN, "import", instant, history=True),
                        status.st_size,
                    )
                )
    return sorted(files, key=lambda file: (file[0].received_at, file[0].path))


async def import_history(context: Context, files: list[tuple[Arrival, int]]) -> AsyncIterator[Receipt]:
    both_sides = await asyncio.to_thread(_with_both_sides, files, context.config.directory.own)
    async with aclosing(take(context, both_sides)) as groups:
        async for receipts in groups:
            for receipt in receipts:
                if receipt.arrival.direction == Direction.IN:
                    yield receipt


def _with_both_sides(files: list[tuple[Arrival, int]], own: Collection[str]) -> list[tuple[Arrival, int]]:
    """A file between two of our parties is taken twice: first as its sender's, then as its receiver's."""
    arrivals = []
    for arrival, size in files:
        envelope = _first_envelope(arrival.path) if len(own) > 1 else None
        if envelope and envelope.sender in own and envelope.receiver in own:
            arrivals.append((arrival._replace(direction=Direction.OUT), size))
        arrivals.append((arrival, size))
    return arrivals


def _first_envelope(path: Path) -> Envelope | None:
    with suppress(OSError, InputError), path.open("rb") as file:
        return first_envelope(chunks_of(file))
    return None


def _prepared_at(path: Path) -> float | None:
    envelope = _first_envelope(path)
    return prepared_at(envelope) if envelope else None


def _spool(rows: Iterator[ObjectRow], spool: IO[bytes], checked: Progress) -> int:
    count = 0
    while batch := [tuple(row) for row in islice(rows, _ROWS)]:
        pickle.dump(batch, spool)
        count += len(batch)
        checked(len(batch))
    return count
