"""A file that the gateway cannot get through is set aside, and the next goes on."""

import signal

import pytest

from tests.support.gateways import until
from tests.support.messages import LF, NB, interchange, utilmd, vorgang

pytestmark = pytest.mark.sqlite

#: Large enough for a worker.
POISON = interchange(LF, NB, utilmd(vorgang(55001, "POISON", before=[f"FTX+ACB+++{'x' * 500}"] * 600)))


def poisoned(rig):
    grid = rig()
    grid.give("good")
    grid.drop(POISON, "poison.txt")
    grid.give("good")
    return grid


def check_set_aside(grid, reason):
    (error,) = grid.column("SELECT error FROM files WHERE status = 'faulty'")
    assert "set aside after 3 tries" in error and reason in error
    grid.given.append(POISON)
    grid.recover()


@pytest.mark.parametrize(
    ("fault", "reason"),
    [(["kill_workers_on_poison"], "worker process died"), (["swell_on_poison", False], "MemoryError")],
)
def test_a_file_that_kills_its_worker_or_cannot_be_recorded(rig, fault, reason):
    grid = poisoned(rig).start(fault=fault)
    until(grid.idle, 90)
    assert grid.stop() == 0
    check_set_aside(grid, reason)


def test_a_file_that_gets_the_whole_gateway_killed(rig):
    grid = rig()
    grid.drop(POISON, "poison.txt")
    for _ in range(3):
        assert grid.launch("run", fault=["swell_on_poison", True]).wait(60) == -signal.SIGKILL
    grid.give("good")
    grid.succeed("run", "--once", fault=["swell_on_poison", True])
    check_set_aside(grid, "until the gateway was killed")
    grid.drop(POISON)
    grid.numbers.append("POISON")
    grid.recover()
