"""Archive files and read them into facts. This blocks, so it runs in a thread or a worker process."""

import hashlib
import os
import pickle
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gateway.edifact.model import Limits
from gateway.edifact.unpack import CutOff
from gateway.errors import InputError, LimitExceeded
from gateway.formats.checking import Checking
from gateway.formats.facts import FactReader, with_bodies
from gateway.formats.interface import AnyEnvelope, Report
from gateway.formats.registry import format_of, read_file
from gateway.handbook.policy import DEFAULT_POLICY, Policy
from gateway.market import Direction, Directory
from gateway.pipeline.reading.arrivals import Arrival, Maturity
from gateway.pipeline.reading.findings import Found
from gateway.pipeline.reading.prepared import Part, Prepared, Spilled
from gateway.pipeline.reading.signs_of_writing import ends_within_row, has_hole
from gateway.pipeline.reading.suspects import TRIES, Suspects, Work
from gateway.pipeline.reading.weights import WORTH_A_PROCESS, weight_of
from gateway.routing.facts import Facts
from gateway.rules.book import Edition, Rulebook
from gateway.store.archive import Archive, Archived, chunks_of

#: How many facts are handed on together.
BATCH = 500
#: Facts beyond this much of a file's text wait on disk, which keeps memory flat.
IN_MEMORY = 4 << 20
#: The error of an interchange that is kept back names about so many reasons.
MAX_OBJECTIONS = 5


class Settings(NamedTuple):
    """All that a `FileReader` needs, in a form that can be sent to a worker process."""

    var: Path
    directory: Directory
    limits: Limits
    editions: tuple[Edition, ...]

    policy: Policy = DEFAULT_POLICY
    #: The folder of the imported handbooks.
    handbooks: Path | None = None


class _Copy(NamedTuple):
    """The scratch copy of an arriving file, its place in the archive should it be taken, and what is read from it."""

    path: Path
    archived: Archived
    result: Prepared


class FileReader:
    """Copies arriving files into the archive, and reads the facts of their transactions."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.archive, self.suspects = Archive(settings.var), Suspects(settings.var)
        self.fact_reader = FactReader(Rulebook(settings.editions), Checking(settings.policy, settings.handbooks))

    def prepare(self, arrivals: Iterable[Arrival]) -> list[Prepared]:
        """Archive and read files. When this returns, the files that are to be taken are safe in the archive."""
        self.fact_reader.checking.refresh()
        results = [Prepared(arrival) for arrival in arrivals]
        copies: list[_Copy] = []
        try:
            # Each step is done for all files before the next. Between calls to the kernel, reading is much slower.
            for result in results:
                if copy := self._copy(result):
                    copies.append(copy)
            self.archive.keep([(copy.path, copy.archived) for copy in copies if self._is_taken(copy)])
        except BaseException:
            for copy in copies:
                copy.path.unlink(missing_ok=True)
            for result in results:
                result.discard()
            raise
        return results

    def _copy(self, result: Prepared) -> _Copy | None:
        # What is read is the copy, so the archive holds the very bytes that were judged.
        try:
            path, archived = self.archive.stage(_source_chunks(result.arrival.path), result.arrival.received_at)
        except _Unreadable as unreadable:
            result.error = unreadable.reason
            return None
        return _Copy(path, archived, result)

    def _is_taken(self, copy: _Copy) -> bool:
        """Read a copy. If its file must be left for later, the copy and all that was read are dropped."""
        path, archived, result = copy
        result.weight, result.source_sha256 = weight_of(path, archived.size), archived.sha256
        if self._judge(path, archived, result) <= result.arrival.maturity:
            result.archived = archived
            return True
        os.unlink(path)
        result.discard()
        result.parts, result.error = [], None
        return False

    def _judge(self, copy: Path, archived: Archived, result: Prepared) -> Maturity:
        """Read a file's copy into `result`. Returns how mature the file must be for that result to count."""
        is_heavy = result.weight >= WORTH_A_PROCESS
        if reason := result.arrival.set_aside or (is_heavy and self.suspects.convict(archived.sha256)):
            result.error = set_aside_text(reason)
            return Maturity.FRESH
        with self.suspects.watching([archived.sha256] if is_heavy else [], Work.READING):
            needed = self._read(copy, archived.size, result)
        if needed == Maturity.SETTLED and archived.size <= self.settings.limits.file_size and has_hole(copy):
            if result.error:
                result.error = "the file is cut off: it has zeros where nothing was written yet"
            return Maturity.FINAL
        return needed

    def _read(self, copy: Path, size: int, result: Prepared) -> Maturity:
        try:
            if size > self.settings.limits.file_size:
                raise LimitExceeded(
                    f"the file is larger than {self.settings.limits.file_size} bytes (limits.file_size)"
                )
            with copy.open("rb", buffering=0) as file:
                last = self._collect(file, result)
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
        if last and _is_table(result.parts[-1].report) and ends_within_row(copy, is_faulty=bool(last.findings)):
            return Maturity.FINAL
        return Maturity.FRESH if all(_is_whole(part.report) for part in result.parts) else Maturity.SETTLED

    def _collect(self, file: BinaryIO, result: Prepared) -> Facts | None:
        """Gather a file's facts in `result`, and return the last."""
        collector = _Collector(result, self.archive)
        envelope = parties = last = None
        known = self._known(result.arrival.earlier)
        for event in read_file(file, self.settings.limits):
            if isinstance(event, Report):
                collector.close(event, self._direction(result.arrival, event.envelope))
                continue
            if event.envelope is not envelope:
                envelope = event.envelope
                direction = self._direction(result.arrival, envelope)
                parties = self.settings.directory.parties(direction, envelope.sender, envelope.receiver)
            if parties and not (known and _fingerprint(event.text) in known):
                last = self.fact_reader.facts(event, parties)
                collector.add(last, event.text)
        return last

    def _known(self, earlier: Path | None) -> set[bytes]:
        """The transactions of an earlier version of a file, where its format cannot tell that they come again."""
        if earlier is None:
            return set()
        with earlier.open("rb", buffering=0) as file:
            return {
                _fingerprint(event.text)
                for event in read_file(file, self.settings.limits)
                if not isinstance(event, Report) and not format_of(event.envelope).has_end_mark
            }

    def _direction(self, arrival: Arrival, envelope: AnyEnvelope | None) -> Direction:
        """Whether an interchange is incoming or outgoing.

        An archive of the past holds both directions, so there the parties tell. What is between two of our parties
        arrives once in each direction.
        """
        own = self.settings.directory.own
        if arrival.history and envelope and not (envelope.sender in own and envelope.receiver in own):
            return Direction.OUT if envelope.sender in own else Direction.IN
        return Direction(arrival.direction)


def set_aside_text(reason: str) -> str:
    """The error of a file that has failed too often."""
    return f"it is set aside after {TRIES} tries: {reason}. Drop it in again when that is mended"


class _Unreadable(Exception):
    """A source file cannot be read, which unlike a failing archive concerns no other file."""

    def __init__(self, error: OSError) -> None:
        #: None if it has merely gone.
        self.reason = None if isinstance(error, FileNotFoundError) else f"cannot be read: {error.strerror}"


def _source_chunks(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb", buffering=0) as source:
            yield from chunks_of(source)
    except OSError as error:
        raise _Unreadable(error) from error


def _fingerprint(text: bytes) -> bytes:
    return hashlib.blake2b(text, digest_size=16).digest()


def _is_whole(report: Report) -> bool:
    """Whether the content itself shows that its writer has finished."""
    return not report.faults and not _is_table(report)


def _is_table(report: Report) -> bool:
    return report.envelope is not None and not format_of(report.envelope).has_end_mark


class _Collector:
    """Gathers the facts of a file in batches, in memory or on disk."""

    def __init__(self, result: Prepared, archive: Archive) -> None:
        self._result, self._archive = result, archive
        self._batches: list[list[Facts] | Spilled] = []
        self._batch: list[Facts] = []
        self._texts: list[bytes] = []
        self._count = self._size = self._batch_size = 0
        self._objections: list[str] = []
        self._found = Found()

    def add(self, facts: Facts, text: bytes) -> None:
        self._batch.append(facts)
        self._texts.append(text)
        if facts.objections and len(self._objections) < MAX_OBJECTIONS:
            self._objections += [f"message {facts.message}: {text}" for text in facts.objections]
        if facts.check and facts.check.breaches:
            self._found.add(facts.message, facts.check)
        self._count += 1
        self._size += len(text)
        self._batch_size += len(text)
        if len(self._batch) >= BATCH or self._batch_size > IN_MEMORY:
            self._end_batch()

    def close(self, report: Report, direction: Direction) -> None:
        self._end_batch()
        batches, objections = [] if report.faults else self._batches, list(dict.fromkeys(self._objections))
        self._result.parts.append(Part(report, direction, batches, self._count, objections, self._found))
        self._batches, self._count, self._objections, self._found = [], 0, [], Found()

    def _end_batch(self) -> None:
        if not self._batch:
            return
        batch = with_bodies(self._batch, self._texts)
        self._batch, self._texts, self._batch_size = [], [], 0
        if self._size <= IN_MEMORY:
            self._batches.append(batch)
        else:
            self._result.spill = self._result.spill or self._archive.scratch_file()
            with self._result.spill.open("ab") as file:
                self._batches.append(Spilled(file.tell()))
                pickle.dump(batch, file, pickle.HIGHEST_PROTOCOL)
