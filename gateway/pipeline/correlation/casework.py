"""Put each transaction that has passed into its cases: join those that it refers to, or open one."""

from collections.abc import Sequence
from functools import cache

from gateway.cases.fields import field_names
from gateway.cases.model import Case, CaseMessage
from gateway.edifact.message import REPLY_TYPES
from gateway.pipeline.correlation.case_book import CaseBook
from gateway.pipeline.correlation.case_links import CaseLinks
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.decision import Decision, Earlier, Known
from gateway.routing.objects import Objects, visible
from gateway.states import Mode
from gateway.store import transactions

_case_fields = cache(field_names)


class Casework:
    """Puts the transactions of one batch into their cases, and opens new cases where needed."""

    def __init__(self, unit: Unit, objects: Objects) -> None:
        self._unit, self._engine, self._objects = unit, unit.context.engine, objects
        self._book = CaseBook(unit)
        self._links = CaseLinks(unit, self._book, objects)
        #: (case, transaction) for each earlier transaction that has only now got a case.
        self._adopted: list[tuple[int | None, int]] = []

    async def load_for(self, entries: Sequence[Entry], known: Known) -> None:
        """Load all cases that the batch may touch."""
        referred = [earlier for bearers in known.numbers.values() for _, earlier in bearers]
        referred += [earlier for entry in entries if entry.forced for earlier in entry.forced.earlier]
        own = [entry.identity.seq for entry in entries if entry.before]
        await self._book.load([*(earlier.case for earlier in referred), *own])

    async def place(self, entry: Entry, decision: Decision) -> list[int]:
        """Add a transaction to the cases that it refers to, or open one, and return their numbers.

        A case has the number of its first transaction.
        """
        identity = entry.identity
        if not decision.earlier and identity.pid not in self._engine.processes.starts:
            return []
        message = self._message(entry, decision)
        joined = {case.id: case for case in (self._case_of(earlier, entry) for earlier in decision.earlier)}
        if not joined and self._engine.opens(message):
            joined[identity.seq] = self._open(identity.seq, entry, identity.received_at)
        for number, case in enumerate(joined.values()):
            remarks = self._book.advance(case, message, may_start=number == 0)
            decision.notes += [remark for remark in remarks if remark not in decision.notes]
            if entry.parties.role == "MSB":
                await self._links.follow(case, entry, decision, message)
        return list(joined)

    async def place_recorded(self, entry: Entry, decision: Decision, waiting: bool) -> list[int]:
        """Put a transaction that is only recorded into its cases, and return their numbers.

        It comes again when its request turns up, and then leaves the case that it had alone.
        """
        if entry.facts.message_type in REPLY_TYPES:
            return []
        case_before = entry.before.case_id if entry.before else None
        if waiting and entry.before:
            return [case_before] if case_before else []
        if case_before:
            await self._book.withdraw(case_before, entry.identity.seq)
        return await self.place(entry, decision)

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
        known |= {name: fields[name] for name in _case_fields().intersection(fields)}
        key = decision.objects[0] if decision.objects else ""
        for row in visible(self._objects, key, parties):
            if row.id == key and (row.valid_from or 0) <= entry.identity.received_at:
                known |= {
                    name: value for name, value in (("metering", row.metering), ("voltage", row.voltage)) if value
                }
        return known

    def _case_of(self, earlier: Earlier, entry: Entry) -> Case:
        if earlier.case in self._book.cases:
            return self._book.cases[earlier.case]
        # Values and notices have no case until something refers to them.
        case = self._open(earlier.seq, entry, earlier.at)
        case.step = entry.facts.name
        self._book.note(case, earlier.seq, earlier.at, {"event": "referred"})
        self._adopted.append((case.id, earlier.seq))
        earlier.case = case.id
        return case

    def _open(self, number: int, entry: Entry, at: float) -> Case:
        parties = entry.parties
        case = Case(number, parties.local, parties.partner, entry.facts.process, opened_at=at, changed_at=at)
        return self._book.cases.setdefault(number, case)
