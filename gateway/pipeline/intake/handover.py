"""Hand the transactions of an accepted interchange over to the router."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.formats.interface import AnyEnvelope
from gateway.market import Direction, Parties
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.reading.prepared import Prepared
from gateway.pipeline.runtime.context import Context
from gateway.routing.facts import Facts
from gateway.states import Mode
from gateway.store.transactions import Identity


class Accepted(NamedTuple):
    """What the transactions of one interchange have in common."""

    seq: int
    envelope: AnyEnvelope
    parties: Parties
    digest: str
    mode: Mode
    received_at: float


def entries_of(interchange: Accepted, batch: Sequence[Facts], before: int, seqs: Iterator[int]) -> list[Entry]:
    """Make the router's entries for a batch of facts.

    `before` is the number of the interchange's transactions that come before this batch.
    """
    parties, entries = interchange.parties, []
    # The ID follows from the content, so it is the same after a restore, and on any node.
    prefix = f"{parties.direction}-{interchange.digest[:20]}-"
    for number, facts in enumerate(batch, before + 1):
        identity = Identity(
            seq=next(seqs),
            id=f"{prefix}{number}",
            interchange=interchange.seq,
            direction=parties.direction,
            local=parties.local,
            partner=parties.partner,
            received_at=interchange.received_at,
            message_type=facts.message_type,
            version=facts.version,
            message=facts.message,
            document=facts.document,
            number=facts.number,
            pid=facts.pid,
        )
        entries.append(Entry(identity, interchange.envelope, parties, interchange.mode, facts))
    return entries


def partners_of(context: Context, files: Sequence[Prepared]) -> set[str]:
    """The partners whose transactions and cases these files touch, and that the unit of work must lock.

    An MSB links the cases of different partners, so all of its files count as those of one.
    """
    own, partners = context.config.directory.own, set()
    for part in (part for file in files for part in file.parts):
        if envelope := part.report.envelope:
            is_received = part.direction == Direction.IN
            local = envelope.receiver if is_received else envelope.sender
            partner = envelope.sender if is_received else envelope.receiver
            role, _ = own.get(local, ("", ""))
            partners.add(local if role == "MSB" else partner)
    return partners
