"""The whole job, from the inbox to the handler, beside libraries that only read the same files.

ROUNDS sets the number of rounds, and ROWS chooses rows by their keys: `ROUNDS=1 ROWS=utilmd,as4 make benchmark`.
"""

import os
import resource
import shutil
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import harmonic_mean, median
from typing import NamedTuple

import makotest
from pydifact.segmentcollection import Interchange

from benchmarks import traffic
from benchmarks.harness import ROUNDS, Installation, chosen_rows, table

OBJECTS = 100_000
#: The peers read files one at a time and keep nothing, so a sample of this many bytes gives their rate.
SAMPLE = 2 << 20
#: makotest does not find the envelope behind a UNA.
_UNA = 9

TO_FOLDER = '[queue.NB]\nfolder = "delivered"\n'
TO_HANDLER = '[queue.NB]\nhandler = "reading:handle"\n'
HANDLER = 'def handle(item):\n    if not item.find("LOC")[0].get(1):\n        raise ValueError("no location")\n'


class Work(NamedTuple):
    """One row of the table."""

    name: str
    #: The least that we want against pydifact.
    target: int
    make: Callable[..., Iterator[bytes]]
    files: int
    #: Transactions to a file.
    each: int
    #: The queue's settings, if it pushes.
    queue: str = ""


class Round(NamedTuple):
    """What one round has measured: our times in seconds, and the peers' rates in MB/s."""

    seconds: float
    cpu: float
    pydifact: float
    makotest: float


_PROFILES, _UTILMD = traffic.profile_files, traffic.registration_files
WORK = {
    "profiles": Work("Load profiles (200 to a file), into the queue", 20, _PROFILES, 200, 200),
    "profiles-folder": Work("… and on into a folder", 7, _PROFILES, 75, 200, TO_FOLDER),
    "profiles-handler": Work("… and on to a Python handler that reads one segment", 8, _PROFILES, 75, 200, TO_HANDLER),
    "utilmd": Work("UTILMD (600 to a file), into the queue, with cases and APERAKs", 2, _UTILMD, 100, 600),
    "utilmd-handler": Work("… and on to a Python handler", 1, _UTILMD, 50, 600, TO_HANDLER),
    "small-files": Work("8,000 files of one transaction, into the queue", 1, _UTILMD, 8000, 1),
}


def empty_home(root: Path, locations: int, code: Path | None = None) -> Installation:
    """With its locations, and with the handler that `TO_HANDLER` names."""
    home = Installation(root, locations, code=code)
    (root / "handlers").mkdir(exist_ok=True)
    (root / "handlers" / "reading.py").write_text(HANDLER)
    return home


def _rate(read: Callable[[bytes], object], files: Sequence[bytes]) -> float:
    size, started = 0, time.perf_counter()
    for content in files:
        read(content)
        if (size := size + len(content)) >= SAMPLE:
            break
    return size / 1e6 / (time.perf_counter() - started)


def _parse_by_pydifact(content: bytes) -> object:
    return Interchange.from_str(content.decode("latin-1")).segments


def pydifact_rate(files: Sequence[bytes]) -> float:
    """In MB/s."""
    with warnings.catch_warnings(action="ignore"):
        return _rate(_parse_by_pydifact, files)


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _round(empty: Installation, work: Work, files: Sequence[bytes]) -> Round:
    """Time `run --once` on a fresh home, start-up included. The result is checked, so that a failure cannot pass."""
    installation = empty.copy(empty.root.with_name("round"), work.queue)
    installation.drop(files)
    os.sync()
    # A shared machine's speed drifts, so the peer that counts has a turn on either side of ours.
    before = pydifact_rate(files)
    started, cpu_before = time.perf_counter(), _cpu_of_children()
    installation.command("run", "--once")
    seconds, cpu = time.perf_counter() - started, _cpu_of_children() - cpu_before
    pydifact = harmonic_mean([before, pydifact_rate(files)])
    status, count = installation.status(), work.files * work.each
    found = (status["transactions"]["routed"], status["deliveries"]["delivered"])
    if found != (count, count if work.queue else 0):
        raise SystemExit(f"{work.name}: of {count} transactions, {found[0]} are routed and {found[1]} delivered")
    if work.queue == TO_FOLDER and len(os.listdir(installation.root / "delivered")) != 2 * count:
        raise SystemExit(f"{work.name}: the folder does not hold two files for each transaction")
    shutil.rmtree(installation.root)
    rust = _rate(lambda content: makotest.validate_edifact(content[_UNA:], "2026-12-01"), files)
    return Round(seconds, cpu, pydifact, rust)


def _row(empty: Installation, work: Work) -> list[object]:
    files = list(work.make(work.files, OBJECTS, each=work.each))
    count, megabytes = work.files * work.each, sum(map(len, files)) / 1e6
    rounds = [_round(empty, work, files) for _ in range(ROUNDS)]
    middle = Round(*map(median, zip(*rounds, strict=True)))
    ours = megabytes / middle.seconds
    ratios = sorted(megabytes / each.seconds / each.pydifact for each in rounds)
    return [
        work.name,
        f"{count / middle.seconds:,.0f}",
        f"{middle.cpu / count * 1e6:,.0f}",
        f"{ours:.1f}",
        f"pydifact {middle.pydifact:.2f} MB/s",
        f"{median(ratios):.2f} × ({ratios[0]:.2f} to {ratios[-1]:.2f})",
        f"{work.target} ×",
        f"{ours / middle.makotest:.1f} ×",
    ]


def _as4_row(scratch: Path) -> list[object]:
    # Imported late, as it brings the tests' helpers with it.
    from benchmarks import as4

    name = "AS4 received, 8 at a time"
    if not as4.has_peer():
        return [name, "not measured: phase4 needs a JDK and Maven", "", "", "", "", "1.2 ×", ""]
    _, ours, theirs, ratio = as4.eight_at_a_time(scratch)
    return [name, ours, "", "", f"phase4 {theirs}/s", ratio.replace(" (", " × ("), "1.2 ×", ""]


def _rows(scratch: Path, keys: Sequence[str]) -> Iterator[list[object]]:
    if chosen := [WORK[key] for key in keys if key in WORK]:
        empty = empty_home(scratch / "empty", OBJECTS)
        yield from (_row(empty, work) for work in chosen)
    if "as4" in keys:
        yield _as4_row(scratch / "as4")


def run(scratch: Path) -> None:
    keys = chosen_rows([*WORK, "as4"])
    print(f"\nMedians of {ROUNDS} round(s), each on a fresh home. pydifact runs before and after each, makotest after.")
    headings = ("Work", "Transactions/s", "CPU µs each", "MB/s", "Peer", "Ratio (range)", "Target", "Against makotest")
    table(headings, _rows(scratch, keys))
