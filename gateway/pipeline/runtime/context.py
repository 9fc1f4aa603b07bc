"""What all parts of a running gateway share."""

import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from gateway.cases.engine import Engine
from gateway.cases.processes import Processes, shipped_processes
from gateway.config import Config, Home, load_config
from gateway.edifact.model import Limits
from gateway.errors import ConfigError, RuleError
from gateway.formats.checking import Checking
from gateway.formats.facts import FactReader
from gateway.market import Parties
from gateway.pipeline.reading.file_reader import Settings
from gateway.pipeline.reading.workers import Workers
from gateway.pipeline.runtime.signals import Signals
from gateway.store import objects
from gateway.store.archive import Archive
from gateway.store.database import Database
from gateway.store.engines import open_database
from gateway.store.sharing import original
from gateway.threads import Shares
from gateway.times import Clock
from gateway.workdays import Calendar


class Context:
    """The configuration, store, archive, clock and workers that all parts of a gateway share."""

    def __init__(self, home: Home, config: Config, database: Database, clock: Clock) -> None:
        self.home, self.config, self.database, self.clock = home, config, database, clock
        self.archive = Archive(home.var)
        self.calendar = Calendar(config.cases.holidays)
        overrides = [rule.model_dump() for rule in config.deadline]
        try:
            processes = Processes(overrides) if overrides else shipped_processes()
        except RuleError as error:
            raise ConfigError(f"{home.config_file}: {error}") from error
        self.engine = Engine(processes, self.calendar, config.cases.warning, config.cases.expiry, config.cases.lapse)
        self.signals = Signals()
        #: For the calls on the folders of the outbox.
        self.outbox_shares = Shares(config.inbox.timeout)
        limits = Limits(**config.limits.model_dump())
        self.workers = Workers(
            Settings(home.var, config.directory, limits, (), policy=config.policy, handbooks=home.handbooks)
        )

    @property
    def fact_reader(self) -> FactReader:
        return self.workers.reader.fact_reader

    @property
    def checking(self) -> Checking:
        """The MIG and AHB check, with the handbooks that are imported now."""
        self.fact_reader.checking.refresh()
        return self.fact_reader.checking

    async def original(self, path: str) -> Path:
        """The local path of a file of the archive, whichever node took it."""
        return await original(self.database, self.archive, path)

    async def refresh_rules(self) -> None:
        """Pick up an overview that another process has imported."""
        settings = self.workers.reader.settings
        async with self.database.glance() as session:
            if await objects.count_editions(session) != len(settings.editions):
                self.workers.use(settings._replace(editions=tuple(await objects.load_editions(session))))

    def queue_for(self, parties: Parties, pid: str | None, process: str, message_type: str) -> str:
        for route in self.config.route:
            conditions = (
                (route.pid, pid),
                (route.message_type, message_type),
                (route.sector, parties.sector),
                (route.role, parties.role),
                (route.party, parties.local),
            )
            if all(not wanted or value in wanted for wanted, value in conditions) and (
                not route.process or process.lower().startswith(tuple(name.lower() for name in route.process))
            ):
                return route.queue
        return parties.role


@asynccontextmanager
async def open_context(home: Home, config: Config | None = None, clock: Clock = time.time) -> AsyncIterator[Context]:
    config = config or load_config(home.config_file)
    home.create()
    database = await open_database(config.store.url, home.var)
    context = None
    try:
        context = Context(home, config, database, clock)
        await context.refresh_rules()
        yield context
    finally:
        if context:
            context.workers.close()
        await database.aclose()
