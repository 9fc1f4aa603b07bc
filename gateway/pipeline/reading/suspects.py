"""Recognise a file that gets the whole gateway killed for its memory, so that the next start does not try it for ever.

A killed process can note nothing. So a file is marked beforehand, as soon as the memory swells while it is worked on,
and the mark is removed when the work ends. A kill for any other reason finds no mark, and is held against no file.
"""

import mmap
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path

#: How often a file may fail before it is set aside.
TRIES = 3
#: Reading and recording work in batches, which need far less than this.
SWELLING = 128 << 20
_LOOK_SECONDS = 0.02


class Work(StrEnum):
    """What is being done with a file. Each has marks of its own, as one may succeed each time and the other never."""

    READING = "reading"
    RECORDING = "recording"


class Suspects:
    """The marks in `var/suspects/`. Each is a file with one byte for each try that has not ended."""

    def __init__(self, var: Path) -> None:
        self._folder = var / "suspects"

    @contextmanager
    def watching(self, hashes: Sequence[str], work: Work) -> Iterator[None]:
        """Mark the files with these hashes if the memory swells during the block, and unmark them at its end."""
        if not hashes:
            yield
            return
        marks, ended = {self._folder / f"{sha256}.{work}" for sha256 in hashes}, threading.Event()
        watcher = threading.Thread(target=self._watch, args=(marks, _resident(), ended), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            ended.set()
            watcher.join()
            for mark in marks:
                mark.unlink(missing_ok=True)

    def convict(self, sha256: str) -> str | None:
        """Why a file must be set aside, or None. Its marks are then removed, so that it can be dropped in again."""
        for work in Work:
            with suppress(FileNotFoundError):
                if (mark := self._folder / f"{sha256}.{work}").stat().st_size >= TRIES:
                    mark.unlink()
                    return f"{work} it took ever more memory, until the gateway was killed"
        return None

    def _watch(self, marks: set[Path], before: int, ended: threading.Event) -> None:
        while not ended.wait(_LOOK_SECONDS):
            with suppress(OSError, MemoryError):
                if _resident() - before > SWELLING:
                    self._folder.mkdir(exist_ok=True)
                    for mark in marks:
                        with mark.open("ab") as file:
                            file.write(b".")
                    return


def _resident() -> int:
    """This process's bytes in memory; 0 on a system that does not say."""
    try:
        with open("/proc/self/statm", "rb", buffering=0) as file:
            return int(file.read(256).split()[1]) * mmap.PAGESIZE
    except OSError:
        return 0
