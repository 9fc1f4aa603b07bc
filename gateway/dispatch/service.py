"""Start a pusher for each queue that has a target."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

import structlog

from gateway.dispatch.dropping import clear_earlier_drops
from gateway.dispatch.pusher import Pusher
from gateway.dispatch.queues import POLL_SECONDS, Queue
from gateway.dispatch.target import Target, Unreachable
from gateway.dispatch.upkeep import stranded, stranded_text
from gateway.errors import ConfigError, GatewayError
from gateway.network import Network
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.supervisor import Health, Supervisor

log = structlog.get_logger()


@asynccontextmanager
async def pushing(context: Context, supervisor: Supervisor) -> AsyncIterator[None]:
    """Run the pushers for the length of the block. The supervisor must be stopped before this ends."""
    await clear_earlier_drops(context)
    for name, depth in (await stranded(context)).items():
        log.error("queue_stranded", queue=name, error=stranded_text(name, depth))
    async with _pushers(context) as pushers:
        for pusher in pushers:
            name, health = f"queue {pusher.queue.name}", Health(transport=True, vital=False)
            supervisor.start(name, pusher.step, POLL_SECONDS, health)
        yield


async def deliver_all(context: Context) -> None:
    """For `run --once`: push until only items are left that must wait."""
    await clear_earlier_drops(context)
    async with _pushers(context) as pushers:
        for pusher in pushers:
            try:
                while await pusher.step() is not None:
                    pass
            except Unreachable as error:
                log.error("target_down", queue=pusher.queue.name, error=str(error))


async def check_targets(context: Context) -> list[tuple[str, str | None]]:
    results: list[tuple[str, str | None]] = []
    for name, depth in (await stranded(context)).items():
        results.append((f"queue {name}", stranded_text(name, depth)))
    async with _pushers(context) as pushers:
        for pusher in pushers:
            try:
                await pusher.target.check()
                results.append((f"queue {pusher.queue.name}", None))
            except GatewayError as error:
                results.append((f"queue {pusher.queue.name}", str(error)))
    return results


@asynccontextmanager
async def _pushers(context: Context) -> AsyncIterator[list[Pusher]]:
    queues = [Queue(context, name) for name in context.config.queues]
    pushers = [Pusher(queue, target) for queue in queues if (target := _target(queue))]
    async with AsyncExitStack() as stack:
        for pusher in pushers:
            stack.push_async_callback(pusher.close)
        yield pushers


def _target(queue: Queue) -> Target | None:
    """The target that a queue pushes to, or None if handlers pull from it.

    Each kind is imported only where it is used.
    """
    settings, home = queue.settings, queue.context.home.root
    if settings.folder:
        from gateway.dispatch.folder import FolderTarget

        return FolderTarget(home / settings.folder, settings.timeout)
    if settings.webhook:
        from gateway.dispatch.webhook import WebhookTarget

        network = Network(queue.context.config.proxy, home)
        return WebhookTarget(settings.webhook, home, settings.timeout, queue.context.clock, network)
    if settings.rabbitmq:
        try:
            from gateway.dispatch.rabbitmq import RabbitMqTarget
        except ImportError:
            raise ConfigError("RabbitMQ needs the extra `rabbitmq` of this package") from None

        return RabbitMqTarget(settings.rabbitmq, queue)
    if settings.handler:
        from gateway.dispatch.python import PythonTarget

        return PythonTarget(settings.handler, home)
    return None
