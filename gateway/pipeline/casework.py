"""Keep the cases that a batch of transactions touches: load them, move them, write them back."""

from collections.abc import Iterable
from functools import cache
from typing import Any

from gateway.cases.fields import field_names
from gateway.cases.model import Case, CaseMessage
from gateway.pipeline.unit import Entry, Unit
from gateway.routing.decision import Decision, Earlier
from gateway.routing.objects import Objects, visible
from gateway.store import cases, transactions
from gateway.store.database import to_json

#: How far back the message that an MSB passes on may have come.
PASSING_SECONDS = 90 * 86400

_case_fields = cache(field_names)


class Casework:
    def __init__(self, unit: Unit, objects: Objects | None = None) -> None:
        self._unit, self._engine, self._objects = unit, unit.context.engine, objects or {}
        self.cases: dict[int, Case] = {}
        self._changed: dict[int, Case] = {}
        self._entries: list[tuple[int, int, int | None, float, str]] = []
        self._marks: list[tuple[str, str, str, int]] = []
        self._adopted: list[tuple[int | None, int]] = []

    async def load(self, ids: Iterable[int | None]) -> None:
        self.cases |= await cases.load(self._unit.session, list({n for n in ids if n and n not in self.cases}))

    async def place(self, entry: Entry, decision: Decision) -> list[int]:
        """Join the cases that a transaction refers to, or open one. A case has the number of its first transaction."""
        identity = entry.identity
        if not decision.earlier and identity.pid not in self._engine.processes.starts:
            return []
        message = self._message(entry, decision)
        joined = {case.id: case for case in (self._case_of(earlier, entry) for earlier in decision.earlier)}
        if not joined and self._engine.opens(message):
            joined[identity.seq] = self._open(identity.seq, entry, identity.received_at)
        for number, case in enumerate(joined.values()):
            decision.notes += [r for r in self._advance(case, message, not number) if r not in decision.notes]
            if entry.parties.role == "MSB":
                await self._link(case, entry, decision, message)
        return list(joined)

    def refuse(self, case_id: int, refused: int, entry: Entry) -> None:
        """A partner's CONTRL or APERAK has refused one of the case's transactions."""
        if case := self.cases.get(case_id):
            self._engine.refuse(case, refused)
            self.note(case, entry.identity.seq, entry.identity.received_at, {"event": "refused", "refused": refused})

    async def withdraw(self, case_id: int, seq: int) -> None:
        """Make a case what it would be had the transaction never come."""
        await cases.remove_entries(self._unit.session, case_id, seq)
        await self.replay(case_id)

    async def replay(self, case_id: int) -> None:
        """Work out a case anew from its stored timeline."""
        await self.load([case_id])
        if (case := self.cases.get(case_id)) is None:
            return
        entries = await cases.entries(self._unit.session, case_id)
        if not any("message" in entry for _, _, entry in entries):
            await cases.remove(self._unit.session, case_id)
            del self.cases[case_id]
            self._changed.pop(case_id, None)
            return
        case.threads.clear()
        case.changed_at = case.opened_at
        for _, at, entry in entries:
            if "message" in entry:
                self._engine.advance(case, CaseMessage(*entry["message"])._replace(at=at), entry.get("starts", True))
            elif entry["event"] == "refused":
                self._engine.refuse(case, entry["refused"])
            elif entry["event"] == "closed":
                self._engine.end(case, "geschlossen")
            else:
                self._engine.tick(case, at)
        self._changed[case_id] = case

    def touch(self, case: Case) -> None:
        self._changed[case.id] = case

    def note(self, case: Case, seq: int | None, at: float, entry: dict[str, Any]) -> int:
        number: int = case.data.get("entries", 0) + 1
        case.data["entries"] = number
        self._entries.append((case.id, number, seq, at, to_json(entry)))
        self._changed[case.id] = case
        return number

    async def flush(self) -> None:
        session = self._unit.session
        await cases.save(session, list(self._changed.values()))
        await cases.add_entries(session, self._entries)
        await transactions.add_marks(session, self._marks)
        await transactions.set_cases(session, self._adopted)

    def _advance(self, case: Case, message: CaseMessage, may_start: bool, **more: object) -> list[str]:
        remarks = self._engine.advance(case, message, may_start)
        if remarks:
            more["remark"] = " ".join(remarks)
        if not may_start:
            more["starts"] = False
        self.note(case, message.seq, message.at, {"message": message, **more})
        return remarks

    def _message(self, entry: Entry, decision: Decision) -> CaseMessage:
        identity, parties, fields = entry.identity, entry.parties, entry.facts.fields
        known = {
            "direction": parties.direction,
            "sector": parties.sector,
            "from": parties.sender_role,
            "to": parties.receiver_role,
        }
        known |= {name: fields[name] for name in _case_fields().intersection(fields)}
        for key in decision.objects[:1]:
            for row in visible(self._objects, key, parties):
                if row.id == key and (row.valid_from or 0) <= identity.received_at:
                    known |= {
                        name: value for name, value in (("metering", row.metering), ("voltage", row.voltage)) if value
                    }
        refers = [earlier.seq for earlier in decision.earlier]
        quiet_until = self._unit.now if entry.mode == "history" else 0
        about = (identity.pid or "", identity.message_type, identity.received_at)
        return CaseMessage(identity.seq, parties.direction, *about, refers, known, quiet_until)

    async def _link(self, case: Case, entry: Entry, decision: Decision, message: CaseMessage) -> None:
        """As MSB: what we pass on moves the case that it came from, and so does the answer that we get for it."""
        if message.direction == "in" and message.pid in self._engine.processes.passes_on.values():
            self._marks += [(key, "", "location", message.seq) for key in self._parents(decision.objects)]
        passing = message.direction == "out" and message.pid in self._engine.processes.passes_on
        if passing and (origin := await self._origin(case, entry, decision)):
            case.data["origin"] = origin.id
            case.data["links"] = list(dict.fromkeys([*case.data.get("links", ()), origin.id]))
            origin.data["links"] = list(dict.fromkeys([*origin.data.get("links", ()), case.id]))
        if "origin" in case.data and (passing or message.direction == "in"):
            await self.load([case.data["origin"]])
            if origin := self.cases.get(case.data["origin"]):
                signal = message._replace(
                    pid=f"{'passed' if passing else 'linked'} {message.pid}", message_type="", refers=[], known={}
                )
                self._advance(origin, signal, may_start=False, event="linked")
                decision.notes.append(f"Its case is linked to the case {origin.id} with {origin.partner}.")

    async def _origin(self, case: Case, entry: Entry, decision: Decision) -> Case | None:
        """The case in which we got what we now pass on: for the same location, or one that shares a Marktlokation."""
        named = [*entry.facts.locations, *decision.objects, entry.facts.fields.get("faulty_location", "")]
        parents = self._parents(named)
        pid, since = (
            self._engine.processes.passes_on[entry.identity.pid or ""],
            entry.identity.received_at - PASSING_SECONDS,
        )
        ids = await cases.received_for(self._unit.session, case.local, pid, list(filter(None, named + parents)), since)
        await self.load(ids)
        found = [self.cases[n] for n in ids if n in self.cases and n != case.id]
        # A cancellation of values leaves nothing open, so for that the latest one counts.
        waiting = [other for other in found if other.state == "open" or pid not in self._engine.processes.starts]
        return self.cases.get(case.data.get("origin", 0)) or (waiting[-1] if waiting else None)

    def _parents(self, keys: list[str]) -> list[str]:
        return [row.parent for key in keys for row in self._objects.get(key, ()) if row.id == key and row.parent]

    def _case_of(self, earlier: Earlier, entry: Entry) -> Case:
        if earlier.case in self.cases:
            return self.cases[earlier.case]
        # Values and notices have no case until something refers to them.
        case = self._open(earlier.seq, entry, earlier.at)
        case.step = entry.facts.name
        self.note(case, earlier.seq, earlier.at, {"event": "referred"})
        self._adopted.append((case.id, earlier.seq))
        earlier.case = case.id
        return case

    def _open(self, number: int, entry: Entry, at: float) -> Case:
        return self.cases.setdefault(number, Case(number, *entry.parties[1:3], entry.facts.process, at, at))
