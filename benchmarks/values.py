"""What tracking costs: a million marked locations against the same million unmarked."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from datetime import date
from pathlib import Path
from statistics import median

from benchmarks import traffic
from benchmarks.harness import Installation, table
from gateway.admin.imports import import_objects
from gateway.config import Home
from gateway.daemon import run_once
from gateway.logs import configure_logging
from gateway.objects.file import read_objects
from gateway.pipeline.correlation.due_values.overdue import BATCH, report_missing_values
from gateway.pipeline.runtime.context import open_context
from gateway.times import at
from gateway.views.status import status_of

OBJECTS = 1_000_000
FILES, EACH = 100, 200
#: The day of the load profiles in the traffic, and the one on which they are due.
DAY, NEXT_DAY = date(2026, 11, 30), date(2026, 12, 1)


def run(scratch: Path) -> None:
    configure_logging("critical")
    plain, marked = (asyncio.run(_measure(scratch / (category or "plain"), category)) for category in ("", "rlm"))
    rows = [(name, f"{plain[name]:.4g}", f"{marked[name]:.4g}", f"{marked[name] / plain[name]:.2f}") for name in plain]
    table((f"{OBJECTS:,} locations", "unmarked", "marked", "ratio"), rows)
    late, seconds = OBJECTS - FILES * EACH, marked["all others late, s"]
    print(
        f"\nListing {late:,} late locations: {seconds:.1f} s, {seconds / late * BATCH * 1000:.0f} ms a commit,", end=" "
    )
    print(f"{seconds / marked['import, s']:.2f} times the import.")


async def _measure(root: Path, category: str) -> dict[str, float]:
    installation, now = Installation(root, 0), at(DAY)
    with (root / "objects.csv").open("w") as file:
        file.writelines(_lines(category))
    async with open_context(Home(root), clock=lambda: now) as context:

        def tick() -> Awaitable[None]:
            return report_missing_values(context, now)

        rows = read_objects(root / "objects.csv")
        figures = {"import, s": await _seconds(lambda: import_objects(context, rows, "benchmark", "objects.csv"))}
        figures["database, MB"] = (root / "var" / "gateway.db").stat().st_size / 1e6
        now = at(NEXT_DAY, 9)
        installation.drop(traffic.profile_files(FILES, OBJECTS, each=EACH))
        await asyncio.sleep(3)  # the inbox takes only files that have settled
        figures[f"{FILES * EACH:,} load profiles, s"] = await _seconds(lambda: run_once(context))
        figures["tick with nothing due, ms"] = 1000 * await _seconds(tick, 200)
        now = at(NEXT_DAY, 12)
        if category:
            figures["all others late, s"] = await _seconds(tick)
        figures["tick with all others listed, ms"] = 1000 * await _seconds(tick, 200)
        figures["status with all others listed, ms"] = 1000 * await _seconds(lambda: status_of(context), 20)
        status = await status_of(context)
    # Checked, so that a fast failure cannot pass.
    found = (status["transactions"]["routed"], status["missing_values"]["missing"], status["queues"]["NB"]["depth"])
    if found != (expected := (FILES * EACH, (OBJECTS - FILES * EACH) * bool(category), FILES * EACH + bool(category))):
        raise SystemExit(f"routed, missing and queued are {found}, not {expected}")
    return figures


def _lines(category: str) -> Iterator[str]:
    yield "kind,id,valid_from,assigned,category\n"
    for number in map(traffic.malo, range(OBJECTS)):
        yield f"malo,{number},2024-01-01,{traffic.NB} {traffic.LF} {traffic.MSB},{category}\n"


async def _seconds(work: Callable[[], Awaitable[object]], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        await work()
        times.append(time.perf_counter() - started)
    return median(times)
