"""Send a channel's files, each once.

A file is written under a temporary name, noted as staged, renamed, and noted as sent. After a crash or a cut, a staged
row whose temporary file is gone has been renamed, however soon the partner took it away. A direct upload has no such
proof: a file whose upload broke off is written again, unless it is there whole.
"""

from collections.abc import Iterator
from contextlib import suppress

from gateway.config.sftp import Channel
from gateway.errors import GatewayError
from gateway.pipeline.outbound.parking import FileRefused
from gateway.pipeline.outbound.sending import Backoff, Sender, bytes_of, is_staged, note_state
from gateway.pipeline.runtime.context import Context
from gateway.states import OutboundState
from gateway.store.outbound import OutboundRow
from gateway.transport.sftp import remote, uploads
from gateway.transport.sftp.link import Link
from gateway.transport.sftp.protocol import MISSING, Refusal, join

#: A file that vanishes may have been collected, so it is parked before the partner has many copies.
VANISHINGS = 2
DIRECT_ADVICE = 'A server that forbids renaming, or collects a file on closing, needs upload = "direct"'


def temporary_name(row: OutboundRow) -> bytes:
    """The name under which a file is uploaded.

    It is the same at each attempt, so that a broken upload is overwritten and leaves nothing behind.
    """
    return f".{row.local}-{row.seq}.part".encode()


class _NotRenamed(FileRefused):
    """The server has taken an upload, and has not let it be renamed."""


class Pusher:
    """Uploads the waiting files of one SFTP channel."""

    def __init__(self, context: Context, channel: Channel) -> None:
        self._context, self._name, self._settings = context, channel.name, channel.sftp
        #: Notes a direct upload under way, as "staged" means something else than for a file that awaits its rename.
        self._direct = f"{channel.name} direct"
        self._folder = channel.sftp.push_dir or "."
        self.link = Link(channel.sftp, context.home.root)
        self._sender = Sender(context, channel.name, channel.partners, self._send, Backoff(channel.sftp.interval))

    async def step(self, at_once: bool = False) -> None:
        self.link.rest()
        await self._sender.step(at_once)

    async def _send(self, row: OutboundRow) -> None:
        is_auto = self._settings.upload == "auto"
        awaits_rename = is_auto and is_staged(row, self._name)
        if not awaits_rename and await uploads.is_direct(self._context, self._settings):
            await self._send_direct(row)
        elif is_auto:
            await self._send_either_way(row)
        else:
            await self._send_by_rename(row)

    async def _send_either_way(self, row: OutboundRow) -> None:
        """Upload directly if renaming fails, and keep to that if it works."""
        if not is_staged(row, self._direct):
            try:
                await self._send_by_rename(row)
                return
            except _NotRenamed:
                with suppress(Refusal):
                    await self.link.call(lambda client: client.remove(join(self._folder, temporary_name(row))))
        await self._send_direct(row)
        await uploads.switch_to_direct(self._context, self._name, self._settings)

    async def _send_by_rename(self, row: OutboundRow) -> None:
        if is_staged(row, self._name):
            await self._publish(row)
            return
        path, content = join(self._folder, temporary_name(row)), bytes_of(self._context.archive, row)
        try:
            await self.link.call(lambda client: client.upload(path, content))
        except Refusal as refusal:
            raise await self._not_written(row, refusal) from None
        await self._stage(row, self._name)
        if not await self._publish(row):
            await note_state(self._context, [row], OutboundState.PENDING, self._name)
            raise _NotRenamed(f"{row.name} vanished before it was renamed. {DIRECT_ADVICE}", at_most=VANISHINGS)

    async def _send_direct(self, row: OutboundRow) -> None:
        channel, path = self._direct, join(self._folder, row.name.encode())
        begun = is_staged(row, channel)

        def content() -> Iterator[bytes]:
            return bytes_of(self._context.archive, row)

        try:
            if not begun and await self.link.call(lambda client: remote.is_there(client, path, content())):
                return
            await self._stage(row, channel)
            await self.link.call(lambda client: remote.upload_direct(client, path, content, begun))
        except Refusal as refusal:
            raise await self._not_written(row, refusal) from None

    async def _stage(self, row: OutboundRow, channel: str) -> None:
        if not await note_state(self._context, [row], OutboundState.STAGED, channel):
            raise FileRefused(f"an operator has taken {row.name} out of line")

    async def _publish(self, row: OutboundRow) -> bool:
        temporary, name, content = temporary_name(row), row.name.encode(), bytes_of(self._context.archive, row)
        try:
            return await self.link.call(lambda client: remote.publish(client, self._folder, temporary, name, content))
        except Refusal as refusal:
            # While it waits, the server may clear the temporary file away, which would then look like a delivery.
            await note_state(self._context, [row], OutboundState.PENDING, self._name)
            text = f"{row.name} cannot be given its name in {self._folder}: {refusal}"
            if refusal.code in (MISSING, remote.NAME_TAKEN):
                raise await self._failure(text, refusal) from None
            raise await self._failure(f"{text}. {DIRECT_ADVICE}", refusal, _NotRenamed) from None

    async def _not_written(self, row: OutboundRow, refusal: Refusal) -> GatewayError:
        return await self._failure(f"{row.name} cannot be written to the push_dir {self._folder}: {refusal}", refusal)

    async def _failure(self, text: str, refusal: Refusal, kind: type[FileRefused] = FileRefused) -> GatewayError:
        """The error for a server's no, which counts against the file unless the whole folder is out of order."""
        is_down = await self.link.call(lambda client: remote.is_down(client, self._folder, refusal))
        return GatewayError(text) if is_down else kind(text)
