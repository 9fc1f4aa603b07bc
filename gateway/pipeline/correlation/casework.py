"""Put each transaction that has passed into its cases: join those that it refers to, or open one."""

from collections.abc import Sequence
from functools import cache

from gateway.cases.fields import field_names
from gateway.cases.model import Case, CaseMessage
from gateway.cases.timeline import REFERRED
from gateway.explanations import Sentence
from gateway.pipeline.correlation.case_book import CaseBook
from gateway.pipeline.correlation.case_links import CaseLinks
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.decision import Decision, Earlier, Known
from gateway.routing.objects import Objects, visible
from gateway.states import Mode
from gateway.store import cases, transactions

_case_fields = cache(field_names)


class Casework:
    """Puts the transactions of one batch into their cases, and opens new cases where needed."""

    def __init__(self, unit: Unit, objects: Objects) -> None:
        self._unit, self._engine, self._objects = unit, unit.context.engine, objects
        self._book = CaseBook(unit)
        self._links = CaseLinks(unit, self._book, objects)
        #: (case, transaction) for each earlier transaction that has only now got a case.
        self._adopted: list[tuple[int | None, int]] = []
        #: The open cases at each location that an answer without a reference names.
        self._at_location: dict[str, list[int]] = {}

    async def load_for(self, entries: Sequence[Entry], known: Known) -> None:
        """Load all cases that the batch may touch."""
        referred = [earlier for bearers in known.numbers.values() for _, earlier in bearers]
        referred += [earlier for entry in entries if entry.forced for earlier in entry.forced.earlier]
        own = [entry.identity.seq for entry in entries if entry.before]
        await self._book.load([*(earlier.case for earlier in referred), *own])
        unnamed = [entry for entry in entries if entry.identity.pid in self._engine.processes.without_reference]
        if locations := list({key for entry in unnamed for key in entry.facts.locations}):
            self._at_location = {key: [] for key in locations}
            for location, case in await cases.open_at(self._unit.session, locations):
                self._at_location[location].append(case)
            await self._book.load(case for found in self._at_location.values() for case in found)

    async def place(self, entry: Entry, decision: Decision) -> list[int]:
        """Move the transaction's cases by it, and return their numbers."""
        identity, processes = entry.identity, self._engine.processes
        if (
            not decision.earlier
            and identity.pid not in processes.starts
            and identity.pid not in processes.without_reference
        ):
            return []
        message = self._message(entry, decision)
        joined = self._referred_cases(entry, decision, message) or self._awaiting_case(entry, decision, message)
        if not joined and self._book.openings.opens(message):
            self._book.open(identity.seq, entry.parties, entry.facts.process, identity.received_at)
            joined = {identity.seq: message.refers}
        remarks: dict[str, None] = {}
        for position, (number, refers) in enumerate(joined.items()):
            # Each case keeps only its own references: a REMADV may have tens of thousands.
            case = self._book.cases[number]
            its_message = message if refers == message.refers else message._replace(refers=refers)
            remarks |= dict.fromkeys(self._book.advance(case, its_message, may_start=position == 0))
            if entry.parties.role == "MSB":
                await self._links.follow(case, entry, decision, its_message)
        for remark in remarks:
            if remark not in decision.notes:
                decision.notes.append(remark)
        for location in self._at_location.keys() & entry.facts.locations:
            self._at_location[location] += [number for number in joined if number not in self._at_location[location]]
        return list(joined)

    async def place_again(self, entry: Entry, decision: Decision, waiting: bool) -> list[int]:
        """For a transaction whose request may have come since. If so, it leaves the case that it had alone."""
        case_before = entry.before.case_id if entry.before else None
        if waiting:
            return [case_before] if case_before else []
        if case_before:
            await self._book.withdraw(entry.identity.seq)
        return await self.place(entry, decision)

    def is_void(self, numbers: list[int]) -> bool:
        return self._book.is_void(numbers)

    async def flush(self) -> None:
        await self._book.flush()
        await self._links.flush()
        await transactions.set_cases(self._unit.session, self._adopted)

    def _message(self, entry: Entry, decision: Decision) -> CaseMessage:
        identity = entry.identity
        return CaseMessage(
            seq=identity.seq,
            direction=identity.direction,
            pid=identity.pid or "",
            message_type=identity.message_type,
            at=identity.received_at,
            refers=[earlier.seq for earlier in decision.earlier],
            known=self._aspects(entry, decision),
            quiet_until=self._unit.now if entry.mode == Mode.HISTORY else 0,
        )

    def _aspects(self, entry: Entry, decision: Decision) -> dict[str, str]:
        """What a process's conditions and deadlines may ask about a transaction and its first object."""
        parties, fields = entry.parties, entry.facts.fields
        known = {
            "direction": parties.direction,
            "sector": parties.sector,
            "from": parties.sender_role,
            "to": parties.receiver_role,
        }
        for name in _case_fields().intersection(fields):
            known[name] = fields[name]
        key = decision.objects[0] if decision.objects else ""
        for row in visible(self._objects, key, parties):
            if row.id == key and (row.valid_from or 0) <= entry.identity.received_at:
                if row.metering:
                    known["metering"] = row.metering
                if row.voltage:
                    known["voltage"] = row.voltage
        return known

    def _referred_cases(self, entry: Entry, decision: Decision, message: CaseMessage) -> dict[int, list[int]]:
        """By case, the transactions in it that this one refers to."""
        joined: dict[int, list[int]] = {}
        for earlier in decision.earlier:
            joined.setdefault(self._case_of(earlier, entry).id, []).append(earlier.seq)
        first = next(iter(joined), None)
        if first and self._engine.overflows(self._book.cases[first], message._replace(refers=joined[first])):
            decision.notes.append(Sentence("case.full", case=first))
            return {}
        return joined

    def _awaiting_case(self, entry: Entry, decision: Decision, message: CaseMessage) -> dict[int, list[int]]:
        """For an answer that names no request, the case that waits for it, with that request."""
        if message.pid not in self._engine.processes.without_reference:
            return {}
        for location in entry.facts.locations:
            for case in filter(None, map(self._book.cases.get, self._at_location.get(location, ()))):
                is_theirs = (case.local, case.partner) == (entry.parties.local, entry.parties.partner)
                if is_theirs and (request := self._engine.awaiting(case, message)):
                    decision.notes.append(Sentence("case.by_location", case=case.id, location=location))
                    return {case.id: [request]}
        return {}

    def _case_of(self, earlier: Earlier, entry: Entry) -> Case:
        if earlier.case in self._book.cases:
            return self._book.cases[earlier.case]
        # Values and notices have no case until something refers to them.
        case = self._book.open(earlier.seq, entry.parties, entry.facts.process, earlier.at)
        case.step = entry.facts.name
        self._book.note(case, earlier.seq, earlier.at, {"event": REFERRED})
        self._adopted.append((case.id, earlier.seq))
        earlier.case = case.id
        return case
