"""One change of the imported objects: it is counted, audited, can be tried out, and can be undone."""

from collections import Counter
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from gateway.due_values.plan import is_marked
from gateway.learning.comparing import difference_of
from gateway.learning.model import Difference
from gateway.objects.model import ObjectRow, identity_of
from gateway.pipeline.correlation.clearing import retry_marked
from gateway.pipeline.correlation.due_values.overdue import note_receivers
from gateway.pipeline.correlation.due_values.tracking import plan_tracks
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit, unit_of_work
from gateway.store import clearing, lessons, object_changes, objects, records
from gateway.store.database import Session
from gateway.store.object_changes import ChangeRow, Stock

#: So many objects are read and written together.
OBJECTS_AT_ONCE = 5000
#: A change can be undone for this long, and the last one at any time.
UNDO_SECONDS = 30 * 86400

_COUNTED = "objects: counted"


@dataclass(slots=True)
class Summary:
    """What a change has done, or would do. Each device and register counts as an object."""

    added: int = 0
    changed: int = 0
    removed: int = 0
    #: The lessons that were dropped with removed objects.
    lessons: int = 0

    def __str__(self) -> str:
        dropped = f", {self.lessons} lessons dropped" if self.lessons else ""
        return f"{self.added} objects added, {self.changed} changed, {self.removed} removed{dropped}"


class _TriedOut(Exception):
    """Rolls a dry run back."""


class Change:
    def __init__(self, unit: Unit, seq: int) -> None:
        self.unit, self.seq, self.summary = unit, seq, Summary()
        #: An undoing is not kept itself.
        self.can_be_undone = True
        self.has_written = False

    async def write(self, before: Mapping[str, Sequence[ObjectRow]], after: Stock) -> None:
        """Give objects new rows. One without rows is removed, and one whose rows stay the same is left alone."""
        session = self.unit.session
        after = {key: rows for key, rows in after.items() if set(rows) != set(before.get(key, ()))}
        if not after:
            return
        old = {key: before.get(key, ()) for key in after}
        self.has_written = True
        if self.can_be_undone:
            await object_changes.keep_versions(session, self.seq, old)
        await objects.put_objects(session, {key: rows for key, rows in after.items() if rows})
        await object_changes.delete_objects(session, [key for key, rows in after.items() if not rows])
        await self._count(old, after)
        await self.compare_lessons(after)
        if marked := {key: rows for key, rows in after.items() if is_marked(rows) or is_marked(old[key])}:
            await plan_tracks(self.unit, marked)
        await clearing.mark_for_retry(session, [clearing.object_key(key) for key in after])

    async def compare_lessons(self, stock: Stock) -> None:
        """Settle the lessons that these objects now show."""
        found = await lessons.unsettled(self.unit.session, list(stock))
        differences = {seq: difference_of(lesson, stock[lesson.root]) for seq, lesson in found.items()}
        changed = {seq: each for seq, each in differences.items() if each != found[seq].difference}
        await lessons.set_differences(self.unit.session, changed, self.seq)

    async def drop_lessons(self, seqs: list[int]) -> None:
        await lessons.set_differences(self.unit.session, dict.fromkeys(seqs, Difference.NONE), self.seq)
        self.summary.lessons += len(seqs)
        self.has_written |= bool(seqs)

    async def _count(self, before: Mapping[str, Sequence[ObjectRow]], after: Stock) -> None:
        old_rows, new_rows = ({row for rows in stock.values() for row in rows} for stock in (before, after))
        counts = Counter((row.owner, row.kind) for row in new_rows - old_rows)
        counts.subtract((row.owner, row.kind) for row in old_rows - new_rows)
        await object_changes.add_counts(self.unit.session, counts)
        old, new = set(map(identity_of, old_rows)), set(map(identity_of, new_rows))
        self.summary.added += len(new - old)
        self.summary.removed += len(old - new)
        self.summary.changed += len(set(map(identity_of, old_rows ^ new_rows)) & old & new)


@asynccontextmanager
async def changing_objects(
    context: Context, who: str, action: str, subject: str, dry_run: bool = False
) -> AsyncIterator[Change]:
    """All that the block writes is one commit, after which the clearing is retried. A dry run writes nothing."""
    with suppress(_TriedOut):
        async with unit_of_work(context) as unit:
            session = unit.session
            await count_objects_once(session)
            kinds = await object_changes.kinds_by_owner(session)
            if not kinds:
                await note_receivers(context, session)
            (seq,) = await session.allocate("object_changes")
            yield (change := Change(unit, seq))
            if change.has_written and change.can_be_undone:
                old = await object_changes.changes_before(session, unit.now - UNDO_SECONDS)
                await object_changes.remove_changes(session, old)
                await object_changes.add_change(session, ChangeRow(seq, unit.now, who, action, subject))
            # With a party's first or last object of a kind, a miss of that kind stops or starts being our own gap.
            if await object_changes.kinds_by_owner(session) != kinds:
                await clearing.mark_for_retry(session, None)
            if dry_run:
                raise _TriedOut
        await retry_marked(context)


async def count_objects_once(session: Session) -> None:
    """Count the objects that an earlier release has imported."""
    if await records.get_setting(session, _COUNTED):
        return
    last = ""
    while stock := await object_changes.objects_after(session, last, OBJECTS_AT_ONCE):
        rows = {row for found in stock.values() for row in found}
        await object_changes.add_counts(session, Counter((row.owner, row.kind) for row in rows))
        last = next(reversed(stock))
    await records.put_setting(session, _COUNTED, "yes")
    await clearing.mark_for_retry(session, None)
