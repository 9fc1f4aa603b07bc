"""The rules of a queue, shared by every way of delivery: order, leases, back-off and dead letters."""

import asyncio
import secrets
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence

from gateway.config import Queue as QueueSettings
from gateway.dispatch import chains, upkeep
from gateway.errors import Conflict, InputError
from gateway.pipeline.correlation.acknowledging import confirm
from gateway.pipeline.correlation.clearing import take_back
from gateway.pipeline.correlation.look_ups import load_entries
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.signals import wait
from gateway.pipeline.runtime.unit import Unit, unit_of_work
from gateway.routing.facts import Finding
from gateway.states import Acknowledgement
from gateway.store import acks, queues, records, transactions
from gateway.store.queues import ItemRow
from gateway.text import printable
from gateway.views.items import LeasedItem, leased_items
from gateway.views.lists import View

#: How often a waiting reader looks for items whose back-off has ended, or that another process has added.
POLL_SECONDS = 0.5
#: How many more items are looked at when the first in line are blocked.
_SCAN = 200
#: The longest lease or pause that a handler can ask for.
_LONGEST_ASKED = 86400
#: Seconds added to the longest wait, for a pusher's margin and nodes whose clocks differ a little.
_SLACK = 600
#: Starts the token of a lease that was taken ahead. Its item may not have been begun, so running out costs no attempt.
_AHEAD = "ahead-"


class Queue:
    """One queue, as seen by a caller who may be limited to some of our parties."""

    def __init__(self, context: Context, name: str, parties: Sequence[str] = ()) -> None:
        if name not in context.config.queues:
            raise upkeep.no_such_queue(context, name, parties)
        self.context, self.name, self.parties = context, name, list(parties)
        self.settings: QueueSettings = context.config.queues[name]

    async def lease(
        self,
        limit: int,
        patience: float = 0,
        seconds: float | None = None,
        admit: Callable[[], Awaitable[object]] | None = None,
        with_chains: bool = False,
    ) -> list[View]:
        """As `lease_stored`, with each item as a handler sees it."""
        items = await self.lease_stored(limit, patience, seconds, admit, with_chains)
        return await asyncio.to_thread(lambda: [item.unpack(with_lease=True).view() for item in items])

    async def lease_stored(
        self,
        limit: int,
        patience: float,
        seconds: float | None,
        admit: Callable[[], Awaitable[object]] | None,
        with_chains: bool,
    ) -> list[LeasedItem]:
        """Lease up to `limit` items. Waits for the first for `patience` seconds.

        No two are of the same object or case, unless with chains: then each names those that it must follow.
        `admit` is called after any wait, and raises if the caller has lost its right to the items meanwhile.
        """
        deadline, has_waited = time.monotonic() + patience, False
        while True:
            woken = self.context.signals.watch(f"queue {self.name}")
            has_work = await self.has_work()
            if admit and has_waited:
                await admit()
            has_waited = True
            if has_work:
                async with unit_of_work(self.context, partners=()) as unit:
                    free, before = await self._next_in_line(unit, limit, with_chains)
                    token = chains.new_token() if with_chains else secrets.token_hex(8)
                    items = await queues.lease(unit.session, free, token, unit.now + (seconds or self.settings.lease))
                if items:
                    return await self._fetch(items, before if with_chains else None)
                # They were all blocked, or another node is just taking them.
                await asyncio.sleep(0.001)
                continue
            if (left := deadline - time.monotonic()) <= 0:
                return []
            await wait(woken, min(left, POLL_SECONDS))

    async def lease_ahead(
        self, limit: int, at_once: int, most_weight: int, seconds: float, held: Collection[int]
    ) -> list[LeasedItem]:
        """Lease for a pusher, which keeps the order itself: each item comes with the numbers of those it must follow.

        The pusher has room for `at_once` items now, and for more up to `limit` and `most_weight`. It still has those
        in `held`, so their leases are not taken back.
        """
        async with unit_of_work(self.context, partners=()) as unit:
            free, before = await self._next_in_line(unit, limit, self.settings.pushes_chains, held)
            while len(free) > at_once and await queues.weight(unit.session, free) > most_weight:
                free = free[: max(at_once, len(free) // 2)]
            token, until = secrets.token_hex(8), unit.now + seconds
            first = {item.seq for item in [item for item in free if item.seq not in before][:at_once]}
            items = await queues.lease(unit.session, [item for item in free if item.seq in first], token, until)
            ahead = [item for item in free if item.seq not in first]
            items += await queues.lease(unit.session, ahead, _AHEAD + token, until)
        return await self._fetch(sorted(items), before)

    async def settle(self, done: Sequence[str], untried: Sequence[str], wake: int) -> bool:
        """For a pusher: acknowledge some leases and give others back, in one commit. Returns whether all were held.

        With chains, up to `wake` items that were blocked behind the finished ones are ready for its next lease.
        """
        async with unit_of_work(self.context, partners=()) as unit:
            held = await self._held(unit, [*done, *untried])
            if finished := [held[lease] for lease in done if lease in held]:
                await self._deliver(unit, finished, wake if self.settings.pushes_chains else 0)
            await queues.release(unit.session, [held[lease] for lease in untried if lease in held])
        return all(lease in held for lease in (*done, *untried))

    async def acknowledge(self, leases: Sequence[str]) -> None:
        async with unit_of_work(self.context, partners=()) as unit:
            await self.acknowledge_in(unit, leases)

    async def acknowledge_in(self, unit: Unit, leases: Sequence[str]) -> None:
        items = await self._leased(unit, leases)
        await self._deliver(unit, items, wake=2 * sum(map(chains.is_chained, items)))

    async def release(self, leases: Sequence[str]) -> None:
        """Give items back as if they had not been leased."""
        async with unit_of_work(self.context, partners=()) as unit:
            await queues.release(unit.session, await self._leased(unit, leases))

    async def fail(
        self, leases: Sequence[str], error: str, retry_after: float | None = None, patient: bool = False
    ) -> None:
        """Note a failed attempt for leased items, which are then tried again or become dead letters.

        With `patient`, they do not become dead letters, however often they have failed.
        """
        async with unit_of_work(self.context, partners=()) as unit:
            await self._fail(unit, await self._leased(unit, leases), error, retry_after, patient)

    async def extend(self, leases: Sequence[str], seconds: float | None = None) -> None:
        async with unit_of_work(self.context, partners=()) as unit:
            until = unit.now + (seconds or self.settings.lease)
            await queues.save(unit.session, [i._replace(available_at=until) for i in await self._leased(unit, leases)])

    async def reject(self, lease: str, finding: Finding, who: str) -> None:
        async with unit_of_work(self.context) as unit:
            (item,) = await self._leased(unit, [lease])
            if item.tx is None:
                raise InputError("an event cannot be rejected")
            (entry,) = await load_entries(unit, [item.tx])
            await self._finish(unit, [item._replace(error=f"{finding.code}: {finding.text}")], "rejected")
            await take_back(unit, entry, finding, who)
            await unit.audit(who, "reject as handler", [(entry.identity.id, item.local)], finding.text)

    async def revive(self, seqs: Sequence[int] | None, who: str, reason: str = "", drop: bool = False) -> int:
        """Replay dead letters, or with `drop` give them up. None means all."""
        return await upkeep.revive(self.context, self.name, seqs, who, reason, drop, self.parties)

    async def pause(self, paused: bool, who: str, reason: str = "") -> None:
        async with unit_of_work(self.context, partners=()) as unit:
            await records.put_setting(unit.session, f"paused {self.name}", "yes" if paused else "")
            await unit.audit(who, "pause" if paused else "resume", [(self.name, "")], reason)
            unit.topics.add(f"queue {self.name}")

    async def still_wants(self, lease: str) -> bool:
        """Whether an item that was leased ahead is still to go: the queue is not paused, purged or moved."""
        seq, _, token = lease.partition(".")
        async with self.context.database.glance() as session:
            is_held = await queues.token_of(session, int(seq)) == token
            return is_held and not await records.get_setting(session, f"paused {self.name}")

    async def has_work(self) -> bool:
        due = self._due(self.context.clock())
        async with self.context.database.glance() as session:
            found = await queues.any_due(session, self.name, due, self.parties)
            return found and not await records.get_setting(session, f"paused {self.name}")

    def _due(self, now: float) -> queues.Due:
        longest = max(_LONGEST_ASKED, self.settings.lease, self.settings.max_backoff, self.settings.timeout)
        return queues.Due(now, now + longest + _SLACK)

    async def _next_in_line(
        self, unit: Unit, limit: int, with_chains: bool = False, held: Collection[int] = ()
    ) -> tuple[list[ItemRow], dict[int, list[int]]]:
        """The items to lease, and the predecessors of those that have any. What cannot go yet is marked as blocked.

        With chains, an item can go if all that stand before it are among the result.
        """
        session, due = unit.session, self._due(unit.now)
        await self._take_back(unit, [i for i in await queues.expired(session, self.name, due) if i.seq not in held])
        for count in (limit, limit + _SCAN):
            candidates = await queues.ready(session, self.name, due, count, self.parties)
            before = await queues.predecessors(session, candidates)
            free: dict[int, ItemRow] = {}
            for item in candidates:
                is_next = item.seq not in before or (with_chains and all(seq in free for seq in before[item.seq]))
                if is_next and item.seq not in held:
                    free[item.seq] = item
            if len(free) == len(candidates) or len(candidates) < count:
                break
        await queues.block(session, {seq: earlier for seq, earlier in before.items() if seq not in free})
        return list(free.values())[:limit], before

    async def _take_back(self, unit: Unit, expired: list[ItemRow]) -> None:
        """End leases that have run out."""
        ahead = {item.seq for item in expired if item.lease and item.lease.startswith(_AHEAD)}
        await queues.release(unit.session, [item for item in expired if item.seq in ahead])
        if begun := [item for item in expired if item.seq not in ahead]:
            await self._fail(unit, begun, "the lease ran out", 0)

    async def _fetch(self, items: Sequence[ItemRow], before: Mapping[int, list[int]] | None) -> list[LeasedItem]:
        async with self.context.database.glance() as session:
            return await leased_items(self.context, session, items, before)

    async def _held(self, unit: Unit, leases: Sequence[str]) -> dict[str, ItemRow]:
        """The items of those leases that are held. One that has run out counts, until its item is taken back."""
        seqs = [int(seq) for lease in leases if (seq := lease.partition(".")[0][:18]).isascii() and seq.isdigit()]
        found = await queues.load(unit.session, seqs)
        return {f"{i.seq}.{i.lease}": i for i in found if i.state == "leased" and self._mine(i)}

    async def _leased(self, unit: Unit, leases: Sequence[str]) -> list[ItemRow]:
        """The items of these leases; raises Conflict if one is not held."""
        items = await self._held(unit, leases)
        for lease in leases:
            if lease not in items:
                raise Conflict(f"the lease {lease[:40]!r} is not held: it ran out, or the item is finished")
        return [items[lease] for lease in dict.fromkeys(leases)]

    def _mine(self, item: ItemRow) -> bool:
        return item.queue == self.name and (not self.parties or item.local in self.parties)

    async def _deliver(self, unit: Unit, items: list[ItemRow], wake: int = 0) -> None:
        await self._finish(unit, [i._replace(error=None) if i.error else i for i in items], "delivered", wake)
        await self._confirm(unit, [item.tx for item in items if item.tx])

    async def _finish(self, unit: Unit, items: list[ItemRow], result: str, wake: int = 0) -> None:
        await queues.remove(unit.session, items, wake)
        await queues.note_deliveries(unit.session, items, result, unit.now)
        for local, count in Counter(item.local for item in items).items():
            unit.tallies[local, result + " items"] += count
            unit.depths[self.name, local] -= count
        unit.topics.add(f"queue {self.name}")

    async def _confirm(self, unit: Unit, seqs: list[int]) -> None:
        """Send the acknowledgements that waited for the handler. In Gas, silence is the acknowledgement."""
        rows = []
        for entry in await load_entries(unit, await transactions.awaited(unit.session, seqs)):
            rows.append((Acknowledgement.ACCEPTED, await confirm(unit, entry), entry.identity.seq))
        await acks.set_acks(unit.session, rows)

    async def _fail(
        self, unit: Unit, items: list[ItemRow], error: str, retry_after: float | None, patient: bool = False
    ) -> None:
        # What stands behind a failed item was not its handler's to begin, so it loses no attempt.
        untried = await chains.behind(unit.session, self.name, items)
        await queues.release(unit.session, list(untried.values()))
        failed, settings = [], self.settings
        for item in items:
            if item.seq in untried:
                continue
            delay = settings.pause_after(item.attempts) if retry_after is None else min(retry_after, _LONGEST_ASKED)
            state = "dead" if item.attempts >= settings.attempts and not patient else "ready"
            until = unit.now + delay
            failed.append(item._replace(state=state, available_at=until, lease=None, error=printable(error[:2000])))
            unit.log(
                "error" if state == "dead" else "warning",
                "item_failed",
                queue=self.name,
                item=item.seq,
                state=state,
                error=error[:500],
            )
            unit.tallies[item.local, "failed items"] += 1
        await queues.save(unit.session, failed)
        await queues.note_deliveries(unit.session, failed, "failed", unit.now)
        unit.topics.add(f"queue {self.name}")
