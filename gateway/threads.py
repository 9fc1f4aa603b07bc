"""Threads for blocking calls that may never return, and what all worker processes have in common."""

import asyncio
import ctypes
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

#: How many seconds `in_passing` waits by default.
PASSING = 2.0
#: The numbers by which glibc's `mallopt` knows its settings.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
#: The heap keeps up to so many free bytes at its end, which is room for the JSON of 200 load profiles.
_KEPT_FREE = 8 << 20
#: The daemon's own process comes first, as it alone can match what workers have read, and answers requests.
_NICENESS = 5


def share_one_heap() -> None:
    """glibc gives threads heaps of their own, and each keeps what its largest job has freed. Call it before any starts.

    Python's threads take turns anyway. Another C library, or an operator's own setting, is left alone.
    """
    if "MALLOC_ARENA_MAX" not in os.environ:
        _set_for_malloc(_M_ARENA_MAX, 1)


def keep_freed_memory() -> None:
    """glibc returns freed memory at once, and the next batch of items then pays a page fault for each 4 kB.

    Setting that limit also ends glibc's own choice of which blocks bypass the heap, so that is set as it would be.
    """
    if not {"MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"} & os.environ.keys():
        _set_for_malloc(_M_TRIM_THRESHOLD, _KEPT_FREE)
        _set_for_malloc(_M_MMAP_THRESHOLD, _KEPT_FREE // 2)


def _set_for_malloc(setting: int, value: int) -> None:
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(setting, value)


def become_worker() -> None:
    """Have this process give way to the one that has started it, and end with that, even if it is killed."""
    with suppress(PermissionError):
        os.nice(_NICENESS)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


async def in_own_thread(work: Callable[[], T]) -> T:
    """Run a blocking call in a thread of its own.

    Unlike `asyncio.to_thread`, a call that hangs uses up no shared thread and does not delay the exit.
    """
    future: Future[T] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)


def in_passing(work: Callable[[], object], patience: float = PASSING) -> None:
    """Make a call on what may be a share, but let neither its hanging nor its failure hold up the caller.

    Whatever really needs the folder will say what is wrong with it. The caller's thread waits for up to `patience`
    seconds, so a running daemon's event loop must give 0.
    """

    def run() -> None:
        with suppress(OSError):
            work()

    (thread := threading.Thread(target=run, daemon=True)).start()
    thread.join(patience)


class Shares:
    """Makes blocking calls on folders that may be network shares, and tells which of them do not answer.

    A call on a share that hangs cannot be broken off. It is left waiting, and goes on when the share is back.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        #: The calls that are under way, each with its folder and its start.
        self._calls: dict[object, tuple[Path, float]] = {}

    async def call(self, folder: Path, work: Callable[[], T]) -> T:
        self._calls[key := object()] = folder, time.monotonic()
        try:
            return await in_own_thread(work)
        finally:
            del self._calls[key]

    def trouble(self) -> str | None:
        """Name the folders that have not answered in time; None if all have."""
        late = time.monotonic() - self._timeout
        hanging = sorted({str(folder) for folder, started in self._calls.values() if started < late})
        return f"{', '.join(hanging[:5])} has not answered for {self._timeout:g} s" if hanging else None
