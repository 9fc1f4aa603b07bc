"""With the rule of four eyes, a final action waits for a second person."""

import pytest

from tests.handbook.samples import registrations
from tests.support.demo import client_of
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import LF, NB
from tests.web.console.english import english_in, visible
from tests.web.console.test_check import BAD_SYNTAX, ENFORCE
from tests.web.console.test_correction import refused_registration, segments_of


@pytest.fixture
def gateway(gateway, request):
    more = ENFORCE if "held" in request.node.name else ""
    return lambda config=GRID + SUPPLIER: gateway(config + "[http]\nfour_eyes = true\n" + more)


async def test_a_rejection_leaves_only_when_another_approves(busy):
    both, first, second = busy.gateway, await busy.clerk(), await busy.clerk("operate", [NB])
    row = (await both.list("clearing"))[0]
    fields = {"id": row["id"], "reason": "fremd", "code": "Z17", "value": "X1", "text": "Nicht zugeordnet."}
    assert "Nothing has happened yet" in await first.post("/clearing/reject", **fields)
    assert (await both.get(row))["outcome"] == "unmatched"
    page = await second.get("/work", language="de")
    assert "1 Geschäftsvorfall ablehnen" in page and "Nicht zugeordnet." in page and "Z17" in page
    assert "1 action waits" in await second.get("/")

    assert "another person" in await first.post("/proposals/1/approve", 409)
    stranger = await busy.clerk("operate", [LF])
    assert "fremd" not in await stranger.get("/work")
    await stranger.post("/proposals/1/approve", 404)
    await second.post("/proposals/1/approve")
    await second.post("/proposals/1/approve", 404)
    await both.run()
    (sent,) = [each for each in both.outbox("APERAK") if "ERC+Z17" in each]
    assert "Nicht zugeordnet." in sent and "X1" in sent
    proposed, approved, done = await both.list("audit", subject=row["id"])
    assert [each["action"] for each in (proposed, approved, done)] == ["propose", "approve", "reject"]
    assert proposed["who"] == done["who"] != approved["who"]


@pytest.mark.sqlite
async def test_each_final_action_waits_also_by_the_api(busy):
    both, second = busy.gateway, await busy.clerk()
    row = (await both.list("clearing"))[0]
    async with client_of(both.context) as client:
        for path, more in (("clearing/discard", {"ids": [row["id"]]}), ("queues/NB/drop", {}), ("queues/NB/purge", {})):
            answer = await client.post(f"/api/v1/{path}", json={"reason": "weg", **more})
            assert answer.status == 202 and "proposal" in await answer.json()
        assert (await client.post("/api/v1/clearing/retry", json={"reason": "neu", "filter": {}})).status == 200
    assert english_in(visible(await second.get("/work?kind=case", language="de"))) == []
    assert len(await both.list("items", state="dead")) == 1 and len(await both.list("clearing")) == 3
    await second.post("/proposals/1/decline")
    await second.post("/proposals/2/approve")
    assert await both.list("items", state="dead") == [] and await both.list("items", queue="NB")
    await second.post("/proposals/3/approve")
    assert await both.list("items", queue="NB") == [] and len(await both.list("clearing")) == 3


@pytest.mark.sqlite
async def test_a_proposal_that_no_longer_fits_fails_and_is_gone(busy):
    first, second = await busy.clerk(), await busy.clerk()
    row = (await busy.gateway.list("clearing"))[0]
    await first.post("/clearing/discard", id=row["id"], reason="weg")
    await first.post("/clearing/route", id=row["id"], reason="doch")
    assert "is not in clearing" in await second.post("/proposals/1/approve", 409)
    assert "second person" not in await second.get("/work")


@pytest.mark.sqlite
async def test_the_second_person_sees_a_correction_before_it_leaves(console):
    address, first, second = await refused_registration(console), await console.clerk(), await console.clerk()
    text = segments_of(await first.get(address)).replace("OURS-1", "OURS-2")
    await first.post(f"{address}/send", segments=text, reason="neue Nummer")
    assert await console.gateway.list("transactions", number="OURS-2") == []
    assert "OURS-2" in await second.get("/proposals/1/correction")
    await second.post("/proposals/1/approve")
    assert len(await console.gateway.list("transactions", number="OURS-2")) == 1


@pytest.mark.sqlite
async def test_a_held_interchange_is_rejected_by_two(console):
    await console.gateway.receive(registrations(BAD_SYNTAX))
    (held,), first, second = await console.gateway.list("held"), await console.clerk(), await console.clerk()
    assert "Reject 1 interchange" in await first.post("/held/reject", id=str(held["id"]), reason="faulty")
    await second.post("/proposals/1/approve")
    await console.gateway.run()
    assert len(console.gateway.outbox("CONTRL")) == 1
