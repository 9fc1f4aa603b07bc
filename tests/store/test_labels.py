"""Rows have the number of a label in place of a text that very many of them repeat."""

import asyncio
import json
from contextlib import aclosing, suppress

import pytest

from gateway.store import database as databases
from gateway.store import labels, queues
from gateway.store.engines import open_database
from gateway.store.listing import LISTINGS
from tests.support.messages import LF, MALO, NB, registration


async def test_a_text_keeps_its_number_and_a_long_one_stays_a_text(gateway):
    database = (await gateway(objects=None)).context.database
    long, odd = "x" * (labels.LONGEST + 1), "'; Straße \"|"
    async with database.write() as session:
        first = await labels.labelled(session, {"a", "", odd, long})
    async with database.write() as session:
        second = await labels.labelled(session, {"a", "", odd, long, "b"})
    assert first.items() < second.items() and first[long] == (long, None)
    assert len({number for _, number in second.values()}) == 5


async def test_a_label_is_there_after_a_failed_commit_that_made_it(gateway):
    database = (await gateway(objects=None)).context.database
    with suppress(ZeroDivisionError):
        async with database.write() as session:
            await labels.numbers(session, ["a"])
            raise ZeroDivisionError
    async with database.write() as session:
        numbers = await labels.numbers(session, ["b", "a"])
    async with database.read() as session:
        assert dict(map(tuple, await session.fetch("SELECT text, number FROM labels"))) == numbers


@pytest.mark.sqlite
async def test_two_nodes_that_make_the_same_labels_agree_and_do_not_wait_for_each_other(new_database, tmp_path):
    url, halfway = new_database(), asyncio.Barrier(2)

    async def make(database, first, second):
        async with database.write(partners=()) as session:
            numbers = await labels.numbers(session, first)
            await halfway.wait()
            return numbers | await labels.numbers(session, second)

    some, others, common = ([f"{letter}{number}" for number in range(20)] for letter in "abc")
    async with aclosing(await open_database(url, tmp_path)) as one, aclosing(await open_database(url, tmp_path)) as two:
        mine, yours = await asyncio.gather(make(one, some + common, others), make(two, common[::-1] + others, some))
    assert mine == yours and len(set(mine.values())) == 60


async def test_cases_are_shown_and_filtered_alike_with_a_text_and_with_a_label(gateway, monkeypatch):
    grid = await gateway()
    with monkeypatch.context() as patch:
        patch.setattr(labels, "LONGEST", 0)
        await grid.receive(registration())
    await grid.receive(registration())
    async with grid.context.database.read() as session:
        stored = [row[0] for row in await session.fetch("SELECT process FROM cases ORDER BY id")]
    assert stored == ["GPKE Teil 2", ""]
    cases = await grid.list("cases", process="GPKE Teil 2")
    assert [(case["process"], case["step"]) for case in cases] == [("GPKE Teil 2", "Anmeldung verb. MaLo: Antwort")] * 2
    assert await grid.list("cases", process="GPKE") == []
    for name in ("transactions", "items"):
        assert [row["name"] for row in await grid.list(name)] == ["Anmeldung verb. MaLo"] * 2


async def test_a_finding_is_no_number_and_no_object(gateway):
    grid = await gateway()
    rows = await grid.receive(registration())
    assert await grid.list("transactions", check="failed") == rows
    assert await grid.list("transactions", number="failed") == await grid.list("transactions", object="failed") == []


@pytest.fixture
def older_store(engine, request, tmp_path, monkeypatch):
    """Fills a store of the format before the labels, and opens it as today's."""
    url = request.getfixturevalue("new_database")() if engine == "postgresql" else ""

    async def migrated(fill):
        older = databases.migrations()[:18]
        with monkeypatch.context() as patch:
            patch.setattr(databases, "migrations", lambda: older)
            async with aclosing(await open_database(url, tmp_path)) as database, database.write() as session:
                await fill(session)
        return aclosing(await open_database(url, tmp_path))

    return migrated


async def test_new_items_line_up_behind_those_of_an_older_store_in_their_own_lane(older_store):
    tricky = f'oa","NB|{NB}|b'
    lanes = [("NB", NB), ("NB", LF), ("1", NB), ("N", NB)]
    items = [queues.NewItem(*lane, keys, event="{}") for lane in lanes for keys in ([f"o{MALO}", tricky], [])]

    async def fill(session):
        for seq, item in zip(await session.allocate("items", len(items)), items, strict=True):
            keys = [f"{item.queue}|{item.local}|{key}" for key in item.keys]
            row = queues.ItemRow(seq, *item[:2], None, "{}", databases.to_json(keys), "ready", 0, 0.0, 0.0)
            await session.insert("items", queues.ItemRow._fields, [row])
            await session.insert("item_keys", ("key", "item"), [(key, seq) for key in keys])

    async with await older_store(fill) as database, database.write() as session:
        await queues.add(session, [*items, queues.NewItem("other", NB, [tricky], event="{}")], 0.0)
        rows = await queues.load(session, list(range(1, 18)))
        assert [row.keys for row in rows[:8]] == [row.keys for row in rows[8:16]]
        assert json.loads(rows[0].keys)[1].endswith(f"|{tricky}")
        assert await queues.predecessors(session, rows) == {seq + 8: [seq, seq] for seq in (1, 3, 5, 7)}
        await queues.remove(session, rows)
        assert await session.value("SELECT COUNT(*) FROM item_keys") == 0


@pytest.mark.sqlite
async def test_postgresql_migrates_a_backlog_in_one_pass(new_database, tmp_path, monkeypatch):
    url, known, count = new_database(), databases.migrations(), 5000
    monkeypatch.setattr(databases, "migrations", lambda: known[:18])
    async with aclosing(await open_database(url, tmp_path)) as database, database.write() as session:
        keys = {seq: f"NB|{NB}|o{seq}" for seq in range(count)}
        rows = [queues.ItemRow(n, "NB", NB, None, "{}", f'["{key}"]', "ready", 0, 0, 0) for n, key in keys.items()]
        await session.insert("items", queues.ItemRow._fields, rows)
        await session.insert("item_keys", ("item", "key"), list(keys.items()))
        await session.execute("ANALYZE")
    note_reads = "CREATE TABLE reads AS SELECT pg_stat_get_xact_blocks_fetched('item_keys_pkey'::regclass) AS pages"
    monkeypatch.setattr(databases, "migrations", lambda: [*known, [note_reads]])
    async with aclosing(await open_database(url, tmp_path)) as database, database.write() as session:
        assert await session.value("SELECT pages FROM reads") < 5 * count
        assert await session.value("SHOW enable_seqscan") == "off"


async def test_the_findings_of_an_older_store_are_still_found(older_store):
    columns = [
        "direction",
        "local",
        "partner",
        "message_type",
        "version",
        "message",
        "document",
        "name",
        "process",
        "outcome",
        "objects",
    ]

    async def fill(session):
        rows = [(seq, str(seq), 1, 0.0, *[""] * len(columns)) for seq in (1, 2)]
        await session.insert("transactions", ("seq", "id", "interchange", "received_at", *columns), rows)
        marks = [("failed", "", "finding", 1), ("failed", "", "finding", 2), ("UTILMD/Z29", "", "finding", 2)]
        marks += [("failed", LF, "UTILMD", 1), ("failed", "", "finding", 3)]
        await session.insert("marks", ("value", "partner", "kind", "tx"), marks)

    async with await older_store(fill) as database, database.write() as session:
        sql = f"SELECT t.seq FROM transactions t WHERE {LISTINGS['transactions'].filters['rule']} ORDER BY 1"
        found = {text: [row[0] for row in await session.fetch(sql, text)] for text in ("failed", "UTILMD/Z29")}
        assert found == {"failed": [1, 2], "UTILMD/Z29": [2]}
        assert [tuple(row) for row in await session.fetch("SELECT * FROM marks")] == [("failed", LF, "UTILMD", 1)]
        assert await labels.numbers(session, ["new"]) == {"new": 3}
