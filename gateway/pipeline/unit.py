"""A unit of work: all that it does becomes visible together, and is logged and signalled only then."""

import asyncio
import json
from collections import Counter
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass

import structlog

from gateway.edifact.model import Envelope
from gateway.market import Direction, Parties
from gateway.pipeline.answering import Answers
from gateway.pipeline.context import Context
from gateway.pipeline.repeats import mark_repeats
from gateway.routing.decision import Decision
from gateway.routing.facts import Facts
from gateway.store import queues, records, transactions
from gateway.store.database import Session
from gateway.store.transactions import Identity, Result

#: Beyond this many transactions in one commit, the log names only the interchanges.
MAX_LOG_LINES = 20_000

log = structlog.get_logger()


@dataclass(slots=True)
class Entry:
    """A transaction on its way through the router."""

    identity: Identity
    envelope: Envelope
    parties: Parties
    #: live, shadow or history.
    mode: str
    facts: Facts
    #: The earlier result and notes, if the transaction is stored already.
    before: Result | None = None
    notes: tuple[str, ...] = ()
    #: An operator's decision.
    forced: Decision | None = None
    #: The next row in its batch that bears the same Vorgangsnummer.
    twin: "Entry | None" = None


class Unit:
    def __init__(self, context: Context, session: Session) -> None:
        self.context, self.session = context, session
        self.now = context.clock()
        self.tallies: Counter[tuple[str, str]] = Counter()
        self.answers = Answers(session, self.now, context.config.replies.shadow)
        self.depths: Counter[tuple[str, str]] = Counter()
        self.topics: set[str] = set()
        self.lines: list[tuple[str, str, dict[str, object]]] = []

    def log(self, level: str, event: str, **fields: object) -> None:
        if len(self.lines) < MAX_LOG_LINES or "transaction" not in fields:
            self.lines.append((level, event, fields))

    def wake_sender(self, partner: str) -> None:
        self.topics.update(("outbound", f"outbound {partner}"))

    async def enqueue(self, items: list[queues.NewItem]) -> None:
        await queues.add(self.session, items, self.now)
        self.depths.update((item.queue, item.local) for item in items)
        self.topics.update(f"queue {item.queue}" for item in items)

    async def audit(self, who: str, action: str, subjects: list[tuple[str, str]], reason: str = "") -> None:
        """Each subject is (its name, our party)."""
        rows = [records.AuditRow(self.now, who, action, *subject, reason) for subject in subjects]
        await records.add_audit(self.session, rows)

    async def load(self, seqs: list[int]) -> list[Entry]:
        """Stored transactions, read again by today's rules and configuration."""
        stored = await transactions.load(self.session, seqs) if seqs else []
        entries = await asyncio.to_thread(lambda: [self._entry(row) for row in stored]) if stored else []
        await mark_repeats(self.session, entries)
        return entries

    def _entry(self, row: transactions.Stored) -> Entry:
        identity, envelope = row.identity, row.envelope
        direction: Direction = "in" if identity.direction == "in" else "out"
        parties = self.context.config.directory.parties(direction, envelope.sender, envelope.receiver)
        # A party that has left the configuration has no role, and so no queue.
        parties = parties or Parties(direction, identity.local, identity.partner)
        facts = self.context.describer.stored_facts(envelope, row.body, parties)
        notes = tuple(json.loads(row.detail)["explanation"])
        return Entry(identity, envelope, parties, row.mode, facts, row.result, notes)


@asynccontextmanager
async def unit_of_work(context: Context, partners: Iterable[str] | None = None) -> AsyncIterator[Unit]:
    """See `Database.write` for `partners`."""
    async with context.database.write(partners) as session:
        unit = Unit(context, session)
        yield unit
        await unit.answers.flush()
        await queues.add_depths(session, unit.depths)
        await records.add_tallies(session, unit.tallies, unit.now)
        for partner in unit.answers.partners:
            unit.wake_sender(partner)
        await session.announce(unit.topics)
    for topic in unit.topics:
        context.signals.send(topic)
    bound = log.bind()
    for level, event, fields in unit.lines:
        getattr(bound, level)(event, **fields)
