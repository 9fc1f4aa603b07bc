"""Count kept and missed deadlines by playing cases again. Many cases are played in processes of their own."""

import asyncio
import multiprocessing
import os
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from itertools import groupby
from typing import NamedTuple

from gateway.cases.engine import Engine
from gateway.cases.model import Case
from gateway.cases.punctuality import results_of
from gateway.cases.timeline import Line
from gateway.store.packed import unpacked_value
from gateway.store.reporting import Extent, StoredLine
from gateway.threads import become_worker

PROCESSES = min(4, os.cpu_count() or 1)


class Tally(NamedTuple):
    """What a deadline counts towards."""

    partner: str
    process: str
    figure: str
    #: One that is still running counts as missed only after this time.
    after: float


Player = Callable[[Sequence[StoredLine], Extent], Awaitable[Counter[Tally]]]

_engine: Engine


def in_thread(engine: Engine) -> Player:
    return lambda lines, extent: asyncio.to_thread(_play, engine, lines, extent)


@contextmanager
def in_processes(engine: Engine) -> Iterator[Player]:
    """A thread would take turns with the daemon's own work, and slow down each of its steps."""
    executor = ProcessPoolExecutor(PROCESSES, multiprocessing.get_context("spawn"), _start, (engine,))
    try:
        yield lambda lines, extent: asyncio.wrap_future(executor.submit(_play_in_process, lines, extent))
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def _start(engine: Engine) -> None:
    global _engine
    _engine = engine
    become_worker()


def _play_in_process(lines: Sequence[StoredLine], extent: Extent) -> Counter[Tally]:
    return _play(_engine, lines, extent)


def _play(engine: Engine, lines: Sequence[StoredLine], extent: Extent) -> Counter[Tally]:
    counts = Counter[Tally]()
    for (number, local, partner, process, opened_at), own in groupby(lines, lambda line: line[:5]):
        case = Case(number, local, partner, process, opened_at, changed_at=opened_at)
        timeline = [Line(tx, at, unpacked_value(text, compact)) for *_, tx, at, text, compact in own]
        for result in results_of(engine, case, timeline):
            # A deadline at 00:00 is the end of the day before.
            if extent.start < result.at <= extent.end:
                whose = "our" if result.side == "us" else "their"
                figure, after = (f"{whose}_kept", 0.0) if result.is_kept else (f"{whose}_missed", result.at)
                counts[Tally(partner, process, figure, after)] += 1
    return counts
