"""Queue items.

An item is `ready`, `blocked` behind an earlier one with the same ordering key, `leased` or `dead`; a finished one is
deleted. Items enter as ready and are found to be blocked only when they would be leased, so adding needs no look-up.
A key counts within a lane, which is one party's part of a queue. So it is stored behind the number of its lane's label.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import orjson

from gateway.store import details, labels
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
#: The two parts of a text from `_pairs`.
_PAIR_ITEM, _PAIR_KEY = "CAST(SUBSTR(j.value, 1, 20) AS BIGINT)", "SUBSTR(j.value, 21)"
_COLUMNS = ", ".join(ItemRow._fields)


def _items(rows: Sequence[Any]) -> list[ItemRow]:
    """The rows of a query for `_COLUMNS`."""
    return list(map(ItemRow._make, rows))


async def add(session: Session, items: Sequence[NewItem], now: float) -> None:
    rows, keys = [], []
    lanes = await _lanes(session, {(item.queue, item.local) for item in items})
    for seq, item in zip(await session.allocate("items", len(items)), items, strict=True):
        lane = lanes[item.queue, item.local]
        own = [f"{lane}|{key}" for key in item.keys]
        rows.append((seq, item.queue, item.local, item.tx, item.event, to_json(own), "ready", 0, now, 0.0, None, None))
        keys += [(key, seq) for key in own]
    await session.insert("items", ItemRow._fields, rows)
    await session.insert("item_keys", ("key", "item"), keys)


async def load(session: Session, seqs: list[int]) -> list[ItemRow]:
    rows = await session.fetch(
        f"SELECT {_COLUMNS} FROM items WHERE seq IN (SELECT value FROM {{ints}}) ORDER BY seq {{locked}}", seqs
    )
    return _items(rows)


async def any_due(session: Session, queue: str, due: Due, parties: list[str]) -> bool:
    """Whether an item is ready, or its lease has run out."""
    sql = f"SELECT 1 FROM items WHERE queue = ? AND state = ? AND {_DUE}"
    own = " AND local IN (SELECT value FROM {texts})" if parties else ""
    found = await session.value(f"{sql}{own} LIMIT 1", queue, "ready", *due, *([parties] if parties else []))
    return bool(found or await session.value(f"{sql} LIMIT 1", queue, "leased", *due))


async def ready(session: Session, queue: str, due: Due, limit: int, parties: list[str]) -> list[ItemRow]:
    rows = await session.fetch(
        f"SELECT {_COLUMNS} FROM items WHERE queue = ? AND state = 'ready' AND {_DUE}"
        + (" AND local IN (SELECT value FROM {texts})" if parties else "")
        + " ORDER BY seq LIMIT ? {skip locked}",
        *(queue, *due, *([parties] if parties else []), limit),
    )
    return _items(rows)


async def expired(session: Session, queue: str, due: Due) -> list[ItemRow]:
    sql = f"SELECT {_COLUMNS} FROM items WHERE queue = ? AND state = 'leased' AND {_DUE} {{skip locked}}"
    return _items(await session.fetch(sql, queue, *due))


async def leased_under(session: Session, queue: str, tokens: list[str]) -> list[ItemRow]:
    rows = await session.fetch(
        f"SELECT {_COLUMNS} FROM items WHERE queue = ? AND state = 'leased' AND lease IN (SELECT value FROM {{texts}})"
        " ORDER BY seq",
        *(queue, tokens),
    )
    return _items(rows)


async def dead(session: Session, queue: str) -> list[int]:
    return [row[0] for row in await session.fetch("SELECT seq FROM items WHERE queue = ? AND state = 'dead'", queue)]


async def predecessors(session: Session, items: Sequence[ItemRow]) -> dict[int, list[int]]:
    """The items that stand right before these, under any of their keys. One that is first in line has no entry."""
    before = f"(SELECT MAX(k.item) FROM item_keys k WHERE k.key = {_PAIR_KEY} AND k.item < {_PAIR_ITEM})"
    sql = f"SELECT {_PAIR_ITEM}, {before} FROM {{texts}} WHERE {before} IS NOT NULL"
    found = defaultdict(list)
    for row in await session.fetch(sql, _pairs(items)):
        found[row[0]].append(row[1])
    return dict(found)


async def token_of(session: Session, seq: int) -> str | None:
    """The token of an item's lease, if it has one."""
    token: str | None = await session.value("SELECT lease FROM items WHERE seq = ?", seq)
    return token


async def weight(session: Session, items: Sequence[ItemRow]) -> int:
    """The packed size of these items' texts."""
    return await details.total_weight(session, [item.tx for item in items if item.tx])


async def lease(session: Session, items: Sequence[ItemRow], token: str, until: float) -> list[ItemRow]:
    """Begin an attempt for each item, and return them as they are then."""
    if items:
        await session.execute(
            "UPDATE items SET state = 'leased', attempts = attempts + 1, available_at = ?, lease = ?"
            " WHERE seq IN (SELECT value FROM {ints})",
            *(until, token, [item.seq for item in items]),
        )
    return [i._replace(state="leased", attempts=i.attempts + 1, available_at=until, lease=token) for i in items]


async def release(session: Session, items: Sequence[ItemRow]) -> None:
    """Make leased items ready again, as if their attempt had not begun."""
    if items:
        await session.execute(
            "UPDATE items SET state = 'ready', attempts = attempts - 1, available_at = 0, lease = NULL"
            " WHERE seq IN (SELECT value FROM {ints})",
            [item.seq for item in items],
        )


async def block(session: Session, behind: Mapping[int, Sequence[int]]) -> None:
    """Mark items as blocked. Each is given with its predecessors, whose removal is what frees it.

    So one of those must be locked until our commit. If another node is just removing them, it may have looked for
    successors before the item was there, and the item stays ready.
    """
    if not behind:
        return
    sql = "SELECT seq FROM items WHERE seq IN (SELECT value FROM {ints}) {skip locked}"
    staying = {row[0] for row in await session.fetch(sql, [seq for earlier in behind.values() for seq in earlier])}
    await session.execute(
        "UPDATE items SET state = 'blocked' WHERE seq IN (SELECT value FROM {ints})",
        [seq for seq, earlier in behind.items() if not staying.isdisjoint(earlier)],
    )


async def save(session: Session, items: Sequence[ItemRow]) -> None:
    await session.execute_many(
        "UPDATE items SET state = ?, attempts = ?, available_at = ?, lease = ?, error = ? WHERE seq = ?",
        [(item.state, item.attempts, item.available_at, item.lease, item.error, item.seq) for item in items],
    )


async def remove(session: Session, items: Sequence[ItemRow], wake: int = 0) -> None:
    """Delete items, and let the next under each of their keys try again.

    With `wake`, about so many more from those lines try again, for whoever takes them as chains.
    """
    seqs, keys = [item.seq for item in items], list({key for item in items for key in orjson.loads(item.keys)})
    await session.execute("DELETE FROM items WHERE seq IN (SELECT value FROM {ints})", seqs)
    await _remove_keys(session, items)
    if not (heads := await _heads(session, keys)):
        return
    # Locking them first waits for another node that is just marking one of them as blocked.
    blocked = {item.seq: item for item in await load(session, list(heads.values())) if item.state == "blocked"}
    await save(session, [item._replace(state="ready") for item in blocked.values()])
    lines = [key for key, head in heads.items() if head in blocked]
    if lines and (each := wake // len(lines)) > 1:
        await session.execute_many(
            "UPDATE items SET state = 'ready' WHERE seq IN (SELECT seq FROM items WHERE state = 'blocked'"
            " AND seq IN (SELECT item FROM item_keys WHERE key = ? ORDER BY item LIMIT ?) {skip locked})",
            [(key, each) for key in lines],
        )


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
    lanes = await _lanes(session, {(target, item.local) for item in items})
    for item in items:
        own = [f"{lanes[target, item.local]}|{key.partition('|')[2]}" for key in orjson.loads(item.keys)]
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


async def _lanes(session: Session, lanes: set[tuple[str, str]]) -> dict[tuple[str, str], int]:
    """The number of each (queue, our party)."""
    by_text = {f"{queue}|{local}": (queue, local) for queue, local in lanes}
    return {by_text[text]: number for text, number in (await labels.numbers(session, by_text)).items()}


async def _remove_keys(session: Session, items: Sequence[ItemRow]) -> None:
    await session.execute(
        f"DELETE FROM item_keys WHERE (key, item) IN (SELECT {_PAIR_KEY}, {_PAIR_ITEM} FROM {{texts}})", _pairs(items)
    )


def _pairs(items: Sequence[ItemRow]) -> list[str]:
    """The items' rows of `item_keys`. A statement takes no list of pairs, so each is one text: 20 digits and a key."""
    return [f"{item.seq:020}{key}" for item in items for key in orjson.loads(item.keys)]


async def _heads(session: Session, keys: list[str]) -> dict[str, int]:
    """The first item under each key that has any."""
    head = "(SELECT MIN(item) FROM item_keys k WHERE k.key = j.value)"
    rows = await session.fetch(f"SELECT j.value, {head} FROM {{texts}} WHERE {head} IS NOT NULL", keys)
    return {row[0]: row[1] for row in rows}
