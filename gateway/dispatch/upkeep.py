"""What an operator does with a queue's items, also when the queue has left the configuration.

Moving and purging work in many commits, so that files are taken meanwhile, and leave alone what arrives after their
start.
"""

from collections import Counter
from collections.abc import Awaitable, Callable, Sequence

from gateway.dispatch.dropping import drop_items
from gateway.errors import Conflict, InputError, NotFound
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import BATCH, Unit, unit_of_work
from gateway.store import queues
from gateway.store.queues import ItemRow
from gateway.store.summary import Summary
from gateway.views.status import queues_of


async def stranded(context: Context, parties: Sequence[str] = ()) -> dict[str, int]:
    """The queues that have items and are no longer in the configuration, each with its depth."""
    async with context.database.read() as session:
        depths = await Summary(session, parties).depths()
    return {name: sum(depth.states.values()) for name, depth in depths.items() if name not in context.config.queues}


def stranded_text(name: str, depth: int) -> str:
    return (
        f"the queue {name} is not in the configuration, so its {depth} items are stranded."
        f" Use `queues move {name} TARGET` or `queues purge {name}`"
    )


def no_such_queue(context: Context, name: str, parties: Sequence[str]) -> NotFound:
    return NotFound(f"there is no queue {name}; the queues are {', '.join(queues_of(context.config, parties))}")


async def require_revivable(context: Context, name: str, drop: bool, parties: Sequence[str]) -> None:
    """A stranded queue's dead letters can be dropped, but not replayed, as nothing would deliver them."""
    if name in context.config.queues:
        return
    if not (depth := (await stranded(context, parties)).get(name)):
        raise no_such_queue(context, name, parties)
    if not drop:
        raise Conflict(stranded_text(name, depth))


async def revive(
    context: Context,
    name: str,
    seqs: Sequence[int] | None,
    who: str,
    reason: str,
    drop: bool,
    parties: Sequence[str] = (),
) -> int:
    """Replay dead letters, or with `drop` give them up. None means all. Returns how many."""
    await require_revivable(context, name, drop, parties)
    async with unit_of_work(context, partners=None if drop else ()) as unit:
        found = await queues.load(unit.session, list(seqs or await queues.dead(unit.session, name)))
        dead = [item for item in found if item.state == "dead" and item.queue == name]
        items = [item for item in dead if not parties or item.local in parties]
        if missing := set(seqs or ()) - {item.seq for item in items}:
            raise NotFound(f"there is no dead letter {min(missing)} in the queue {name}")
        if drop:
            await drop_items(unit, items, who)
        else:
            await queues.save(unit.session, [i._replace(state="ready", attempts=0, available_at=0) for i in items])
            unit.topics.add(f"queue {name}")
        subjects = [(f"{name} item {item.seq}", item.local) for item in items]
        await unit.audit(who, "drop" if drop else "replay", subjects, reason)
    return len(items)


async def move(context: Context, name: str, target: str, who: str, reason: str, parties: Sequence[str] = ()) -> int:
    """Move a queue's items to another, where they keep their order. Returns how many."""
    if target not in context.config.queues:
        raise NotFound(f"there is no queue {target} to move to")
    if target == name:
        raise InputError("the two queues are the same")
    async with context.database.read() as session:
        owners = await queues.parties_in(session, name)
    for local in owners:
        is_chosen = local in (parties or context.config.directory.own)
        if is_chosen and local not in context.config.parties_of(target):
            raise Conflict(f"the queue {target} does not serve {local}, whose items its handlers must not see")

    async def move_batch(unit: Unit, items: list[ItemRow]) -> None:
        await queues.move(unit.session, items, target)
        for item in items:
            unit.depths[name, item.local] -= 1
            unit.depths[target, item.local] += 1
        unit.topics.add(f"queue {target}")

    return await _each_batch(context, name, parties, move_batch, (who, "move", f"{name} to {target}", reason))


async def purge(context: Context, name: str, who: str, reason: str, parties: Sequence[str] = ()) -> int:
    """Drop all of a queue's items, in whatever state. Returns how many."""

    async def drop_batch(unit: Unit, items: list[ItemRow]) -> None:
        await drop_items(unit, items, who)

    return await _each_batch(context, name, parties, drop_batch, (who, "purge", name, reason))


async def _each_batch(
    context: Context,
    name: str,
    parties: Sequence[str],
    work: Callable[[Unit, list[ItemRow]], Awaitable[None]],
    audit: tuple[str, str, str, str],
) -> int:
    """Have `work` take a queue's items out of it, oldest first. `audit` is who, the action, its subject and why."""
    who, action, subject, reason = audit
    if not reason.strip():
        raise InputError("give a reason, for the audit list")
    async with context.database.read() as session:
        last = await queues.last_item(session)
    count = 0
    while True:
        async with unit_of_work(context) as unit:
            if not (items := await queues.oldest(unit.session, name, list(parties), last, BATCH)):
                break
            await work(unit, items)
            owners = Counter(item.local for item in items)
            await unit.audit(who, action, [(f"{subject}: {n} items", local) for local, n in owners.items()], reason)
        count += len(items)
    if not count and name not in context.config.queues:
        raise NotFound(f"there is no queue {name}")
    return count
