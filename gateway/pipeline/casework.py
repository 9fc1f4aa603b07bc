"""Keep the cases that a batch of transactions touches: load them, move them, write them back."""

from collections.abc import Iterable
from typing import Any

from gateway.cases.model import Case, CaseMessage
from gateway.pipeline.unit import Entry, Unit
from gateway.routing.decision import Decision, Earlier
from gateway.store import cases, transactions
from gateway.store.database import to_json


class Casework:
    def __init__(self, unit: Unit) -> None:
        self._unit, self._engine = unit, unit.context.engine
        self.cases: dict[int, Case] = {}
        self._changed: dict[int, Case] = {}
        self._entries: list[tuple[int, int, int | None, float, str]] = []
        self._adopted: list[tuple[int | None, int]] = []

    async def load(self, ids: Iterable[int | None]) -> None:
        self.cases |= await cases.load(self._unit.session, list({n for n in ids if n and n not in self.cases}))

    def place(self, entry: Entry, decision: Decision) -> list[int]:
        """Join the cases that a transaction refers to, or open one. A case has the number of its first transaction."""
        identity, facts = entry.identity, entry.facts
        message = CaseMessage(
            identity.seq,
            identity.id,
            identity.direction,
            facts.pid or facts.message_type,
            facts.process,
            identity.received_at,
            [earlier.seq for earlier in decision.earlier],
            facts.fields,
        )
        joined = {case.id: case for case in (self._case_of(e, entry) for e in decision.earlier)}
        if not joined and self._engine.opens(message):
            joined[identity.seq] = self._open(identity.seq, entry, identity.received_at)
        for number, case in enumerate(joined.values()):
            remark = self._engine.advance(case, message, may_start=not number)
            self.note(case, identity.seq, message.at, {"message": message, "remark": remark})
            if remark:
                decision.notes.append(remark)
        return list(joined)

    def refuse(self, case_id: int, refused: int, entry: Entry) -> None:
        """A partner's CONTRL or APERAK has refused one of the case's transactions."""
        if case := self.cases.get(case_id):
            self._engine.refuse(case, refused)
            self.note(case, entry.identity.seq, entry.identity.received_at, {"event": "refused", "refused": refused})

    async def withdraw(self, case_id: int, seq: int) -> None:
        """Make a case what it would be had the transaction never come."""
        session = self._unit.session
        await self.load([case_id])
        if (case := self.cases.get(case_id)) is None:
            return
        await cases.remove_entries(session, case_id, seq)
        entries = [entry for _, _, entry in await cases.entries(session, case_id)]
        if not any("message" in entry for entry in entries):
            await cases.remove(session, case_id)
            del self.cases[case_id]
            return
        fresh = Case(case.id, case.local, case.partner, case.process, case.opened_at, case.opened_at)
        fresh.data["entries"] = case.data["entries"]
        for entry in entries:
            if "message" in entry:
                self._engine.advance(fresh, CaseMessage(*entry["message"]))
            elif entry.get("event") == "refused":
                self._engine.refuse(fresh, entry["refused"])
        self.cases[case_id] = self._changed[case_id] = fresh

    def note(self, case: Case, seq: int | None, at: float, entry: dict[str, Any]) -> None:
        case.data["entries"] = number = case.data.get("entries", 0) + 1
        self._entries.append((case.id, number, seq, at, to_json(entry)))
        self._changed[case.id] = case

    async def flush(self) -> None:
        session = self._unit.session
        await cases.save(session, list(self._changed.values()))
        await cases.add_entries(session, self._entries)
        await transactions.set_cases(session, self._adopted)

    def _case_of(self, earlier: Earlier, entry: Entry) -> Case:
        if earlier.case in self.cases:
            return self.cases[earlier.case]
        # Values and notices have no case until something refers to them.
        case = self._open(earlier.seq, entry, earlier.at)
        self.note(case, earlier.seq, earlier.at, {"event": "referred"})
        self._adopted.append((case.id, earlier.seq))
        earlier.case = case.id
        return case

    def _open(self, number: int, entry: Entry, at: float) -> Case:
        return self.cases.setdefault(number, Case(number, *entry.parties[1:3], entry.facts.process, at, at))
