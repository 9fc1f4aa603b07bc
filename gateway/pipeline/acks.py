"""Match partners' CONTRL and APERAK messages to what we sent."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gateway.pipeline.casework import Casework
from gateway.pipeline.unit import Entry, Unit
from gateway.routing.decision import Decision
from gateway.routing.extract import MAX_LINKS
from gateway.routing.facts import Finding
from gateway.routing.objects import listed
from gateway.store import acks
from gateway.store.acks import Sent


class Target(NamedTuple):
    """How a reply names our transaction. Any part may be empty."""

    interchange: str
    document: str
    number: str

    @property
    def numbers(self) -> list[str]:
        return [self.number, f"{self.document}|{self.number}"] if self.number else []


def targets_of(entry: Entry) -> list[Target]:
    fields = entry.facts.fields
    places = (fields["errors"] if entry.facts.message_type == "APERAK" else None) or [fields]
    found = (Target(fields["interchange"], p.get("document", ""), p.get("transaction", "")) for p in places)
    return list(dict.fromkeys(found))


class AckMatcher:
    def __init__(self, unit: Unit, casework: Casework) -> None:
        self._session, self._casework = unit.session, casework
        self._bearers: dict[tuple[str, str, str], list[Sent]] = {}
        self._acks: list[tuple[str, int | None, int]] = []

    async def look_up(self, entries: Sequence[Entry]) -> None:
        wanted = defaultdict[tuple[str, str], list[str]](list)
        for entry in entries:
            for target in targets_of(entry):
                wanted[entry.parties.local, entry.parties.partner] += target.numbers or [target.document]
        for (local, partner), values in wanted.items():
            await self._fetch(local, partner, values)

    async def decide(self, entry: Entry) -> tuple[Decision, list[int]]:
        """Mark our transactions, and end their cases on a refusal. Returns the decision and those cases."""
        targets, kind = targets_of(entry), entry.facts.message_type
        found = [await self._find(entry, target) for target in targets]
        if all(sent is None for sent in found):
            named = listed([" / ".join(filter(None, target)) for target in targets])
            text = f"The {kind} refers to {named}, which we have not sent to {entry.parties.partner}."
            return Decision([text], findings=[Finding(None, text, (targets[0].interchange,), gap=True)]), []
        ours = list({sent.seq: sent for some in found for sent in some or ()}.values())
        accepted = entry.facts.fields["accepted"]
        # In Strom only an APERAK acknowledges; a positive CONTRL says nothing about the transactions.
        if not (accepted and kind == "CONTRL" and entry.parties.sector == "strom"):
            self._acks += [("accepted" if accepted else "refused", entry.identity.interchange, s.seq) for s in ours]
        if not accepted:
            await self._casework.load(sent.case for sent in ours)
            for sent in ours:
                self._casework.refuse(sent.case or 0, sent.seq, entry)
        what = f"transaction {listed([s.id for s in ours])}" if ours else f"interchange {targets[0].interchange}"
        codes = listed(list(dict.fromkeys(error["code"] for error in entry.facts.fields["errors"])))
        notes = [f"The {kind} {'accepts' if accepted else 'refuses'} our {what}{f' with {codes}' if codes else ''}."]
        notes += [
            f"We have not sent {t.number or t.document}." for t, s in zip(targets, found, strict=True) if s is None
        ]
        objects = list(dict.fromkeys(key for sent in ours for key in sent.objects))[:MAX_LINKS]
        return Decision(notes, objects), list(dict.fromkeys(sent.case for sent in ours if sent.case))[:MAX_LINKS]

    async def flush(self) -> None:
        await acks.set_acks(self._session, self._acks)

    async def _find(self, entry: Entry, target: Target) -> list[Sent] | None:
        local, partner = entry.parties.local, entry.parties.partner
        if not (target.document or target.number):
            return await acks.by_interchange(self._session, local, partner, target.interchange)
        found = [
            s for value in target.numbers for s in self._bearers[local, partner, value] if s.number == target.number
        ]
        if not found:
            await self._fetch(local, partner, [target.document])
            of_document = self._bearers[local, partner, target.document]
            found = [s for s in of_document if s.document == target.document and not (target.number and s.number)]
        # A number may have been sent again after a refusal; the interchange and the document tell which one is meant.
        found = [s for s in found if s.interchange == target.interchange] or found
        found = [s for s in found if s.document == target.document] or found
        return [s for s in found if s.interchange == found[-1].interchange] or None

    async def _fetch(self, local: str, partner: str, values: list[str]) -> None:
        if missing := list({value for value in values if (local, partner, value) not in self._bearers}):
            found = await acks.by_numbers(self._session, local, partner, missing)
            self._bearers |= {(local, partner, value): found.get(value, []) for value in missing}
