import pytest

from gateway.admin.imports import import_history, past_files
from tests.due_values.deliveries import events, overdue, quantity, reading, refusal, request, take
from tests.support.messages import MALO, MELO

SLP = (f"malo,{MALO},slp,,1.7.", f"melo,{MELO},slp,,1.7.,{MALO}")


@pytest.mark.parametrize("location", [MALO, MELO])
async def test_a_request_brings_quantity_and_reading(marked, location):
    grid = await marked("2026-12-21", *SLP)
    await grid.submit(request("2026-12-24", location), request("2026-12-24", location))
    assert await overdue(grid, "2027-01-21T23:59") == []
    assert await overdue(grid, "2027-01-22T00:01") == [
        "interim_quantity missing 2026-12-24 - 2027-01-22",
        "interim_reading missing 2026-12-24 - 2027-01-22",
    ]
    assert [event[3] for event in await events(grid)] == [1, 1]
    await take(grid, reading("2026-12-24"), quantity("2026-07-01", "2026-12-24"))
    assert await overdue(grid) == []


async def test_a_request_for_the_past_counts_from_its_own_day(marked):
    grid = await marked("2027-03-25T15:00", f"melo,{MELO},ims")
    await grid.submit(request("2027-03-10", MELO))
    assert await overdue(grid, "2027-03-30T23:59") == []
    assert await overdue(grid, "2027-03-31T00:01") == ["interim_reading missing 2027-03-10 - 2027-03-31"]
    await take(grid, reading("2027-03-10", "Z18"), reading("2027-04-01"))
    assert await overdue(grid, "2027-04-02T23:59") == []
    assert await overdue(grid, "2027-04-03T00:01") == ["interim_reading provisional 2027-03-10 - 2027-04-03"]


async def test_a_refusal_ends_only_its_own_request(marked):
    grid = await marked("2026-12-21", *SLP)
    await grid.submit(request("2026-12-24", document="A"), request("2026-12-25", document="B"))
    await take(grid, refusal("A"))
    assert {gap.split()[2] for gap in await overdue(grid, "2027-02-01")} == {"2026-12-25"}
    await take(grid, refusal("B"))
    assert await overdue(grid) == []


@pytest.mark.parametrize(
    ("row", "day"),
    [(f"malo,{MALO}", "2026-12-24"), (f"{SLP[0]},,,2026-12-23", "2026-12-24"), (SLP[0], "9999-12-30")],
)
async def test_requests_that_are_not_tracked(marked, row, day):
    grid = await marked("2026-12-21", row)
    assert [sent["outcome"] for sent in await grid.submit(request(day))] == ["recorded"]
    assert await overdue(grid, "2027-03-01") == []


@pytest.mark.parametrize(("imported", "gaps"), [("2027-01-10", 1), ("2027-02-01", 0)])
async def test_a_past_request_counts_only_while_its_deadline_runs(marked, tmp_path, imported, gaps):
    grid = await marked(imported, SLP[0])
    (folder := tmp_path / "past").mkdir()
    (folder / "request.txt").write_bytes(request("2026-12-24"))
    assert [receipt.status async for receipt in import_history(grid.context, past_files(folder))] == ["accepted"]
    assert len(await overdue(grid, "2027-03-01")) == gaps
