"""Queue items.

An item is `ready`, `blocked` behind an earlier one with the same ordering key, `leased` or `dead`; a finished one is
deleted. Items enter as ready and are found to be blocked only when they would be leased, so adding needs no look-up.
"""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gateway.store.database import Row, Session, to_json


class NewItem(NamedTuple):
    """A transaction or an event that is to be queued, with the keys that keep it in order."""

    queue: str
    local: str
    keys: list[str]
    tx: int | None = None
    event: str | None = None


class ItemRow(NamedTuple):
    seq: int
    queue: str
    local: str
    tx: int | None
    event: str | None
    keys: str
    state: str
    attempts: int
    created_at: float
    available_at: float
    lease: str | None = None
    error: str | None = None


class Due(NamedTuple):
    """The times that tell whether an item's wait is over.

    A wait is over at `now`. One that ends beyond `horizon` is over too: the clock has been set back since.
    """

    now: float
    horizon: float


_DUE = "(available_at <= ? OR available_at > ?)"


def _item(row: Row) -> ItemRow:
    return ItemRow(*(row[name] for name in ItemRow._fields))


async def add(session: Session, items: Sequence[NewItem], now: float) -> None:
    rows, keys = [], []
    for seq, item in zip(await session.allocate("items", len(items)), items, strict=True):
        own = [f"{item.queue}|{item.local}|{key}" for key in item.keys]
        rows.append((seq, item.queue, item.local, item.tx, item.event, to_json(own), "ready", 0, now, 0.0, None, None))
        keys += [(key, seq) for key in own]
    await session.insert("items", ItemRow._fields, rows)
    await session.insert("item_keys", ("key", "item"), keys)


async def load(session: Session, seqs: list[int]) -> list[ItemRow]:
    rows = await session.fetch(
        "SELECT * FROM items WHERE seq IN (SELECT value FROM {ints}) ORDER BY seq {locked}", seqs
    )
    return [_item(row) for row in rows]


async def any_due(session: Session, queue: str, due: Due, parties: list[str]) -> bool:
    """Whether an item is ready, or its lease has run out."""
    sql = f"SELECT 1 FROM items WHERE queue = ? AND state = ? AND {_DUE}"
    own = " AND local IN (SELECT value FROM {texts})" if parties else ""
    found = await session.value(f"{sql}{own} LIMIT 1", queue, "ready", *due, *([parties] if parties else []))
    return bool(found or await session.value(f"{sql} LIMIT 1", queue, "leased", *due))


async def ready(session: Session, queue: str, due: Due, limit: int, parties: list[str]) -> list[ItemRow]:
    rows = await session.fetch(
        f"SELECT * FROM items WHERE queue = ? AND state = 'ready' AND {_DUE}"
        + (" AND local IN (SELECT value FROM {texts})" if parties else "")
        + " ORDER BY seq LIMIT ? {skip locked}",
        *(queue, *due, *([parties] if parties else []), limit),
    )
    return [_item(row) for row in rows]


async def expired(session: Session, queue: str, due: Due) -> list[ItemRow]:
    sql = f"SELECT * FROM items WHERE queue = ? AND state = 'leased' AND {_DUE} {{skip locked}}"
    return [_item(row) for row in await session.fetch(sql, queue, *due)]


async def dead(session: Session, queue: str) -> list[int]:
    return [row[0] for row in await session.fetch("SELECT seq FROM items WHERE queue = ? AND state = 'dead'", queue)]


async def first_in_line(session: Session, items: Sequence[ItemRow]) -> set[int]:
    """The numbers of those items that have no earlier item under any of their keys."""
    keys = {item.seq: json.loads(item.keys) for item in items}
    heads = await _heads(session, [key for own in keys.values() for key in own])
    return {seq for seq, own in keys.items() if all(heads[key] == seq for key in own)}


async def save(session: Session, items: Sequence[ItemRow]) -> None:
    await session.execute_many(
        "UPDATE items SET state = ?, attempts = ?, available_at = ?, lease = ?, error = ? WHERE seq = ?",
        [(item.state, item.attempts, item.available_at, item.lease, item.error, item.seq) for item in items],
    )


async def remove(session: Session, items: Sequence[ItemRow]) -> None:
    """Delete items, and let the next under each of their keys try again."""
    keys = [(key, item.seq) for item in items for key in json.loads(item.keys)]
    await session.execute("DELETE FROM items WHERE seq IN (SELECT value FROM {ints})", [item.seq for item in items])
    await session.execute_many("DELETE FROM item_keys WHERE key = ? AND item = ?", keys)
    following = [seq for seq in (await _heads(session, [key for key, _ in keys])).values() if seq]
    # Locking them first waits for another node that is just marking one of them as blocked.
    blocked = [item._replace(state="ready") for item in await load(session, following) if item.state == "blocked"]
    await save(session, blocked)


async def last_item(session: Session) -> int:
    return int(await session.value("SELECT MAX(seq) FROM items") or 0)


async def parties_in(session: Session, queue: str) -> list[str]:
    return [row[0] for row in await session.fetch("SELECT local FROM item_counts WHERE queue = ? AND count > 0", queue)]


async def oldest(session: Session, queue: str, parties: list[str], last: int, limit: int) -> list[ItemRow]:
    """A queue's first items of any state, up to the number `last`, locked for a change."""
    own = " AND local IN (SELECT value FROM {texts})" if parties else ""
    sql = f"SELECT seq FROM items WHERE queue = ? AND state = ? AND seq <= ?{own} ORDER BY seq LIMIT ?"
    seqs: list[int] = []
    # The index is by state, so each state's first are merged here.
    for state in ("ready", "blocked", "leased", "dead"):
        seqs += [row[0] for row in await session.fetch(sql, queue, state, last, *([parties] if parties else []), limit)]
    return await load(session, sorted(seqs)[:limit])


async def move(session: Session, items: Sequence[ItemRow], target: str) -> None:
    """Give items to another queue under their old numbers. Their leases end, and dead letters stay so."""
    await remove(session, items)
    moved, keys = [], []
    for item in items:
        own = [target + key.removeprefix(item.queue) for key in json.loads(item.keys)]
        state, attempts = ("dead", item.attempts) if item.state == "dead" else ("ready", 0)
        moved.append(
            item._replace(queue=target, keys=to_json(own), state=state, attempts=attempts, available_at=0.0, lease=None)
        )
        keys += [(key, item.seq) for key in own]
    await session.insert("items", ItemRow._fields, moved)
    await session.insert("item_keys", ("key", "item"), keys)
    sql = "UPDATE transactions SET queue = ? WHERE seq IN (SELECT value FROM {ints})"
    await session.execute(sql, target, [item.tx for item in items if item.tx])


async def take_back_dropped(session: Session, limit: int) -> Sequence[Row]:
    """Mark as returned the drops of transactions that still await our answer, and give each one's `tx` and `queue`."""
    return await session.fetch(
        "UPDATE deliveries SET result = 'returned' WHERE result = 'dropped' AND tx IN (SELECT seq FROM transactions t"
        " WHERE ack = 'awaited' AND direction = 'in' AND outcome = 'routed'"
        " AND EXISTS (SELECT 1 FROM deliveries v WHERE v.tx = t.seq AND v.result = 'dropped') LIMIT ?)"
        " RETURNING tx, queue",
        limit,
    )


async def note_deliveries(session: Session, items: Sequence[ItemRow], result: str, now: float) -> None:
    items = [item for item in items if item.tx]
    seqs = await session.allocate("deliveries", len(items))
    rows = [(seq, i.tx, i.queue, now, result, i.error) for seq, i in zip(seqs, items, strict=True)]
    await session.insert("deliveries", ("seq", "tx", "queue", "at", "result", "error"), rows)


async def add_depths(session: Session, counts: Mapping[tuple[str, str], int]) -> None:
    """Add to the counts of queued items, by (queue, our party).

    All writers share these rows, so they come last in a commit, and in one order.
    """
    await session.execute_many(
        "INSERT INTO item_counts VALUES (?, ?, ?)"
        " ON CONFLICT (queue, local) DO UPDATE SET count = item_counts.count + excluded.count",
        [(*key, count) for key, count in sorted(counts.items())],
    )


async def _heads(session: Session, keys: list[str]) -> dict[str, int | None]:
    sql = "SELECT j.value, (SELECT MIN(item) FROM item_keys k WHERE k.key = j.value) FROM {texts}"
    return {row[0]: row[1] for row in await session.fetch(sql, list(set(keys)))}
