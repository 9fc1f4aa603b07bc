"""Archive files and read them into facts. This blocks, so it runs in a thread or a worker process."""

import os
import pickle
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gateway.edifact.model import Limits
from gateway.edifact.unpack import CutOff
from gateway.errors import InputError, LimitExceeded
from gateway.formats.facts import FactReader
from gateway.formats.interface import AnyEnvelope, Report
from gateway.formats.registry import format_of, read_file
from gateway.market import Direction, Directory
from gateway.pipeline.reading.arrivals import Arrival, Maturity
from gateway.pipeline.reading.prepared import Part, Prepared, Spilled
from gateway.routing.facts import Facts
from gateway.rules.book import Edition, Rulebook
from gateway.store.archive import Archive, Archived, chunks_of

#: How many facts are handed on together.
BATCH = 500
#: Facts beyond this much of a file's text wait on disk, which keeps memory flat.
IN_MEMORY = 4 << 20
#: Larger files have a lane of their own and are routed in stages, so that small ones need not wait for them.
LARGE = 32 << 20
#: The error of an interchange that is kept back names about so many reasons.
MAX_OBJECTIONS = 5


class Settings(NamedTuple):
    """All that a `FileReader` needs, in a form that can be sent to a worker process."""

    var: Path
    directory: Directory
    limits: Limits
    editions: tuple[Edition, ...]


class FileReader:
    """Copies arriving files into the archive, and reads the facts of their transactions."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.archive = Archive(settings.var)
        self.fact_reader = FactReader(Rulebook(settings.editions))

    def prepare(self, arrivals: Iterable[Arrival]) -> list[Prepared]:
        """Archive and read files. When this returns, the files that are to be taken are safe in the archive."""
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
        """Read a file's copy into `result`. Returns how mature the file must be for that result to count."""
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
            if isinstance(event, Report):
                collector.close(event, self._direction(result.arrival, event.envelope))
                continue
            if event.envelope is not envelope:
                envelope = event.envelope
                direction = self._direction(result.arrival, envelope)
                parties = self.settings.directory.parties(direction, envelope.sender, envelope.receiver)
            if parties:
                collector.add(self.fact_reader.facts(event, parties), len(event.text))

    def _direction(self, arrival: Arrival, envelope: AnyEnvelope | None) -> Direction:
        """Whether an interchange is incoming or outgoing.

        An archive of the past holds both directions, so there the parties tell.
        """
        own = self.settings.directory.own
        if arrival.history and envelope and envelope.sender in own and envelope.receiver not in own:
            return Direction.OUT
        return Direction(arrival.direction)


def _is_whole(report: Report) -> bool:
    """Whether the content itself shows that its writer has finished."""
    return not report.faults and (report.envelope is None or format_of(report.envelope).has_end_mark)


class _Collector:
    """Gathers the facts of a file in batches, in memory or on disk."""

    def __init__(self, result: Prepared, archive: Archive) -> None:
        self._result, self._archive = result, archive
        self._batches: list[list[Facts] | Spilled] = []
        self._batch: list[Facts] = []
        self._count = self._size = self._batch_size = 0
        self._objections: list[str] = []

    def add(self, facts: Facts, size: int) -> None:
        self._batch.append(facts)
        if facts.objections and len(self._objections) < MAX_OBJECTIONS:
            self._objections += [f"message {facts.message}: {text}" for text in facts.objections]
        self._count += 1
        self._size += size
        self._batch_size += size
        if len(self._batch) >= BATCH or self._batch_size > IN_MEMORY:
            self._end_batch()

    def close(self, report: Report, direction: Direction) -> None:
        self._end_batch()
        batches, objections = [] if report.faults else self._batches, list(dict.fromkeys(self._objections))
        self._result.parts.append(Part(report, direction, batches, self._count, objections))
        self._batches, self._count, self._objections = [], 0, []

    def _end_batch(self) -> None:
        batch, self._batch, self._batch_size = self._batch, [], 0
        if batch and self._size <= IN_MEMORY:
            self._batches.append(batch)
        elif batch:
            self._result.spill = self._result.spill or self._archive.scratch_file()
            with self._result.spill.open("ab") as file:
                self._batches.append(Spilled(file.tell()))
                pickle.dump(batch, file, pickle.HIGHEST_PROTOCOL)
