"""Turn what was read of an interchange into the router's entries."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from gateway.pipeline.context import Context
from gateway.pipeline.reading import Part, Prepared
from gateway.pipeline.unit import Entry
from gateway.routing.facts import Facts
from gateway.store.transactions import Identity


class Recorded(Protocol):
    """An interchange as the store has it."""

    @property
    def seq(self) -> int: ...
    @property
    def mode(self) -> str: ...
    @property
    def received_at(self) -> float: ...


def entries_of(
    context: Context, part: Part, recorded: Recorded, batch: Sequence[Facts], before: int, seqs: Iterator[int]
) -> list[Entry]:
    """`before` is the number of the interchange's transactions that come before this batch."""
    envelope = part.report.envelope
    assert envelope
    parties = context.config.directory.parties(part.direction, envelope.sender, envelope.receiver)
    assert parties
    # The ID follows from the content, so it is the same after a restore, and on any node.
    prefix, mode = f"{part.direction}-{part.report.digest[:20]}-", recorded.mode
    common = (recorded.seq, part.direction, parties.local, parties.partner, recorded.received_at)
    return [
        Entry(Identity._make((next(seqs), f"{prefix}{number}", *common, *facts[:6])), envelope, parties, mode, facts)
        for number, facts in enumerate(batch, before + 1)
    ]


def partners_of(context: Context, files: Sequence[Prepared]) -> set[str]:
    """An MSB links the cases of different partners, so all of its files count as those of one."""
    own, partners = context.config.directory.own, set()
    for part in (part for file in files for part in file.parts):
        if envelope := part.report.envelope:
            partner, local = envelope[:2] if part.direction == "in" else (envelope.receiver, envelope.sender)
            partners.add(local if own.get(local, ("",))[0] == "MSB" else partner)
    return partners
