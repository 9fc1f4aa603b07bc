"""As MSB: what we pass on to another partner moves the case that it came from, and so does the answer to it."""

from gateway.cases.model import Case, CaseMessage
from gateway.cases.timeline import LINKED
from gateway.explanations import Sentence
from gateway.market import Direction
from gateway.pipeline.correlation.case_book import CaseBook
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.decision import Decision
from gateway.routing.objects import Objects
from gateway.store import cases, transactions
from gateway.store.transactions import LOCATION, Mark

#: A message that we pass on is linked to one that we received within the last 90 days.
PASSING_SECONDS = 90 * 86400


class CaseLinks:
    """Links the case of a message that an MSB passes on to the case that it came from, and moves that one too."""

    def __init__(self, unit: Unit, book: CaseBook, objects: Objects) -> None:
        self._session, self._book, self._objects = unit.session, book, objects
        self._processes = unit.context.engine.processes
        self._marks: list[Mark] = []

    async def follow(self, case: Case, entry: Entry, decision: Decision, message: CaseMessage) -> None:
        is_received = message.direction == Direction.IN
        if is_received and message.pid in self._processes.passes_on.values():
            self._marks += [Mark(key, "", LOCATION, message.seq) for key in self._parents(decision.objects)]
        is_passed_on = not is_received and message.pid in self._processes.passes_on
        if is_passed_on and (origin := await self._origin(case, entry, decision)):
            case.data["origin"] = origin.id
            case.data["links"] = list(dict.fromkeys([*case.data.get("links", ()), origin.id]))
            origin.data["links"] = list(dict.fromkeys([*origin.data.get("links", ()), case.id]))
        if "origin" in case.data and (is_passed_on or is_received):
            await self._signal(case.data["origin"], "passed" if is_passed_on else "linked", message, decision)

    async def flush(self) -> None:
        await transactions.add_marks(self._session, self._marks)

    async def _signal(self, origin_id: int, name: str, message: CaseMessage, decision: Decision) -> None:
        await self._book.load([origin_id])
        if origin := self._book.cases.get(origin_id):
            signal = message._replace(pid=f"{name} {message.pid}", message_type="", refers=[], known={})
            self._book.advance(origin, signal, may_start=False, event=LINKED)
            decision.notes.append(Sentence("case.linked", case=origin.id, partner=origin.partner))

    async def _origin(self, case: Case, entry: Entry, decision: Decision) -> Case | None:
        """The case in which we got what we now pass on: for the same location, or one that shares a Marktlokation."""
        named = [*entry.facts.locations, *decision.objects, entry.facts.fields.get("faulty_location", "")]
        locations = [key for key in named + self._parents(named) if key]
        pid = self._processes.passes_on[entry.identity.pid or ""]
        since = entry.identity.received_at - PASSING_SECONDS
        ids = await cases.received_for(self._session, case.local, pid, locations, since)
        await self._book.load(ids)
        found = [self._book.cases[n] for n in ids if n in self._book.cases and n != case.id]
        # A cancellation of values leaves nothing open, so for that the latest one counts.
        waiting = [other for other in found if other.state == "open" or pid not in self._processes.starts]
        return self._book.cases.get(case.data.get("origin", 0)) or (waiting[-1] if waiting else None)

    def _parents(self, keys: list[str]) -> list[str]:
        return [row.parent for key in keys for row in self._objects.get(key, ()) if row.id == key and row.parent]
