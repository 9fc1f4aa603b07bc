"""Each way of delivery alone: a daemon works off a backlog of load profiles, with default settings."""

import os
import re
import shutil
import time
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

from benchmarks import receiver, traffic
from benchmarks.harness import Installation, call, daemon_on, raw_call, table
from benchmarks.throughput import HANDLER, TO_FOLDER, TO_HANDLER
from tests.support import rabbitmq

FILES, EACH = 30, 200
ITEMS = FILES * EACH
#: In the second backlog, all items are about so few locations.
FEW = 10
_LEASE = re.compile(rb'"lease": ?"([^"]+)"')


class Way(NamedTuple):
    """The settings of a queue that pushes, or else what a handler that pulls asks for."""

    name: str
    queue: str = ""
    lease: dict[str, object] | None = None


def _cpu_seconds(pid: str) -> float:
    """Of one process and its threads, without its children."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _pull(connection: HTTPConnection, token: str, lease: dict[str, object]) -> None:
    """Like the webhook's receiver, it decodes no item. That would be the handler's time, on the daemon's cores."""
    while leases := _LEASE.findall(raw_call(connection, token, "/api/v1/queues/NB/lease", lease)):
        call(connection, token, "/api/v1/queues/NB/ack", {"leases": [lease.decode() for lease in leases]})


def _backlog(root: Path, locations: int) -> Installation:
    backlog = Installation(root, locations)
    (root / "handlers").mkdir(exist_ok=True)
    (root / "handlers" / "reading.py").write_text(HANDLER)
    backlog.drop(traffic.profile_files(FILES, locations, each=EACH))
    backlog.timed_run(ITEMS)
    backlog.command("queues", "pause", "NB")
    return backlog


def _work_off(backlog: Installation, way: Way) -> list[str]:
    """Items a second, and the daemon's CPU time for each."""
    installation = backlog.copy(backlog.root.with_name("way"))
    with (installation.root / "config" / "gateway.toml").open("a") as config:
        config.write(way.queue)
    with daemon_on(installation.root) as connection:
        token, pid = installation.admin_token(), (installation.root / "var" / "daemon.lock").read_text().strip()
        started, cpu_before = time.perf_counter(), _cpu_seconds(pid)
        call(connection, token, "/api/v1/queues/NB/resume", {})
        if way.lease:
            _pull(connection, token, way.lease)
        while (deliveries := call(connection, token, "/status")["deliveries"])["delivered"] < ITEMS:
            if deliveries["failed"] or time.perf_counter() - started > 300:
                raise SystemExit(f"{way.name}: not all items were delivered: {deliveries}")
            time.sleep(0.1)
        seconds, cpu = time.perf_counter() - started, _cpu_seconds(pid) - cpu_before
    shutil.rmtree(installation.root)
    return [f"{ITEMS / seconds:,.0f}", f"{cpu / ITEMS * 1e6:,.0f}"]


def run(scratch: Path) -> None:
    spread, crowded = _backlog(scratch / "spread", ITEMS), _backlog(scratch / "crowded", FEW)
    with ExitStack() as stack:
        ways = [
            Way("Folder", TO_FOLDER),
            Way("Python handler", TO_HANDLER),
            Way("Pulled over HTTP, 200 at a time", lease={"max": 200}),
            Way("… with chains", lease={"max": 200, "chains": True}),
            Way("Webhook", stack.enter_context(receiver.webhook(scratch))),
        ]
        if rabbitmq.PROGRAM.exists():
            (scratch / "broker").mkdir()
            broker = stack.enter_context(closing(rabbitmq.Broker(scratch / "broker")))
            ways.append(Way("RabbitMQ", broker.config(scratch)))
        headings = ("Way", "A location each: items/s", "CPU µs each", f"{FEW} locations: items/s", "CPU µs each")
        table(headings, ([way.name, *_work_off(spread, way), *_work_off(crowded, way)] for way in ways))
