"""Notice rows of MSB/MDL files whose Vorgangsnummer is taken. The files have no reference that could tell."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gateway.metering.facts import repeated
from gateway.metering.model import is_metering
from gateway.store import transactions
from gateway.store.database import Session

if TYPE_CHECKING:
    from gateway.pipeline.unit import Entry


async def mark_repeats(session: Session, entries: Sequence["Entry"]) -> None:
    """Only a row that has passed takes its number, so that a faulty or refused one may come again, mended."""
    rows = [entry for entry in entries if is_metering(entry.envelope) and entry.facts.numbers]
    if not rows:
        return
    wanted = defaultdict(set)
    for entry in rows:
        wanted[entry.parties.partner].add(entry.facts.numbers[0][1])
    bearers = await transactions.find_numbers(session, wanted)
    last: dict[tuple[str, ...], Entry] = {}
    for entry in rows:
        (kind, value), (direction, local, partner) = entry.facts.numbers[0], entry.parties[:3]
        same = (e for its_kind, e in bearers[local, partner, value] if (its_kind, e.direction) == (kind, direction))
        if (first := next(same, None)) is None:
            if before := last.get(key := (direction, local, partner, kind, value)):
                before.twin = entry
            last[key] = entry
        elif first.seq != entry.identity.seq:
            entry.facts = repeated(entry.facts, first.id)


def take_number(entry: "Entry") -> None:
    """The entry has passed, so the later ones of its batch that bear its number are repeats."""
    link = entry
    while twin := link.twin:
        twin.facts = repeated(twin.facts, entry.identity.id)
        link.twin, link = None, twin
