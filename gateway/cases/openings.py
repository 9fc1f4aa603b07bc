"""Open cases. The requests of one file mostly open theirs alike, so the engine is asked once for each sort."""

from typing import NamedTuple

from gateway.cases.engine import Engine
from gateway.cases.model import Case, CaseMessage


class _Opening(NamedTuple):
    """What the first request of a sort has made of an empty case."""

    case: Case
    remarks: list[str]


class Openings:
    """Stands in for the engine's `opens` and `advance`, with the same results. It keeps all, so it is for one batch."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._opens: dict[tuple[object, ...], bool] = {}
        self._openings: dict[tuple[object, ...], _Opening] = {}

    def opens(self, message: CaseMessage) -> bool:
        sort = _sort_of(message)
        if (opens := self._opens.get(sort)) is None:
            opens = self._opens[sort] = self._engine.opens(message)
        return opens

    def advance(self, case: Case, message: CaseMessage, may_start: bool) -> list[str]:
        if case.threads or message.refers or not may_start:
            return self._engine.advance(case, message, may_start)
        sort = _sort_of(message)
        if (opening := self._openings.get(sort)) is None:
            blank = Case(0, "", "", "", message.at, message.at)
            opening = self._openings[sort] = _Opening(blank, self._engine.advance(blank, message))
        model = opening.case
        for thread in model.threads:
            case.threads.append(thread | {"members": [message.seq], "known": thread["known"].copy()})
        case.state, case.step, case.waiting_for = model.state, model.step or case.step, model.waiting_for
        case.due, case.alarm, case.changed_at = model.due, model.alarm, max(case.changed_at, message.at)
        return opening.remarks


def _sort_of(message: CaseMessage) -> tuple[object, ...]:
    """All that the engine knows of a message, but for the numbers of transactions."""
    about = (message.direction, message.pid, message.message_type, message.at, message.quiet_until)
    return (*about, bool(message.refers), *message.known.items())
