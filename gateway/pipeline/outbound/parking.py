"""Take a file that is refused again and again out of its partner's line, so that the later ones go on."""

from gateway.errors import GatewayError
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit, unit_of_work
from gateway.states import OutboundState
from gateway.store import outbound
from gateway.store.database import to_json
from gateway.store.outbound import OutboundRow
from gateway.store.queues import NewItem
from gateway.text import printable

EVENT = "outbound_parked"


class FileRefused(GatewayError):
    """The other side is there, and does not take this file. That counts towards `[outbound] refusals`.

    With `at_most`, the file is parked after so many refusals at the latest, as each attempt may deliver another copy.
    """

    def __init__(self, reason: str, at_most: int | None = None) -> None:
        super().__init__(printable(reason))
        self.at_most = at_most


async def note_refusal(context: Context, refused: OutboundRow, refusal: FileRefused, channel: str) -> bool:
    """Count a refusal, and park the file if it is one too many. Returns whether the file is out of the line now."""
    allowed = context.config.outbound.refusals
    if refusal.at_most is not None:
        allowed = min(allowed, refusal.at_most)
    async with unit_of_work(context, partners=()) as unit:
        row = await outbound.lock(unit.session, refused.seq)
        if row is None or not row.is_waiting:
            return True
        row = row._replace(refusals=row.refusals + 1, error=str(refusal))
        if row.refusals >= allowed:
            # Sending to a folder counts only refusals, each of which was an attempt.
            attempts = max(row.attempts + 1, row.refusals)
            row = row._replace(state=OutboundState.PARKED, attempts=attempts, channel=channel)
            await _announce(unit, row)
        await outbound.save(unit.session, row)
    return not row.is_waiting


async def _announce(unit: Unit, row: OutboundRow) -> None:
    """Tell the log and the role's queue that a file is parked."""
    details = {"partner": row.partner, "outbound": row.seq, "refusals": row.refusals, "error": row.error}
    unit.log("error", EVENT, file=row.name, **details)
    # A file that is retried may be parked again, which is another event.
    (number,) = await unit.session.allocate("parkings")
    content = {"id": f"outbound-{row.seq}-{number}", "event": EVENT, "party": row.local, "name": row.name, **details}
    if own := unit.context.config.directory.own.get(row.local):
        role, _ = own
        await unit.enqueue([NewItem(role, row.local, [], event=to_json(content))])
