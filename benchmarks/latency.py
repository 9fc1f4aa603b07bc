"""From a file's rename into an idle inbox until a waiting handler holds its item, beside a bare durable write."""

import os
import time
from pathlib import Path
from queue import SimpleQueue

from benchmarks import receiver, traffic
from benchmarks.harness import Installation, call, daemon_on, percentile, table

OBJECTS, FILES, PAUSE = 100_000, 500, 0.05


def _durable_write(path: Path, content: bytes) -> float:
    started = time.perf_counter()
    with path.open("wb", buffering=0) as file:
        file.write(content)
        os.fsync(file.fileno())
    return time.perf_counter() - started


def _pulled(scratch: Path) -> tuple[list[float], list[float]]:
    """The waits for a handler that pulls, and the times of the bare writes between them."""
    installation = Installation(scratch / "pulled", OBJECTS)
    waits, bare = [], []
    with daemon_on(installation.root) as connection:
        token = installation.admin_token()
        for content in traffic.registration_files(FILES, OBJECTS, each=1):
            renamed = installation.rename_in(content)
            (item,) = call(connection, token, "/api/v1/queues/NB/lease", {"wait": 30})["items"]
            waits.append(time.perf_counter() - renamed)
            call(connection, token, "/api/v1/queues/NB/ack", {"leases": [item["lease"]]})
            time.sleep(PAUSE)
            bare.append(_durable_write(scratch / "bare", content))
    return waits, bare


def _pushed(scratch: Path) -> list[float]:
    arrivals: SimpleQueue[float] = SimpleQueue()
    waits = []
    with receiver.webhook(scratch, lambda: arrivals.put(time.perf_counter())) as queue:
        installation = Installation(scratch / "pushed", OBJECTS, queue)
        with daemon_on(installation.root):
            for content in traffic.registration_files(FILES, OBJECTS, each=1):
                renamed = installation.rename_in(content)
                waits.append(arrivals.get(timeout=30) - renamed)
                time.sleep(PAUSE)
    return waits


def run(scratch: Path) -> None:
    pulled, bare = _pulled(scratch)
    rows = {
        "From the rename to a handler that pulls": pulled,
        "… to a webhook": _pushed(scratch),
        "One write with fsync": bare,
    }
    table(
        ("In ms", "Median", "p99", "Worst"),
        (
            [name, *(f"{percentile(times, percent) * 1000:.1f}" for percent in (50, 99, 100))]
            for name, times in rows.items()
        ),
    )
