"""What a clerk looks at first: the traffic, what is due next, the causes in clearing, and the partners."""

from collections.abc import Sequence

from gateway.config import Config
from gateway.pipeline.outbound.ways import Way, Ways
from gateway.pipeline.runtime.context import Context
from gateway.store import agenda, as4_partners, lessons
from gateway.store.database import by_name
from gateway.store.lessons import ProfileRow
from gateway.store.summary import Summary
from gateway.views.lists import View

HOURS = 48
SHOWN = 5


async def agenda_of(context: Context, parties: Sequence[str]) -> View:
    now = context.clock()
    hour = int(now // 3600)
    hours = range(hour - HOURS + 1, hour + 1)
    async with context.database.read() as session:
        counts = {(r["hour"], r["name"]): int(r["count"]) for r in await Summary(session, parties).traffic(hours[0])}
        cases = [row for side in ("us", "partner") for row in await agenda.next_cases(session, side, parties, SHOWN)]
        return {
            "traffic": [(h * 3600, counts.get((h, "in"), 0), counts.get((h, "out"), 0)) for h in hours],
            "cases": by_name(sorted(cases, key=lambda row: row["due"])[:SHOWN]),
            "rejections": by_name(await agenda.next_rejections(session, now, parties, SHOWN)),
            "faulty_files": await agenda.faulty_files(session, hours[0], parties),
        }


async def causes_of(context: Context, parties: Sequence[str]) -> list[View]:
    """The causes of what waits in clearing, the largest first, each with the subjects that most of it waits for."""
    async with context.database.read() as session:
        summary = Summary(session, parties)
        rows = sorted(await summary.clearing(context.clock()), key=lambda row: -row["count"])
        return [row | {"top": by_name(await summary.clearing_subjects(row["code"], 4))} for row in by_name(rows)]


async def partners_of(context: Context, parties: Sequence[str]) -> list[View]:
    """List the partners with their transport, last contact and waiting files.

    What the configuration says of a partner wins over its PARTIN.
    The configuration does not say whose partner one is, so a limited token sees those that it has traffic with.
    """
    config = context.config
    async with context.database.read() as session:
        last, waiting = await agenda.last_contacts(session, parties), await agenda.waiting_by_partner(session, parties)
        users = await as4_partners.users(session)
        profiles = await lessons.profiles(session, parties, context.clock())
    ways = Ways(config)
    names = _configured_names(config)
    ours = [party.id for party in config.party if party.id in (parties or [party.id])]
    return [
        {
            "partner": mp_id,
            **_identity(config, names, mp_id, profiles.get(mp_id)),
            "listed": mp_id in config.directory.partners,
            "transport": _transport(config, mp_id, {ways.of(local, mp_id, mp_id in users) for local in ours}),
            "last_at": last.get(mp_id),
            "waiting": waiting.get(mp_id, 0),
        }
        for mp_id in sorted(
            {*last, *waiting, *profiles, *(() if parties else (partner.id for partner in config.partner))}
        )
    ]


async def names_of(context: Context, parties: Sequence[str]) -> dict[str, str]:
    """The name of each MP-ID that has one: from the configuration, or else from its PARTIN."""
    async with context.database.read() as session:
        learnt = await lessons.profile_names(session, parties, context.clock())
    return learnt | _configured_names(context.config)


def _configured_names(config: Config) -> dict[str, str]:
    return {p.id: p.name for p in config.partner if p.name} | {p.id: p.name for p in config.party if p.name}


def _identity(config: Config, names: dict[str, str], mp_id: str, profile: ProfileRow | None) -> View:
    name, role = names.get(mp_id, ""), config.directory.partners.get(mp_id, ("", ""))[0]
    if profile is None:
        return {"name": name, "role": role, "contacts": [], "learnt_from": None}
    learnt = {"contacts": profile.contacts, "learnt_from": profile.transaction_id}
    return {"name": name or profile.name, "role": role or profile.role, **learnt}


def _transport(config: Config, mp_id: str, ways: set[Way]) -> str:
    if Way.AS4 in ways:
        return "as4"
    return "sftp" if any(mp_id in channel.partners for channel in config.channels) else "folder"
