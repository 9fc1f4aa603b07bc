"""What the store knows about a batch of transactions, and the keys under which one waits for more."""

from collections import defaultdict
from collections.abc import Sequence

from gateway.learning.applying import Lessons, learnt_parents
from gateway.pipeline.correlation.entry import Entry, stored_entries
from gateway.pipeline.correlation.used_numbers import mark_used_numbers
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.decision import Decision, Earlier, Known, parents_of, wanted
from gateway.store import clearing, object_changes, objects, transactions


async def load_entries(unit: Unit, seqs: list[int]) -> list[Entry]:
    """Stored transactions, ready to be decided again."""
    entries = await stored_entries(unit, seqs)
    await mark_used_numbers(unit.session, entries)
    return entries


async def look_up(unit: Unit, entries: Sequence[Entry]) -> Known:
    ids: set[str] = set()
    values = defaultdict(set)
    for entry in entries:
        its_objects, its_numbers = wanted(entry.facts)
        ids.update(its_objects)
        if its_numbers:
            values[entry.parties.partner].update(its_numbers)
    found = await objects.find_objects(unit.session, list(ids))
    if parents := [key for key in parents_of(found) if key not in found]:
        found |= await objects.find_objects(unit.session, parents)
    numbers = await transactions.find_numbers(unit.session, values)
    kinds = await object_changes.kinds_by_owner(unit.session)
    return Known(found, numbers, bool(kinds or found), kinds, ids)


def make_known(known: Known, entry: Entry, decision: Decision, cases: list[int]) -> list[str]:
    """Let the rest of the batch refer to a transaction that has passed. Returns the keys that have become true."""
    identity, parties = entry.identity, entry.parties
    case = cases[0] if cases else None
    earlier = Earlier(
        identity.seq, identity.id, parties.direction, identity.received_at, case, decision.objects, pid=identity.pid
    )
    for kind, value in entry.facts.numbers:
        bearers = known.numbers.setdefault((parties.local, parties.partner, value), [])
        if bearers:
            # Only the latest of a sort can be meant.
            bearers[:] = [(its, other) for its, other in bearers if its != kind or other.direction != earlier.direction]
        bearers.append((kind, earlier))
    return number_keys(entry, [value for _, value in entry.facts.numbers])


def number_keys(entry: Entry, values: Sequence[str]) -> list[str]:
    return [clearing.number_key(entry.parties.local, entry.parties.partner, value) for value in values if value]


def reference_keys(entry: Entry) -> list[str]:
    """The keys of the earlier transactions that it may refer to."""
    _, numbers = wanted(entry.facts)
    return number_keys(entry, numbers)


def object_keys(entry: Entry, known: Known, lessons: Lessons) -> list[str]:
    """The keys of the objects that it names, and of the locations that its configurations belong to."""
    ids, _ = wanted(entry.facts)
    ids += parents_of({key: known.objects[key] for key in ids if key in known.objects})
    ids += learnt_parents({key: lessons[key] for key in ids if key in lessons})
    return [clearing.object_key(key) for key in ids]
