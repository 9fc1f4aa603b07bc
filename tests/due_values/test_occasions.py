"""The values that are due at the start and end of a supply, and at a change of device."""

import pytest

from tests.due_values.deliveries import overdue, quantity, reading, take
from tests.learning.traffic import END, START, asking, cancelling, confirming, meter_data, step
from tests.support.gateways import SUPPLIER
from tests.support.messages import DEVICE, LF, MALO, MELO, NB

SLP = (f"malo,{MALO},slp,,1.12.", f"melo,{MELO},slp,,1.12.,{MALO}")


async def test_a_start_makes_a_reading_due(marked):
    grid = await marked("2026-12-21", *SLP)
    await grid.receive(asking())
    await grid.submit(confirming())
    assert await overdue(grid, "2027-03-01T23:59") == []
    assert await overdue(grid, "2027-03-02T00:01") == [f"start_reading missing {START} - 2027-03-02"]
    await take(grid, reading(START))
    assert await overdue(grid) == []


async def test_a_start_counts_though_the_location_is_imported_after_it(gateway):
    supplier = await gateway(SUPPLIER, None)
    await supplier.submit(asking())
    await supplier.receive(confirming())
    rows = [f"malo,{MALO},slp,1.12.,,{START}", f"melo,{MELO},slp,1.12.,{MALO},{START}"]
    await supplier.objects("\n".join(["kind,id,category,reading_date,parent,valid_from", *rows]))
    assert await overdue(supplier, "2027-03-02T00:01") == [f"start_reading missing {START} - 2027-03-02"]


async def test_an_end_makes_quantity_and_reading_due(marked):
    grid = await marked("2026-12-21", *SLP)
    await grid.receive(step(55004, LF, NB, "B1", dates=[(93, END)]))
    await grid.submit(step(55005, NB, LF, refers="B1", dates=[(93, END)]))
    assert await overdue(grid, "2027-06-30T00:01") == [
        f"end_quantity missing {END} - 2027-06-30",
        f"end_reading missing {END} - 2027-06-30",
    ]
    await take(grid, reading(END), quantity("2026-12-01", END))
    assert await overdue(grid) == []


async def test_a_cancelled_start_makes_nothing_due(marked):
    grid = await marked("2026-12-21", *SLP)
    await grid.receive(asking())
    await grid.submit(confirming())
    await grid.receive(cancelling("S1", "A1"))
    await grid.submit(step(55023, NB, LF, refers="S1", malo=None))
    assert await overdue(grid, "2027-04-01") == []


@pytest.mark.parametrize(("device", "kinds"), [("1ESY9", ["change_quantity", "change_reading"]), (DEVICE, [])])
async def test_only_another_device_is_a_change(marked, device, kinds):
    grid = await marked("2026-12-21", *SLP, f"device,{DEVICE},,,,{MELO}")
    await take(grid, meter_data(device, receiver=NB), meter_data(device, END, receiver=NB))
    assert await overdue(grid, "2027-08-01") == [f"{kind} missing {START} - 2027-03-02" for kind in kinds]
