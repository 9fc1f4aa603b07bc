"""Which deadlines of a case were kept, and by whom."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.cases.engine import Engine
from gateway.cases.model import Case, CaseMessage
from gateway.cases.timeline import GIVEN_UP, Line, replaying
from gateway.market import Direction


class Result(NamedTuple):
    """One deadline that was kept or missed."""

    #: "us" or "partner".
    side: str
    is_kept: bool
    #: When it was kept, or when it passed.
    at: float


class _Deadline(NamedTuple):
    thread: int
    step: str
    due: float
    side: str


def results_of(engine: Engine, case: Case, timeline: Sequence[Line]) -> Iterator[Result]:
    """Play the case again, and see how each deadline ends. This changes `case`.

    One that becomes moot before its time counts as neither. So does one to which silence is an answer, and one for a
    request that never left. One that is still running is given as missed, though its time may be ahead.
    """
    running: set[_Deadline] = set()
    for line in replaying(engine, case, timeline):
        before, running = running, _running(engine, case)
        for deadline in before - running:
            if line.entry.get("event") in ("settled_by_silence", GIVEN_UP):
                continue
            if line.at > deadline.due:
                yield Result(deadline.side, False, deadline.due)
            elif _sender(line) == deadline.side:
                yield Result(deadline.side, True, line.at)
    yield from (Result(deadline.side, False, deadline.due) for deadline in running)


def _running(engine: Engine, case: Case) -> set[_Deadline]:
    return {
        _Deadline(number, thread["step"], thread["due"], side)
        for number, thread in enumerate(case.threads)
        if thread["due"] is not None and (side := engine.waiting_for(thread))
    }


def _sender(line: Line) -> str | None:
    if "message" not in line.entry:
        return None
    return "us" if CaseMessage(*line.entry["message"]).direction == Direction.OUT else "partner"
