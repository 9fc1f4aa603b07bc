"""Say that a partner's refusal is dealt with."""

from collections.abc import Sequence

from gateway.errors import Conflict, InputError, NotFound
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.store import refusals, transactions
from gateway.store.listing import rows_by_key


async def settle_refusals(
    context: Context, ids: Sequence[str], who: str, reason: str, parties: Sequence[str] = ()
) -> int:
    """Take the refusals of all these transactions off the work list, or none. Returns their number."""
    if not reason.strip():
        raise InputError("give a reason, for the audit list")
    async with unit_of_work(context) as unit:
        seqs = await transactions.seqs_of(unit.session, list(ids))
        rows = {row["id"]: row for row in await rows_by_key(unit.session, "refusals", list(seqs.values()))}
        for name in ids:
            if name not in rows or (parties and rows[name]["local"] not in parties):
                raise NotFound(f"no partner has refused the transaction {name[:80]}")
            if rows[name]["settled_at"]:
                raise Conflict(f"{rows[name]['settled_by']} has dealt with the refusal of {name} already")
        await refusals.settle(unit.session, list(seqs.values()), who, unit.now)
        await unit.audit(who, "settle", [(name, row["local"]) for name, row in rows.items()], reason)
    return len(rows)
