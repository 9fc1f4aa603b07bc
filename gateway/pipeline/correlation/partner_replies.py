"""Match partners' CONTRL and APERAK messages to what we sent."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.edifact.message import REPLY_TYPES
from gateway.explanations import Sentence
from gateway.market import Direction
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.correlation.look_ups import number_keys
from gateway.pipeline.correlation.undoing import Refused, undo_refused_elsewhere
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.decision import Decision
from gateway.routing.extract import MAX_LINKS
from gateway.routing.facts import Finding
from gateway.routing.objects import listed
from gateway.states import Acknowledgement
from gateway.store import acks, refusals
from gateway.store.acks import Sent
from gateway.store.database import to_json
from gateway.store.refusals import RefusalRow

#: What a refusal keeps of the reply's errors. The reply's own page has them all.
_ERROR_PARTS, _KEPT_ERRORS = ("code", "text", "value", "segment", "successor"), 10


class Target(NamedTuple):
    """How a reply names our transaction. Any part may be empty."""

    interchange: str
    document: str
    number: str

    @property
    def numbers(self) -> list[str]:
        return [self.number, f"{self.document}|{self.number}"] if self.number else []


def _target(entry: Entry, place: dict[str, str]) -> Target:
    # A CONTRL is about the whole interchange, whichever message its errors stand in.
    named = place if entry.facts.message_type == "APERAK" else {}
    return Target(entry.facts.fields["interchange"], named.get("document", ""), named.get("transaction", ""))


def targets_of(entry: Entry) -> dict[Target, list[str]]:
    """What a reply names, each with the error codes that it gives for it."""
    fields, targets = entry.facts.fields, dict[Target, list[str]]()
    for place in fields["errors"] or [fields]:
        codes = targets.setdefault(_target(entry, place), [])
        if "code" in place and place["code"] not in codes and len(codes) < MAX_LINKS:
            codes.append(place["code"])
    return targets


def reply_keys(entry: Entry) -> list[str]:
    """The keys under which a reply waits for the transactions that it names."""
    named = [value for each in targets_of(entry) for value in (*each.numbers, each.document, each.interchange)]
    return number_keys(entry, named)


class ReplyMatcher:
    """Finds the transactions of ours that a partner's CONTRL or APERAK names, and marks them accepted or refused."""

    def __init__(self, unit: Unit, direction: Direction = Direction.OUT) -> None:
        """`direction` is that of the transactions that the replies are about."""
        self._session, self._direction = unit.session, direction
        #: Each of our transactions that has not been refused before, by its number in the store.
        self.refused: dict[int, Refused] = {}
        self._bearers: dict[tuple[str, str, str], list[Sent]] = {}
        #: The transactions that a reply names in full, which is nearly all.
        self._exact: defaultdict[tuple[str, str, Target], list[Sent]] = defaultdict(list)
        self._acks: list[tuple[Acknowledgement, int | None, int]] = []
        self._refusals: list[RefusalRow] = []

    async def look_up(self, entries: Sequence[Entry]) -> None:
        wanted = defaultdict[tuple[str, str], list[Target]](list)
        for entry in entries:
            wanted[entry.parties.local, entry.parties.partner] += targets_of(entry)
        for (local, partner), targets in wanted.items():
            documents = list({target.document for target in targets})
            found = await acks.by_numbers(self._session, local, partner, _values(targets), documents, self._direction)
            for sent in {sent.seq: sent for bearers in found.values() for sent in bearers}.values():
                self._exact[local, partner, Target(sent.interchange, sent.document, sent.number or "")].append(sent)
            await self._fetch(local, partner, _values([t for t in targets if (local, partner, t) not in self._exact]))

    async def decide(self, entry: Entry) -> tuple[Decision, list[int]]:
        """Mark our transactions, and end their cases on a refusal. Returns the decision and those cases."""
        codes, kind = targets_of(entry), entry.facts.message_type
        targets = list(codes)
        found = [await self._find(entry, target) for target in targets]
        if all(sent is None for sent in found):
            named = listed([" / ".join(filter(None, target)) for target in targets])
            text = Sentence("reply.unknown", type=kind, named=named, partner=entry.parties.partner)
            return Decision([text], findings=[Finding(None, text, (targets[0].interchange,), gap=True)]), []
        ours = list({sent.seq: sent for some in found for sent in some or ()}.values())
        accepted = entry.facts.fields["accepted"]
        # In Strom only an APERAK acknowledges; a positive CONTRL says nothing about the transactions.
        if not (accepted and kind == "CONTRL" and entry.parties.sector == "strom"):
            state = Acknowledgement.ACCEPTED if accepted else Acknowledgement.REFUSED
            self._acks += [(state, entry.identity.interchange, s.seq) for s in ours]
        if not accepted:
            for target, meant in zip(targets, found, strict=True):
                for sent in (sent for sent in meant or () if not sent.is_refused):
                    self.refused.setdefault(sent.seq, Refused(sent, entry, codes[target]))
        if not accepted and entry.is_judged:
            self._refusals += _refusal_rows(entry, targets, found)
        notes = [_summary(entry, ours, targets[0].interchange)]
        unknown = [target for target, sent in zip(targets, found, strict=True) if sent is None]
        notes += [Sentence("reply.not_sent", number=target.number or target.document) for target in unknown]
        objects = list(dict.fromkeys(key for sent in ours for key in sent.objects))[:MAX_LINKS]
        return Decision(notes, objects), list(dict.fromkeys(sent.case for sent in ours if sent.case))[:MAX_LINKS]

    async def flush(self) -> None:
        await acks.set_acks(self._session, self._acks)
        await refusals.add(self._session, self._refusals)

    async def _find(self, entry: Entry, target: Target) -> list[Sent] | None:
        local, partner = entry.parties.local, entry.parties.partner
        if not (target.document or target.number):
            return await acks.by_interchange(self._session, local, partner, target.interchange, self._direction)
        if exact := self._exact.get((local, partner, target)):
            return exact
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
            found = await acks.by_numbers(self._session, local, partner, missing, None, self._direction)
            self._bearers |= {(local, partner, value): found.get(value, []) for value in missing}


async def undo_refused_by_us(unit: Unit, entries: Sequence[Entry]) -> None:
    """A refusal may also come from another system of ours, or from an archive of the past."""
    replies = [entry for entry in entries if entry.facts.message_type in REPLY_TYPES]
    refusals = [entry for entry in replies if not entry.facts.fields["accepted"] and not entry.has_passed]
    if not refusals:
        return
    matcher = ReplyMatcher(unit, Direction.IN)
    await matcher.look_up(refusals)
    for entry in refusals:
        await matcher.decide(entry)
    await acks.set_acks(unit.session, [(Acknowledgement.REFUSED, None, seq) for seq in matcher.refused])
    await undo_refused_elsewhere(unit, matcher.refused)


def _refusal_rows(entry: Entry, targets: list[Target], found: list[list[Sent] | None]) -> Iterator[RefusalRow]:
    """One for each transaction. A CONTRL or APERAK of ours has none, so the reply stands in for it."""
    errors, reply = defaultdict(list), entry.identity
    for error in entry.facts.fields["errors"]:
        errors[_target(entry, error)].append({key: error[key] for key in _ERROR_PARTS if error.get(key)})
    for target, meant in zip(targets, found, strict=True):
        if meant is not None:
            stored = to_json(errors[target][:_KEPT_ERRORS])
            for seq in [sent.seq for sent in meant if not sent.is_refused] if meant else [reply.seq]:
                yield RefusalRow(
                    seq, reply.local, reply.partner, reply.id, reply.message_type, stored, reply.received_at
                )


def _values(targets: list[Target]) -> list[str]:
    return list({value for target in targets for value in target.numbers or [target.document]})


def _summary(entry: Entry, ours: list[Sent], interchange: str) -> str:
    fields = entry.facts.fields
    if ours:
        what = Sentence("reply.transaction", ids=listed([sent.id for sent in ours]))
    else:
        what = Sentence("reply.interchange", reference=interchange)
    if codes := listed(list(dict.fromkeys(error["code"] for error in fields["errors"]))):
        what = Sentence("reply.with_codes", what=what, codes=codes)
    return Sentence(
        "reply.accepts" if fields["accepted"] else "reply.refuses", type=entry.facts.message_type, what=what
    )
