"""The due values are what they would be without a refused message."""

import pytest

from gateway.routing.facts import Finding
from tests.due_values.deliveries import cancellation, overdue, profile, refusal, request, take
from tests.support.gateways import GRID
from tests.support.messages import MALO, MELO, aperak_refusing

CONFIG = GRID + '[queue.NB]\nacknowledge = "handler"'
DAY, LATER = ("2026-12-21", "2026-12-22"), "2026-12-22T23:00"


async def reject(grid, pid):
    """The handler takes all that waits, but rejects the latest transaction with this PID."""
    unwanted = (await grid.list("transactions", pid=pid))[-1]["id"]
    while items := await grid.queue("NB").lease(1):
        if items[0]["id"] == unwanted:
            await grid.queue("NB").reject(items[0]["lease"], Finding.stated("Z29", segment="QTY"), "billing")
        else:
            await grid.queue("NB").acknowledge([items[0]["lease"]])


async def test_no_values_are_due_for_a_refused_request(marked):
    grid = await marked("2026-12-21", f"melo,{MELO},slp,,1.7.")
    refused, _ = await grid.submit(request("2026-12-24", MELO), request("2026-12-25", MELO))
    await grid.receive(aperak_refusing(refused))
    assert [gap.split()[2] for gap in await overdue(grid, "2027-02-01")] == ["2026-12-25"]


@pytest.mark.sqlite
async def test_a_request_holds_again_if_its_refusal_is_rejected(marked):
    grid = await marked("2026-12-21", f"melo,{MELO},slp,,1.7.", config=CONFIG)
    await grid.submit(request("2026-12-24", MELO, document="A"))
    await take(grid, refusal("A"))
    await reject(grid, "19007")
    assert [gap.split()[2] for gap in await overdue(grid, "2027-02-01")] == ["2026-12-24"]


@pytest.mark.parametrize("deliveries", [1, 2])
async def test_rejected_values_are_missing_unless_others_have_come(marked, deliveries):
    grid = await marked("2026-12-20T23:50", f"malo,{MALO},ims", config=CONFIG)
    missing = await overdue(grid, LATER)
    await take(grid, *(profile(*DAY) for _ in range(deliveries)))
    assert missing and await overdue(grid) == []
    await reject(grid, "13025")
    assert await overdue(grid) == (missing if deliveries == 1 else [])


@pytest.mark.sqlite
async def test_values_count_again_if_their_cancellation_is_rejected(marked):
    grid = await marked("2026-12-20T23:50", f"malo,{MALO},ims", config=CONFIG)
    await take(grid, profile(*DAY, document="M1"), cancellation("M1"))
    assert await overdue(grid, LATER)
    await reject(grid, "13006")
    assert await overdue(grid) == []
