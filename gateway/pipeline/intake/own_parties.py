"""What one of our parties sends to another arrives at once, as a file like any partner's.

A file between them may also come through the inbox, from a system that does not submit here. Our reply to that goes
back the same way, through the outbox.
"""

import asyncio
from functools import partial
from pathlib import Path

from gateway.edifact.syntax import pick, split, split_segments
from gateway.errors import GatewayError
from gateway.market import Direction
from gateway.pipeline.intake.taking import take_one
from gateway.pipeline.outbound import folders
from gateway.pipeline.outbound.sending import Backoff, Sender, bytes_of
from gateway.pipeline.outbound.ways import Way, Ways, waiting_lines
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.runtime.context import Context
from gateway.store import outbound
from gateway.store.outbound import OutboundRow

#: The longest pause after a failure, which can only be one of our own disk or store.
LONGEST_PAUSE = 10


async def send_to_own_parties(context: Context, at_once: bool = False) -> bool:
    """Hand over all that waits, and the replies to it. Returns whether there was anything."""
    if context.config.replies.shadow or not await waiting_lines(context, Way.OWN):
        return False
    ways = Ways(context.config)
    receivers = [party for party in context.config.directory.own if ways.of(party, party, uses_as4=False) == Way.OWN]
    await Sender(context, Way.OWN, receivers, partial(_send, context), Backoff(LONGEST_PAUSE)).step(at_once)
    return True


async def _send(context: Context, row: OutboundRow) -> str | None:
    """One APERAK may answer files of both sorts, and then takes both ways."""
    async with context.database.read() as session:
        answered = _answered_by(context, row) if await outbound.is_our_reply(session, row.seq) else set()
        submitted = await outbound.submitted_among(session, row.partner, list(answered))
    if answered - submitted:
        await folders.put_into_folder(context, row)
    if answered and not submitted:
        return folders.CHANNEL
    await _hand_over(context, row)
    return None


def _answered_by(context: Context, reply: OutboundRow) -> set[str]:
    """The references of the interchanges that one of our replies answers. An MSB/MDL file has none."""
    text = b"".join(bytes_of(context.archive, reply)).decode("latin-1")
    segments = [split(each) for each in split_segments(text) if each.startswith(("UCI+", "RFF+ACE:"))]
    return {pick(each, 1) if pick(each, 0) == "UCI" else pick(each, 1, 1) for each in segments}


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
