"""What one of our parties sends to another arrives at once, as a file like any partner's."""

import asyncio
from functools import partial
from pathlib import Path

from gateway.errors import GatewayError
from gateway.market import Direction
from gateway.pipeline.intake.taking import take_one
from gateway.pipeline.outbound.sending import Backoff, Sender, bytes_of
from gateway.pipeline.outbound.ways import Way, Ways, waiting_lines
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.runtime.context import Context
from gateway.store.outbound import OutboundRow

#: The longest pause after a failure, which can only be one of our own disk or store.
LONGEST_PAUSE = 10


async def send_to_own_parties(context: Context, at_once: bool = False) -> bool:
    """Hand over all that waits, and the replies to it. Returns whether there was anything."""
    if context.config.replies.shadow or not await waiting_lines(context, Way.OWN):
        return False
    ways = Ways(context.config)
    receivers = [party for party in context.config.directory.own if ways.of(party, party, uses_as4=False) == Way.OWN]
    await Sender(context, Way.OWN, receivers, partial(_hand_over, context), Backoff(LONGEST_PAUSE)).step(at_once)
    return True


async def _hand_over(context: Context, row: OutboundRow) -> None:
    """After a crash the file comes again, and is a duplicate."""
    path = context.archive.scratch_file()
    try:
        await asyncio.to_thread(_write, context, row, path)
        receipt = await take_one(context, Arrival(path, row.name, Direction.IN, Way.OWN.value, context.clock()))
    finally:
        path.unlink(missing_ok=True)
    if not receipt.taken:
        raise GatewayError(f"{row.name} cannot be handed to {row.partner}: {receipt.error}")


def _write(context: Context, row: OutboundRow, path: Path) -> None:
    with path.open("xb") as file:
        file.writelines(bytes_of(context.archive, row))
