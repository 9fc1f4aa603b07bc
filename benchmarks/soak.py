"""A minute of steady traffic with a handler that acknowledges: do memory, file handles, threads or the WAL grow?"""

import time
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

from benchmarks import traffic
from benchmarks.harness import Installation, call, daemon_on, table

SECONDS = 60
QUEUE = "/api/v1/queues/NB"
OBJECTS = 20_000
#: Transactions in each of a round's two files.
EACH = 50


class Sample(NamedTuple):
    memory: float
    handles: int
    threads: int
    wal: float


def run(scratch: Path) -> None:
    home = Installation(scratch / "soak", OBJECTS)
    thirds: list[list[Sample]] = [[], [], []]
    with daemon_on(home.root) as connection:
        started, rounds = time.monotonic(), 0
        while (third := int(3 * (time.monotonic() - started) / SECONDS)) < 3:
            _round(home, connection, rounds)
            thirds[third].append(_sample(home.root))
            rounds += 1
    home.command("store", "verify")
    print(f"\n{2 * EACH * rounds:,} transactions in {SECONDS} s, each acknowledged; `store verify` passes.")
    names = ("Resident memory, MB", "File handles", "Threads", "WAL, MB")
    first, last = ([f"{max(column):.0f}" for column in zip(*thirds[n], strict=True)] for n in (0, 2))
    table(("The daemon's peak", "First third", "Last third"), zip(names, first, last, strict=True))


def _round(home: Installation, connection: HTTPConnection, number: int) -> None:
    first = 2 * EACH * number
    home.drop(traffic.profile_files(1, OBJECTS, first, EACH))
    home.drop(traffic.registration_files(1, OBJECTS, first + EACH, EACH))
    left, token = 2 * EACH, home.admin_token()
    while left:
        if not (items := call(connection, token, f"{QUEUE}/lease", {"max": 100, "wait": 20})["items"]):
            raise SystemExit(f"{left} transactions did not reach the queue")
        call(connection, token, f"{QUEUE}/ack", {"leases": [item["lease"] for item in items]})
        left -= sum(item["kind"] != "event" for item in items)
    for path in home.root.glob("outbox/[0-9]*/*"):
        path.unlink()


def _sample(root: Path) -> Sample:
    process = Path("/proc", (root / "var" / "daemon.lock").read_text().strip())
    status = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())
    return Sample(
        memory=int(status["VmRSS"].split()[0]) * 1024 / 1e6,
        handles=len(list((process / "fd").iterdir())),
        threads=int(status["Threads"]),
        wal=(root / "var" / "gateway.db-wal").stat().st_size / 1e6,
    )
