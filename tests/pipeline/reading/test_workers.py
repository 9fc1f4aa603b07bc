import pytest

from benchmarks import traffic
from gateway.market import Direction
from gateway.pipeline.reading.arrivals import Arrival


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
