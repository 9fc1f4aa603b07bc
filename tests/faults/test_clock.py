"""The gateway's clock jumps while it runs."""

import pytest

from tests.support.gateways import until

pytestmark = pytest.mark.sqlite

YEAR = 365 * 86400


def lease(grid):
    return grid.api("queues/NB/lease", {"max": 1, "wait": 20})["items"][0]


@pytest.mark.parametrize("seconds", [YEAR, -YEAR])
@pytest.mark.parametrize("wait", ["lease", "back-off"])
def test_no_item_is_stuck(rig, wait, seconds):
    grid = rig(queue='backoff = "1h"').start()
    grid.give("good")
    first = lease(grid)
    if wait == "back-off":
        grid.api("queues/NB/fail", {"leases": [first["lease"]], "error": "busy"})
    assert grid.api("queues/NB/lease", {"wait": 0})["items"] == []
    grid.jump(seconds)
    second = lease(grid)
    assert (second["id"], second["attempt"]) == (first["id"], 2)
    assert grid.request("/api/v1/queues/NB/ack", {"leases": [first["lease"]]})[0] == 409
    grid.api("queues/NB/ack", {"leases": [second["lease"]]})
    grid.stop()
    assert grid.column("SELECT COUNT(*) FROM deliveries WHERE result = 'delivered'") == [1]
    grid.succeed("store", "verify")


def test_no_deadline_or_rejection_comes_twice(rig):
    grid = rig(grace="10m").start()
    grid.give("good")
    grid.give("rejected")
    until(lambda: not grid.waiting())
    assert grid.column("SELECT COUNT(*) FROM clearing WHERE send_at IS NOT NULL") == [1]
    grid.jump(YEAR)
    until(lambda: grid.logs("overdue") and grid.idle())
    grid.jump(-2 * YEAR)
    grid.give("good")
    until(grid.idle)
    grid.jump(2 * YEAR)
    until(lambda: len({line["case"] for line in grid.logs("overdue")}) == 2)
    grid.finish()
    events = [(line["event"], line["case"], line["step"]) for line in grid.logs("overdue") + grid.logs("due_soon")]
    assert len(events) == len(set(events))
