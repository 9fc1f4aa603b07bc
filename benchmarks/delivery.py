"""Each way of delivery alone: a daemon works off a backlog of load profiles, with default settings."""

from pathlib import Path

from benchmarks.harness import Installation, table
from benchmarks.ways import ITEMS, Way, all_ways, backlog_home, work_off

#: In the second backlog, all items are about so few locations.
FEW = 10


def _cells(backlog: Installation, way: Way) -> list[str]:
    pace = work_off(backlog, way)
    return [f"{pace.items_a_second:,.0f}", f"{pace.cpu_seconds * 1e6:,.0f}"]


def run(scratch: Path) -> None:
    spread, crowded = backlog_home(scratch / "spread", ITEMS), backlog_home(scratch / "crowded", FEW)
    headings = ("Way", "A location each: items/s", "CPU µs each", f"{FEW} locations: items/s", "CPU µs each")
    with all_ways(scratch) as ways:
        table(headings, ([way.name, *_cells(spread, way), *_cells(crowded, way)] for way in ways))
