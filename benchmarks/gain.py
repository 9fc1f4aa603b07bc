"""What each way of delivery has gained on an earlier revision, which runs in turn with this one.

AGAINST names the revision for git. ROUNDS sets the number of rounds, and ROWS chooses ways by their keys:
`AGAINST=main ROWS=pull,webhook make benchmark ONLY=gain`.
"""

import compileall
import os
import subprocess
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks import traffic
from benchmarks.harness import ROUNDS, Installation, chosen_rows, table
from benchmarks.throughput import empty_home, pydifact_rate
from benchmarks.ways import EACH, ITEMS, Pace, Way, all_ways, backlog_home, pass_through, work_off

#: The release that has store format 8.
RELEASE = "4a0c971"
#: All ways but pulling with chains, which that release lacks.
WAYS = ("folder", "handler", "pull", "webhook", "rabbitmq")
#: How many files go from the inbox all the way.
FILES = 25
_PROJECT = Path(__file__).parent.parent


class Homes(NamedTuple):
    earlier: Installation
    ours: Installation


class Rates(NamedTuple):
    """Items a second."""

    earlier: float
    ours: float


def _check_out(revision: str, folder: Path) -> Path:
    """The package as it was. It runs with today's libraries."""
    archive = subprocess.run(["git", "archive", revision, "gateway"], cwd=_PROJECT, capture_output=True, check=False)
    if archive.returncode:
        raise SystemExit(f"AGAINST: git cannot give the revision {revision}: {archive.stderr.decode().strip()}")
    folder.mkdir()
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    compileall.compile_dir(folder, quiet=1)
    return folder


def _in_turn(measure: Callable[[Installation], Pace], homes: Homes) -> Rates:
    """A shared machine's speed drifts, so each ratio is of two runs that follow each other."""
    return Rates(measure(homes.earlier).items_a_second, measure(homes.ours).items_a_second)


def _cells(rounds: Sequence[Rates]) -> list[str]:
    rates = [f"{median(rates):,.0f}" for rates in zip(*rounds, strict=True)]
    return [*rates, _ratio([each.ours / each.earlier for each in rounds])]


def _ratio(ratios: Sequence[float]) -> str:
    return f"{median(ratios):.1f} × ({min(ratios):.1f} to {max(ratios):.1f})"


def _from_a_backlog(way: Way, backlogs: Homes) -> list[str]:
    return [way.name, *_cells([_in_turn(partial(work_off, way=way), backlogs) for _ in range(ROUNDS)])]


def _from_the_inbox(way: Way, empties: Homes, files: Sequence[bytes]) -> list[str]:
    megabytes_each = sum(map(len, files)) / 1e6 / (len(files) * EACH)
    rounds, against_peer = [], []
    for _ in range(ROUNDS):
        rounds.append(rates := _in_turn(partial(pass_through, way=way, files=files), empties))
        against_peer.append(rates.ours * megabytes_each / pydifact_rate(files))
    return [way.name, *_cells(rounds), _ratio(against_peer)]


def run(scratch: Path) -> None:
    keys, revision = chosen_rows(WAYS), os.environ.get("AGAINST") or RELEASE
    code = _check_out(revision, scratch / "code")
    backlogs = Homes(backlog_home(scratch / "backlog-earlier", ITEMS, code), backlog_home(scratch / "backlog", ITEMS))
    empties = Homes(empty_home(scratch / "empty-earlier", ITEMS, code), empty_home(scratch / "empty", ITEMS))
    files = list(traffic.profile_files(FILES, ITEMS, each=EACH))
    print(f"\nLoad profiles a second, against {revision}. Medians of {ROUNDS} round(s).")
    headings = ("Earlier, items/s", "Now", "Gain (range)")
    with all_ways(scratch) as ways:
        chosen = [way for way in ways if way.key in keys]
        table(("From a backlog", *headings), (_from_a_backlog(way, backlogs) for way in chosen))
        rows = (_from_the_inbox(way, empties, files) for way in chosen)
        table(("From the inbox", *headings, "Now, against pydifact"), rows)
