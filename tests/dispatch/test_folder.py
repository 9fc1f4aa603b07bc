import json

import pytest

from gateway.dispatch.service import check_targets
from gateway.edifact.reader import read
from tests.support.gateways import GRID
from tests.support.messages import LF, MALO, MALO2, NB, interchange, registration, utilmd, vorgang

CONFIG = GRID + '[queue.NB]\nfolder = "sap/in"\nattempts = 1'


async def test_each_transaction_becomes_a_valid_interchange_with_its_json(gateway):
    grid = await gateway(CONFIG)
    content = interchange(LF, NB, utilmd(vorgang(55001, "V?+1"), [*vorgang(55001, "V2", MALO2), "NAD+Z09+++NAME"]))
    rows = await grid.receive(content.replace(b"NAME", "Łódź".encode()).replace(b"UNA:+.", b"UNA:+,"))
    paths = sorted((grid.root / "sap" / "in").iterdir())
    assert [path.suffix for path in paths] == [".json", ".txt"] * 2
    assert [json.loads(path.read_text())["id"] for path in paths[::2]] == [row["id"] for row in rows]
    (first, one), (second, two) = (read([path.read_bytes()]) for path in paths[1::2])
    assert not (one.faults or two.faults or two.warnings) and one.envelope.reference != two.envelope.reference
    assert (first.number, first.envelope.decimal, first.envelope.sender) == ("V+1", ",", LF)
    assert second.segments[-1] == "NAD+Z09+++Łódź"


async def test_an_event_is_only_json(gateway, clock):
    grid = await gateway(CONFIG)
    await grid.receive(registration())
    clock.now += 10**6
    await grid.run()
    (path,) = (grid.root / "sap" / "in").glob("*event*")
    assert json.loads(path.read_text())["event"] == "overdue"


async def test_a_folder_that_cannot_be_written_costs_no_attempt(gateway):
    grid = await gateway(CONFIG)
    (grid.root / "sap").write_text("in the way")
    await grid.receive(registration())
    assert [(item["state"], item["attempts"]) for item in await grid.list("items")] == [("ready", 0)]
    assert "cannot be written" in (await check_targets(grid.context))[0][1]
    (grid.root / "sap").unlink()
    await grid.run()
    assert await grid.list("items") == [] and await check_targets(grid.context) == [("queue NB", None)]


@pytest.mark.sqlite
async def test_an_item_that_cannot_be_rendered_holds_up_only_its_own_object(gateway):
    grid = await gateway()
    await grid.receive(interchange(LF, NB, utilmd(*(vorgang(55001, f"V{n}", (MALO, MALO2)[n % 2]) for n in range(60)))))
    async with grid.context.database.write() as session:
        await session.execute("UPDATE details SET body = ? WHERE seq = (SELECT tx FROM items WHERE seq = 41)", b"torn")
    async with grid.restarted(GRID, CONFIG):
        await grid.run()
        assert [item["id"] for item in await grid.list("items", state="dead")] == [41]
    numbers = [json.loads(path.read_text())["transaction"] for path in sorted(grid.root.glob("sap/in/*.json"))]
    assert numbers == [f"V{n}" for n in range(60) if n < 40 or n % 2]
