"""The cases that a batch touches, with their timelines: load them, note what happens, and write them back."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from gateway.cases.model import Case, CaseMessage
from gateway.cases.openings import Openings
from gateway.cases.timeline import GIVEN_UP, REFUSED, REVISION, replay
from gateway.explanations import joined, to_stored
from gateway.market import Parties
from gateway.pipeline.runtime.unit import Unit
from gateway.store import cases, details
from gateway.store.cases import EntryRow
from gateway.store.packed import packed


class Refusal(NamedTuple):
    """A transaction of ours that counts as never sent."""

    seq: int
    #: The partner's CONTRL or APERAK, as a transaction.
    reply: int | None
    at: float


class CaseBook:
    """Holds the cases that a batch touches, moves them, and writes them back with their new timeline entries."""

    def __init__(self, unit: Unit) -> None:
        self._session, self._engine = unit.session, unit.context.engine
        self.openings = Openings(self._engine)
        self.cases: dict[int, Case] = {}
        self._changed: dict[int, Case] = {}
        self._entries: list[EntryRow] = []

    async def load(self, ids: Iterable[int | None]) -> None:
        """Load cases. Those that an earlier release has stored are worked out anew by today's processes."""
        loaded = await cases.load(self._session, list({n for n in ids if n and n not in self.cases}))
        self.cases |= loaded
        await self._replay([case.id for case in loaded.values() if case.data.get("revision") != REVISION])

    def open(self, number: int, parties: Parties, process: str, at: float) -> Case:
        """A case has the number of its first transaction."""
        case = Case(number, parties.local, parties.partner, process, at, at, data={"revision": REVISION})
        return self.cases.setdefault(number, case)

    def advance(self, case: Case, message: CaseMessage, may_start: bool, **more: object) -> list[str]:
        """Move a case by a message. Returns remarks for the transaction's explanation."""
        remarks = self.openings.advance(case, message, may_start)
        if remarks:
            more["remark"] = to_stored(joined(remarks, "blank"))
        if not may_start:
            more["starts"] = False
        # Its time is that of its line, which a replay goes by.
        self.note(case, message.seq, message.at, {"message": message._replace(at=0), **more})
        return remarks

    async def refuse(self, refusals: Sequence[Refusal]) -> None:
        """Make the cases what they would be had these transactions never been sent."""
        touched = await self._cases_with(refusal.seq for refusal in refusals)
        for refusal in refusals:
            for case in touched[refusal.seq]:
                self.note(case, refusal.reply, refusal.at, {"event": REFUSED, "refused": refusal.seq})
        await self._replay([case.id for found in touched.values() for case in found])

    async def give_up(self, seqs: Sequence[int], at: float) -> None:
        """As `refuse`, for transactions of ours that will not leave."""
        touched = await self._cases_with(seqs)
        for seq in seqs:
            for case in touched[seq]:
                self.note(case, seq, at, {"event": GIVEN_UP})
        await self._replay([case.id for found in touched.values() for case in found])

    async def reinstate(self, seqs: Sequence[int]) -> None:
        """Take `give_up` back."""
        touched = await self._cases_with(seqs)
        ids = list({case.id for found in touched.values() for case in found})
        await cases.remove_events(self._session, ids, set(seqs), GIVEN_UP)
        await self._replay(ids)

    def is_void(self, numbers: list[int]) -> bool:
        """Whether one of these cases was cancelled, refused or given up."""
        return any(self._engine.is_void(self.cases[number]) for number in numbers if number in self.cases)

    async def withdraw(self, seq: int) -> None:
        """Make the cases what they would be had a transaction never come. Their timelines lose it too."""
        ids = [case.id for case in (await self._cases_with([seq]))[seq]]
        await self._write_entries()
        await cases.remove_entries(self._session, ids, seq)
        await self._replay(ids)

    async def move(self, seqs: Sequence[int], at: float) -> None:
        """Make the cases what they would be had these transactions reached their receiver at this time."""
        touched = await self._cases_with(seqs, origins=False)
        await self._write_entries()
        await cases.move_messages(self._session, [(case.id, seq) for seq in seqs for case in touched[seq]], at)
        await self._replay([case.id for found in touched.values() for case in found])

    def touch(self, case: Case) -> None:
        """Have a case written, though its timeline may get no entry."""
        self._changed[case.id] = case

    def note(self, case: Case, seq: int | None, at: float, entry: dict[str, Any]) -> int:
        """Add an entry to the timeline, and return its number."""
        number: int = case.data.get("entries", 0) + 1
        case.data["entries"] = number
        self._entries.append(EntryRow(case.id, number, seq, at, packed(entry)))
        self._changed[case.id] = case
        return number

    async def flush(self) -> None:
        await cases.save(self._session, list(self._changed.values()))
        await self._write_entries()
        self._changed.clear()

    async def _write_entries(self) -> None:
        await cases.add_entries(self._session, self._entries)
        self._entries = []

    async def _cases_with(self, seqs: Iterable[int], origins: bool = True) -> dict[int, list[Case]]:
        """The cases of each stored transaction. As MSB, it has also moved the case that it was passed on from."""
        own = await details.cases_of(self._session, list(seqs))
        await self.load(number for numbers in own.values() for number in numbers)
        found = {seq: [self.cases[n] for n in numbers if n in self.cases] for seq, numbers in own.items()}
        linked = {seq: {case.data["origin"] for case in found[seq] if origins and "origin" in case.data} for seq in own}
        await self.load(number for numbers in linked.values() for number in numbers)
        return {seq: found[seq] + [self.cases[n] for n in linked[seq] if n in self.cases] for seq in own}

    async def _replay(self, ids: list[int]) -> None:
        """A case whose timeline has no message left is removed."""
        if not ids:
            return
        await self._write_entries()
        timelines = await cases.timelines(self._session, ids)
        for number in dict.fromkeys(ids):
            if any("message" in line.entry for line in timelines[number]):
                replay(self._engine, self.cases[number], timelines[number])
                self.touch(self.cases[number])
            else:
                await cases.remove(self._session, number)
                del self.cases[number]
                self._changed.pop(number, None)
