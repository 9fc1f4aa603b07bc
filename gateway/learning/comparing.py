"""Hold a lesson against the imported objects."""

from collections.abc import Sequence
from math import inf

from gateway.learning.model import Difference, Effect, Lesson
from gateway.objects.model import LOCATION_KINDS, SUB_KINDS, ObjectRow

#: In gas, a day begins at 06:00 where an objects file has midnight. So times are compared this much later.
_LEEWAY = 7 * 3600


def difference_of(lesson: Lesson, imported: Sequence[ObjectRow]) -> Difference:
    """`imported` are all rows under the lesson's root. What a file does not keep at all is no difference."""
    rows = [row for row in imported if row.owner in ("", lesson.local)]
    if lesson.kind in SUB_KINDS:
        kept = [row for row in rows if row.kind == lesson.kind]
        if rows and not kept:
            return Difference.NONE
        own = [row for row in kept if row.id == lesson.id]
    else:
        kinds = LOCATION_KINDS if lesson.kind in LOCATION_KINDS else (lesson.kind,)
        own = [row for row in rows if row.kind in kinds]
    if lesson.effect == Effect.END:
        goes_on = any(lesson.party in row.assigned.split() for row in _valid_after(own, lesson.ends_at))
        return Difference.CONTRADICTS if goes_on else Difference.NONE
    if not own:
        return Difference.LACKS
    if lesson.effect == Effect.DATA:
        is_over = lesson.starts_at is not None and all(_end(row) <= lesson.starts_at for row in own)
        return Difference.CONTRADICTS if is_over else Difference.NONE
    current = _valid_after(own, lesson.starts_at)
    agrees = any(not row.assigned or not lesson.party or lesson.party in row.assigned.split() for row in current)
    return Difference.NONE if agrees else Difference.CONTRADICTS


def is_stranger(party: str, since: float, imported: Sequence[ObjectRow], lessons: Sequence[Lesson]) -> bool:
    """Whether a location has parties on record, and this is none of them from `since` on."""
    own = [row for row in imported if row.kind in LOCATION_KINDS]
    if not any(row.assigned for row in own):
        return False
    if any(_end(row) >= since and (not row.assigned or party in row.assigned.split()) for row in own):
        return False
    return not any(
        each.confirmed and each.effect == Effect.START and party in each.assigned.split() for each in lessons
    )


def _end(row: ObjectRow) -> float:
    return inf if row.valid_to is None else row.valid_to


def _valid_after(rows: Sequence[ObjectRow], instant: float | None) -> list[ObjectRow]:
    moment = (instant or 0) + _LEEWAY
    return [row for row in rows if (row.valid_from or -inf) <= moment < _end(row)]
