"""Where reading runs: small jobs in a thread, for latency; large ones in worker processes, for the other cores."""

import asyncio
import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from multiprocessing.connection import wait

from gateway.errors import StoreError
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.file_reader import FileReader, Settings
from gateway.pipeline.reading.prepared import Prepared

#: From this many bytes on, a job is worth the way to another process.
WORTH_A_PROCESS = 256 << 10
PROCESSES = max(2, min(4, os.cpu_count() or 1))

_reader: FileReader | None = None


class Workers:
    """Has files read in a thread, or in a pool of worker processes if the job is large."""

    def __init__(self, settings: Settings) -> None:
        self.reader = FileReader(settings)
        self._pool: ProcessPoolExecutor | None = None

    async def prepare(self, arrivals: Sequence[Arrival], size: int) -> list[Prepared]:
        if size < WORTH_A_PROCESS:
            return await asyncio.to_thread(self.reader.prepare, arrivals)
        pool = self._pool = self._pool or ProcessPoolExecutor(PROCESSES, multiprocessing.get_context("spawn"), _start)
        try:
            return await asyncio.get_running_loop().run_in_executor(pool, _prepare, self.reader.settings, arrivals)
        except BrokenExecutor as error:
            if pool is self._pool:
                self.close()
            raise StoreError(f"a worker process died while reading {arrivals[0].name}") from error

    def use(self, settings: Settings) -> None:
        self.reader = FileReader(settings)

    def close(self) -> None:
        """Kill the worker processes and clear their scratch files.

        Workers hold nothing that is not still in the inbox, so they need not finish.
        """
        if pool := self._pool:
            self._pool = None
            # Python 3.14 has kill_workers() for this.
            processes = list((pool._processes or {}).values())
            pool.shutdown(wait=False, cancel_futures=True)
            for process in processes:
                process.kill()
                wait([process.sentinel], timeout=1)
                self.reader.archive.clear_scratch_of(process.pid)


def collect_rarely() -> None:
    """Make the garbage collector run less often.

    A batch holds some 50,000 objects and no cycles. By default the collector would walk them over and over.
    """
    gc.freeze()
    gc.set_threshold(100_000, 10, 10)


def _start() -> None:
    collect_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)


def _prepare(settings: Settings, arrivals: Sequence[Arrival]) -> list[Prepared]:
    global _reader
    if _reader is None or _reader.settings != settings:
        _reader = FileReader(settings)
    files = _reader.prepare(arrivals)
    for file in files:
        # The daemon may still be recording a file when this worker is ended and its scratch files are cleared.
        if file.spill:
            file.spill = file.spill.rename(_reader.archive.scratch_file(owner=os.getppid()))
    return files
