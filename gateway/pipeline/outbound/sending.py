"""Hand what is to leave to a transport, in order and with retries."""

import zlib
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import structlog

from gateway.errors import GatewayError, NotFound, StoreError
from gateway.pipeline.outbound.parking import FileRefused, note_refusal
from gateway.pipeline.outbound.unknown import OutcomeUnknown, note_unknown
from gateway.pipeline.runtime.context import Context
from gateway.states import OutboundState
from gateway.store import outbound
from gateway.store.archive import Archive, chunks_of
from gateway.store.outbound import Head, OutboundRow

BATCH = 200
SHORTEST_PAUSE = 1.0

log = structlog.get_logger()


class ChannelDown(GatewayError):
    """The connection has failed, so no other file need try it now."""


class Denied(ChannelDown):
    """One side does not accept the other. Trying again soon will not help, and may get an account locked."""


class Backoff(NamedTuple):
    """How long to pause after failures to send: twice as long each time, up to `longest` seconds."""

    longest: float

    @property
    def limit(self) -> float:
        return max(self.longest, SHORTEST_PAUSE)

    def pause(self, failures: int, error: Exception) -> float:
        if isinstance(error, Denied):
            return self.limit
        return min(SHORTEST_PAUSE * 2.0 ** min(failures - 1, 30), self.limit)

    def is_over(self, next_at: float, now: float) -> bool:
        """Whether a pause has ended.

        A longer wait than any pause means that the clock was set back, or the pause shortened.
        """
        return not now < next_at <= now + self.limit


#: Returns when the partner has the file. If not, it raises FileRefused if the partner has said no, ChannelDown if the
#: connection has failed, OutcomeUnknown if the partner may have it, and else any GatewayError.
#: It returns a channel only if the file has taken another than its sender's.
Send = Callable[[OutboundRow], Awaitable[str | None]]


class Sender:
    """Sends the waiting files through one channel of a transport.

    A file that fails holds up its partner's later ones, and no others, until it leaves or is parked. The back-off is
    kept in the rows, so it survives a restart. Only one task at a time may serve a partner. With `parties`, it sends
    only their files.
    """

    def __init__(
        self,
        context: Context,
        channel: str,
        partners: Sequence[str],
        send: Send,
        backoff: Backoff,
        parties: Sequence[str] = (),
    ) -> None:
        self._context, self._channel, self._partners = context, channel, partners
        self._send, self._backoff, self._parties = send, backoff, parties

    async def step(self, at_once: bool = False) -> None:
        """Send what is due, or with `at_once` all. Raises for as long as a file waits after a failure."""
        if self._context.config.replies.shadow:
            return
        failed: set[str] = set()
        heads = await self._heads()
        with suppress(ChannelDown):
            while due := [head for head in heads if head.partner not in failed and (at_once or self._is_due(head))]:
                # A file that breaks the connection each time must not always be the first.
                for head in sorted(due, key=lambda head: head.attempts):
                    if not await self._send_batch(head.partner):
                        failed.add(head.partner)
                heads = await self._heads()
        if heads and (errors := list(dict.fromkeys(head.error for head in await self._heads() if head.error))):
            raise GatewayError("; ".join(errors[:5]))

    def _is_due(self, head: Head) -> bool:
        return self._backoff.is_over(head.next_at, self._context.clock())

    async def _heads(self) -> list[Head]:
        async with self._context.database.read() as session:
            return await outbound.heads(session, self._partners, self._parties)

    async def _send_batch(self, partner: str) -> bool:
        """Send some of a partner's files in their order. Returns False if one must wait, and the later ones with it."""
        for _ in range(BATCH):
            # One at a time, as an operator may give up any of them meanwhile.
            if not (rows := await waiting_files(self._context, partner, 1, self._parties)):
                break
            if not await self._send_one(rows[0]):
                return False
        return True

    async def _send_one(self, row: OutboundRow) -> bool:
        """Try a file once. Returns whether it is out of the way: sent, parked, or of unknown outcome."""
        try:
            await require_content(self._context, row)
            channel = await self._send(row)
        except OutcomeUnknown as doubt:
            await note_unknown(self._context, row, doubt, self._channel)
            return True
        except StoreError:
            raise
        except (GatewayError, OSError) as error:
            if isinstance(error, FileRefused) and await note_refusal(self._context, row, error, self._channel):
                return True
            await self._postpone(row, error)
            if isinstance(error, ChannelDown):
                raise
            return False
        await note_sent(self._context, [row], channel or self._channel)
        return True

    async def _postpone(self, row: OutboundRow, error: Exception) -> None:
        """Note a failure to send, and when to try again.

        A channel that is down pauses as a whole, or each of its partners would try it in turn.
        """
        async with self._context.database.write(partners=()) as session:
            partners = self._partners if isinstance(error, ChannelDown) else [row.partner]
            heads = await outbound.heads(session, partners, self._parties)
            heads = [head._replace(attempts=head.attempts + (head.seq == row.seq)) for head in heads]
            next_at = self._context.clock() + self._backoff.pause(sum(head.attempts for head in heads), error)
            await outbound.postpone(session, [head._replace(next_at=next_at, error=str(error)) for head in heads])


async def waiting_files(
    context: Context, partner: str, limit: int = BATCH, parties: Sequence[str] = ()
) -> list[OutboundRow]:
    async with context.database.read() as session:
        return await outbound.waiting(session, partner, limit, parties)


async def require_content(context: Context, row: OutboundRow) -> None:
    """Make sure that a file's bytes are on this node's disk. One that the archive has lost can only be parked."""
    if row.path:
        try:
            await context.original(row.path)
        except NotFound as error:
            raise FileRefused(f"{row.name} cannot be sent: {error}") from None


def is_staged(row: OutboundRow, channel: str) -> bool:
    """Whether this channel has staged the file.

    What another channel staged before the configuration changed starts again: better twice than never.
    """
    return row.state == OutboundState.STAGED and row.channel == channel


async def note_state(context: Context, rows: Sequence[OutboundRow], state: OutboundState, channel: str) -> bool:
    """Note how far files have come. Returns False if an operator has taken one of them out of line meanwhile."""
    async with context.database.write(partners=()) as session:
        return len(await outbound.advance(session, [row.seq for row in rows], state, channel)) == len(rows)


def bytes_of(archive: Archive, row: OutboundRow) -> Iterator[bytes]:
    if row.content is not None:
        yield zlib.decompress(row.content)
    else:
        with (archive.root / (row.path or "")).open("rb") as file:
            yield from chunks_of(file)


async def note_sent(context: Context, rows: Sequence[OutboundRow], channel: str) -> None:
    async with context.database.write(partners=()) as session:
        await outbound.set_sent(session, [row.seq for row in rows], channel, context.clock())
    for row in rows:
        log.info("sent", file=row.name, partner=row.partner, channel=channel)
