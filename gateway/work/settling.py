"""Say that a partner's refusal is dealt with."""

from collections.abc import Sequence

from gateway.errors import Conflict, InputError, NotFound
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit, unit_of_work
from gateway.store import refusals, transactions
from gateway.store.database import Row, Session
from gateway.store.listing import rows_by_key


async def settle_refusals(
    context: Context, ids: Sequence[str], who: str, reason: str, parties: Sequence[str] = ()
) -> int:
    """Take the refusals of all these transactions off the work list, or none. Returns their number."""
    if not reason.strip():
        raise InputError("give a reason, for the audit list")
    async with unit_of_work(context) as unit:
        return await settle(unit, ids, who, "settle", reason, parties)


async def settle(unit: Unit, ids: Sequence[str], who: str, action: str, reason: str, parties: Sequence[str]) -> int:
    rows = await open_refusals(unit.session, ids, parties)
    await refusals.settle(unit.session, [row["cursor"] for row in rows], who, unit.now)
    await unit.audit(who, action, [(row["id"], row["local"]) for row in rows], reason)
    return len(rows)


async def open_refusals(session: Session, ids: Sequence[str], parties: Sequence[str]) -> list[Row]:
    """Raises unless each of these transactions is refused, and nobody has dealt with that."""
    seqs = await transactions.seqs_of(session, list(ids))
    rows = {row["id"]: row for row in await rows_by_key(session, "refusals", list(seqs.values()))}
    for name in ids:
        if name not in rows or (parties and rows[name]["local"] not in parties):
            raise NotFound(f"no partner has refused the transaction {name[:80]}")
        if rows[name]["settled_at"]:
            raise Conflict(f"{rows[name]['settled_by']} has dealt with the refusal of {name} already")
    return list(rows.values())
