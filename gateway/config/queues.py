"""Queues, and where they push to."""

from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from gateway.config.kinds import Duration, Interval, MpId, OneOrMany, Pid, QueueName, Role, Section, SectorName, Size


class Route(Section):
    """Sends what fits all of its conditions to another queue than the role's."""

    queue: QueueName
    pid: Annotated[list[Pid], OneOrMany] = []
    process: Annotated[list[str], OneOrMany] = []
    message_type: Annotated[list[Annotated[str, Field(pattern=r"^[A-Z]{3,6}$")]], OneOrMany] = []
    sector: Annotated[list[SectorName], OneOrMany] = []
    role: Annotated[list[Role], OneOrMany] = []
    party: Annotated[list[MpId], OneOrMany] = []


class Webhook(Section):
    url: str
    secret_file: Path | None = None
    secret_env: str | None = None
    ca_file: Path | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        parts = urlsplit(self.url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.username or parts.port == 0:
            raise ValueError("url starts with http:// or https://, names a host, and holds no password")
        if bool(self.secret_file) == bool(self.secret_env):
            raise ValueError("name either secret_file or secret_env")
        return self


class RabbitMq(Section):
    url: str
    password_file: Path | None = None
    password_env: str | None = None
    #: Default: `mako.` and the queue's name.
    exchange: str | None = None
    #: Whether to make a quorum queue of the exchange's name that takes everything.
    declare_queue: bool = True
    #: Whether that queue gets a second one, for the messages that the broker would otherwise drop.
    dead_letters: bool = True
    #: The broker's own limit, over which it would close the connection.
    message_size: Size = 16 << 20

    @model_validator(mode="after")
    def _without_password(self) -> Self:
        parts = urlsplit(self.url)
        if parts.scheme not in ("amqp", "amqps") or not parts.hostname or parts.password or parts.port == 0:
            raise ValueError(
                "url is like amqp://user@host/vhost; the password comes from password_file or password_env"
            )
        return self


class Queue(Section):
    """How one queue retries, acknowledges and delivers its items."""

    attempts: int = Field(10, ge=1)
    backoff: Duration = 5.0
    max_backoff: Duration = 3600.0
    lease: Interval = 300.0
    acknowledge: Literal["gateway", "handler"] = "gateway"
    #: Whether its items have the field `content`.
    content: bool = False
    #: Where to push to. Without any, handlers pull over HTTP.
    folder: Path | None = None
    webhook: Webhook | None = None
    rabbitmq: RabbitMq | None = None
    handler: Annotated[str, Field(pattern=r"^[\w.]+:\w+$")] | None = None
    concurrency: int = Field(4, ge=1, le=1000)
    timeout: Interval = 30.0
    #: Whether an object's next item is pushed before the end of the one before it is committed.
    chains: bool | None = None

    @property
    def pushes_chains(self) -> bool:
        """Not by default to RabbitMQ, where each link of a chain waits for the broker's commit anyway."""
        return self.rabbitmq is None if self.chains is None else self.chains

    def pause_after(self, attempts: int) -> float:
        """How long an item waits after so many failed attempts."""
        return min(self.backoff * 2.0 ** min(attempts - 1, 30), self.max_backoff)

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if len(named := [key for key in ("folder", "webhook", "rabbitmq", "handler") if getattr(self, key)]) > 1:
            raise ValueError(f"a queue pushes to one target, not to {' and '.join(named)}")
        return self
