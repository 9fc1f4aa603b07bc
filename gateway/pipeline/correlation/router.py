"""The steps of a transaction, in their order. Transactions go through them in batches.

1. Look up what the whole batch refers to and names.
2. Decide each transaction. One that does not match is held in clearing, and goes no further.
3. Open or move its cases.
4. Put it into its queue and acknowledge it, or record it if it is our own.
5. Let later transactions refer to it, and match what it teaches about objects.
6. Write the batch.
7. Note what it does to the values that are due.
8. Route again what has waited for it.

A partner's CONTRL or APERAK takes a shorter way, and what it refuses is undone.
"""

from collections.abc import Sequence

from gateway.edifact.message import REPLY_TYPES
from gateway.explanations import Sentence
from gateway.learning.applying import Lessons, decide_with, link_with
from gateway.market import Direction
from gateway.pipeline.correlation.casework import Casework
from gateway.pipeline.correlation.due_values.deliveries import note_due_values
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.correlation.learning import Learning
from gateway.pipeline.correlation.look_ups import load_entries, look_up, make_known, object_keys, reference_keys
from gateway.pipeline.correlation.outcomes import Outcomes
from gateway.pipeline.correlation.partner_replies import ReplyMatcher, reply_keys, undo_refused_by_us
from gateway.pipeline.correlation.undoing import undo_refused
from gateway.pipeline.correlation.used_numbers import mark_used_numbers
from gateway.pipeline.runtime.unit import BATCH, Unit
from gateway.routing.decision import Decision, Known
from gateway.routing.facts import Finding
from gateway.store import clearing


async def route_new(unit: Unit, entries: Sequence[Entry], recorded: Sequence[str] = ()) -> None:
    """Route transactions that are fresh from a file."""
    await mark_used_numbers(unit.session, entries)
    await route(unit, entries, recorded)


async def route(unit: Unit, entries: Sequence[Entry], recorded: Sequence[str] = ()) -> None:
    """Route transactions, and then all that waited for them or for one of the keys in `recorded`."""
    keys = [*recorded, *await _route_batch(unit, entries)]
    while keys and await clearing.any_waits(unit.session):
        waiting, keys = sorted(await clearing.waiting_for(unit.session, keys)), []
        for start in range(0, len(waiting), BATCH):
            keys += await _route_batch(unit, await load_entries(unit, waiting[start : start + BATCH]))


async def _route_batch(unit: Unit, entries: Sequence[Entry]) -> list[str]:
    """Route one batch, and return the keys that have become true.

    Partners' replies come last, as they may answer a transaction of this batch.
    """
    business: list[Entry] = []
    replies: list[Entry] = []
    for entry in entries:
        (replies if _is_partners_reply(entry) else business).append(entry)
    keys = await _route_business(unit, business) if business else []
    if replies:
        await _route_replies(unit, replies)
    return keys


async def _route_business(unit: Unit, entries: Sequence[Entry]) -> list[str]:
    known = await look_up(unit, entries)
    learning = Learning(unit, known, entries)
    await learning.look_up()
    casework, outcomes = Casework(unit, known.objects), Outcomes(unit)
    await casework.load_for(entries, known)

    passed, keys = [], []
    for entry in entries:
        if entry.has_passed:
            decision = _link(entry, known, learning.lessons)
            waits = _waits_for_request(entry, decision)
            cases = await casework.place_again(entry, decision, waiting=bool(waits))
            outcomes.link_again(entry, decision, cases, waits)
            learning.learn(entry, decision, cases, casework.is_void)
            passed.append((entry, decision))
            continue
        decision = _decide(entry, known, learning.lessons) if entry.is_judged else _link(entry, known, learning.lessons)
        if entry.is_judged and decision.findings:
            outcomes.hold(entry, decision, reference_keys(entry) + object_keys(entry, known, learning.lessons))
            continue
        cases = await casework.place(entry, decision)
        waits = _waits_for_request(entry, decision)
        if entry.is_judged:
            await outcomes.route(entry, decision, cases, waits)
        else:
            outcomes.record(entry, decision, cases, waits)
        # What bears the very number that it waits for must not wake all the others that do.
        keys += [key for key in make_known(known, entry, decision, cases) if key not in waits]
        learning.learn(entry, decision, cases, casework.is_void)
        passed.append((entry, decision))

    await outcomes.flush()
    await casework.flush()
    await note_due_values(unit, passed, known)
    await learning.flush()
    await undo_refused_by_us(unit, entries)
    return keys


async def _route_replies(unit: Unit, entries: Sequence[Entry]) -> None:
    """Route partners' CONTRL and APERAK messages.

    Such a reply names our transactions itself, so it needs no rule, and nothing refers to it.
    """
    matcher, outcomes = ReplyMatcher(unit), Outcomes(unit)
    await matcher.look_up(entries)

    for entry in entries:
        settled = entry.forced or _unsound(entry)
        decision, cases = (settled, []) if settled else await matcher.decide(entry)
        decision = _orphaned(entry) or decision
        waits = reply_keys(entry) if decision.findings else []
        if not entry.is_judged:
            outcomes.record(entry, decision, cases, waits)
        elif decision.findings:
            outcomes.hold(entry, decision, waits)
        else:
            await outcomes.route(entry, decision, cases)

    await outcomes.flush()
    await matcher.flush()
    await undo_refused(unit, matcher.refused)


def _is_partners_reply(entry: Entry) -> bool:
    return entry.facts.message_type in REPLY_TYPES and entry.parties.direction == Direction.IN


def _decide(entry: Entry, known: Known, lessons: Lessons) -> Decision:
    return _orphaned(entry) or entry.forced or decide_with(entry.facts, entry.parties, known, lessons)


def _link(entry: Entry, known: Known, lessons: Lessons) -> Decision:
    """Find what a transaction refers to and names, without judging it."""
    decision = link_with(entry.facts, entry.parties, known, lessons)
    decision.earlier = [earlier for earlier in decision.earlier if earlier.seq != entry.identity.seq]
    decision.notes += [finding.text for finding in decision.findings]
    return decision


def _orphaned(entry: Entry) -> Decision | None:
    """The decision for a transaction whose party has left the configuration."""
    if entry.parties.role:
        return None
    text = Sentence("party.gone", party=entry.parties.local)
    return Decision([text], findings=[Finding(None, text, (entry.parties.local,), gap=True)])


def _unsound(entry: Entry) -> Decision | None:
    """The decision for a reply whose NAD contradicts its UNB. What it says of our transactions does not count."""
    if not entry.facts.objections or not entry.is_judged:
        return None
    return Decision(list(entry.facts.objections), findings=list(entry.facts.findings))


def _waits_for_request(entry: Entry, decision: Decision) -> list[str]:
    """A transaction may pass before what it refers to has come. Then it waits, to join that case later.

    That is our own answer, or a partner's Storno, which the APERAK handbook lets nobody reject for it.
    """
    if decision.earlier or entry.forced:
        return []
    if entry.is_judged:
        may_refer = any(option.refers() for option in entry.facts.options)
    else:
        may_refer = bool(decision.findings or entry.facts.links)
    return reference_keys(entry) if may_refer else []
