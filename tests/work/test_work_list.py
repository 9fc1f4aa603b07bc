import re

import pytest

from gateway.errors import Conflict, InputError, NotFound
from gateway.store.database import migrations
from gateway.store.work import Choice
from gateway.views.work import work_page
from gateway.work.marking import Action, Marking, mark, sweep_marks
from gateway.work.settling import settle_refusals
from tests.support.demo import client_of
from tests.support.gateways import GRID, SUPPLIER, Clock
from tests.support.messages import (
    LF,
    LF2,
    MALO,
    MSB,
    NB,
    UNKNOWN_MALO,
    aperak_refusing,
    confirmation,
    contrl_refusing,
    registration,
    values,
)
from tests.web.test_openapi import checked

CONFIG = GRID + "[queue.NB]\nattempts = 1\n[outbound]\nrefusals = 1\n"


async def entries(grid, **choice):
    async with grid.context.database.read() as session:
        return (await work_page(session, Choice(grid.context.clock(), **choice), 50))[0]


async def refused(grid):
    return (await grid.status())["acknowledgements"]["refused_by_partners"]


async def test_all_that_waits_is_in_one_list_nearest_deadline_first(gateway, clock):
    grid = await gateway(CONFIG)
    await grid.receive(registration("OLD"))
    clock.set("2026-12-23T09:00")
    (item, *_) = await grid.queue("NB").lease(1)
    await grid.queue("NB").fail([item["lease"]], "locked", None)
    (grid.home.outbox / LF2 / f"UTILMD__{NB}_{LF2}_20261221_BLOCKED.txt").mkdir(parents=True)
    sent, _ = await grid.submit(confirmation("X1"), confirmation("X2", receiver=LF2, reference="BLOCKED"))
    clock.now += 60
    await grid.receive(aperak_refusing(sent, "Z33"), values(UNKNOWN_MALO), registration("SOON", UNKNOWN_MALO))
    assert [
        (row["kind"], row["code"], row["objects"], row["due"] and row["due"][8:13]) for row in await entries(grid)
    ] == [
        ("case", None, [MALO], "22T11"),
        ("dead", None, [MALO], None),
        ("parked", None, [MALO], None),
        ("refusal", "Z33", [MALO], None),
        ("clearing", "Z10", [UNKNOWN_MALO], "23T09"),
        ("clearing", "Z10", [UNKNOWN_MALO], "28T12"),
    ]
    assert len(await entries(grid, filters={"object": UNKNOWN_MALO, "partner": MSB})) == 1
    assert await entries(grid, parties=[LF]) == []
    async with client_of(grid.context) as client:
        assert (await checked(client, "GET", "/api/v1/work", query={"limit": 4, "after": 4}))["next"] is None
        assert (await checked(client, "GET", "/api/v1/refusals"))["items"][0]["errors"] == [{"code": "Z33"}]
        await checked(client, "POST", "/api/v1/work/{action}", {"ids": ["case-1"]}, action="take")
        assert await checked(client, "POST", "/api/v1/refusals/settle", {"filter": {}, "reason": "sent anew"}) == {
            "count": 1
        }
        assert (await checked(client, "GET", "/api/v1/report"))["month"] == "2026-12"
        await checked(client, "GET", "/api/v1/work", query={"kind": "other"}, status=400)


async def test_an_entry_is_taken_noted_and_put_off_but_not_beyond_its_deadline(gateway, clock):
    grid = await gateway()
    await grid.receive(values(UNKNOWN_MALO))
    await mark(grid.context, ["clearing-1"], Marking(Action.TAKE, "anna", "asked the MSB"))
    with pytest.raises(Conflict, match="cannot be put off beyond"):
        await mark(grid.context, ["clearing-1"], Marking(Action.PUT_OFF, "anna", until=Clock("2026-12-23")()))
    with pytest.raises(NotFound):
        await mark(grid.context, ["clearing-1", "clearing-2"], Marking(Action.RELEASE, "bert"))
    with pytest.raises(InputError):
        await mark(grid.context, ["clearing-1"], Marking(Action.NOTE, "bert", " "))
    await mark(grid.context, ["clearing-1"], Marking(Action.PUT_OFF, "anna", until=clock() + 3600))
    await sweep_marks(grid.context)
    assert await entries(grid) == [] and len(await entries(grid, put_off=True)) == 1
    clock.now += 3600
    (entry,) = await entries(grid, filters={"assignee": "anna"})
    assert [(note["who"], note["text"]) for note in entry["notes"]] == [("anna", "asked the MSB")]
    assert [row["action"] for row in await grid.list("audit", subject="clearing-1")] == ["take", "put-off"]
    await grid.objects(f"kind,id\nmalo,{UNKNOWN_MALO}\n")
    await sweep_marks(grid.context)
    async with grid.context.database.read() as session:
        assert await session.value("SELECT COUNT(*) FROM work_marks") == 0


async def test_a_refusal_counts_once_until_it_is_dealt_with(gateway):
    supplier = await gateway(SUPPLIER)
    (sent,) = await supplier.submit(registration())
    await supplier.receive(aperak_refusing(sent, "Z10"), contrl_refusing(sent))
    assert await refused(supplier) == 1
    with pytest.raises(NotFound):
        await settle_refusals(supplier.context, [sent["id"]], "anna", "not mine", [NB])
    await settle_refusals(supplier.context, [sent["id"]], "anna", "sent anew")
    with pytest.raises(Conflict, match="anna has dealt"):
        await settle_refusals(supplier.context, [sent["id"]], "bert", "again")
    await supplier.receive(aperak_refusing(sent, "Z10"))
    assert await refused(supplier) == 0


@pytest.mark.sqlite
async def test_a_contrl_that_refuses_our_aperak_is_listed_too(gateway):
    grid = await gateway()
    await grid.receive(values())
    reference = re.search(r"UNZ\+1\+(\w+)", grid.outbox("APERAK")[0])[1]
    await grid.receive(contrl_refusing({"interchange": reference, "sender": NB, "receiver": MSB}))
    assert [(row["kind"], row["code"]) for row in await entries(grid)] == [("refusal", "12")]


@pytest.mark.sqlite
async def test_the_retention_keeps_a_refusal_until_it_is_dealt_with(gateway, clock):
    supplier = await gateway(SUPPLIER + '[store]\nretention = "1d"\n')
    (sent,) = await supplier.submit(registration())
    await supplier.receive(aperak_refusing(sent))
    await supplier.drain("LF")
    clock.now += 5 * 86400
    await supplier.run()
    assert len(await supplier.list("transactions")) == 2
    await settle_refusals(supplier.context, [sent["id"]], "anna", "sent anew")
    clock.now += 86400
    await supplier.run()
    assert await supplier.list("transactions") == await supplier.list("refusals") == []


async def test_an_upgrade_lists_the_refusals_of_the_last_two_weeks(gateway, clock):
    supplier = await gateway(SUPPLIER)
    for days in (0, 15):
        clock.now += days * 86400
        (sent,) = await supplier.submit(registration())
        await supplier.receive(aperak_refusing(sent))
    (filling,) = [statement for script in migrations() for statement in script if "INSERT INTO refusals" in statement]
    async with supplier.context.database.write() as session:
        await session.execute("DELETE FROM refusals")
        await session.execute(filling)
    assert [(row["id"], row["reply_type"]) for row in await supplier.list("refusals")] == [(sent["id"], "APERAK")]
