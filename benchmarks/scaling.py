"""The cost of a transaction with ten times the files, objects, history or clearing backlog."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks import traffic
from benchmarks.harness import Installation, table

OBJECTS, EACH, ROUNDS = 100_000, 600, 3
#: Beyond the numbers of the history and the backlog.
FIRST = 1_000_000


class Trial(NamedTuple):
    base: Installation
    objects: int = OBJECTS
    files: int = 15
    each: int = EACH

    def microseconds(self, scratch: Path) -> float:
        """Per transaction, on a fresh copy of the base, less the time of a run with one transaction."""
        installation = self.base.copy(scratch / "trial")
        installation.drop(traffic.registration_files(1, self.objects, FIRST - 1, 1))
        start_up = installation.timed_run(1)
        installation.drop(traffic.registration_files(self.files, self.objects, FIRST, self.each))
        seconds = installation.timed_run(self.files * self.each)
        shutil.rmtree(installation.root)
        return (seconds - start_up) / (self.files * self.each) * 1e6


def _after(base: Installation, root: Path, transactions: int, outcome: str) -> Trial:
    """With earlier transactions, which are routed if their locations are known, and else held."""
    installation = base.copy(root)
    files = traffic.registration_files(transactions // EACH, OBJECTS)
    installation.drop(file if outcome == "routed" else file.replace(b"LOC+Z16+5", b"LOC+Z16+6") for file in files)
    installation.timed_run(transactions, outcome)
    return Trial(installation)


def _pairs(scratch: Path) -> Iterator[tuple[str, Trial, Trial]]:
    base = Installation(scratch / "base", OBJECTS)
    yield "Files: 800 and 8,000", Trial(base, files=800, each=1), Trial(base, files=8000, each=1)
    million = Installation(scratch / "million", 10 * OBJECTS)
    yield "Objects: 100,000 and a million", Trial(base), Trial(million, 10 * OBJECTS)
    for name, outcome in (("History", "routed"), ("Clearing backlog", "unmatched")):
        few, many = (_after(base, scratch / f"{outcome}-{n}", n, outcome) for n in (12_000, 120_000))
        yield f"{name}: 12,000 and 120,000", few, many


def _rows(scratch: Path) -> Iterator[list[object]]:
    for name, *trials in _pairs(scratch):
        rounds = [[trial.microseconds(scratch) for trial in trials] for _ in range(ROUNDS)]
        few, many = map(min, zip(*rounds, strict=True))
        yield [name, f"{few:.0f}", f"{many:.0f}", f"{many / few:.2f}"]


def run(scratch: Path) -> None:
    table(("µs per transaction", "Fewer", "Ten times", "Ratio"), _rows(scratch))
