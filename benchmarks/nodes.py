"""SQLite against PostgreSQL, and one node against two: taking daily load profiles, and handing them to handlers."""

import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path

from benchmarks import traffic
from benchmarks.harness import Installation, call, daemon_on, table
from tests.support.postgres import Server

OBJECTS, FILES, EACH, DELIVERED = 100_000, 150, 200, 6000


def _take(nodes: list[Installation]) -> float:
    """Each node has its own inbox and its own partner."""
    share = FILES // len(nodes)
    for number, node in enumerate(nodes):
        node.drop(
            traffic.profile_files(share, OBJECTS, number * share * EACH, sender=(traffic.MSB, traffic.LF)[number])
        )
    time.sleep(1)
    started = time.perf_counter()
    for process in [subprocess.Popen(node.arguments("run", "--once"), stderr=subprocess.DEVNULL) for node in nodes]:
        process.wait()
    seconds = time.perf_counter() - started
    if nodes[0].status()["transactions"]["routed"] != FILES * EACH:
        raise SystemExit("not all transactions were routed")
    return FILES * EACH / seconds


def _pull(connection: HTTPConnection, token: str, count: int) -> None:
    while count > 0:
        leases = [item["lease"] for item in call(connection, token, "/api/v1/queues/NB/lease", {"max": 200})["items"]]
        call(connection, token, "/api/v1/queues/NB/ack", {"leases": leases})
        count -= len(leases)


def _deliver(nodes: list[Installation]) -> float:
    """One handler on each node leases 200 items at a time, reads them, and acknowledges."""
    token = nodes[0].command("tokens", "create", "handler", "--scope", "handler", "--queue", "NB").strip()
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        connections = [stack.enter_context(daemon_on(node.root)) for node in nodes]
        started = time.perf_counter()
        list(pool.map(lambda connection: _pull(connection, token, DELIVERED // len(nodes)), connections))
        seconds = time.perf_counter() - started
    return nodes[0].status()["deliveries"]["delivered"] / seconds


def _rows(scratch: Path, server: Server) -> Iterator[list[object]]:
    base = None
    for name, count in (("SQLite", 0), ("PostgreSQL, one node", 1), ("PostgreSQL, two nodes", 2)):
        store = f'[store]\nurl = "{server.new_database()}"' if count else ""
        nodes = [Installation(scratch / f"nodes-{count}-{n}", 0 if n else OBJECTS, store) for n in range(count or 1)]
        taken, delivered = _take(nodes), _deliver(nodes)
        base = base or (taken, delivered)
        yield [name, f"{taken:,.0f}", f"{taken / base[0]:.2f}", f"{delivered:,.0f}", f"{delivered / base[1]:.2f}"]


def run(scratch: Path) -> None:
    with closing(Server(durable=True)) as server:
        table(("Store", "Taken/s", "Ratio", "Delivered/s", "Ratio"), _rows(scratch, server))
