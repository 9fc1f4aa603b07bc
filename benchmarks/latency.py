"""From a file's rename into an idle inbox until a waiting handler holds its item, beside a bare durable write."""

import os
import time
from pathlib import Path

from benchmarks import traffic
from benchmarks.harness import Installation, call, daemon_on, percentile, table

OBJECTS, FILES, PAUSE = 100_000, 500, 0.05


def _durable_write(path: Path, content: bytes) -> float:
    started = time.perf_counter()
    with path.open("wb", buffering=0) as file:
        file.write(content)
        os.fsync(file.fileno())
    return time.perf_counter() - started


def run(scratch: Path) -> None:
    installation = Installation(scratch / "latency", OBJECTS)
    ours, bare = [], []
    with daemon_on(installation.root) as connection:
        token = installation.admin_token()
        for content in traffic.registration_files(FILES, OBJECTS, each=1):
            renamed = installation.rename_in(content)
            (item,) = call(connection, token, "/api/v1/queues/NB/lease", {"wait": 30})["items"]
            ours.append(time.perf_counter() - renamed)
            call(connection, token, "/api/v1/queues/NB/ack", {"leases": [item["lease"]]})
            time.sleep(PAUSE)
            bare.append(_durable_write(scratch / "bare", content))
    table(
        ("In ms", "Median", "p99", "Worst"),
        (
            [name, *(f"{percentile(times, percent) * 1000:.1f}" for percent in (50, 99, 100))]
            for name, times in (("From the rename to the item", ours), ("One write with fsync", bare))
        ),
    )
