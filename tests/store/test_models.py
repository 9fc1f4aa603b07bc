"""The transactions of one interchange share a model, against which their texts are packed."""

from gateway.admin.verifying import verify
from gateway.pipeline.reading.file_reader import BATCH
from gateway.store import details
from tests.support.messages import LF, MALO, MALO2, NB, UNKNOWN_MALO, dtm, interchange, utilmd, vorgang

DAY = 86400


def registrations(*locations, remark="none"):
    before = [dtm(92, "202701312300"), "STS+7++E01+ZW4", f"FTX+ACB+++{remark}"]
    own = [vorgang(55001, f"V{number}", location, before=before) for number, location in enumerate(locations)]
    return interchange(LF, NB, utilmd(*own))


def said(item, tag):
    return next(segment["elements"] for segment in item["segments"] if segment["tag"] == tag)


async def leased(grid):
    return await grid.queue("NB").lease_ahead(limit=1000, at_once=1000, most_weight=0, seconds=60, held=())


async def value(grid, sql):
    async with grid.context.database.read() as session:
        return await session.value(sql)


async def test_each_item_has_its_own_segments_and_explanation_across_batches(gateway):
    grid = await gateway()
    locations = [(MALO, MALO2)[number % 2] for number in range(BATCH + 2)]
    await grid.receive(registrations(*locations))
    items = [item.unpack().view() for item in await leased(grid)]
    assert [said(item, "IDE")[1][0] for item in items] == [f"V{number}" for number in range(BATCH + 2)]
    assert (
        [said(item, "LOC")[1][0] for item in items] == [item["tuples"][0]["values"][0] for item in items] == locations
    )
    assert await value(grid, "SELECT COUNT(*) FROM models") == 2
    assert await value(grid, "SELECT MAX(LENGTH(body)) FROM details") < 50


async def test_a_transaction_that_comes_alone_has_no_model(gateway):
    grid = await gateway()
    await grid.receive(registrations(MALO), registrations(MALO2))
    assert await value(grid, "SELECT COUNT(*) FROM models") == 0
    assert [said(item, "LOC")[1][0] for item in await grid.drain("NB")] == [MALO, MALO2]


async def test_deciding_the_first_again_leaves_the_others_as_they_are(gateway):
    grid = await gateway()
    first, *others = await grid.receive(registrations(UNKNOWN_MALO, MALO, "58888888888"))
    assert [row["subject"] for row in await grid.list("clearing")] == [UNKNOWN_MALO, "58888888888"]
    await grid.objects(f"kind,id\nmalo,{UNKNOWN_MALO}\n")
    assert (await grid.get(first))["outcome"] == "routed"
    assert [await grid.get(row) for row in others] == others
    assert [said(item, "LOC")[1][0] for item in await grid.drain("NB")] == [MALO, UNKNOWN_MALO]


async def test_a_list_finds_an_unknown_location_in_segments_that_have_a_model(gateway):
    grid = await gateway()
    own = (vorgang(55001, location=location) for location in (UNKNOWN_MALO, "58888888888"))
    await grid.submit(interchange(NB, LF, utilmd(*own)))
    assert [case["objects"] for case in await grid.list("cases")] == [[UNKNOWN_MALO], ["58888888888"]]


async def test_what_is_like_a_heavy_model_is_heavy(gateway):
    grid = await gateway()
    await grid.receive(registrations(MALO, MALO2, remark="".join(f"{n * n * 7919:x}" for n in range(60))))
    items = await leased(grid)
    async with grid.context.database.read() as session:
        total = await details.total_weight(session, [item.row.tx for item in items])
    assert total == sum(item.weight for item in items) and items[1].weight > 250


async def test_a_model_goes_with_its_own_file_and_no_other(gateway, clock):
    locations = (MALO, MALO2)
    grid = await gateway()
    notices = [vorgang(55036, f"V{number}", location) for number, location in enumerate(locations)]
    # Both have the same text, and are recorded in one commit.
    await grid.submit(*(interchange(NB, LF, utilmd(*notices, document="D")) for _ in range(2)))
    async with grid.context.database.write() as session:
        await session.execute("UPDATE transactions SET ack = 'accepted' WHERE seq <= ?", len(locations))
    kept = (await grid.list("transactions"))[len(locations) :]
    assert await value(grid, "SELECT COUNT(*) FROM models") == 2
    clock.now += 400 * DAY
    keys = '[store]\nretention = "365d"\n'
    has_store = "[store]" in grid.home.config_file.read_text()
    async with grid.restarted(*(("[store]\n", keys) if has_store else ("[inbox]", keys + "[inbox]"))):
        await grid.run()
        assert await grid.list("transactions") == kept
        assert await value(grid, "SELECT COUNT(*) FROM models") == 1
        assert await value(grid, "SELECT COUNT(DISTINCT tx) FROM finding_marks") == len(kept)
        assert await grid.list("transactions", check="failed") == kept


async def test_verify_names_the_transactions_whose_model_is_lost(gateway):
    grid = await gateway()
    rows = await grid.receive(registrations(MALO, MALO2))
    async with grid.context.database.write() as session:
        await session.execute("DELETE FROM models")
    faults = [fault async for fault in verify(grid.context, lambda _: None)]
    assert faults == [f"transaction {row['id']} has lost the model of its segments" for row in rows]
