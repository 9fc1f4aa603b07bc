"""How fast the status, the overview and the search answer with a thousand transactions stored, and with a million."""

import statistics
import time
from collections.abc import Iterator
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

from benchmarks import traffic
from benchmarks.harness import Installation, admin_token_of, daemon_on, table
from benchmarks.traffic import LF, MSB, NB

SIZES = (1000, 1_000_000)
#: Of these, 300 open a case, 600 are values, and 100 are values for locations that we do not know.
BLOCK = 1000
CALLS = 21

_START, _END = "DTM+163:202611292300?+00:303", "DTM+164:202611302300?+00:303"


class Times(NamedTuple):
    """In ms. The first call after the start finds no template compiled and no page cached, so it is shown apart."""

    first: float
    median: float
    worst: float


def run(scratch: Path) -> None:
    for size in SIZES:
        fill(scratch / str(size), size)
    report(scratch)


def fill(root: Path, size: int) -> None:
    """No handler runs, so all that is routed stays in the queue: the worst case for the counts."""
    installation = Installation(root, _objects(size))
    installation.drop(file for first in range(0, size, BLOCK) for file in _files(first, _objects(size)))
    print(f"{size:,} transactions stored in {installation.timed_run(size * 9 // 10):.0f} s", flush=True)


def report(scratch: Path) -> None:
    small, large = (_measure(scratch / str(size), size) for size in SIZES)
    rows = ([name, *(f"{ms:.0f}" for ms in (*small[name], *large[name]))] for name in large)
    table(("In ms; the target is 200", "Thousand: first", "median", "worst", "Million: first", "median", "worst"), rows)


def _objects(size: int) -> int:
    return size // 5


def _files(first: int, objects: int) -> Iterator[bytes]:
    yield traffic.interchange(LF, first, [traffic.registrations(range(first, first + 300), objects)])
    known = [_values(n, traffic.location(n, objects)) for n in range(first + 300, first + 900)]
    unknown = [_values(n, traffic.malo(1_000_000_000 + n % 20_011)) for n in range(first + 900, first + BLOCK)]
    yield traffic.interchange(MSB, first + 300, known + unknown)


def _values(number: int, location: str) -> list[str]:
    segments = [*traffic.head("MSCONS:D:04B:UN:2.5", "Z48", number), "RFF+Z13:13025", f"NAD+MS+{MSB}::293"]
    segments += [f"NAD+MR+{NB}::293", "UNS+D", "NAD+DP", f"LOC+172+{location}", _START, _END]
    return [*segments, "LIN+1", "PIA+5+1-1?:1.29.0:SRW", "QTY+220:1.5", _START, _END]


def _measure(root: Path, size: int) -> dict[str, Times]:
    searches = {
        "location": traffic.location(1, _objects(size)),
        "number": f"VORGANG{size // 2 // BLOCK * BLOCK:020}",
        "partner": MSB,
        "PID": "55001",
        "file name": "00000001.txt",
    }
    with daemon_on(root) as connection:
        token = admin_token_of(root)
        headers = {"Authorization": f"Bearer {token}", "Cookie": _log_in(connection, token)}
        times = {
            "`/status`": _time(connection, "/status", headers, f'"in":{size},'),
            "`/metrics`": _time(connection, "/metrics", headers, "mako_store_up 1"),
            "Overview page": _time(connection, "/", headers, "<html"),
        }
        for name, text in searches.items():
            times[f"Search by {name}"] = _time(connection, f"/api/v1/search?q={text}", headers, '"items":[{')
        return times


def _log_in(connection: HTTPConnection, token: str) -> str:
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    connection.request("POST", "/login", urlencode({"token": token}), form)
    with connection.getresponse() as response:
        response.read()
        return response.getheader("Set-Cookie", "").partition(";")[0]


def _time(connection: HTTPConnection, path: str, headers: dict[str, str], expected: str) -> Times:
    """Each answer is checked, so that a fast failure cannot pass."""
    times = []
    for _ in range(CALLS):
        started = time.perf_counter()
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        text = response.read().decode()
        times.append((time.perf_counter() - started) * 1000)
        if response.status != 200 or expected not in text:
            raise SystemExit(f"{path} answered {response.status} without {expected}: {text[:300]}")
    return Times(times[0], statistics.median(times[1:]), max(times[1:]))
