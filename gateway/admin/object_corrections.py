"""Take mistakes in the objects back: replace the whole stock, remove objects, or undo the last change."""

from collections.abc import AsyncIterator, Sequence

from gateway.admin.object_changes import OBJECTS_AT_ONCE, Change, Summary, changing_objects
from gateway.errors import Conflict, InputError, NotFound
from gateway.learning.model import Lesson
from gateway.objects.merge import merged_by_root
from gateway.objects.model import SUB_KINDS, ObjectRow, identity_of, root_of
from gateway.pipeline.runtime.context import Context
from gateway.store import lessons, object_changes, objects
from gateway.store.database import Session
from gateway.store.object_changes import ChangeRow
from gateway.times import rfc3339

#: To remove more than this share of the stock is more likely a broken export than the truth.
USUAL_SHARE = 0.1


async def replace_stock(
    change: Change, batches: AsyncIterator[list[ObjectRow]], owner: str | None, force: bool
) -> None:
    """Make these rows the whole stock, or with `owner` all that this party owns."""
    session, stock, last = change.unit.session, 0, ""
    async for rows in batches:
        staged = await object_changes.staged(session, list(set(map(root_of, rows))))
        await object_changes.stage(session, merged_by_root(staged, rows))
    while before := await object_changes.objects_after(session, last, OBJECTS_AT_ONCE):
        staged = await object_changes.staged(session, list(before))
        await object_changes.unstage(session, list(staged))
        kept = {key: [row for row in rows if owner is not None and row.owner != owner] for key, rows in before.items()}
        stock += len({identity_of(row) for rows in before.values() for row in rows if owner in (None, row.owner)})
        await change.write(before, {key: rows + staged.get(key, []) for key, rows in kept.items()})
        last = next(reversed(before))
    while new := await object_changes.first_staged(session, OBJECTS_AT_ONCE):
        await object_changes.unstage(session, list(new))
        await change.write({}, new)
    if change.summary.removed > stock * USUAL_SHARE and not force:
        raise Conflict(
            f"the file lacks {change.summary.removed} of the {stock} objects, which is more than a tenth;"
            " nothing was changed. If the file is complete, add --force"
        )


async def remove_objects(
    context: Context, names: Sequence[str], who: str, owner: str | None = None, dry_run: bool = False
) -> Summary:
    """Remove all of these objects or none, with all below them and all that was learnt of them.

    A name is an ID, LOCATION/DEVICE, LOCATION/REGISTER or LOCATION/DEVICE/REGISTER. With `owner`, only that party's
    rows go, and with an empty one only the rows without an owner.
    """
    async with changing_objects(context, who, "remove objects", ", ".join(names)[:200], dry_run) as change:
        session = change.unit.session
        for name in dict.fromkeys(names):
            root, path = await _locate(session, name)
            before = await objects.find_objects(session, [root])
            rows = before.get(root, [])
            left = [row for row in rows if not (owner in (None, row.owner) and _lies_on(row, path))]
            taught = await lessons.unsettled(session, [root])
            dropped = [seq for seq, each in taught.items() if owner in (None, each.local) and _lies_on(each, path)]
            if len(left) == len(rows) and not dropped:
                raise NotFound(f"there is no object {name[:80]}" + ("" if owner is None else " with this owner"))
            await change.drop_lessons(dropped)
            await change.write(before, {root: left})
        await change.unit.audit(who, "remove object", [(name, owner or "") for name in names], str(change.summary))
    return change.summary


async def undo_last_change(context: Context, who: str, dry_run: bool = False) -> tuple[ChangeRow, Summary]:
    """Take the last change back, and return it. Done again, this takes back the one before."""
    async with changing_objects(context, who, "undo", "", dry_run) as change:
        session, change.can_be_undone, last = change.unit.session, False, ""
        if (undone := await object_changes.last_change(session)) is None:
            raise NotFound("there is no change of the objects that can be undone")
        while versions := await object_changes.versions_after(session, undone.seq, last, OBJECTS_AT_ONCE):
            await change.write(await objects.find_objects(session, list(versions)), versions)
            last = next(reversed(versions))
        roots = await lessons.unsettle(session, undone.seq)
        stock = await objects.find_objects(session, roots)
        await change.compare_lessons({root: stock.get(root, []) for root in roots})
        await lessons.add_fresh(session, roots)
        await object_changes.remove_changes(session, [undone.seq])
        reason = f"{undone.action} by {undone.who} at {rfc3339(undone.at)}: {change.summary}"
        await change.unit.audit(who, "undo objects", [(undone.subject, "")], reason)
    return undone, change.summary


async def _locate(session: Session, name: str) -> tuple[str, list[str]]:
    """The object that a name lies under, and the IDs of the device and register below that, if any."""
    root, *path = name.split("/")
    if await objects.find_objects(session, [name]) or await lessons.unsettled(session, [name]):
        return name, []
    if path:
        return root, path
    found = await object_changes.objects_holding(session, name, 20)
    holders = [key for key, rows in found.items() if any(_lies_on(row, [name]) for row in rows)]
    if len(holders) > 1:
        raise InputError(f"{name[:80]} is at several locations; say which, as in {holders[0]}/{name[:80]}")
    return (holders[0], [name]) if holders else (name, [])


def _lies_on(row: ObjectRow | Lesson, path: list[str]) -> bool:
    """Whether a row is the device or register that the path names, or lies below it. An empty path takes all."""
    if not path:
        return True
    own = [*row.parent.split("/")[1:], row.id]
    return row.kind in SUB_KINDS and (own[: len(path)] == path or [row.id] == path)
