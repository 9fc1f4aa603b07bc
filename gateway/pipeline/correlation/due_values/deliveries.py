"""What deliveries, cancellations, requests and refusals do to the values that we expect."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from gateway.due_values.intervals import FOREVER, day_of
from gateway.due_values.plan import duties_of, is_marked, market_location, requests_for
from gateway.due_values.table import due
from gateway.due_values.track import Request, Track
from gateway.market import Direction
from gateway.pipeline.correlation.due_values.tracking import save_tracks
from gateway.pipeline.correlation.entry import Entry, stored_entries
from gateway.pipeline.correlation.look_ups import look_up
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.decision import Decision, Known, link
from gateway.routing.objects import Objects
from gateway.states import Mode
from gateway.store import due_values, objects
from gateway.store.acks import Sent
from gateway.store.due_values import Delivery, Key

CANCELLATION, REQUEST, REFUSAL = (Direction.IN, "13006"), (Direction.OUT, "17004"), (Direction.IN, "19007")


async def note_due_values(unit: Unit, passed: Sequence[tuple[Entry, Decision]], known: Known) -> None:
    """Update the values that we expect from the transactions of a batch that have passed.

    Deliveries go first: a cancellation reads the later ones from the store, where the whole batch is by now.
    """
    notes = _Notes(unit, known.objects)
    await notes.receive([(entry, decision) for entry, decision in passed if _delivers(entry) and not entry.has_passed])
    for entry, decision in passed:
        step = (entry.parties.direction, entry.facts.pid)
        if step == CANCELLATION:
            await notes.cancel(entry, decision)
        elif step == REQUEST and not entry.before:
            await notes.request(entry, decision.objects)
        elif step == REFUSAL:
            for earlier in decision.earlier:
                await notes.drop_request(entry.parties.local, earlier.seq, earlier.objects)
    await notes.save()


async def forget_requests(unit: Unit, refused: Sequence[tuple[str, Sent]]) -> None:
    """Expect no values for the requests among these transactions. Each comes with the party of ours that sent it."""
    notes = _Notes(unit, {})
    for local, sent in refused:
        if (Direction.OUT, sent.pid) == REQUEST:
            await notes.drop_request(local, sent.seq, sent.objects)
    await notes.save()


async def forget_due_values(unit: Unit, entry: Entry) -> None:
    """Make the due values what they would be had this routed transaction never come."""
    step = (entry.parties.direction, entry.facts.pid)
    if step not in (CANCELLATION, REFUSAL) and not _delivers(entry):
        return
    known = await look_up(unit, [entry])
    notes, referred = (
        _Notes(unit, known.objects),
        [each.seq for each in link(entry.facts, entry.parties, known).earlier],
    )
    if step == CANCELLATION:
        for seq in referred:
            await notes.restore(entry, seq)
    elif step == REFUSAL:
        for request in await stored_entries(unit, referred):
            if (request.parties.direction, request.facts.pid) == REQUEST and request.before:
                await notes.drop_request(
                    request.parties.local, request.identity.seq, json.loads(request.before.objects)
                )
                await notes.request(request, json.loads(request.before.objects))
    else:
        await notes.take_back(entry)
    await notes.save()


def _delivers(entry: Entry) -> bool:
    """Whether a transaction brings values that may be due: only those of an MSB are."""
    parties = entry.parties
    return "values" in entry.facts.fields and parties.direction == Direction.IN and parties.partner_role in ("", "MSB")


class _Notes:
    def __init__(self, unit: Unit, known: Objects) -> None:
        self._unit, self._objects = unit, dict(known)
        self._tracks: dict[Key, Track] = {}
        self.changed: dict[Key, Track] = {}

    async def receive(self, passed: Sequence[tuple[Entry, Decision]]) -> None:
        lines = [
            (name, entry, line)
            for entry, decision in passed
            for line in entry.facts.fields["values"]
            if (name := self._location(line, decision.objects))
        ]
        await self._load_tracks(name for name, _, _ in lines)
        for name, entry, line in lines:
            if track := self._change(name, entry.parties.local):
                track.receive(entry.facts.pid or "", line)

    async def cancel(self, entry: Entry, decision: Decision) -> None:
        session, parties = self._unit.session, entry.parties
        for earlier in decision.earlier:
            if not (cancelled := await due_values.note_cancellation(session, earlier.seq)):
                continue
            await self._load_objects(cancelled.objects)
            if not (lines := await self._tracked(entry, cancelled)):
                continue
            for track, line in lines:
                track.cancel(cancelled.pid, line)
            # The correction may have overtaken the cancellation.
            for source in cancelled.objects:
                for later in await due_values.deliveries_after(
                    session, earlier.seq, source, parties.local, parties.partner
                ):
                    await self._receive_again(entry, later)

    async def request(self, entry: Entry, objects: list[str]) -> None:
        day = date.fromisoformat(entry.facts.fields.get("reading_day", date.max.isoformat()))
        if not day_of(0) < day < day_of(FOREVER):
            return
        for name in await self._with_relatives(objects):
            if track := self._change(name, entry.parties.local):
                duties = duties_of(self._objects.get(name, ()), entry.parties.local, entry.parties.role)
                requests = requests_for(duties, entry.identity.seq, day, entry.identity.received_at)
                track.requests += [request for request in requests if entry.mode != Mode.HISTORY or self._runs(request)]

    async def drop_request(self, local: str, request: int, objects: list[str]) -> None:
        for name in await self._with_relatives(objects):
            if track := self._change(name, local):
                track.requests = [each for each in track.requests if each.tx != request]

    async def take_back(self, entry: Entry) -> None:
        """Take a delivery's values away. What other deliveries have brought for the same times stays."""
        linked = json.loads(entry.before.objects) if entry.before else []
        await self._load_objects(linked)
        if not (
            lines := await self._tracked(entry, Delivery(entry.facts.pid or "", entry.facts.fields["values"], linked))
        ):
            return
        for track, line in lines:
            track.cancel(entry.facts.pid or "", line)
        for source in linked:
            others = await due_values.deliveries_but(
                self._unit.session, entry.identity.seq, source, entry.parties.local
            )
            for other in others:
                await self._receive_again(entry, other)

    async def restore(self, entry: Entry, cancelled: int) -> None:
        """Let a delivery count again whose cancellation is void."""
        if delivery := await due_values.forget_cancellation(self._unit.session, cancelled):
            await self._load_objects(delivery.objects)
            await self._receive_again(entry, delivery)

    async def save(self) -> None:
        if self.changed:
            await save_tracks(self._unit, self.changed)

    async def _receive_again(self, entry: Entry, delivery: Delivery) -> None:
        for track, line in await self._tracked(entry, delivery):
            track.receive(delivery.pid, line)

    def _runs(self, request: Request) -> bool:
        """Whether the first deadline of a request is still ahead.

        The answer to an older request may have come before there was a gateway to see it.
        """
        rule = request.duty.rule
        return bool(rule and due(rule.first, day_of(request.anchor), self._unit.context.calendar) >= self._unit.now)

    def _location(self, line: Mapping[str, Any], linked: list[str]) -> str:
        """The tracked location that a line of values is for, or "" if there is none.

        An iMS names its configuration instead, whose parent is the location.
        """
        name: str = line.get("location") or line.get("configuration", "")
        if name not in self._objects and len(linked) == 1:
            name = linked[0]  # an operator has assigned it
        rows = self._objects.get(name, ())
        if is_marked(rows):
            return name
        return next((row.parent for row in reversed(rows) if row.kind == "configuration"), "")

    async def _tracked(self, entry: Entry, delivery: Delivery) -> list[tuple[Track, dict[str, Any]]]:
        names = [self._location(line, delivery.objects) for line in delivery.lines]
        await self._load_tracks(filter(None, names))
        pairs = zip(names, delivery.lines, strict=True)
        return [(track, line) for name, line in pairs if (track := self._change(name, entry.parties.local))]

    async def _with_relatives(self, names: list[str]) -> list[str]:
        """These locations and their related market or metering locations, with their tracks loaded.

        An interim reading brings the quantity of the market location and the readings of its meters.
        """
        await self._load_objects(names)
        found = list(names)
        for name in names:
            parent = market_location(self._objects.get(name, ()))
            found += [parent] if parent else await due_values.metering_locations(self._unit.session, name)
        await self._load_objects(found)
        await self._load_tracks(found)
        return list(dict.fromkeys(found))

    async def _load_objects(self, names: list[str]) -> None:
        if unknown := [name for name in names if name not in self._objects]:
            self._objects |= await objects.find_objects(self._unit.session, unknown)

    async def _load_tracks(self, names: Iterable[str]) -> None:
        if wanted := list(set(names)):
            await self._unit.session.lock("value tracks")
            self._tracks = await due_values.find_tracks(self._unit.session, wanted) | self._tracks

    def _change(self, name: str, local: str) -> Track | None:
        key = (name, local)
        if track := self._tracks.get(key):
            self.changed[key] = track
        return track
