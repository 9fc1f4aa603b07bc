"""What a queue can push to."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from gateway.errors import GatewayError
from gateway.routing.facts import Finding

Item = dict[str, Any]


class Unreachable(GatewayError):
    """The target is down as a whole. That is no item's fault, so it costs none an attempt."""


class Failed(GatewayError):
    """One attempt to deliver an item has failed.

    With `patient`, the target has said that it is only busy, and the item never becomes a dead letter.
    `retry_after` replaces the queue's back-off, while `at_least` can only make it longer.
    """

    def __init__(
        self, reason: str, retry_after: float | None = None, patient: bool = False, at_least: float = 0.0
    ) -> None:
        super().__init__(reason)
        self.retry_after, self.patient, self.at_least = retry_after, patient, at_least


class Delivered(NamedTuple):
    """What a target answers for an item that it has handled: a rejection, interchanges to send, or nothing."""

    rejection: Finding | None = None
    #: Interchanges to send, in the same commit as the item's end.
    submitted: bytes = b""


class Target(ABC):
    """Where a queue pushes its items: a folder, a webhook, RabbitMQ or a Python function."""

    @abstractmethod
    async def deliver(self, item: Item) -> Delivered:
        """Hand one item to the target.

        It is called for several items at once, and cancelled when the queue's time-out has passed.
        """

    @abstractmethod
    async def check(self) -> None:
        """Try the target without delivering anything. If it fails, raise a GatewayError that says what to mend."""

    @abstractmethod
    async def close(self) -> None: ...


def payload(item: Item) -> Item:
    """An item as a target gets it: without the lease, which is the gateway's own affair when it pushes."""
    return {key: value for key, value in item.items() if key != "lease"}
