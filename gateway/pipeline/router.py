"""Route transactions in batches: look up what they need, decide each in order, write all, and wake what waited."""

from collections import defaultdict
from collections.abc import Sequence

from gateway.edifact.message import REPLY_TYPES
from gateway.pipeline.acks import AckMatcher, targets_of
from gateway.pipeline.casework import Casework
from gateway.pipeline.outcomes import Outcomes
from gateway.pipeline.reading import BATCH
from gateway.pipeline.unit import Entry, Unit
from gateway.pipeline.values import note_values
from gateway.routing.decision import Decision, Earlier, Known, decide, link, wanted
from gateway.routing.facts import Finding
from gateway.store import clearing, objects, transactions


async def route(unit: Unit, entries: Sequence[Entry], recorded: Sequence[str] = ()) -> None:
    """`recorded` are further wait keys that have become true."""
    keys = [*recorded, *await _route_batch(unit, entries)]
    while keys and await clearing.any_waits(unit.session):
        waiting, keys = sorted(await clearing.waiting_for(unit.session, keys)), []
        for start in range(0, len(waiting), BATCH):
            keys += await _route_batch(unit, await unit.load(waiting[start : start + BATCH]))


async def look_up(unit: Unit, entries: Sequence[Entry]) -> Known:
    ids: set[str] = set()
    values = defaultdict(set)
    for entry in entries:
        its_objects, its_numbers = wanted(entry.facts)
        ids.update(its_objects)
        if its_numbers:
            values[entry.parties.partner].update(its_numbers)
    found = await objects.find_objects(unit.session, list(ids))
    numbers = await transactions.find_numbers(unit.session, values)
    return Known(found, numbers, bool(found) or await objects.any_objects(unit.session))


async def _route_batch(unit: Unit, entries: Sequence[Entry]) -> list[str]:
    """Returns the wait keys that have become true."""
    replies = [e for e in entries if e.facts.message_type in REPLY_TYPES and e.parties.direction == "in"]
    others = [e for e in entries if e.facts.message_type not in REPLY_TYPES or e.parties.direction != "in"]
    keys = await _route_business(unit, others) if others else []
    if replies:
        await _route_replies(unit, replies)
    return keys


async def _route_business(unit: Unit, entries: Sequence[Entry]) -> list[str]:
    known = await look_up(unit, entries)
    casework, outcomes, keys = Casework(unit, known.objects), Outcomes(unit), []
    referred = [earlier for bearers in known.numbers.values() for _, earlier in bearers]
    referred += [earlier for entry in entries if entry.forced for earlier in entry.forced.earlier]
    passed = []
    await casework.load([e.case for e in referred] + [entry.identity.seq for entry in entries if entry.before])
    for entry in entries:
        identity, facts, parties = entry.identity, entry.facts, entry.parties
        if parties.direction == "out" or entry.mode == "history":
            decision = link(facts, parties, known)
            cases = await _record(entry, decision, casework, outcomes)
        else:
            decision = _orphaned(entry) or entry.forced or decide(facts, parties, known)
            if decision.findings:
                outcomes.hold(entry, decision, _waits(entry, with_objects=True))
                continue
            cases = await casework.place(entry, decision)
            await outcomes.route(entry, decision, cases)
        passed.append((entry, decision))
        if not (entry.before and entry.before.outcome == "recorded"):
            case = cases[0] if cases else None
            earlier = Earlier(
                identity.seq, identity.id, parties.direction, identity.received_at, case, decision.objects
            )
            for kind, value in facts.numbers:
                known.numbers.setdefault((parties.local, parties.partner, value), []).append((kind, earlier))
                keys.append(clearing.number_key(parties.local, parties.partner, value))
    await outcomes.flush()
    await casework.flush()
    await note_values(unit, passed, known)
    return keys


async def _record(entry: Entry, decision: Decision, casework: Casework, outcomes: Outcomes) -> list[int]:
    """Our own answer may be recorded before its request is read. Then it waits, to join the case later."""
    decision.notes += [finding.text for finding in decision.findings]
    waits = (
        _waits(entry, with_objects=False) if (decision.findings or entry.facts.links) and not decision.earlier else []
    )
    if entry.facts.message_type in REPLY_TYPES:
        cases = []
    elif waits and entry.before:
        cases = [entry.before.case_id] if entry.before.case_id else []
    else:
        if entry.before and entry.before.case_id:
            await casework.withdraw(entry.before.case_id, entry.identity.seq)
        cases = await casework.place(entry, decision)
    outcomes.record(entry, decision, cases, waits)
    return cases


async def _route_replies(unit: Unit, entries: Sequence[Entry]) -> None:
    casework, outcomes = Casework(unit), Outcomes(unit)
    matcher = AckMatcher(unit, casework)
    await matcher.look_up(entries)
    for entry in entries:
        decision, cases = (entry.forced, []) if entry.forced else await matcher.decide(entry)
        decision = _orphaned(entry) or decision
        values = (
            [v for t in targets_of(entry) for v in (*t.numbers, t.document, t.interchange)] if decision.findings else []
        )
        waits = [clearing.number_key(entry.parties.local, entry.parties.partner, value) for value in values if value]
        if entry.mode == "history":
            outcomes.record(entry, decision, cases, waits)
        elif decision.findings:
            outcomes.hold(entry, decision, waits)
        else:
            await outcomes.route(entry, decision, cases)
    await outcomes.flush()
    await matcher.flush()
    await casework.flush()


def _orphaned(entry: Entry) -> Decision | None:
    if entry.parties.role:
        return None
    text = f"{entry.parties.local} is no longer one of our parties."
    return Decision([text], findings=[Finding(None, text, (entry.parties.local,), gap=True)])


def _waits(entry: Entry, with_objects: bool) -> list[str]:
    ids, numbers = wanted(entry.facts)
    keys = [clearing.number_key(entry.parties.local, entry.parties.partner, value) for value in numbers]
    return keys + [clearing.object_key(key) for key in ids if with_objects]
