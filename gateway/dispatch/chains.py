"""Chains for a handler that pulls: several items of one object in one lease, whose order the handler keeps."""

import secrets
from collections.abc import Sequence

from gateway.store import queues
from gateway.store.database import Session
from gateway.store.queues import ItemRow

_PREFIX = "chains-"


def new_token() -> str:
    return _PREFIX + secrets.token_hex(8)


def is_chained(item: ItemRow) -> bool:
    """Whether the item was leased by a handler that asked for chains."""
    return item.lease is not None and item.lease.startswith(_PREFIX)


async def behind(session: Session, queue: str, items: Sequence[ItemRow]) -> dict[int, ItemRow]:
    """The items that were leased together with these and stand behind one of them, by their numbers."""
    tokens = {item.lease for item in items if item.lease and is_chained(item)}
    if not tokens:
        return {}
    fellows = await queues.leased_under(session, queue, list(tokens))
    before = await queues.predecessors(session, fellows)
    first = {item.seq for item in items}
    found: set[int] = set()
    for fellow in fellows:
        if any(seq in first or seq in found for seq in before.get(fellow.seq, ())):
            found.add(fellow.seq)
    # Only these are locked: one that stands before may be in an acknowledgement, which waits for our items.
    return {item.seq: item for item in await queues.load(session, list(found)) if item.lease in tokens}
