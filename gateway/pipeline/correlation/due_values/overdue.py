"""The timer's part in tracking values: find what is overdue, and tell the role's queue."""

import asyncio
from pathlib import Path

from gateway.pipeline.correlation.due_values.tracking import plan_tracks, receivers, save_tracks
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit, unit_of_work
from gateway.store import due_values, objects, records
from gateway.store.database import Session, to_json
from gateway.store.queues import NewItem
from gateway.times import rfc3339

#: Objects in one commit. Intake waits for no longer than these take.
BATCH = 1000
#: How long files in the inbox may put off a report. One that cannot be taken must not do so for ever.
PATIENCE = 900

_PARTIES, _REPLAN, _HELD = "values: parties", "values: plan after", "values: held since"
#: Sorts before every ID; an empty setting means that there is nothing to plan.
_START = " "


async def report_missing_values(context: Context, now: float) -> None:
    await _replan(context)
    async with context.database.read() as session:
        due, alerts = await due_values.any_due(session, now), await due_values.any_alerts(session)
        held = await records.get_setting(session, _HELD)
    if not (due or alerts or held) or (due and await _holds_back(context, held, now)):
        return
    while due:
        async with unit_of_work(context) as unit:
            await _review(unit, now)
        # Asking between the commits also lets the other writers take their turn.
        async with context.database.read() as session:
            due = await due_values.any_due(session, now)
    async with unit_of_work(context) as unit:
        await _raise_events(unit)
        await records.put_setting(unit.session, _HELD, "")


async def note_receivers(context: Context, session: Session) -> None:
    """Have all tracks planned again if our parties or their roles have changed.

    A new party or role expects other values, so the timer has to go through all objects once.
    """
    parties = to_json(sorted(receivers(context.config).items()))
    if await records.get_setting(session, _PARTIES) != parties:
        await records.put_setting(session, _PARTIES, parties)
        await records.put_setting(session, _REPLAN, _START if await objects.any_objects(session) else "")


async def _replan(context: Context) -> None:
    while True:
        async with context.database.read() as session:
            if not await records.get_setting(session, _REPLAN):
                return
        async with unit_of_work(context) as unit:
            last = await records.get_setting(unit.session, _REPLAN)
            ids = await due_values.object_ids_after(unit.session, last, BATCH) if last else []
            await plan_tracks(unit, await objects.find_objects(unit.session, ids))
            await records.put_setting(unit.session, _REPLAN, ids[-1] if ids else "")


async def _holds_back(context: Context, held: str | None, now: float) -> bool:
    """Whether to put off the report because files still wait in the inbox.

    After downtime, the values may well be among the files that are still to be read.
    """
    if (held and now >= float(held) + PATIENCE) or not await asyncio.to_thread(_has_files, context.home.inbox):
        return False
    if not held:
        async with context.database.write() as session:
            await records.put_setting(session, _HELD, str(now))
    return True


def _has_files(folder: Path) -> bool:
    return any(path.is_file() for path in folder.glob("[!.]*"))


async def _review(unit: Unit, now: float) -> None:
    tracks = await due_values.due_tracks(unit.session, now, BATCH)
    for track in tracks.values():
        track.checked = max(track.checked, now)
    await save_tracks(unit, tracks)


async def _raise_events(unit: Unit) -> None:
    roles, items = receivers(unit.context.config), []
    alerts = [alert for alert in await due_values.take_alerts(unit.session) if alert["local"] in roles]
    for number, alert in zip(await unit.session.allocate("value_events", len(alerts)), alerts, strict=True):
        event = {
            "id": f"values-{number}",
            "event": f"values_{alert['state']}",
            "party": alert["local"],
            # `kind` is taken: it tells an event from a transaction.
            "values": alert["kind"],
            "due": rfc3339(alert["due"]),
            "count": alert["count"],
        }
        items.append(NewItem(roles[alert["local"]], alert["local"], [], event=to_json(event)))
        unit.log("warning", f"values_{alert['state']}", **{key: event[key] for key in event.keys() - {"event"}})
    await unit.enqueue(items)
