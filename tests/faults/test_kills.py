import random
import shutil
import signal
import time
from itertools import count

import pytest

from tests.faults.launcher import PLACES
from tests.faults.rig import KINDS, PAST_LEASES
from tests.support.gateways import until

pytestmark = pytest.mark.sqlite


@pytest.mark.parametrize("seed", [1, 2])
def test_kills_at_random_moments(rig, seed):
    chance, grid = random.Random(seed), rig(settle="30ms")
    with grid.consuming():
        for _ in range(8):
            # One run in four is killed while it starts and recovers.
            grid.start() if chance.random() < 0.75 else grid.launch("run")
            for _ in range(chance.randint(3, 12)):
                grid.give(chance.choice(KINDS), chance.randint(1, 4))
                time.sleep(chance.random() * 0.03)
            assert grid.stop(signal.SIGKILL) == -signal.SIGKILL
            grid.check_nothing_lost()
            grid.jump(PAST_LEASES)
    grid.recover()


@pytest.mark.timeout(600)
def test_a_kill_at_each_boundary(rig):
    template, seen = rig(), set()
    template.succeed("run", "--once")
    for number in count(1):
        grid = rig(objects=False)
        shutil.copytree(template.home.var, grid.home.var, dirs_exist_ok=True)
        for kind in ("good", "rejected", "submitted"):
            grid.give(kind)
        if (status := grid.launch("run", "--once", fault=["kill_at", number]).wait()) == 0:
            break
        assert status == -signal.SIGKILL, grid.log_file.read_text()
        seen.add((grid.root / "killed").read_text())
        grid.check_nothing_lost()
        grid.recover()
    grid.check()
    assert seen == {f"{when} {what}" for when in ("before", "after") for what in ("commit", *PLACES)}


def test_a_worker_that_dies(rig):
    grid = rig().start(fault=["kill_one_worker"])
    grid.give("good", 20, padding=[f"FTX+ACB+++{'x' * 500}"] * 120)
    grid.give("submitted")
    until(grid.idle)
    assert any("worker process died" in line["error"] for line in grid.logs("task_failed"))
    until(lambda: not list((grid.home.var / "tmp").iterdir()))
    assert grid.stop() == 0
    grid.recover()
