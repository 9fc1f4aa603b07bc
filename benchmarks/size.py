"""How many bytes of the SQLite store a transaction takes, with its indexes, case, item and reply."""

import random
import sqlite3
import string
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from benchmarks import traffic
from benchmarks.harness import Installation, table

OBJECTS = 100_000


class Work(NamedTuple):
    name: str
    make: Callable[..., Iterator[bytes]]
    files: int
    #: Transactions to a file.
    each: int


def run(scratch: Path) -> None:
    empty = Installation(scratch / "empty", OBJECTS)
    rows = (_row(empty.copy(scratch / str(number)), work) for number, work in enumerate(WORK))
    table(("Bytes for each", "In its file", "In the store"), rows)


def _row(installation: Installation, work: Work) -> list[object]:
    files, count = list(work.make(work.files, OBJECTS, each=work.each)), work.files * work.each
    before = _used_bytes(installation)
    installation.drop(files)
    installation.timed_run(count)
    return [work.name, f"{sum(map(len, files)) / count:,.0f}", f"{(_used_bytes(installation) - before) / count:,.0f}"]


def _used_bytes(installation: Installation) -> int:
    """The pages in use count whole, however full they are."""
    with closing(sqlite3.connect(installation.root / "var" / "gateway.db")) as store:
        pages, free, size = (
            store.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
        )
    return int((pages - free) * size)


def _varied_files(files: int, objects: int, each: int) -> Iterator[bytes]:
    """What differs from one customer to the next is random here, so that it cannot be packed away."""
    chance = random.Random(1)

    def word(length: int) -> str:
        return "".join(chance.choices(string.ascii_lowercase, k=length)).title()

    for start in range(0, files * each, each):
        segments = []
        for segment in traffic.registrations(range(start, start + each), objects):
            if segment.startswith("IDE"):
                name, segment = f"{word(8)}:{word(6)}::::Z01", f"IDE+24+{chance.getrandbits(108):027X}"
            elif segment.startswith("NAD+Z09"):
                segment = f"NAD+Z09+++{name}"
            elif segment.startswith("NAD+Z04"):
                place = f"{word(7)}straße::{chance.randrange(1, 200)}+{word(9)}++{chance.randrange(10_000, 99_999)}"
                segment = f"NAD+Z04+++{name}+{place}+DE"
            segments.append(segment)
        yield traffic.interchange(traffic.LF, start, [segments])


def _faulty_files(files: int, objects: int, each: int) -> Iterator[bytes]:
    """Each registration lacks its customer's address. By default, that is a finding, and it is still routed."""
    for start in range(0, files * each, each):
        segments = traffic.registrations(range(start, start + each), objects)
        yield traffic.interchange(traffic.LF, start, [[text for text in segments if not text.startswith("NAD+Z04")]])


WORK = (
    Work("A registration, 600 to a file", traffic.registration_files, 30, 600),
    Work("… with a random number, name and address", _varied_files, 30, 600),
    Work("… with a finding of the check", _faulty_files, 30, 600),
    Work("… alone in its file", traffic.registration_files, 3000, 1),
    Work("A load profile, 200 to a file", traffic.profile_files, 30, 200),
)
