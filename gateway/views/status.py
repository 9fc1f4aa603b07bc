"""The status: counts, depths and ages, and no message content."""

from collections.abc import Sequence
from datetime import timedelta
from importlib.metadata import version

from gateway.config import Config
from gateway.due_values.table import kinds
from gateway.pipeline.runtime.context import Context
from gateway.states import Outcome
from gateway.store.summary import Summary
from gateway.times import at, german, rfc3339
from gateway.views.lists import View

VERSION = version("mako-gateway")
OUTCOMES = tuple(outcome.value for outcome in Outcome)
ITEM_STATES = ("ready", "blocked", "leased", "dead")
GAP_STATES = ("missing", "provisional")


async def status_of(context: Context, parties: Sequence[str] = ()) -> View:
    now = context.clock()
    async with context.database.read() as session:
        summary = Summary(session, parties)
        tallies = await summary.tallies()
        queues = await _queues(context, summary, now, parties)
        overdue, outbound = await summary.overdue_acks(now), await summary.outbound()
        ages = [queue["oldest_seconds"] for queue in queues.values() if queue["oldest_seconds"] is not None]
        return {
            "version": VERSION,
            "time": rfc3339(now),
            "shadow": context.config.replies.shadow,
            "files": {name: tallies.get(f"{name} files", 0) for name in ("accepted", "duplicate", "faulty")},
            "transactions": {name: tallies.get(name, 0) for name in ("in", "out", *OUTCOMES)},
            "deliveries": {
                name: tallies.get(f"{name} items", 0) for name in ("delivered", "failed", "rejected", "dropped")
            },
            "queues": queues,
            "oldest_waiting_seconds": max(ages, default=None),
            "clearing": await _clearing(summary, now),
            "check": {
                "incoming": context.config.check.incoming.value,
                "outgoing": context.config.check.outgoing.value,
                "held": await summary.held(),
            },
            "acknowledgements": {
                "overdue_from_partners": overdue.get("out", 0),
                "overdue_from_us": overdue.get("in", 0),
                "refused_by_partners": await summary.open_refusals(),
            },
            "cases": await _cases(summary, now),
            "missing_values": await _missing_values(summary),
            "outbound": {
                "waiting": outbound["count"],
                "oldest_seconds": _age(outbound["oldest"], now),
                "parked": await summary.parked(),
                "unknown": await summary.unknown_outcomes(),
            },
            "store": context.database.describe(),
        }


def queues_of(config: Config, parties: Sequence[str]) -> list[str]:
    """The queues that serve any of these parties; without parties, all."""
    return [name for name in config.queues if not parties or set(parties) & set(config.parties_of(name))]


async def _queues(context: Context, summary: Summary, now: float, parties: Sequence[str]) -> dict[str, View]:
    depths, paused = await summary.depths(), await summary.paused()
    queues = {}
    # A queue that has left the configuration is shown for as long as it has items.
    for name in dict.fromkeys([*queues_of(context.config, parties), *depths]):
        states, since = depths.get(name) or ({}, None)
        counts, oldest = dict.fromkeys(ITEM_STATES, 0) | states, _age(since, now)
        queues[name] = {"depth": sum(counts.values()), **counts, "oldest_seconds": oldest, "paused": name in paused}
        queues[name]["stranded"] = name not in context.config.queues
    return queues


async def _clearing(summary: Summary, now: float) -> View:
    rows = await summary.clearing(now)
    held = [row for row in rows if row["code"]]
    next_due = min((row["next_due"] for row in rows if row["next_due"]), default=None)
    return {
        "waiting": sum(row["count"] for row in rows),
        "held_rejections": sum(row["count"] for row in held),
        "overdue": sum(row["overdue"] for row in rows),
        "next_due": rfc3339(next_due),
        "seconds_left": None if next_due is None else round(next_due - now),
        "oldest_seconds": _age(await summary.oldest_in_clearing(), now),
        "causes": [{"code": row["code"], "count": row["count"], "subjects": row["subjects"]} for row in rows],
    }


async def _cases(summary: Summary, now: float) -> View:
    end_of_day = at(german(now).date() + timedelta(days=1))
    sides = {side: await summary.waiting_cases(side, now, end_of_day) for side in ("us", "partner", None)}
    view = {f"waiting_for_{side}": counts._asdict() for side, counts in sides.items() if side}
    return {"open": sum(counts.open for counts in sides.values()), **view}


async def _missing_values(summary: Summary) -> View:
    counts = {(row["kind"], row["state"]): int(row["count"]) for row in await summary.missing_values()}
    by_kind = {kind: {state: counts.get((kind, state), 0) for state in GAP_STATES} for kind in kinds()}
    return {state: sum(own[state] for own in by_kind.values()) for state in GAP_STATES} | {"kinds": by_kind}


def _age(since: float | None, now: float) -> int | None:
    return None if since is None else max(0, round(now - since))
