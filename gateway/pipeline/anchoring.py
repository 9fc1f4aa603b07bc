"""A receipt tells when the partner got our interchange. Its deadlines count from then."""

from gateway.pipeline.casework import Casework
from gateway.pipeline.reading import BATCH
from gateway.pipeline.unit import Unit
from gateway.replies.deadlines import acknowledgement_due
from gateway.store import acks, cases


async def anchor(unit: Unit, interchange: int, local: str, partner: str, received_at: float) -> None:
    rows, context = await acks.of_interchange(unit.session, interchange), unit.context
    if not rows or (parties := context.config.directory.parties("out", local, partner)) is None:
        return
    due = [
        (acknowledgement_due(r["message_type"], parties.sector, received_at, context.calendar), r["seq"]) for r in rows
    ]
    await acks.set_due(unit.session, due)
    in_cases = [row for row in rows if row["case_id"]]
    for start in range(0, len(in_cases), BATCH):
        casework, batch = Casework(unit), in_cases[start : start + BATCH]
        await casework.load(row["case_id"] for row in batch)
        for row in batch:
            await cases.move_message(unit.session, row["case_id"], row["seq"], received_at)
            await casework.replay(row["case_id"])
        await casework.flush()
