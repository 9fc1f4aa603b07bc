"""Notice transactions whose number is taken, in the formats that allow a number only once."""

from collections import defaultdict
from collections.abc import Sequence

from gateway.pipeline.correlation.entry import Entry
from gateway.store import transactions
from gateway.store.database import Session


async def mark_used_numbers(session: Session, entries: Sequence[Entry]) -> None:
    """Mark each entry whose number another transaction has taken.

    Only a transaction that has passed takes its number, so that a faulty or refused one may come again, mended.
    """
    numbered = [entry for entry in entries if entry.format.has_unique_numbers and entry.facts.numbers]
    if not numbered:
        return
    wanted = defaultdict(set)
    for entry in numbered:
        _, value = entry.facts.numbers[0]
        wanted[entry.parties.partner].add(value)
    bearers = await transactions.find_numbers(session, wanted)
    last_in_batch: dict[tuple[str, ...], Entry] = {}
    for entry in numbered:
        (kind, value), parties = entry.facts.numbers[0], entry.parties
        same = [
            earlier
            for its_kind, earlier in bearers[parties.local, parties.partner, value]
            if its_kind == kind and earlier.direction == parties.direction
        ]
        if not same:
            key = (parties.direction, parties.local, parties.partner, kind, value)
            if before := last_in_batch.get(key):
                before.twin = entry
            last_in_batch[key] = entry
        elif same[0].seq != entry.identity.seq:
            entry.facts = entry.format.with_used_number(entry.facts, same[0].id)


def take_number(entry: Entry) -> None:
    """Mark the later entries of the batch that bear this entry's number as repeats, now that it has passed."""
    link = entry
    while twin := link.twin:
        twin.facts = twin.format.with_used_number(twin.facts, entry.identity.id)
        link.twin, link = None, twin
