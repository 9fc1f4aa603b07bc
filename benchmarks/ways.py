"""The ways of delivery, and how to time a daemon that hands load profiles on by one of them."""

import os
import re
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

from benchmarks import receiver, traffic
from benchmarks.harness import Installation, call, daemon_on, raw_call
from benchmarks.throughput import TO_FOLDER, TO_HANDLER, empty_home
from tests.support import rabbitmq

FILES, EACH = 60, 200
ITEMS = FILES * EACH
#: A slow way need not finish its backlog to show its rate.
BACKLOG_SECONDS = 10
_GIVE_UP_SECONDS = 300
_LEASE = re.compile(rb'"lease": ?"([^"]+)"')


class Way(NamedTuple):
    """The settings of a queue that pushes, or else what a handler that pulls asks for."""

    key: str
    name: str
    queue: str = ""
    lease: dict[str, object] | None = None


class Pace(NamedTuple):
    items_a_second: float
    #: The daemon's, for each item. Its workers and handlers are not counted.
    cpu_seconds: float


@contextmanager
def all_ways(scratch: Path) -> Iterator[list[Way]]:
    """With a receiver and a broker running. RabbitMQ is left out where it is not installed."""
    with ExitStack() as stack:
        ways = [
            Way("folder", "Folder", TO_FOLDER),
            Way("handler", "Python handler", TO_HANDLER),
            Way("pull", "Pulled over HTTP, 200 at a time", lease={"max": 200}),
            Way("chains", "… with chains", lease={"max": 200, "chains": True}),
            Way("webhook", "Webhook", stack.enter_context(receiver.webhook(scratch))),
        ]
        if rabbitmq.PROGRAM.exists():
            (scratch / "broker").mkdir()
            broker = stack.enter_context(closing(rabbitmq.Broker(scratch / "broker")))
            ways.append(Way("rabbitmq", "RabbitMQ", broker.config(scratch)))
        yield ways


def backlog_home(root: Path, locations: int, code: Path | None = None) -> Installation:
    """A home whose paused queue has all the items."""
    home = empty_home(root, locations, code)
    home.drop(traffic.profile_files(FILES, locations, each=EACH))
    home.timed_run(ITEMS)
    home.command("queues", "pause", "NB")
    return home


def work_off(backlog: Installation, way: Way) -> Pace:
    """Delivery alone: from the moment when the queue is resumed."""
    with _running(backlog, way) as run:
        run.resume()
        return run.pace(ITEMS, BACKLOG_SECONDS)


def pass_through(empty: Installation, way: Way, files: Sequence[bytes]) -> Pace:
    """The whole job: from the moment when the files are in a running daemon's inbox."""
    with _running(empty, way) as run:
        for content in files:
            run.home.rename_in(content)
        return run.pace(len(files) * EACH)


class _Run:
    """A daemon that delivers by one way. Its clocks start when it is made."""

    def __init__(self, home: Installation, connection: HTTPConnection, way: Way) -> None:
        self.home, self._connection, self._way = home, connection, way
        self._token = home.admin_token()
        self._process = (home.root / "var" / "daemon.lock").read_text().strip()
        # The first call is slow, and no part of delivering.
        self._delivered()
        self._started, self._cpu_before = time.perf_counter(), self._cpu_seconds()

    def resume(self) -> None:
        call(self._connection, self._token, "/api/v1/queues/NB/resume", {})

    def pace(self, items: int, seconds: float = _GIVE_UP_SECONDS) -> Pace:
        """Wait until so many items are delivered, or the time is over. The daemon's own count decides."""
        if self._way.lease:
            self._pull(self._way.lease, items, seconds)
        while (delivered := self._delivered()) < items and self._elapsed < seconds:
            # Each look costs the daemon some milliseconds, so they are rare until the end is near.
            expected = self._elapsed * (items - delivered) / max(delivered, 1)
            time.sleep(min(max(expected / 4, 0.05), 1))
        if not delivered or self._elapsed >= _GIVE_UP_SECONDS:
            raise SystemExit(f"{self._way.name}: only {delivered} of {items} items were delivered")
        return Pace(delivered / self._elapsed, (self._cpu_seconds() - self._cpu_before) / delivered)

    @property
    def _elapsed(self) -> float:
        return time.perf_counter() - self._started

    def _pull(self, request: dict[str, object], items: int, seconds: float) -> None:
        """Like the webhook's receiver, it decodes no item. That would be the handler's time, on the daemon's cores."""
        while items > 0 and self._elapsed < seconds:
            answer = raw_call(self._connection, self._token, "/api/v1/queues/NB/lease", request | {"wait": 5})
            if leases := [lease.decode() for lease in _LEASE.findall(answer)]:
                call(self._connection, self._token, "/api/v1/queues/NB/ack", {"leases": leases})
            items -= len(leases)

    def _delivered(self) -> int:
        deliveries = call(self._connection, self._token, "/status")["deliveries"]
        if deliveries["failed"]:
            raise SystemExit(f"{self._way.name}: deliveries have failed: {deliveries}")
        return int(deliveries["delivered"])

    def _cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self._process}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextmanager
def _running(original: Installation, way: Way) -> Iterator[_Run]:
    """A daemon on a copy of a home."""
    home = original.copy(original.root.with_name("way"), way.queue)
    os.sync()
    with daemon_on(home.root, home.code) as connection:
        yield _Run(home, connection, way)
    shutil.rmtree(home.root)
