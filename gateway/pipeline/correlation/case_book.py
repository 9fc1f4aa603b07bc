"""The cases that a batch touches, with their timelines: load them, note what happens, and write them back."""

from collections.abc import Iterable
from typing import Any

from gateway.cases.model import Case, CaseMessage
from gateway.explanations import joined, to_stored
from gateway.pipeline.runtime.unit import Unit
from gateway.store import cases
from gateway.store.cases import EntryRow
from gateway.store.database import to_json


class CaseBook:
    """Holds the cases that a batch touches, moves them, and writes them back with their new timeline entries."""

    def __init__(self, unit: Unit) -> None:
        self._session, self._engine = unit.session, unit.context.engine
        self.cases: dict[int, Case] = {}
        self._changed: dict[int, Case] = {}
        self._entries: list[EntryRow] = []

    async def load(self, ids: Iterable[int | None]) -> None:
        self.cases |= await cases.load(self._session, list({n for n in ids if n and n not in self.cases}))

    def advance(self, case: Case, message: CaseMessage, may_start: bool, **more: object) -> list[str]:
        """Move a case by a message. Returns remarks for the transaction's explanation."""
        remarks = self._engine.advance(case, message, may_start)
        if remarks:
            more["remark"] = to_stored(joined(remarks, "blank"))
        if not may_start:
            more["starts"] = False
        self.note(case, message.seq, message.at, {"message": message, **more})
        return remarks

    def refuse(self, case_id: int, refused: int, reply: int, at: float) -> None:
        """Note in a case that a partner's CONTRL or APERAK has refused one of its transactions.

        `reply` is the transaction of that CONTRL or APERAK.
        """
        if case := self.cases.get(case_id):
            self._engine.refuse(case, refused)
            self.note(case, reply, at, {"event": "refused", "refused": refused})

    async def withdraw(self, case_id: int, seq: int) -> None:
        """Make a case what it would be had the transaction never come."""
        await cases.remove_entries(self._session, case_id, seq)
        await self.replay(case_id)

    async def replay(self, case_id: int) -> None:
        """Work out a case anew from its stored timeline."""
        await self.load([case_id])
        if (case := self.cases.get(case_id)) is None:
            return
        entries = await cases.entries(self._session, case_id)
        if not any("message" in entry for _, _, entry in entries):
            await cases.remove(self._session, case_id)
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
        """Have a case written, though its timeline may get no entry."""
        self._changed[case.id] = case

    def note(self, case: Case, seq: int | None, at: float, entry: dict[str, Any]) -> int:
        """Add an entry to the timeline, and return its number."""
        number: int = case.data.get("entries", 0) + 1
        case.data["entries"] = number
        self._entries.append(EntryRow(case.id, number, seq, at, to_json(entry)))
        self._changed[case.id] = case
        return number

    async def flush(self) -> None:
        await cases.save(self._session, list(self._changed.values()))
        await cases.add_entries(self._session, self._entries)
