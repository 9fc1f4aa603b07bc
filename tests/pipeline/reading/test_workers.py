import asyncio
import multiprocessing
import threading

import pytest

from benchmarks import traffic
from gateway.market import Direction
from gateway.pipeline.reading import workers
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.weights import WORTH_A_PROCESS
from gateway.store.archive import Archive


@pytest.mark.sqlite
async def test_what_a_worker_has_read_outlives_it(gateway):
    grid = await gateway(traffic.CONFIG, objects=None)
    (content,) = traffic.profile_files(1, 100, each=800)
    arrival = Arrival(grid.drop(content, folder="var"), "file", Direction.IN, "test", grid.context.clock())
    (file,) = await grid.context.workers.prepare([arrival], len(content))
    grid.context.workers.close()
    assert file.spill and sum(map(len, file.batches(file.parts[0]))) == 800
    file.discard()
    assert list(grid.context.archive.scratch.iterdir()) == []


@pytest.mark.sqlite
async def test_the_event_loop_does_not_wait_for_a_dead_workers_files_on_a_share_that_hangs(gateway, monkeypatch):
    grid = await gateway(traffic.CONFIG, objects=None)
    share_is_back, cleared = threading.Event(), threading.Event()
    monkeypatch.setattr(Archive, "clear_scratch_of", lambda *_: share_is_back.wait(30) and cleared.set())
    monkeypatch.setattr(workers, "PASSING", 60)
    arrival = Arrival(grid.drop(b"x", folder="var"), "file", Direction.IN, "test", grid.context.clock())
    others = set(multiprocessing.active_children())
    reading = asyncio.create_task(grid.context.workers.prepare([arrival], WORTH_A_PROCESS))
    await asyncio.sleep(0)
    (worker,) = set(multiprocessing.active_children()) - others
    worker.kill()
    (file,) = await reading
    file.discard()
    share_is_back.set()
    assert cleared.wait(30)
