"""Where reading runs: small jobs in a thread, for latency; large ones in worker processes, for the other cores."""

import asyncio
import multiprocessing
import os
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

import structlog

from gateway.pipeline.reading import worker_process
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.file_reader import FileReader, Settings
from gateway.pipeline.reading.prepared import Prepared
from gateway.pipeline.reading.suspects import TRIES
from gateway.pipeline.reading.weights import WORTH_A_PROCESS
from gateway.store.archive import Archive
from gateway.threads import PASSING, in_own_thread, in_passing

PROCESSES = max(2, min(4, os.cpu_count() or 1))

_NO_MEMORY = "reading it exhausts the memory"
_SPAWNING = multiprocessing.get_context("spawn")

log = structlog.get_logger()


class _Overwhelmed(Exception):
    """A job has exhausted the memory, or has killed its process."""


class _Pool:
    """Worker processes that are started when they are needed, and anew after one has died."""

    def __init__(self, size: int, archive: Archive) -> None:
        self._size, self._archive = size, archive
        self._executor: ProcessPoolExecutor | None = None

    async def prepare(self, settings: Settings, arrivals: Sequence[Arrival]) -> list[Prepared]:
        executor = self._executor or ProcessPoolExecutor(self._size, _SPAWNING, worker_process.start)
        self._executor = executor
        try:
            return await asyncio.wrap_future(executor.submit(worker_process.prepare, settings, arrivals))
        except MemoryError:
            raise _Overwhelmed(_NO_MEMORY) from None
        except BrokenExecutor:
            if executor is self._executor:
                self.close(patience=0)
            raise _Overwhelmed("a worker process died while reading it, most likely for want of memory") from None

    def close(self, patience: float) -> None:
        """Kill the processes, and wait for up to `patience` seconds while their scratch files are cleared.

        Workers hold nothing that is not still at its source, so they need not finish.
        """
        if executor := self._executor:
            self._executor = None
            # Python 3.14 has kill_workers() for this.
            processes = list((executor._processes or {}).values())
            executor.shutdown(wait=False, cancel_futures=True)
            for process in processes:
                process.kill()
            in_passing(lambda: self._clear_up_after(processes), patience)

    def _clear_up_after(self, processes: Sequence[BaseProcess]) -> None:
        """A share that hangs holds up both a process's end and the clearing. What is left goes at the next start."""
        for process in processes:
            wait([process.sentinel], timeout=1)
            self._archive.clear_scratch_of(process.pid)


class Workers:
    """Has files read in a thread, or in worker processes if the job is large. No file can overwhelm them for good."""

    def __init__(self, settings: Settings) -> None:
        self.reader = FileReader(settings)
        self._pool = _Pool(PROCESSES, self.reader.archive)
        #: For one file at a time, so that a failure is that file's.
        self._solitary, self._solitary_turn = _Pool(1, self.reader.archive), asyncio.Lock()

    async def prepare(self, arrivals: Sequence[Arrival], weight: int) -> list[Prepared]:
        """Archive and read files. One that overwhelms its reader again and again comes back with that as its error."""
        try:
            if weight < WORTH_A_PROCESS:
                return await self._in_thread(arrivals)
            return await self._pool.prepare(self.reader.settings, arrivals)
        except _Overwhelmed as failure:
            log.error("task_failed", task="reading", file=arrivals[0].name, files=len(arrivals), error=str(failure))
        files: list[Prepared] = []
        async with self._solitary_turn:
            try:
                for arrival in arrivals:
                    files += await self._alone(arrival)
            except BaseException:
                for file in files:
                    file.discard()
                raise
            finally:
                self._solitary.close(patience=0)
        return files

    def use(self, settings: Settings) -> None:
        self.reader = FileReader(settings)

    def close(self) -> None:
        self._pool.close(PASSING)
        self._solitary.close(PASSING)

    async def _in_thread(self, arrivals: Sequence[Arrival]) -> list[Prepared]:
        # A folder may be a share that hangs, which must not use up the threads that all else depends on.
        run = in_own_thread if any(arrival.may_grow for arrival in arrivals) else asyncio.to_thread
        try:
            return await run(lambda: self.reader.prepare(arrivals))
        except MemoryError:
            raise _Overwhelmed(_NO_MEMORY) from None

    async def _alone(self, arrival: Arrival) -> list[Prepared]:
        """Give a file its other tries in a process of its own, and then only archive it."""
        reason = ""
        for _ in range(TRIES - 1):
            try:
                return await self._solitary.prepare(self.reader.settings, [arrival])
            except _Overwhelmed as failure:
                reason = str(failure)
        return await in_own_thread(lambda: self.reader.prepare([arrival._replace(set_aside=reason)]))
