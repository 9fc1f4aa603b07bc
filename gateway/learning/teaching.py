"""Turn what a transaction says into lessons."""

from typing import NamedTuple

from gateway.learning.model import Effect, Lesson
from gateway.learning.table import Process
from gateway.market import Direction, Parties
from gateway.objects.model import LOCATION_KINDS, ObjectRow, root_of
from gateway.routing.facts import Named, Statement


class Teacher(NamedTuple):
    """The transaction that teaches."""

    tx: int
    id: str
    pid: str
    case_id: int
    parties: Parties
    at: float


def is_complete(statement: Statement, process: Process) -> bool:
    """Whether a confirmation says by itself which objects and which day it is about."""
    has_date = process.effect == Effect.DATA or not statement.dates.keys().isdisjoint((process.start, process.end))
    return bool(statement.objects) and has_date


def completed(statement: Statement, request: Statement, process: Process) -> Statement:
    """A confirmation with what only its request says."""
    has_date = not statement.dates.keys().isdisjoint((process.start, process.end))
    return statement._replace(
        objects=statement.objects or request.objects, dates=statement.dates if has_date else request.dates
    )


def lessons_of(teacher: Teacher, statement: Statement, process: Process) -> list[Lesson]:
    """One lesson for each object. Without a date, a start or an end only teaches that the objects exist."""
    parties = teacher.parties
    start, end = statement.dates.get(process.start), statement.dates.get(process.end)
    effect, occasion = process.effect, process.occasion
    if effect == Effect.END and end is None:
        # An end that names a start lifts an assignment that has not begun, so no values are due.
        end, occasion = start, ""
    if (effect == Effect.START and start is None) or (effect == Effect.END and end is None):
        effect, occasion = Effect.DATA, ""
    party = parties.sender if process.party == "sender" else parties.receiver
    model = Lesson(
        root="",
        local=parties.local,
        partner=parties.partner,
        confirmed=bool(process.requests) or parties.direction == Direction.OUT,
        tx=teacher.tx,
        transaction_id=teacher.id,
        pid=teacher.pid,
        case_id=teacher.case_id,
        effect=effect,
        kind="",
        id="",
        parent="",
        party=party,
        assigned=" ".join(dict.fromkeys([parties.sender, parties.receiver, *statement.operators])),
        starts_at=None if effect == Effect.END else start,
        ends_at=None if effect == Effect.DATA else end,
        occasion=occasion,
        learnt_at=teacher.at,
    )
    return [_about(model, named, process) for named in statement.objects]


def _about(model: Lesson, named: Named, process: Process) -> Lesson:
    lesson = model._replace(
        root=root_of(ObjectRow(named.kind, named.id, named.parent)), kind=named.kind, id=named.id, parent=named.parent
    )
    if model.effect == Effect.DATA or named.kind not in LOCATION_KINDS:
        is_change = process.effect == Effect.DATA and named.kind in ("device", "configuration")
        starts_at = named.since or model.starts_at
        occasion = model.occasion if is_change and starts_at is not None else ""
        return lesson._replace(
            effect=Effect.DATA, party="", assigned="", starts_at=starts_at, ends_at=None, occasion=occasion
        )
    if named.kind in process.kinds:
        return lesson
    # A supplier is named at the meters of its location too, but only its own file need show that.
    return lesson._replace(party=model.party if model.party == model.local else "", occasion="")
