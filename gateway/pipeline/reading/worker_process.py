"""What a worker process does. It imports no more than reading needs, as the first file waits for that."""

import gc
import os
from collections.abc import Sequence

from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.file_reader import FileReader, Settings
from gateway.pipeline.reading.prepared import Prepared
from gateway.threads import become_worker

_reader: FileReader | None = None


def collect_rarely() -> None:
    """Make the garbage collector run less often.

    A batch holds some 50,000 objects and no cycles. By default the collector would walk them over and over.
    """
    gc.freeze()
    gc.set_threshold(100_000, 10, 10)


def start() -> None:
    collect_rarely()
    become_worker()


def prepare(settings: Settings, arrivals: Sequence[Arrival]) -> list[Prepared]:
    global _reader
    if _reader is None or _reader.settings != settings:
        _reader = FileReader(settings)
    files = _reader.prepare(arrivals)
    for file in files:
        # The daemon may still be recording a file when this worker is ended and its scratch files are cleared.
        if file.spill:
            file.spill = file.spill.rename(_reader.archive.scratch_file(owner=os.getppid()))
    return files
