"""Tell a change of device or configuration from master data that only repeats what there is."""

from collections.abc import Sequence

from gateway.due_values.plan import is_marked, market_location
from gateway.learning.model import Difference, Effect, Lesson
from gateway.routing.objects import Objects
from gateway.store import lessons, object_changes
from gateway.store.database import Session

_DAY = 86400


async def with_changes(session: Session, taught: list[Lesson], stock: Objects) -> list[Lesson]:
    """The lessons, with an occasion only where there is a change, and with one more for the Marktlokation above it.

    `stock` has the imported rows of their roots, and of the locations of their configurations.
    """
    changes = [each for each in taught if each.occasion == "change"]
    if not changes:
        return taught
    earlier = await lessons.with_occasions(session, list({each.root for each in changes}))
    unsettled = await lessons.in_force(session, list({each.root for each in changes}))
    result = [each for each in taught if each.occasion != "change"]
    for lesson in changes:
        location = lesson.root if lesson.kind != "configuration" else lesson.parent
        before = [*earlier.get(lesson.root, ()), *unsettled.get(lesson.root, ())]
        earlier.setdefault(lesson.root, []).append(lesson)
        if not is_marked(stock.get(location, ())) or not await _is_change(session, lesson, stock, before):
            result.append(lesson._replace(occasion=""))
            continue
        result.append(lesson)
        occasion = lesson._replace(effect=Effect.DATA, party="", assigned="", difference=Difference.NONE)
        others = {location: "melo", market_location(stock.get(location, ())): "malo"}
        result += [
            occasion._replace(root=key, id=key, kind=kind, parent="")
            for key, kind in others.items()
            if key not in ("", lesson.root)
        ]
    return result


async def _is_change(session: Session, lesson: Lesson, stock: Objects, before: Sequence[Lesson]) -> bool:
    """Whether the device or configuration is new on its day, as far as the objects file keeps such things at all."""
    if lesson.effect != Effect.DATA:
        return True
    day, rows = lesson.starts_at or 0, stock.get(lesson.root, ())
    if any(each.id == lesson.id and each.local == lesson.local and (each.starts_at or 0) <= day for each in before):
        return False
    if own := [row for row in rows if (row.kind, row.id) == (lesson.kind, lesson.id)]:
        return all(abs((row.valid_from or 0) - day) < _DAY for row in own[:1])
    if lesson.kind == "device":
        return any(row.kind == "device" for row in rows) or any(each.kind == "device" for each in before)
    kinds = await object_changes.kinds_by_owner(session)
    return "configuration" in kinds.get("", set()) | kinds.get(lesson.local, set())
