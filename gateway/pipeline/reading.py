"""Archive files and read them into facts. This blocks, so it runs in a thread or a worker process."""

import os
import pickle
import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gateway.edifact.model import Interchange, Limits
from gateway.edifact.unpack import CutOff
from gateway.errors import InputError, LimitExceeded
from gateway.market import Direction, Directory
from gateway.metering.model import is_metering
from gateway.pipeline.describe import Describer, read_file
from gateway.routing.facts import Facts
from gateway.rules.book import Edition, Rulebook
from gateway.store.archive import Archive, Archived, chunks_of

BATCH = 500
#: Facts beyond this much of a file's text wait on disk, which keeps memory flat.
IN_MEMORY = 4 << 20
#: Larger files have a lane of their own and are routed in stages, so that small ones need not wait for them.
LARGE = 32 << 20


class Maturity(IntEnum):
    """How sure we are that nobody is still writing a file."""

    #: Taken only if it is faultless.
    FRESH = 0
    #: Taken unless it is cut off.
    SETTLED = 1
    FINAL = 2


class Arrival(NamedTuple):
    path: Path
    name: str
    direction: Direction
    channel: str
    received_at: float
    maturity: Maturity = Maturity.FINAL
    #: If set, the only MP-IDs that this channel may deliver from, and to.
    senders: frozenset[str] | None = None
    receivers: frozenset[str] | None = None
    #: From an archive of past interchanges, where the parties tell the direction.
    history: bool = False
    #: It answers something that came in shadow mode, which the other system has answered too.
    shadow: bool = False


def clean_name(name: str) -> str:
    """A file name as text. Bytes that are no UTF-8 are taken for Latin-1."""
    try:
        name.encode()
    except UnicodeEncodeError:
        name = name.encode(errors="surrogateescape").decode("latin-1")
    return name.replace("\0", " ")


class Settings(NamedTuple):
    var: Path
    directory: Directory
    limits: Limits
    editions: tuple[Edition, ...]


@dataclass(slots=True)
class Part:
    """One interchange. A batch is a list of facts, or their offset in the spill file."""

    report: Interchange
    direction: Direction
    batches: list[list[Facts] | int]
    transactions: int


@dataclass(slots=True)
class Prepared:
    arrival: Arrival
    #: None if the file was left for later, or with an error if it cannot be opened.
    archived: Archived | None = None
    parts: list[Part] = field(default_factory=list)
    error: str | None = None
    spill: Path | None = None

    def batches(self, part: Part) -> Iterator[list[Facts]]:
        for batch in part.batches:
            if isinstance(batch, int):
                assert self.spill
                with self.spill.open("rb") as file:
                    file.seek(batch)
                    batch = pickle.load(file)
            yield batch

    def discard(self) -> None:
        if self.spill:
            self.spill.unlink(missing_ok=True)


class FileReader:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.archive = Archive(settings.var)
        self.describer = Describer(Rulebook(settings.editions))

    def prepare(self, arrivals: Iterable[Arrival]) -> list[Prepared]:
        """When this returns, the files that are to be taken are safe in the archive."""
        results = [Prepared(arrival) for arrival in arrivals]
        staged: list[tuple[Path, Archived]] = []
        try:
            for result in results:
                self._prepare(result, staged)
            self.archive.keep(staged)
        except BaseException:
            for path, _ in staged:
                path.unlink(missing_ok=True)
            for result in results:
                result.discard()
            raise
        return results

    def _prepare(self, result: Prepared, staged: list[tuple[Path, Archived]]) -> None:
        try:
            source = result.arrival.path.open("rb", buffering=0)
        except OSError as error:
            result.error = None if isinstance(error, FileNotFoundError) else f"cannot be read: {error.strerror}"
            return
        # What is read is the copy, so the archive holds the very bytes that were judged.
        with source:
            copy, archived = self.archive.stage(chunks_of(source), result.arrival.received_at)
        staged.append((copy, archived))
        if self._read(copy, archived.size, result) <= result.arrival.maturity:
            result.archived = archived
        else:
            os.unlink(staged.pop()[0])
            result.discard()
            result.parts, result.error = [], None

    def _read(self, copy: Path, size: int, result: Prepared) -> Maturity:
        """Fill in the result. Returns how mature the file must be for that to count."""
        try:
            if size > self.settings.limits.file_size:
                raise LimitExceeded(
                    f"the file is larger than {self.settings.limits.file_size} bytes (limits.file_size)"
                )
            with copy.open("rb", buffering=0) as file:
                self._collect(file, result)
        except InputError as error:
            result.parts, result.error = [], str(error)
            return Maturity.FINAL if isinstance(error, CutOff) else Maturity.SETTLED
        except (OSError, MemoryError):
            raise
        except Exception:
            result.parts, result.error = [], f"the gateway failed to read it: {traceback.format_exc(-2)}"
            return Maturity.SETTLED
        if any(part.report.cut_off for part in result.parts):
            return Maturity.FINAL
        return Maturity.FRESH if all(_is_whole(part.report) for part in result.parts) else Maturity.SETTLED

    def _collect(self, file: BinaryIO, result: Prepared) -> None:
        collector = _Collector(result, self.archive)
        envelope = parties = None
        for event in read_file(file, self.settings.limits):
            if isinstance(event, Interchange):
                sender, receiver = event.envelope[:2] if event.envelope else ("", "")
                collector.close(event, self._direction(result.arrival, sender, receiver))
                continue
            if event.envelope is not envelope:
                envelope = event.envelope
                direction = self._direction(result.arrival, envelope.sender, envelope.receiver)
                parties = self.settings.directory.parties(direction, envelope.sender, envelope.receiver)
            if parties:
                collector.add(self.describer.facts(event, parties), len(event.text))

    def _direction(self, arrival: Arrival, sender: str, receiver: str) -> Direction:
        own = self.settings.directory.own
        return "out" if arrival.history and sender in own and receiver not in own else arrival.direction


def _is_whole(report: Interchange) -> bool:
    """A table has no end mark, so only time tells that its last row is written."""
    return not report.faults and not (report.envelope and is_metering(report.envelope))


class _Collector:
    def __init__(self, result: Prepared, archive: Archive) -> None:
        self._result, self._archive = result, archive
        self._batches: list[list[Facts] | int] = []
        self._batch: list[Facts] = []
        self._count = self._size = self._batch_size = 0

    def add(self, facts: Facts, size: int) -> None:
        self._batch.append(facts)
        self._count += 1
        self._size += size
        self._batch_size += size
        if len(self._batch) >= BATCH or self._batch_size > IN_MEMORY:
            self._end_batch()

    def close(self, report: Interchange, direction: Direction) -> None:
        self._end_batch()
        self._result.parts.append(Part(report, direction, [] if report.faults else self._batches, self._count))
        self._batches, self._count = [], 0

    def _end_batch(self) -> None:
        batch, self._batch, self._batch_size = self._batch, [], 0
        if batch and self._size <= IN_MEMORY:
            self._batches.append(batch)
        elif batch:
            self._result.spill = self._result.spill or self._archive.scratch_file()
            with self._result.spill.open("ab") as file:
                self._batches.append(file.tell())
                pickle.dump(batch, file, pickle.HIGHEST_PROTOCOL)
