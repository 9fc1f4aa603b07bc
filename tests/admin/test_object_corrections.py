"""Removing objects, replacing the stock, and undoing either."""

import json

import pytest

from gateway.admin.imports import Replacing, end_object, import_objects
from gateway.admin.object_corrections import remove_objects, undo_last_change
from gateway.errors import Conflict, InputError, NotFound
from gateway.objects.file import read_objects
from gateway.store import object_changes
from tests.learning.traffic import asking, billing_data, confirming, outcomes
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import DEVICE, LF, MALO, MALO2, MELO, NB, values


def locations(numbers, owner=""):
    return "kind,id,owner\n" + "".join(f"malo,{50_000_000_000 + number},{owner}\n" for number in numbers)


async def stock(gateway):
    async with gateway.context.database.read() as session:
        found = await object_changes.objects_after(session, "", 1000)
    return {row for rows in found.values() for row in rows}


async def take(gateway, text, replacing=None, dry_run=False):
    (path := gateway.root / "new.csv").write_text(text)
    rows = read_objects(path)
    return (await import_objects(gateway.context, rows, "test", path.name, replacing=replacing, dry_run=dry_run))[1]


@pytest.mark.parametrize(
    ("name", "gone"),
    [
        (MELO, {MELO, DEVICE, "1-1:1.8.0"}),
        (DEVICE, {DEVICE, "1-1:1.8.0"}),
        (f"{MELO}/{DEVICE}/1-1:1.8.0", {"1-1:1.8.0"}),
        (f"{MALO}/1-1:1.29.0", {"1-1:1.29.0"}),
    ],
)
async def test_an_object_goes_with_all_below_it_and_comes_back(gateway, name, gone):
    grid = await gateway()
    before = await stock(grid)
    assert (await remove_objects(grid.context, [name], "test", dry_run=True)).removed == len(gone)
    assert await stock(grid) == before
    await remove_objects(grid.context, [name], "test")
    assert {row.id for row in before - await stock(grid)} == gone
    await undo_last_change(grid.context, "test")
    assert await stock(grid) == before
    assert [row["action"] for row in await grid.list("audit")] == ["import objects", "remove object", "undo objects"]


async def test_removing_a_wrong_register_frees_what_it_has_held(gateway):
    grid = await gateway(objects=f"kind,id,parent\nmalo,{MALO},\nregister,1-1:2.29.0,{MALO}\n")
    assert outcomes(await grid.receive(values())) == ["Z20"]
    await remove_objects(grid.context, ["1-1:2.29.0"], "test")
    assert await grid.list("clearing") == []


async def test_a_row_without_its_owner_can_go_alone(gateway):
    both = await gateway(GRID + SUPPLIER, f"kind,id,owner\nmalo,{MALO},\nmalo,{MALO},{NB}\n")
    await remove_objects(both.context, [MALO], "test", owner="")
    assert [row.owner for row in await stock(both)] == [NB]


async def test_a_wrong_name_removes_nothing(gateway):
    grid = await gateway(objects=f"kind,id,parent\nmalo,{MALO},\nmalo,{MALO2},\nregister,R,{MALO}\nregister,R,{MALO2}")
    with pytest.raises(NotFound, match="no object 4711"):
        await remove_objects(grid.context, [MALO, "4711"], "test")
    with pytest.raises(InputError, match=f"R is at several locations; say which, as in {MALO}/R"):
        await remove_objects(grid.context, ["R"], "test")
    assert len(await stock(grid)) == 4


async def test_removing_takes_what_was_learnt_along(gateway):
    supplier = await gateway(SUPPLIER)
    await supplier.submit(asking(malo="59999999992"))
    await supplier.receive(confirming(malo="59999999992", melo=None))
    assert (await remove_objects(supplier.context, ["59999999992"], "test")).lessons == 1
    assert outcomes(await supplier.receive(billing_data(malo="59999999992"))) == ["Z10"]
    await undo_last_change(supplier.context, "test")
    assert await supplier.list("clearing") == []


async def test_replacing_refuses_to_remove_more_than_a_tenth(gateway):
    grid = await gateway(objects=locations(range(20)))
    with pytest.raises(Conflict, match="lacks 3 of the 20 objects"):
        await take(grid, locations(range(3, 40)), Replacing())
    assert len(await stock(grid)) == 20
    assert str(await take(grid, locations(range(2, 21)), Replacing())) == "1 objects added, 0 changed, 2 removed"
    assert (await take(grid, locations([5]), Replacing(force=True), dry_run=True)).removed == 18
    assert len(await stock(grid)) == 19
    await take(grid, locations([5]), Replacing(force=True))
    assert len(await stock(grid)) == 1


async def test_replacing_keeps_to_one_owner(gateway):
    both = await gateway(GRID + SUPPLIER, locations(range(10), NB))
    await take(both, locations(range(10), LF))
    await take(both, locations(range(1, 10)), Replacing(LF))
    assert sorted(row.owner for row in await stock(both)) == [NB] * 10 + [LF] * 9
    with pytest.raises(InputError, match=f"has the owner {NB}"):
        await take(both, locations(range(10), NB), Replacing(LF))


async def test_undoing_goes_back_change_by_change(gateway):
    grid = await gateway()
    stocks = [set(), await stock(grid)]
    await end_object(grid.context, MALO, 1.9e9, "test")
    stocks.append(await stock(grid))
    await take(grid, locations(range(3)), Replacing(force=True))
    # An import that changes nothing is no change to undo.
    await take(grid, locations(range(3)))
    for expected in reversed(stocks):
        await undo_last_change(grid.context, "test", dry_run=True)
        await undo_last_change(grid.context, "test")
        assert await stock(grid) == expected
    with pytest.raises(NotFound, match="no change"):
        await undo_last_change(grid.context, "test")


@pytest.mark.sqlite
def test_the_commands(daemon):
    grid = daemon()
    (path := grid.root / "bestand.csv").write_text(f"Art;ID;Gültig ab\nMarktlokation;{MALO2};01.01.2024\n", "cp1252")
    refused = grid.command("objects", "import", "--replace", path, check=False)
    assert refused.returncode == 1 and "--force" in refused.stderr
    assert (
        "0 objects added, 1 changed, 5 removed"
        in grid.command("objects", "import", "--replace", "--force", path).stdout
    )
    assert "Nothing was changed" in grid.command("objects", "remove", MALO2, "--dry-run").stdout
    undone = json.loads(grid.command("objects", "undo", "--json").stdout)
    assert (undone["undone"]["subject"], undone["added"]) == ("bestand.csv", 5)
    assert grid.command("objects", "differences").stdout.startswith("OBJECT")
