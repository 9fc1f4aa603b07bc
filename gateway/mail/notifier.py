"""Decide whom to tell, and when."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import structlog

from gateway.config.mail import Mail
from gateway.errors import StoreError
from gateway.explanations import Sentence, worded
from gateway.mail.digest import Matter, digest_of
from gateway.mail.smtp import MailFailed, Server
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.supervisor import Health
from gateway.store import mailed, records, work
from gateway.store.database import Session
from gateway.store.listing import Page, page_of
from gateway.store.work import Choice
from gateway.times import rfc3339

TASK = "mail"
#: Seconds between two looks.
INTERVAL = 20.0
#: The least time between two e-mails to the same people if a deadline is near.
HURRY = 120.0
#: A service or the store must have failed for so long, as most faults pass by themselves.
PATIENCE = 300.0

_DAY = 86400

log = structlog.get_logger()


class Audience(NamedTuple):
    """People who get the same e-mail."""

    #: The party whose work they hear of; empty for everything.
    party: str
    addresses: list[str]


def audiences_of(settings: Mail) -> list[Audience]:
    every = [Audience("", settings.to), *(Audience(*each) for each in settings.party.items())]
    return [audience for audience in every if audience.addresses]


class Notifier:
    """Looks at what needs a person, and writes when there is something new.

    What was told is noted after the server has taken the e-mail. So a crash may repeat one, and loses none.
    """

    def __init__(self, context: Context, settings: Mail, health: Mapping[str, Health]) -> None:
        self._context, self._settings, self._health = context, settings, health
        self._server = Server(settings, context.home.root)
        self._failing_since: dict[str, float] = {}
        self._store_away_since: float | None = None
        self._outage_is_told = False

    async def step(self) -> None:
        try:
            async with self._context.database.read() as session:
                await session.ping()
        except StoreError:
            await self._tell_of_outage()
            return
        self._store_away_since, self._outage_is_told = None, False
        if self._context.database.shared and self._context.database.reign() is None:
            return
        failures = []
        for audience in audiences_of(self._settings):
            try:
                await self._tell(audience)
            except MailFailed as failure:
                failures.append(failure)
        if failures:
            raise failures[0]

    async def _tell(self, audience: Audience) -> None:
        context, settings, now = self._context, self._settings, self._context.clock()
        setting = f"mailed {audience.party}"
        async with context.database.read() as session:
            matters = await self._matters(session, audience, now)
            told = await mailed.told(session, audience.party)
            pause = now - float(await records.get_setting(session, setting) or 0)
        keys = {key for matter in matters for key in matter.keys(now)}
        new = {matter for matter in matters if matter.keys(now) - told}
        least = min(HURRY, settings.bundle) if any(matter.is_urgent(now) for matter in new) else settings.bundle
        is_time = bool(matters) and pause >= (least if new else settings.remind)
        if is_time:
            url = context.config.http.url.rstrip("/")
            await self._server.send(audience.addresses, *digest_of(matters, new, now, url, settings.language))
            log.info("mail_sent", party=audience.party or None, matters=len(matters), new=len(new))
        if is_time or told - keys:
            async with context.database.write(partners=()) as session:
                await mailed.forget(session, audience.party, told - keys)
                if is_time:
                    await mailed.add(session, audience.party, keys - told)
                    await records.put_setting(session, setting, str(now))

    async def _matters(self, session: Session, audience: Audience, now: float) -> list[Matter]:
        parties = [audience.party] if audience.party else []
        rows = await work.pressing(session, Choice(now, parties=parties), now + self._context.config.cases.warning)
        lately = {"status": "faulty", "since": now - _DAY}
        faulty = await page_of(session, "files", lately, parties, Page(limit=10_000, newest_first=True))
        return [
            *(Matter(row["kind"], str(row["item"]), row["due"]) for row in rows),
            *(Matter("faulty", str(row["seq"])) for row in faulty),
            *(() if parties else self._troubles(now)),
        ]

    def _troubles(self, now: float) -> Iterator[Matter]:
        failing = [name for name, health in self._health.items() if health.problem and name != TASK]
        self._failing_since = {name: self._failing_since.get(name, now) for name in failing}
        yield from (Matter("service", name) for name, since in self._failing_since.items() if now - since >= PATIENCE)
        for name, health in self._health.items():
            details: dict[str, Any] = health.details()
            yield from (Matter("stuck", f"{name} {number}") for number in range(len(details.get("stuck", ()))))
            for each in details.get("certificates", ()):
                if each["expiring"]:
                    yield Matter("certificate", f"{each['owner']} {each['purpose']} {each['not_after']}")

    async def _tell_of_outage(self) -> None:
        """Without the store no node leads, so each one writes, once."""
        now, language = self._context.clock(), self._settings.language
        since = self._store_away_since = self._store_away_since or now
        if now - since >= PATIENCE and not self._outage_is_told:
            addresses = self._settings.to or [each for own in self._settings.party.values() for each in own]
            text = worded(Sentence("mail.outage", since=rfc3339(since)), language)
            await self._server.send(addresses, worded(Sentence("mail.outage_subject"), language), text)
            self._outage_is_told = True
