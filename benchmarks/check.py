"""What the MIG and AHB check adds to the taking of files, and to a start."""

import resource
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import traffic
from benchmarks.harness import ROUNDS, Installation, table

OBJECTS = 20_000


def _cpu_seconds(installation: Installation, expected: int) -> float:
    """Of `run --once` with its workers."""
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
        files, pairs = list(make(count, OBJECTS, each=each)), []
        for attempt in range(ROUNDS):
            copies = [one.copy(scratch / f"{mode}-{number}-{attempt}") for mode, one in empty.items()]
            for copy in copies:
                copy.drop(files)
            # Side by side, so that whatever else slows the machine slows both.
            with ProcessPoolExecutor(2) as pool:
                pairs.append(tuple(pool.map(_cpu_seconds, copies, [count * each] * 2)))
        off, on = sorted(pairs, key=lambda pair: pair[1] / pair[0])[ROUNDS // 2]
        yield [name, f"{off:.2f}", f"{on:.2f}", f"{on - off:+.2f} s, {on / off - 1:+.0%}"]


def run(scratch: Path) -> None:
    table(("Work", "CPU s, off", "CPU s, report", "The check adds"), _rows(scratch))
