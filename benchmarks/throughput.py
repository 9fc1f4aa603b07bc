"""The whole job, beside libraries that only read the same files."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import makotest
from pydifact.segmentcollection import Interchange

from benchmarks import traffic
from benchmarks.harness import Installation, table

OBJECTS = 100_000
#: The peers read files one at a time and keep nothing, so a sample of this many bytes gives their rate.
SAMPLE = 6 << 20
#: makotest does not find the envelope behind a UNA.
_UNA = 9


def _rate(read: Callable[[bytes], object], files: Sequence[bytes]) -> float:
    size, started = 0, time.perf_counter()
    for content in files:
        read(content)
        if (size := size + len(content)) >= SAMPLE:
            break
    return size / 1e6 / (time.perf_counter() - started)


def _rows(scratch: Path) -> Iterator[list[object]]:
    workloads = (
        ("MSCONS load profiles, 200 to a file", traffic.profile_files, 200, 200),
        ("UTILMD, 600 to a file, with cases and APERAKs", traffic.registration_files, 100, 600),
        ("8,000 files of one UTILMD transaction", traffic.registration_files, 8000, 1),
    )
    for number, (name, make, count, each) in enumerate(workloads):
        files = list(make(count, OBJECTS, each=each))
        installation = Installation(scratch / f"throughput-{number}", OBJECTS)
        installation.drop(files)
        seconds = installation.timed_run(count * each)
        ours = sum(map(len, files)) / 1e6 / seconds
        pydifact = _rate(lambda content: Interchange.from_str(content.decode("latin-1")).segments, files)
        rust = _rate(lambda content: makotest.validate_edifact(content[_UNA:], "2026-12-01"), files)
        rates = (f"{count * each / seconds:,.0f}", f"{ours:.1f}", f"{pydifact:.2f}", f"{rust:.2f}")
        yield [name, *rates, f"{ours / pydifact:.1f} ×", f"{ours / rust:.1f} ×"]


def run(scratch: Path) -> None:
    warnings.simplefilter("ignore")
    headings = (
        "Work",
        "Transactions/s",
        "MB/s",
        "pydifact MB/s",
        "makotest MB/s",
        "Against pydifact",
        "Against makotest",
    )
    table(headings, _rows(scratch))
