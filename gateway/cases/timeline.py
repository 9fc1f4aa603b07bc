"""Work a case out anew from its timeline, which holds all that ever moved it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from gateway.cases.engine import Engine
from gateway.cases.model import Case, CaseMessage

#: Goes up when the shipped processes change so that stored cases have to be worked out anew. A migration then sets
#: the alarm of the open ones; a closed one waits until something refers to it.
REVISION = 1

#: The events that are no deadline's.
REFUSED, CLOSED, REFERRED, LINKED = "refused", "closed", "referred", "linked"
#: Its line bears a transaction of ours whose file will not leave.
GIVEN_UP = "given_up"


class Line(NamedTuple):
    tx: int | None
    at: float
    #: Has a `message`, or an `event`, or for a signal from a linked case both.
    entry: dict[str, Any]


def replay(engine: Engine, case: Case, timeline: Sequence[Line]) -> None:
    for _ in replaying(engine, case, timeline):
        pass


def replaying(engine: Engine, case: Case, timeline: Sequence[Line]) -> Iterator[Line]:
    """Yields each line once it has moved the case.

    A message that was refused or given up is left out. Only such a first request counts, and ends its process.
    """
    left_out = {line.entry["refused"] for line in timeline if line.entry.get("event") == REFUSED}
    left_out |= {line.tx for line in timeline if line.entry.get("event") == GIVEN_UP}
    left_out -= {case.id}
    had_threads = bool(case.threads)
    case.threads.clear()
    case.changed_at, case.data["revision"] = case.opened_at, REVISION
    for tx, at, entry in timeline:
        if "message" in entry:
            if tx not in left_out:
                engine.advance(case, CaseMessage(*entry["message"])._replace(at=at), entry.get("starts", True))
        elif entry["event"] == REFUSED:
            if entry["refused"] == case.id:
                engine.refuse(case, case.id)
        elif entry["event"] == GIVEN_UP:
            if tx == case.id:
                engine.give_up(case, case.id)
        elif entry["event"] == CLOSED:
            engine.end(case, "geschlossen")
        elif entry["event"] != REFERRED:
            # Only for the step that it was raised for: another one's event must still be raised.
            engine.tick(case, at, only=entry["remark"])
        yield Line(tx, at, entry)
    engine.summarise(case)
    if had_threads and not case.threads:
        case.step = "beendet"
