"""Bring in objects, overviews and past interchanges."""

import asyncio
import os
import pickle
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Iterator, Sequence
from contextlib import aclosing, suppress
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, NamedTuple

from gateway.admin.object_changes import Summary, changing_objects
from gateway.admin.object_corrections import replace_stock
from gateway.edifact.envelope import first_envelope, prepared_at
from gateway.edifact.model import Envelope
from gateway.errors import InputError, NotFound
from gateway.market import Direction
from gateway.objects.merge import end, merged_by_root
from gateway.objects.model import ObjectRow, root_of
from gateway.pipeline.correlation.clearing import retry_marked
from gateway.pipeline.intake.recording import Receipt
from gateway.pipeline.intake.taking import take
from gateway.pipeline.reading.arrivals import Arrival, clean_name
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.rules.book import Edition
from gateway.store import clearing, objects
from gateway.store.archive import chunks_of
from gateway.times import rfc3339

_ROWS = 5000

Progress = Callable[[int], None]


def _unseen(steps: int) -> None:
    """Ignore progress, for callers that show none."""


class Replacing(NamedTuple):
    """Says that an import is the whole stock."""

    #: Only this party's stock. Rows without an owner then become its own.
    owner: str | None = None
    #: Also if it removes more than a tenth.
    force: bool = False


class Imported(NamedTuple):
    """How many rows an import had, and what they have changed."""

    rows: int
    summary: Summary


async def import_objects(
    context: Context,
    rows: Iterable[ObjectRow],
    who: str,
    source: str,
    checked: Progress = _unseen,
    stored: Progress = _unseen,
    replacing: Replacing | None = None,
    dry_run: bool = False,
) -> Imported:
    """Store master data, all rows or none.

    They are checked in full first, so that the daemon waits only for the writing.
    """
    if replacing and replacing.owner:
        rows = (_owned_by(replacing.owner, row) for row in rows)
    with TemporaryFile(dir=context.archive.scratch) as spool:
        count = await asyncio.to_thread(_spool, iter(rows), spool, checked)
        spool.seek(0)

        async def batches() -> AsyncIterator[list[ObjectRow]]:
            for _ in range(0, count, _ROWS):
                yield (batch := [ObjectRow(*row) for row in pickle.load(spool)])
                stored(len(batch))

        action = "replace objects" if replacing else "import objects"
        async with changing_objects(context, who, action, source, dry_run) as change:
            if replacing:
                await replace_stock(change, batches(), replacing.owner, replacing.force)
                await change.unit.audit(
                    who, action, [(source, replacing.owner or "")], f"{count} rows: {change.summary}"
                )
            else:
                async for batch in batches():
                    before = await objects.find_objects(change.unit.session, list(set(map(root_of, batch))))
                    await change.write(before, merged_by_root(before, batch))
                await change.unit.audit(who, action, [(source, "")], f"{count} rows")
    return Imported(count, change.summary)


async def end_object(context: Context, key: str, instant: float, who: str, owners: Sequence[str] = ()) -> None:
    """End an object's validity at `instant`; with `owners`, only in their rows.

    Earlier periods stay, so that late messages about them still match.
    """
    async with changing_objects(context, who, "end object", key) as change:
        before = await objects.find_objects(change.unit.session, [key])
        if not any(not owners or row.owner in owners for row in before.get(key, ())):
            raise NotFound(f"there is no object {key[:80]}" + (" that this token's parties own" if owners else ""))
        await change.write(before, {key: end(before[key], instant, list(owners))})
        await change.unit.audit(who, "end object", [(key, owners[0] if owners else "")], f"at {rfc3339(instant)}")


def _owned_by(owner: str, row: ObjectRow) -> ObjectRow:
    if row.owner not in ("", owner):
        raise InputError(
            f"the {row.kind} {row.id} has the owner {row.owner}, but only the stock of {owner} is replaced"
        )
    return row._replace(owner=owner)


async def import_overview(context: Context, edition: Edition, who: str) -> None:
    async with unit_of_work(context) as unit:
        await objects.add_edition(unit.session, edition)
        await clearing.mark_for_retry(unit.session, None)
        await unit.audit(who, "import overview", [(edition.version, "")])
    await context.refresh_rules()
    await retry_marked(context)


def past_files(
    folder: Path, begin: Callable[[str, int], None] = lambda _label, _total: None, progress: Progress = _unseen
) -> list[tuple[Arrival, int]]:
    """All files below a folder, in the order of their UNB times, which stand in for the times of receipt."""
    paths, files = [], []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths += [Path(parent, name) for name in names if not name.startswith(".")]
    begin("Files sorted", len(paths))
    for path in paths:
        if path.is_file():
            status = path.stat()
            instant = _prepared_at(path) or status.st_mtime
            arrival = Arrival(path, clean_name(path.name), Direction.IN, "import", instant, history=True)
            files.append((arrival, status.st_size))
        progress(1)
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
