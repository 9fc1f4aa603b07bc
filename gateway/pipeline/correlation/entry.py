"""A transaction on its way through the router, fresh from a file or loaded from the store."""

import asyncio
from dataclasses import dataclass, field

from gateway.explanations import from_stored
from gateway.formats.interface import AnyEnvelope, AnyFormat
from gateway.formats.registry import format_of
from gateway.market import Direction, Parties
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.decision import Decision
from gateway.routing.facts import Facts
from gateway.states import Mode, Outcome
from gateway.store import transactions
from gateway.store.transactions import Identity, Result


@dataclass(slots=True)
class Entry:
    """A transaction with all that the router needs to decide it."""

    identity: Identity
    envelope: AnyEnvelope
    parties: Parties
    mode: Mode
    facts: Facts
    #: The earlier result and notes, if the transaction is stored already.
    before: Result | None = None
    notes: tuple[str, ...] = ()
    #: An operator's decision.
    forced: Decision | None = None
    #: The next transaction in its batch that bears the same number, where numbers must be unique.
    twin: "Entry | None" = None
    format: AnyFormat = field(init=False)
    #: Whether it is checked, and may be refused. Our own transactions and those of the past are only recorded.
    is_judged: bool = field(init=False)

    def __post_init__(self) -> None:
        self.format = format_of(self.envelope)
        self.is_judged = self.parties.direction == Direction.IN and self.mode != Mode.HISTORY

    @property
    def has_passed(self) -> bool:
        """Whether it has counted already, and comes again only because what it refers to has turned up."""
        return self.before is not None and self.before.outcome in (Outcome.RECORDED, Outcome.ROUTED)


async def stored_entries(unit: Unit, seqs: list[int]) -> list[Entry]:
    """Stored transactions, read again by today's rules and configuration."""
    if not seqs:
        return []
    stored = await transactions.load(unit.session, seqs)
    return await asyncio.to_thread(lambda: [_entry(unit.context, row) for row in stored])


def _entry(context: Context, row: transactions.Stored) -> Entry:
    identity, envelope = row.identity, row.envelope
    parties = context.config.directory.parties(identity.direction, envelope.sender, envelope.receiver)
    # A party that has left the configuration has no role, and so no queue.
    parties = parties or Parties(identity.direction, identity.local, identity.partner)
    facts = context.fact_reader.stored_facts(envelope, row.body, parties, row.detail.get("check"), row.body_model)
    notes = tuple(map(from_stored, row.detail["explanation"]))
    return Entry(identity, envelope, parties, row.mode, facts, row.result, notes)
