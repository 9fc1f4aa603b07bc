"""Take items out of their queue for good, without leaving a partner unanswered."""

from collections.abc import Sequence

from gateway.explanations import Sentence
from gateway.pipeline.correlation.entry import Entry
from gateway.pipeline.correlation.look_ups import load_entries
from gateway.pipeline.correlation.outcomes import Outcomes
from gateway.pipeline.correlation.undoing import undo_rejected
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import BATCH, Unit, unit_of_work
from gateway.routing.decision import Decision
from gateway.routing.facts import Finding
from gateway.store import queues, transactions
from gateway.store.queues import ItemRow


async def drop_items(unit: Unit, items: Sequence[ItemRow], who: str) -> None:
    """Remove items. A transaction whose acknowledgement was left to its handler goes to clearing.

    The unit must run alone, as this changes cases.
    """
    for start in range(0, len(items), BATCH):
        batch = items[start : start + BATCH]
        owed = set(await transactions.awaited(unit.session, [item.tx for item in batch if item.tx]))
        await queues.remove(unit.session, batch)
        await queues.note_deliveries(unit.session, [item for item in batch if item.tx not in owed], "dropped", unit.now)
        await queues.note_deliveries(unit.session, [item for item in batch if item.tx in owed], "returned", unit.now)
        await _to_clearing(unit, await load_entries(unit, sorted(owed)), batch[0].queue, who)
    for item in items:
        unit.tallies[item.local, "dropped items"] += 1
        unit.depths[item.queue, item.local] -= 1
        unit.topics.add(f"queue {item.queue}")


async def clear_earlier_drops(context: Context) -> None:
    """Bring to clearing what an earlier release has dropped although it was owed an answer."""
    while True:
        async with unit_of_work(context) as unit:
            if not (rows := await queues.take_back_dropped(unit.session, BATCH)):
                return
            for row in rows:
                await _to_clearing(
                    unit, await load_entries(unit, [row["tx"]]), row["queue"], Sentence("queues.somebody")
                )


async def _to_clearing(unit: Unit, entries: Sequence[Entry], queue: str, who: str) -> None:
    """No code applies and the gap is ours, so only an operator can route, reject or discard them."""
    note = Sentence("queues.dropped", who=who, queue=queue)
    # One after the other, as the undoing of one reads which others still count.
    for entry in entries:
        await undo_rejected(unit, entry)
        outcomes = Outcomes(unit)
        outcomes.hold(
            entry, Decision([*entry.notes, note], findings=[Finding(None, note, gap=True)]), (), by_handler=True
        )
        await outcomes.flush()
