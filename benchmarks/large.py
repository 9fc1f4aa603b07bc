"""One interchange of 500 MB: memory, and how `/status` and small files fare meanwhile."""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from itertools import count
from pathlib import Path

from benchmarks import traffic
from benchmarks.harness import Installation, call, daemon_on, percentile, table
from benchmarks.throughput import TO_FOLDER, TO_HANDLER, empty_home

OBJECTS, SIZE, BLOCK = 100_000, 500_000_000, 1000


def _write(path: Path) -> int:
    """Joins the messages of many interchanges under the first one's UNB. Returns their number."""
    messages = 0
    with path.open("wb") as file:
        while file.tell() < SIZE:
            (block,) = traffic.profile_files(1, OBJECTS, messages, BLOCK)
            file.write(block[block.index(b"UNH+") if messages else 0 : block.rindex(b"UNZ+")])
            messages += BLOCK
        file.write(b"UNZ+%d+B0'" % messages)
    return messages


def _megabytes(process: int, file: str, field: str) -> float:
    with suppress(OSError):
        for line in Path(f"/proc/{process}/{file}").read_text().splitlines():
            if line.startswith(field):
                return int(line.split()[1]) * 1024 / 1e6
    return 0


def _family(process: int) -> Iterator[int]:
    yield process
    for children in Path(f"/proc/{process}/task").glob("*/children"):
        with suppress(OSError):
            yield from map(int, children.read_text().split())


def _is_handler(process: int) -> bool:
    with suppress(OSError):
        return b"gateway.dispatch.host" in Path(f"/proc/{process}/cmdline").read_bytes()
    return False


def _shares(daemon: int) -> tuple[float, float]:
    """The proportional sizes in MB of the gateway's processes, and of a Python handler's."""
    sizes = {process: _megabytes(process, "smaps_rollup", "Pss:") for process in _family(daemon)}
    handlers = sum(size for process, size in sizes.items() if _is_handler(process))
    return sum(sizes.values()) - handlers, handlers


class _Watch:
    """Keeps one small file under way, and asks for the status all the time."""

    def __init__(self, installation: Installation, connection: HTTPConnection) -> None:
        self._installation, self._connection = installation, connection
        self._token = installation.admin_token()
        self._process = int((installation.root / "var" / "daemon.lock").read_text())
        self._numbers = count(1)

    def hand_in(self, file: Path) -> None:
        shutil.copy(file, draft := self._installation.root / file.name)
        draft.rename(self._installation.root / "inbox" / file.name)

    def row(self, name: str, seconds: float = 0, transactions: int = 0, deliveries: int = 0) -> list[object]:
        """Watch for so long, and until so many transactions besides the small ones are routed and delivered."""
        started, memory, answers, waits = time.perf_counter(), [], [], []
        while True:
            number = next(self._numbers)
            renamed = self._installation.rename_in(*traffic.registration_files(1, OBJECTS, number, each=1))
            while True:
                asked = time.perf_counter()
                status = call(self._connection, self._token, "/status")
                answers.append(time.perf_counter() - asked)
                memory.append(_shares(self._process))
                if call(self._connection, self._token, f"/api/v1/search?q=VORGANG{number:020}")["groups"]:
                    break
                time.sleep(0.02)
            waits.append(time.perf_counter() - renamed)
            is_routed = status["transactions"]["routed"] >= transactions + number - 1
            is_delivered = not deliveries or status["deliveries"]["delivered"] >= deliveries + number - 1
            if (is_routed and is_delivered) and time.perf_counter() - started > seconds:
                break
            if time.perf_counter() - started > 900:
                raise SystemExit(f"the large file was not routed: {json.dumps(status)}")
            time.sleep(0.2)
        largest = max(_megabytes(p, "status", "VmHWM:") for p in _family(self._process))
        peaks = (f"{max(sizes):.0f}" for sizes in zip(*memory, strict=True))
        times = (f"{percentile(values, percent) * 1000:,.0f}" for values in (answers, waits) for percent in (50, 100))
        return [name, f"{time.perf_counter() - started:.0f}", f"{largest:.0f}", *peaks, *times]


@contextmanager
def _running(empty: Installation, queue: str) -> Iterator[_Watch]:
    home = empty.copy(empty.root.with_name("large"), queue)
    with daemon_on(home.root) as connection:
        yield _Watch(home, connection)
    shutil.rmtree(home.root)


def run(scratch: Path) -> None:
    empty = empty_home(scratch / "empty", OBJECTS)
    messages = _write(file := scratch / "large.txt")
    with _running(empty, "") as watch:
        rows = [watch.row("Idle", seconds=5)]
        watch.hand_in(file)
        rows.append(watch.row(f"500 MB, {messages:,} load profiles", transactions=messages))
    for name, queue in (("… and on into a folder", TO_FOLDER), ("… and on to a Python handler", TO_HANDLER)):
        with _running(empty, queue) as watch:
            watch.hand_in(file)
            rows.append(watch.row(name, deliveries=messages))
    memory = ("Largest process, MB", "All of the gateway's", "The handler's")
    table(("", "Seconds", *memory, "`/status`, ms: median", "worst", "Small file, ms: median", "worst"), rows)
