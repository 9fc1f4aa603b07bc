"""What a queue can push to."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol, TypeVar

from gateway.dispatch.rendering import render_in_order
from gateway.errors import GatewayError
from gateway.routing.facts import Finding
from gateway.views.items import LeasedItem, Unpacked

T = TypeVar("T")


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


#: Handled, with nothing to add.
DONE = Delivered()
Result = Delivered | Exception


class Stage(Enum):
    """Whether the items behind an item may go."""

    #: Not yet: it waits, is under way, or has a result that is still to be stored.
    OPEN = auto()
    PASSED = auto()
    #: It is back in the queue, and they must follow it there.
    STOPPED = auto()


class Parcel:
    """A leased item in the hands of a pusher."""

    __slots__ = ("after", "item", "leased_at", "seq", "stage")

    def __init__(self, item: LeasedItem, after: Sequence["Parcel"], leased_at: float) -> None:
        self.item, self.seq, self.leased_at = item, item.row.seq, leased_at
        #: The items of the same lease that stand right before it under one of its objects or cases.
        self.after = after
        self.stage = Stage.OPEN


class Run(Protocol):
    """The items that a target gets in one go, in the queue's order. Those that it leaves open are offered again."""

    def parcels(self) -> list[Parcel]:
        """The items that are still open."""

    def report(self, parcel: Parcel, result: Result) -> None: ...

    def put_back(self, parcels: Sequence[Parcel]) -> None:
        """Give up items that have not been begun, so that they need not wait for the run's end."""


class Target(ABC):
    """Where a queue pushes its items: a folder, a webhook, RabbitMQ or a Python function."""

    #: The most items in one run.
    run_length = 1
    #: Whether a run may hold several items of one object. The target must then leave open each item that is `after`
    #: one whose result is not `DONE`.
    keeps_order = False

    @abstractmethod
    async def deliver(self, run: Run) -> None:
        """Hand items to the target, and report the result of each as soon as it is known.

        It is called for several runs at once, and cancelled when the queue's time-out has passed. That, like any
        exception, is the result of the first item that is still open.
        """

    @abstractmethod
    async def check(self) -> None:
        """Try the target without delivering anything. If it fails, raise a GatewayError that says what to mend."""

    @abstractmethod
    async def close(self) -> None: ...


async def rendered(run: Run, render: Callable[[Parcel, Unpacked], T]) -> dict[Parcel, T]:
    """What is to leave for each item of a run. One that cannot be rendered fails, and those behind it are put back."""
    parcels = {parcel.item: parcel for parcel in run.parcels()}
    forms, failures = await render_in_order(list(parcels), lambda item: render(parcels[item], item.unpack()))
    for item, reason in failures.items():
        run.report(parcels[item], Failed(reason))
    run.put_back([parcel for parcel in run.parcels() if parcel.item not in forms])
    return {parcels[item]: form for item, form in forms.items()}
