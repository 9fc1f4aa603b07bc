"""Run the SFTP channels."""

import asyncio
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import structlog

from gateway.config.sftp import Channel
from gateway.errors import GatewayError
from gateway.pipeline.outbound.sending import Backoff
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.supervisor import Health, Supervisor
from gateway.transport.sftp import uploads
from gateway.transport.sftp.probe import probe
from gateway.transport.sftp.pull import Puller
from gateway.transport.sftp.push import Pusher

#: How often a push task looks whether a file is due. That costs the server nothing.
TICK = 1.0

log = structlog.get_logger()


@contextmanager
def sftp_channels(context: Context, supervisor: Supervisor) -> Iterator[None]:
    """Run the tasks of all SFTP channels for the length of the block.

    The supervisor must be stopped before this ends.
    """
    with ExitStack() as stack:
        for channel in context.config.channels:
            name, interval = channel.name, channel.sftp.interval
            if channel.sftp.pull_dir:
                puller = Puller(context, channel)
                stack.callback(puller.link.close)
                health = Health(transport=True, vital=False, details=puller.details)
                supervisor.start(
                    f"{name} pull", supervisor.leading(puller.step), interval, health, pause=Backoff(interval).pause
                )
            if channel.sftp.push_dir:
                pusher = Pusher(context, channel)
                stack.callback(pusher.link.close)
                health = Health(transport=True, vital=False)
                supervisor.start(
                    f"{name} push", supervisor.leading(pusher.step), TICK, health, "outbound", pause=lambda *_: TICK
                )
        yield


async def push_once(context: Context) -> None:
    """Try once on each channel to send what waits, for `run --once`. What fails waits for the next run."""
    await asyncio.gather(*(_push(context, channel) for channel in context.config.channels if channel.sftp.push_dir))


async def _push(context: Context, channel: Channel) -> None:
    pusher = Pusher(context, channel)
    with closing(pusher.link):
        try:
            await pusher.step(at_once=True)
        except GatewayError as error:
            log.error("push_failed", channel=channel.name, error=str(error))


async def check_channels(context: Context) -> list[tuple[str, str | None]]:
    probed = await asyncio.gather(*(probe(context, channel) for channel in context.config.channels))
    return [result for results in probed for result in results]


async def channel_warnings(context: Context) -> list[tuple[str, str | None]]:
    text = (
        "the server does not let files be renamed, so they are uploaded directly, and the partner may see a part of one"
    )
    automatic = [channel for channel in context.config.channels if channel.sftp.upload == "auto"]
    return [(f"{each.name} upload", text) for each in automatic if await uploads.is_direct(context, each.sftp)]
