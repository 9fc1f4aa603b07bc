"""Deliver to RabbitMQ: a persistent message to a quorum queue, finished when the broker confirms it."""

import asyncio
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import aio_pika
import structlog
from aio_pika.abc import AbstractChannel, AbstractConnection, AbstractExchange
from aio_pika.exceptions import AMQPError, ChannelInvalidStateError, ChannelPreconditionFailed, DeliveryError
from aiormq.exceptions import ChannelAccessRefused
from yarl import URL

from gateway.config.kinds import read_secret
from gateway.config.queues import RabbitMq
from gateway.dispatch.events import CONTENT_TYPE, cloud_event
from gateway.dispatch.queues import Queue
from gateway.dispatch.target import DONE, Failed, Parcel, Run, Target, Unreachable, rendered
from gateway.errors import ConfigError
from gateway.views.items import Unpacked
from gateway.views.lists import View

# It logs each lost connection with a traceback; the queue's health says it once.
logging.getLogger("aiormq").setLevel(logging.CRITICAL)

_QUORUM, _CLASSIC = {"x-queue-type": "quorum"}, {"x-queue-type": "classic"}

log = structlog.get_logger()


class RabbitMqTarget(Target):
    #: A run is published without waiting in between. The broker may refuse any one of it, so it holds no chain.
    run_length = 50

    def __init__(self, settings: RabbitMq, queue: Queue) -> None:
        self._settings, self._context = settings, queue.context
        self._name = f"mako.{queue.name}"
        # Shorter than the queue's time-out, so that a broker that stalls counts as down and costs no attempt.
        self._timeout = queue.settings.timeout * 0.8
        self._connecting = asyncio.Lock()
        self._connection: AbstractConnection | None = None
        self._channel: AbstractChannel | None = None
        self._exchange: AbstractExchange | None = None
        #: The messages that have left without a confirmation so far, by their IDs.
        self._unconfirmed: dict[str, asyncio.Task[None]] = {}

    async def deliver(self, run: Run) -> None:
        published: dict[Parcel, tuple[str, asyncio.Task[None]]] = {}
        for parcel, (name, key, body) in (await rendered(run, self._render)).items():
            # A broker with a memory or disk alarm stops reading, and takes the message when that is over. Another
            # connection would be blocked as well, and would bring it a second copy. So we wait for the first one.
            if name not in self._unconfirmed:
                message = aio_pika.Message(body, content_type=CONTENT_TYPE, message_id=name, delivery_mode=2)
                self._unconfirmed[name] = asyncio.create_task(self._publish(message, key))
            published[parcel] = name, self._unconfirmed[name]
        if published:
            await asyncio.wait([task for _, task in published.values()], timeout=self._timeout)
        for parcel, (name, task) in published.items():
            if not task.done():
                run.report(parcel, Unreachable(self._silence))
                continue
            self._unconfirmed.pop(name, None)
            try:
                task.result()
            except Exception as error:
                run.report(parcel, error)
            else:
                run.report(parcel, DONE)

    async def check(self) -> None:
        """Publish in a transaction that is rolled back. The broker judges that as any other, and no queue gets it."""
        await self._publish(None, "")
        try:
            async with asyncio.timeout(self._timeout):
                if self._connection:
                    await _publish_nothing(self._connection, self._settings.exchange or self._name)
        except TimeoutError:
            raise Unreachable(self._silence) from None
        except (AMQPError, ChannelInvalidStateError, OSError) as error:
            raise Unreachable(f"RabbitMQ at {self._host} takes no message: {error}") from None

    async def close(self) -> None:
        for task in self._unconfirmed.values():
            task.cancel()
        await asyncio.gather(*self._unconfirmed.values(), return_exceptions=True)
        self._unconfirmed.clear()
        await self._disconnect()

    @property
    def _host(self) -> str | None:
        return urlsplit(self._settings.url).hostname

    @property
    def _silence(self) -> str:
        return f"RabbitMQ at {self._host} confirms nothing; it may have a memory or disk alarm"

    async def _disconnect(self) -> None:
        connection, self._connection, self._exchange = self._connection, None, None
        if connection:
            with suppress(AMQPError, OSError):
                await asyncio.wait_for(connection.close(), 2)

    def _render(self, _: Parcel, item: Unpacked) -> tuple[str, str, bytes]:
        """An item's ID, routing key and body."""
        body = cloud_event(item, self._context.clock())
        if len(body) > self._settings.message_size:
            raise Failed(f"the item has {len(body)} bytes, more than rabbitmq.message_size")
        return item.fields["id"], self._routing_key(item.fields), body

    def _routing_key(self, item: View) -> str:
        role = self._context.config.directory.own.get(item["party"], ("none",))[0]
        words = ("event", item["event"]) if item["kind"] == "event" else (item["message_type"], item["pid"] or "none")
        # The partner wrote these, and a full stop would make another word of the key.
        return ".".join([role, *("".join(c for c in word[:40] if c.isalnum() or c == "_") for word in words)])

    async def _publish(self, message: aio_pika.Message | None, key: str) -> None:
        exchange = None
        try:
            async with asyncio.timeout(self._timeout):
                exchange = await self._connect()
            # If the broker is gone, its missing heartbeats end this wait.
            if message:
                await exchange.publish(message, key, mandatory=True)
        except DeliveryError:
            raise Failed(
                f"RabbitMQ did not take it: no queue is bound for {key}, or that is full", patient=True
            ) from None
        except asyncio.CancelledError:
            # The library cancels what waits for a confirmation when its connection is lost.
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            raise Unreachable("RabbitMQ closed the connection") from None
        except (AMQPError, ChannelInvalidStateError, OSError, ConfigError) as error:
            if exchange is self._exchange:
                await self._disconnect()
            raise Unreachable(f"RabbitMQ at {self._host}: {str(error) or 'time-out'}") from None

    async def _connect(self) -> AbstractExchange:
        async with self._connecting:
            if self._exchange is None or self._channel is None or self._channel.is_closed:
                await self._disconnect()
                self._connection = await aio_pika.connect(self._url(self._context.home.root))
                name = self._settings.exchange or self._name
                if self._settings.declare_queue:
                    await self._declare_queue(self._connection, name)
                channel = await self._connection.channel(publisher_confirms=True, on_return_raises=True)
                exchange = await channel.declare_exchange(name, aio_pika.ExchangeType.TOPIC, durable=True)
                if self._settings.declare_queue:
                    await (await channel.get_queue(name)).bind(exchange, "#")
                self._channel, self._exchange = channel, exchange
            return self._exchange

    async def _declare_queue(self, connection: AbstractConnection, name: str) -> None:
        """Make the queue that takes everything, and one for what its consumers give back too often.

        From version 4 on, the broker drops such a message after 20 deliveries unless it has somewhere to put it.
        """
        dead = f"{name}.dead"
        arguments: dict[str, Any] = dict(_QUORUM)
        if self._settings.dead_letters and await _declare_dead_letters(connection, dead):
            arguments |= {
                "x-dead-letter-exchange": dead,
                "x-dead-letter-strategy": "at-least-once",
                # That strategy needs this.
                "x-overflow": "reject-publish",
            }
        channel = await connection.channel()
        try:
            await channel.declare_queue(name, durable=True, arguments=arguments)
        except ChannelPreconditionFailed:
            # The arguments of a queue are fixed once it is made. The broker has closed this channel.
            advice = f"it was made with other arguments; make sure that a policy sends its dead letters to {dead}"
            log.warning("rabbitmq_queue_differs", queue=name, error=advice)
        else:
            await channel.close()

    def _url(self, home: Path) -> URL:
        password = read_secret(home, self._settings.password_file, self._settings.password_env)
        return URL(self._settings.url).with_password(password) if password else URL(self._settings.url)


async def _publish_nothing(connection: AbstractConnection, name: str) -> None:
    channel = await connection.channel(publisher_confirms=False)
    exchange, transaction = await channel.get_exchange(name, ensure=False), channel.transaction()
    await transaction.select()
    await exchange.publish(aio_pika.Message(b""), "check", mandatory=False)
    await transaction.rollback()
    # Under an alarm, the broker may still answer what it had read with the message.
    await channel.close()


async def _declare_dead_letters(connection: AbstractConnection, name: str) -> bool:
    """Make an exchange and a queue of this name. Returns False if our user may not, which must stop no delivery."""
    channel = await connection.channel()
    try:
        exchange = await channel.declare_exchange(name, aio_pika.ExchangeType.FANOUT, durable=True)
        # A classic queue has no limit on deliveries, so looking at its messages cannot use them up.
        await (await channel.declare_queue(name, durable=True, arguments=dict(_CLASSIC))).bind(exchange)
    except (ChannelAccessRefused, ChannelPreconditionFailed) as error:
        log.warning("rabbitmq_no_dead_letters", queue=name, error=str(error))
        return False
    await channel.close()
    return True
