"""An AS4 receipt tells when the partner got our interchange. Its deadlines count from then."""

from gateway.market import Direction
from gateway.pipeline.correlation.case_book import CaseBook
from gateway.pipeline.runtime.unit import BATCH, Unit
from gateway.replies.deadlines import acknowledgement_due
from gateway.store import acks


async def count_from_receipt(unit: Unit, interchange: int, local: str, partner: str, received_at: float) -> None:
    rows, context = await acks.of_interchange(unit.session, interchange), unit.context
    if not rows or (parties := context.config.directory.parties(Direction.OUT, local, partner)) is None:
        return
    due = [
        (acknowledgement_due(r["message_type"], parties.sector, received_at, context.calendar), r["seq"]) for r in rows
    ]
    await acks.set_due(unit.session, due)
    in_cases = [row["seq"] for row in rows if row["case_id"]]
    for start in range(0, len(in_cases), BATCH):
        book = CaseBook(unit)
        await book.move(in_cases[start : start + BATCH], received_at)
        await book.flush()
