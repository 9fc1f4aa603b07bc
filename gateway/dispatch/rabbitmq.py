"""Deliver to RabbitMQ: a persistent message to a quorum queue, finished when the broker confirms it."""

import asyncio
import logging
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import aio_pika
from aio_pika.abc import AbstractChannel, AbstractConnection, AbstractExchange
from aio_pika.exceptions import AMQPError, ChannelInvalidStateError, DeliveryError
from yarl import URL

from gateway.config.kinds import read_secret
from gateway.config.queues import RabbitMq
from gateway.dispatch.events import CONTENT_TYPE, cloud_event
from gateway.dispatch.queues import Queue
from gateway.dispatch.target import Delivered, Failed, Item, Target, Unreachable
from gateway.errors import ConfigError

# It logs each lost connection with a traceback; the queue's health says it once.
logging.getLogger("aiormq").setLevel(logging.CRITICAL)


class RabbitMqTarget(Target):
    def __init__(self, settings: RabbitMq, queue: Queue) -> None:
        self._settings, self._context = settings, queue.context
        self._name = f"mako.{queue.name}"
        # Shorter than the queue's time-out, so that a broker that stalls counts as down and costs no attempt.
        self._timeout = queue.settings.timeout * 0.8
        self._connecting = asyncio.Lock()
        self._connection: AbstractConnection | None = None
        self._channel: AbstractChannel | None = None
        self._exchange: AbstractExchange | None = None

    async def deliver(self, item: Item) -> Delivered:
        body = await asyncio.to_thread(cloud_event, item, self._context.clock())
        if len(body) > self._settings.message_size:
            raise Failed(f"the item has {len(body)} bytes, more than rabbitmq.message_size")
        message = aio_pika.Message(body, content_type=CONTENT_TYPE, message_id=item["id"], delivery_mode=2)
        await self._publish(message, self._routing_key(item))
        return Delivered()

    async def check(self) -> None:
        await self._publish(None, "")

    async def close(self) -> None:
        connection, self._connection, self._exchange = self._connection, None, None
        if connection:
            with suppress(AMQPError, OSError):
                await asyncio.wait_for(connection.close(), 2)

    def _routing_key(self, item: Item) -> str:
        role = self._context.config.directory.own.get(item["party"], ("none",))[0]
        words = ("event", item["event"]) if item["kind"] == "event" else (item["message_type"], item["pid"] or "none")
        # The partner wrote these, and a full stop would make another word of the key.
        return ".".join([role, *("".join(c for c in word[:40] if c.isalnum() or c == "_") for word in words)])

    async def _publish(self, message: aio_pika.Message | None, key: str) -> None:
        exchange = None
        try:
            async with asyncio.timeout(self._timeout):
                exchange = await self._connect()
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
                await self.close()
            raise Unreachable(
                f"RabbitMQ at {urlsplit(self._settings.url).hostname}: {str(error) or 'time-out'}"
            ) from None

    async def _connect(self) -> AbstractExchange:
        async with self._connecting:
            if self._exchange is None or self._channel is None or self._channel.is_closed:
                await self.close()
                self._connection = await aio_pika.connect(self._url(self._context.home.root))
                channel = await self._connection.channel(publisher_confirms=True, on_return_raises=True)
                name = self._settings.exchange or self._name
                exchange = await channel.declare_exchange(name, aio_pika.ExchangeType.TOPIC, durable=True)
                if self._settings.declare_queue:
                    queue = await channel.declare_queue(name, durable=True, arguments={"x-queue-type": "quorum"})
                    await queue.bind(exchange, "#")
                self._channel, self._exchange = channel, exchange
            return self._exchange

    def _url(self, home: Path) -> URL:
        password = read_secret(home, self._settings.password_file, self._settings.password_env)
        return URL(self._settings.url).with_password(password) if password else URL(self._settings.url)
