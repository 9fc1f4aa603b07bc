"""Take an entry of the work list, leave a note on it, or put it off."""

import json
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from gateway.errors import Conflict, InputError
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.store import work
from gateway.store.database import Row, to_json
from gateway.store.work import Kind, Mark
from gateway.times import rfc3339
from gateway.views.work import stored_entry

#: An entry keeps its latest notes. The audit list has them all.
NOTES = 100


class Action(StrEnum):
    #: Also from a colleague, who may be away.
    TAKE = "take"
    RELEASE = "release"
    NOTE = "note"
    PUT_OFF = "put-off"
    BRING_BACK = "bring-back"


class Marking(NamedTuple):
    """What somebody does with entries."""

    action: Action
    who: str
    note: str = ""
    until: float | None = None


async def mark(context: Context, names: Sequence[str], marking: Marking, parties: Sequence[str] = ()) -> int:
    """Mark all of these entries or none. Returns their number."""
    if marking.action == Action.NOTE and not marking.note.strip():
        raise InputError("the note is empty")
    if marking.action == Action.PUT_OFF and (marking.until or 0) <= context.clock():
        raise InputError("name a time in the future to put it off until")
    async with unit_of_work(context) as unit:
        rows = {name: await stored_entry(unit.session, name, parties, unit.now) for name in names}
        for name, row in rows.items():
            await work.save_mark(unit.session, _marked(name, row, marking, unit.now))
        until = rfc3339(marking.until) if marking.action == Action.PUT_OFF else None
        subjects = [(name, row["local"]) for name, row in rows.items()]
        await unit.audit(marking.who, marking.action, subjects, " ".join(filter(None, (until, marking.note))))
    return len(rows)


async def sweep_marks(context: Context) -> None:
    async with context.database.write(partners=()) as session:
        await work.sweep_marks(session)


def _marked(name: str, row: Row, marking: Marking, now: float) -> Mark:
    notes = json.loads(row["notes"] or "[]")
    if text := marking.note.strip():
        notes.append({"at": now, "who": marking.who, "text": text})
    before = Mark(
        kind=Kind(row["kind"]),
        item=row["item"],
        assignee=row["assignee"],
        put_off_at=row["put_off_at"],
        put_off_until=row["put_off_until"],
        notes=to_json(notes[-NOTES:]),
    )
    match marking.action:
        case Action.TAKE:
            return before._replace(assignee=marking.who)
        case Action.RELEASE:
            return before._replace(assignee=None)
        case Action.PUT_OFF:
            if row["due"] and now < row["due"] <= (marking.until or 0):
                raise Conflict(f"{name} is due at {rfc3339(row['due'])}, and cannot be put off beyond that")
            return before._replace(put_off_at=now, put_off_until=marking.until)
        case Action.BRING_BACK:
            return before._replace(put_off_at=None, put_off_until=None)
    return before
