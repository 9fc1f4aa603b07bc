"""A file that is archived and read, and ready to be recorded."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gateway.formats.interface import Report
from gateway.market import Direction
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.findings import Found
from gateway.routing.facts import Facts
from gateway.store.archive import Archived


class Spilled(NamedTuple):
    """A batch of facts that waits on disk."""

    #: Where the batch starts in the spill file.
    offset: int


@dataclass(slots=True)
class Part:
    """One interchange of a file."""

    report: Report
    direction: Direction
    batches: list[list[Facts] | Spilled]
    transactions: int
    #: Why it must not leave, if it is our own.
    objections: list[str] = field(default_factory=list)
    found: Found = field(default_factory=Found)


@dataclass(slots=True)
class Prepared:
    """What reading a file has yielded: its place in the archive, and its interchanges or an error."""

    arrival: Arrival
    #: None if the file was left for later, or with an error if it cannot be opened.
    archived: Archived | None = None
    parts: list[Part] = field(default_factory=list)
    error: str | None = None
    #: Holds the facts that do not fit into memory.
    spill: Path | None = None
    #: The size of its content, by `weight_of`.
    weight: int = 0
    #: The hash of what lay at its source. The archive has more if that was only the rest of an earlier file.
    source_sha256: str | None = None

    def batches(self, part: Part) -> Iterator[list[Facts]]:
        for batch in part.batches:
            yield part.found.spread(self._unspill(batch) if isinstance(batch, Spilled) else batch)

    def discard(self) -> None:
        if self.spill:
            self.spill.unlink(missing_ok=True)

    def _unspill(self, batch: Spilled) -> list[Facts]:
        if self.spill is None:
            raise FileNotFoundError(f"the facts of {self.arrival.name} have no spill file")
        with self.spill.open("rb") as file:
            file.seek(batch.offset)
            facts: list[Facts] = pickle.load(file)
        return facts
