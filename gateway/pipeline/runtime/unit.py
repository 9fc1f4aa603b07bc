"""A unit of work: all that it does becomes visible together, and is logged and signalled only then."""

from collections import Counter
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Protocol, TypeVar, cast

import structlog

from gateway import logs
from gateway.pipeline.runtime.context import Context
from gateway.store import queues, records
from gateway.store.database import Session

#: How many transactions or cases are looked up, decided and written together.
BATCH = 500
#: Beyond this many transactions in one commit, the log names only the interchanges.
MAX_LOG_LINES = 20_000

log = structlog.get_logger()


class Collector(Protocol):
    """Gathers rows from all steps of a unit, and writes them just before the commit."""

    def __init__(self, unit: "Unit") -> None: ...

    async def flush(self) -> None: ...


C = TypeVar("C", bound=Collector)


class Unit:
    """A database transaction, with the counts, log lines and signals that go with its commit."""

    def __init__(self, context: Context, session: Session) -> None:
        self.context, self.session = context, session
        self.now = context.clock()
        self.tallies: Counter[tuple[str, str]] = Counter()
        self.depths: Counter[tuple[str, str]] = Counter()
        self.topics: set[str] = set()
        self.lines: list[tuple[str, str, dict[str, object]]] = []
        self._collectors: dict[type[Collector], Collector] = {}

    def log(self, level: str, event: str, **fields: object) -> None:
        if len(self.lines) < MAX_LOG_LINES or "transaction" not in fields:
            self.lines.append((level, event, fields))

    def wake_sender(self, partner: str) -> None:
        self.topics.update(("outbound", f"outbound {partner}"))
        if partner in self.context.config.directory.own:
            self.topics.add("outbound own")

    async def enqueue(self, items: list[queues.NewItem]) -> None:
        await queues.add(self.session, items, self.now)
        self.depths.update((item.queue, item.local) for item in items)
        self.topics.update(f"queue {item.queue}" for item in items)

    async def audit(self, who: str, action: str, subjects: list[tuple[str, str]], reason: str = "") -> None:
        """Add an action to the audit list, once for each subject. Each subject is (its name, our party)."""
        rows = [records.AuditRow(self.now, who, action, *subject, reason) for subject in subjects]
        await records.add_audit(self.session, rows)

    def collector(self, kind: type[C]) -> C:
        """This unit's one collector of a kind."""
        if kind not in self._collectors:
            self._collectors[kind] = kind(self)
        return cast(C, self._collectors[kind])

    async def flush_collectors(self) -> None:
        """Write what has been collected so far."""
        for collector in self._collectors.values():
            await collector.flush()
        self._collectors.clear()

    async def flush(self) -> None:
        await self.flush_collectors()
        await queues.add_depths(self.session, self.depths)
        await records.add_tallies(self.session, self.tallies, self.now)
        await self.session.announce(self.topics)


@asynccontextmanager
async def unit_of_work(context: Context, partners: Iterable[str] | None = None) -> AsyncIterator[Unit]:
    """One database transaction, which by default runs alone.

    Name the `partners` whose transactions and cases it touches, and it may run beside the units of other partners.
    An empty list says that it touches none.
    """
    async with context.database.write(partners) as session:
        unit = Unit(context, session)
        yield unit
        await unit.flush()
    for topic in unit.topics:
        context.signals.send(topic)
    bound = log.bind()
    with logs.together():
        for level, event, fields in unit.lines:
            getattr(bound, level)(event, **fields)
