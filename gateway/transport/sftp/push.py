"""Send a channel's files, each once.

A file is written under a temporary name, noted as staged, renamed, and noted as sent. After a crash or a cut, a staged
row whose temporary file is gone has been renamed, however soon the partner took it away.
"""

from gateway.config.sftp import Channel
from gateway.errors import GatewayError
from gateway.pipeline.outbound.sending import Backoff, Sender, bytes_of, is_staged, note_state
from gateway.pipeline.runtime.context import Context
from gateway.states import OutboundState
from gateway.store.outbound import OutboundRow
from gateway.transport.sftp import remote
from gateway.transport.sftp.link import Link
from gateway.transport.sftp.protocol import Refusal, join


def temporary_name(row: OutboundRow) -> bytes:
    """The name under which a file is uploaded.

    It is the same at each attempt, so that a broken upload is overwritten and leaves nothing behind.
    """
    return f".{row.local}-{row.seq}.part".encode()


class Pusher:
    """Uploads the waiting files of one SFTP channel."""

    def __init__(self, context: Context, channel: Channel) -> None:
        self._context, self._name = context, channel.name
        self._folder = channel.sftp.push_dir or "."
        self.link = Link(channel.sftp, context.home.root)
        self._sender = Sender(context, channel.name, channel.partners, self._send, Backoff(channel.sftp.interval))

    async def step(self, at_once: bool = False) -> None:
        self.link.rest()
        await self._sender.step(at_once)

    async def _send(self, row: OutboundRow) -> None:
        if is_staged(row, self._name):
            await self._publish(row)
            return
        path, content = join(self._folder, temporary_name(row)), bytes_of(self._context.archive, row)
        try:
            await self.link.call(lambda client: client.upload(path, content))
        except Refusal as refusal:
            raise GatewayError(f"{row.name} cannot be written to the push_dir {self._folder}: {refusal}") from None
        await note_state(self._context, [row], OutboundState.STAGED, self._name)
        if not await self._publish(row):
            await note_state(self._context, [row], OutboundState.PENDING, self._name)
            raise GatewayError(f"{row.name} vanished before it was renamed; the server must leave *.part files alone")

    async def _publish(self, row: OutboundRow) -> bool:
        temporary, name, content = temporary_name(row), row.name.encode(), bytes_of(self._context.archive, row)
        try:
            return await self.link.call(lambda client: remote.publish(client, self._folder, temporary, name, content))
        except Refusal as refusal:
            # While it waits, the server may clear the temporary file away, which would then look like a delivery.
            await note_state(self._context, [row], OutboundState.PENDING, self._name)
            raise GatewayError(f"{row.name} cannot be given its name in {self._folder}: {refusal}") from None
