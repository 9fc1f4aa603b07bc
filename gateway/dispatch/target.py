"""What a queue can push to."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from gateway.errors import GatewayError
from gateway.routing.facts import Finding

Item = dict[str, Any]


class Unreachable(GatewayError):
    """The target is down as a whole. That is no item's fault, so it costs none an attempt."""


class Failed(GatewayError):
    """This attempt has failed. With `patient`, the target has said that it is only busy, and the item never dies."""

    def __init__(self, reason: str, retry_after: float | None = None, patient: bool = False) -> None:
        super().__init__(reason)
        self.retry_after, self.patient = retry_after, patient


class Delivered(NamedTuple):
    rejection: Finding | None = None
    #: Interchanges to send, in the same commit as the item's end.
    submitted: bytes = b""


class Target(ABC):
    @abstractmethod
    async def deliver(self, item: Item) -> Delivered:
        """Called for several items at once, and cancelled when the queue's time-out has passed."""

    @abstractmethod
    async def check(self) -> None:
        """Raise a GatewayError that says what to mend. Delivers nothing."""

    @abstractmethod
    async def close(self) -> None: ...


def payload(item: Item) -> Item:
    """The lease is the gateway's own affair when it pushes."""
    return {key: value for key, value in item.items() if key != "lease"}
