"""What the MIG and AHB check adds to the taking of files, and to a start."""

import resource
from collections.abc import Iterator
from pathlib import Path

from benchmarks import traffic
from benchmarks.harness import Installation, table

OBJECTS = 20_000
ROUNDS = 3


def _cpu_seconds(installation: Installation, expected: int) -> float:
    """Of `run --once` with its workers. Unlike the time on the clock, it holds on a busy machine."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    installation.command("run", "--once")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if (routed := installation.status()["transactions"]["routed"]) != expected:
        raise SystemExit(f"{routed} transactions are routed, not {expected}")
    if findings := installation.command("findings", "--json"):
        raise SystemExit(f"the traffic has findings: {findings[:300]}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _rows(scratch: Path) -> Iterator[list[object]]:
    workloads = (
        ("10,000 load profiles, 200 to a file", traffic.profile_files, 50, 200),
        ("18,000 UTILMD, 600 to a file", traffic.registration_files, 30, 600),
        ("2,000 files of one UTILMD", traffic.registration_files, 2000, 1),
        ("A start, and one UTILMD", traffic.registration_files, 1, 1),
    )
    empty = {
        mode: Installation(scratch / mode, OBJECTS, f'[check]\nincoming = "{mode}"\n') for mode in ("off", "report")
    }
    for number, (name, make, count, each) in enumerate(workloads):
        files, seconds = list(make(count, OBJECTS, each=each)), {mode: list[float]() for mode in empty}
        for attempt in range(ROUNDS):
            for mode, installation in empty.items():
                copy = installation.copy(scratch / f"{mode}-{number}-{attempt}")
                copy.drop(files)
                seconds[mode].append(_cpu_seconds(copy, count * each))
        off, on = min(seconds["off"]), min(seconds["report"])
        yield [name, f"{off:.2f}", f"{on:.2f}", f"{on - off:+.2f} s, {on / off - 1:+.0%}"]


def run(scratch: Path) -> None:
    table(("Work", "CPU s, off", "CPU s, report", "The check adds"), _rows(scratch))
