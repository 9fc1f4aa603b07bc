"""Take files from a folder that others write to.

A file that is whole and faultless is taken at once. Any other must first stay unchanged for a while, and one that is
cut off for longer. A taken file is set aside when it has settled; if it changes after all, it is read again, and what
was taken of it counts as a duplicate. Events only wake a scan.
"""

import asyncio
import os
import re
import tempfile
import time
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from watchdog.observers.api import BaseObserver

from gateway.config import Inbox
from gateway.errors import GatewayError
from gateway.market import Direction
from gateway.pipeline.intake.recording import Receipt
from gateway.pipeline.reading.arrivals import Arrival, Maturity, clean_name
from gateway.pipeline.reading.weights import LARGE, weight_of
from gateway.threads import Shares, in_own_thread
from gateway.times import Clock
from gateway.transport.aside import Aside, first_name
from gateway.transport.file_events import observe

TEMPORARY_SUFFIXES = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".swp", "~")

_MOVED_AT_ONCE = 500
#: A smaller difference between two clocks is within what measuring it takes.
_SAME_CLOCK = 1.0
_ENDS_WHOLE = re.compile(rb"UNZ\W[0-9]+\W[^\0]{1,40}\Z")

Take = Callable[[Sequence[tuple[Arrival, int]]], AsyncGenerator[list[Receipt], None]]


def is_temporary(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower().endswith(TEMPORARY_SUFFIXES)


class Stamp(NamedTuple):
    """What tells whether a file has changed between two looks."""

    modified: int
    size: int
    inode: int


@dataclass(slots=True)
class _File:
    stamp: Stamp
    #: On the monotonic clock, as neither ours nor the file server's can be trusted not to jump.
    unchanged_since: float
    received_at: float
    weight: int
    tried: int = -1
    #: Its hash, once it is taken.
    sha256: str | None = None
    problem: str = ""

    @property
    def taken(self) -> bool:
        return self.sha256 is not None


class Folder:
    """Watches one folder, hands its files to intake when they are ready, and then sets them aside."""

    def __init__(
        self, path: Path, direction: Direction, settings: Inbox, clock: Clock, take: Take, var: Path | None = None
    ) -> None:
        self.path, self._direction, self._settings, self._clock, self._take = path, direction, settings, clock, take
        self.shares = Shares(settings.timeout)
        nearby = var / "taken" / path.name if var else None
        self._aside = Aside(path, nearby, settings.hold, clock)
        #: How far the clock of the folder's server is ahead of ours; None until that is measured.
        self._skew: float | None = None
        self._lanes: dict[bool, dict[str, _File]] = {False: {}, True: {}}
        self._looked: dict[bool, float] = {}
        self._observer: BaseObserver | None = None
        self._watched: tuple[int, int] | None = None

    @property
    def waiting(self) -> int:
        return sum(not file.taken for lane in self._lanes.values() for file in lane.values())

    @property
    def read_until(self) -> float | None:
        """The time before which all files that came are taken, but for those that are stuck.

        None before the first scan.
        """
        if len(self._looked) < len(self._lanes):
            return None
        waiting = [f.received_at for lane in self._lanes.values() for f in lane.values() if not (f.taken or f.problem)]
        return min([*waiting, *self._looked.values()])

    async def drain(self) -> None:
        """Take all that is there. Nobody will come back later, so a file that is cut off gets no extra time."""
        self._settings = self._settings.model_copy(update={"patience": self._settings.settle})
        await self.sweep()
        for large in (False, True):
            while (delay := await self.scan(large, by_age=True)) is not None:
                await asyncio.sleep(delay)

    async def sweep(self, is_ours: bool = True) -> int:
        """Look at the files that are set aside. Returns how many have changed, and so are back in the folder."""
        return await in_own_thread(lambda: self._aside.sweep(is_ours))

    @property
    def problems(self) -> list[str]:
        files = [(name, file) for lane in self._lanes.values() for name, file in lane.items()]
        return [f"{clean_name(name)} {file.problem}" for name, file in files if file.problem] + self._aside.problems

    async def watch(self, wake: Callable[[], object]) -> None:
        """Have `wake` called when the folder changes.

        A later call starts the observer again if it has died or the folder was replaced.
        """
        try:
            await self.shares.call(self.path, lambda: self._watch(wake))
        except OSError as error:
            raise GatewayError(f"{self.path} is gone: {error.strerror}") from error

    def _watch(self, wake: Callable[[], object]) -> None:
        status = self.path.stat()
        alive = self._observer and self._observer.is_alive() and all(e.is_alive() for e in self._observer.emitters)
        if self._settings.watch and not (alive and self._watched == (status.st_dev, status.st_ino)):
            self.close()
            # Without inotify watches left, the timed scan does the job alone.
            with suppress(OSError):
                self._observer, self._watched = observe(self.path, wake), (status.st_dev, status.st_ino)

    def close(self) -> None:
        if observer := self._observer:
            self._observer = None
            observer.stop()

    async def scan(self, large: bool, by_age: bool = False) -> float | None:
        """Take the files that are ready, either the large ones or the others.

        Returns how soon a file that was left will be ready.
        """
        started = self._clock()
        files = self._lanes[large] = await self.shares.call(self.path, lambda: self._look(large, by_age))
        self._looked[large] = started
        now = time.monotonic()
        due = [(name, file, self._maturity(file, now)) for name, file in files.items() if not file.taken]
        arrivals = [
            (self._arrival(name, file, ripe), file.weight)
            for name, file, ripe in sorted(due, key=lambda entry: (entry[1].stamp.modified, entry[0]))
            if ripe > file.tried or (file.problem and not by_age)
        ]
        if arrivals:
            async with aclosing(self._take(arrivals)) as groups:
                async for receipts in groups:
                    self._note(files, receipts)
                    await self._set_aside_settled(files, [receipt.arrival.path.name for receipt in receipts])
        await self._set_aside_settled(files, list(files))
        return self._next_look(files)

    def _arrival(self, name: str, file: _File, maturity: Maturity) -> Arrival:
        shown = clean_name(first_name(name))
        return Arrival(self.path / name, shown, self._direction, "folder", file.received_at, maturity, may_grow=True)

    def _look(self, large: bool, by_age: bool) -> dict[str, _File]:
        known, others, files = self._lanes[large], self._lanes[not large], {}
        try:
            entries = list(os.scandir(self.path))
        except OSError as error:
            raise GatewayError(f"{self.path} cannot be listed: {error.strerror}") from error
        for entry in entries:
            with suppress(FileNotFoundError):
                # A link could point to any file that the gateway may read.
                if is_temporary(entry.name) or not entry.is_file(follow_symlinks=False):
                    continue
                status = entry.stat(follow_symlinks=False)
                file = known.get(entry.name) or others.get(entry.name)
                if file is None or file.stamp != _stamp(status):
                    file = self._new(entry.path, status, self._looked.get(large), by_age)
                if (file.weight > LARGE) == large:
                    files[entry.name] = file
        return files

    def _new(self, path: str, status: os.stat_result, looked_before: float | None, by_age: bool) -> _File:
        """A file that has come or changed since the last look."""
        if self._skew is None:
            self._skew = _skew_of(self.path)
        # The change time is when it came here, also if that was while we were down.
        age, now = max(0.0, time.time() + self._skew - status.st_ctime), self._clock()
        if looked_before is not None:
            # Whatever the server's clock says by now, the file was not here like this at the last look.
            age = min(age, max(0.0, now - looked_before))
        file = _File(_stamp(status), time.monotonic() - age * by_age, now - age, weight_of(path, status.st_size))
        # Reading a large file is too dear to be done twice. Of one that is compressed, only the weight shows the size.
        if (status.st_size > 1 << 20 or file.weight > LARGE) and not _looks_whole(path):
            file.tried = Maturity.FRESH
        return file

    def _maturity(self, file: _File, now: float) -> Maturity:
        quiet = now - file.unchanged_since
        if quiet < self._settings.settle:
            return Maturity.FRESH
        return Maturity.SETTLED if quiet < self._settings.patience else Maturity.FINAL

    def _note(self, files: dict[str, _File], receipts: list[Receipt]) -> None:
        for receipt in receipts:
            file = files[receipt.arrival.path.name]
            file.tried, file.sha256 = receipt.arrival.maturity, receipt.sha256
            file.problem = receipt.error or "" if receipt.status == "unreadable" else ""
            if receipt.status == "waiting":
                # A final try leaves a file only if it was not there. Should it come back, no later try would follow.
                file.tried = min(file.tried, Maturity.SETTLED)

    async def _set_aside_settled(self, files: dict[str, _File], names: list[str]) -> None:
        now = time.monotonic()
        settled = [name for name in names if files[name].taken and self._maturity(files[name], now)]
        for start in range(0, len(settled), _MOVED_AT_ONCE):
            some = {name: files[name] for name in settled[start : start + _MOVED_AT_ONCE]}
            for name in await self.shares.call(self.path, partial(self._set_all_aside, some)):
                del files[name]

    def _set_all_aside(self, files: dict[str, _File]) -> list[str]:
        return [name for name, file in files.items() if self._set_aside(name, file)]

    def _set_aside(self, name: str, file: _File) -> bool:
        """Move a taken file out of the folder unless it has changed, and return False if that fails."""
        try:
            if file.sha256 and _stamp(os.lstat(self.path / name)) == file.stamp:
                self._aside.put(name, file.stamp.size, file.stamp.modified, file.sha256)
        except FileNotFoundError:
            pass
        except OSError as error:
            file.problem = f"is taken but cannot be removed: {error.strerror}"
            return False
        return True

    def _next_look(self, files: dict[str, _File]) -> float | None:
        settle, patience = self._settings.settle, max(self._settings.patience, self._settings.settle)
        times = [
            file.unchanged_since + (settle if file.taken or file.tried < Maturity.SETTLED else patience)
            for file in files.values()
            if not file.problem
        ]
        return max(min(times) - time.monotonic(), 0.02) if times else None


def _stamp(status: os.stat_result) -> Stamp:
    return Stamp(status.st_mtime_ns, status.st_size, status.st_ino)


def _skew_of(folder: Path) -> float:
    """How many seconds the clock that stamps a folder's files is ahead of ours, by a hidden file made for that."""
    try:
        with tempfile.TemporaryFile(dir=folder, prefix=".clock-") as probe:
            skew = os.fstat(probe.fileno()).st_ctime - time.time()
    except OSError:
        return 0.0
    return skew if abs(skew) > _SAME_CLOCK else 0.0


def _looks_whole(path: str) -> bool:
    """Whether a file ends with a UNZ segment. This saves reading a large file again and again while it grows."""
    with suppress(OSError), open(path, "rb") as file:
        file.seek(-100, os.SEEK_END)
        return bool(_ENDS_WHOLE.search(file.read()))
    return False
