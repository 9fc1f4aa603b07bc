"""What a release has stored opens whole, and the work goes on. `write.py` has made the samples."""

import json
import subprocess
import tarfile
from contextlib import AsyncExitStack
from pathlib import Path

import pytest

from gateway.admin.backups import restore
from gateway.admin.verifying import verify
from gateway.logs import configure_logging
from gateway.pipeline.correlation.clearing import Action, act
from gateway.pipeline.runtime.context import open_context
from gateway.store import tokens
from gateway.views.details import case_detail
from tests.support import postgres
from tests.support.gateways import Clock, Gateway
from tests.support.messages import MELO, UNKNOWN_MALO, confirmation, registration

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/sqlite.tar.xz"))
#: How the data comes to us: in the store itself, or in a backup that was made from either engine.
WAYS = ("store", "backup of sqlite", "backup of postgresql")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def load_dump(dump, url):
    # Only the newest psql knows the backslash commands that guard a dump.
    sql = "".join(line for line in dump.read_text().splitlines(keepends=True) if not line.startswith("\\"))
    command = [postgres.programs() / "psql", "--quiet", "--set", "ON_ERROR_STOP=1", url]
    subprocess.run(command, input=sql, text=True, check=True, stdout=subprocess.DEVNULL)


@pytest.fixture(params=[(release, way) for release in RELEASES for way in WAYS], ids=lambda p: f"{p[0].name}, {p[1]}")
async def upgraded(request, engine, store_config, tmp_path):
    """Today's gateway on a release's data. Its `shown` is what the release showed."""
    configure_logging("critical")
    (release, way), store = request.param, store_config()
    with tarfile.open(release / f"{engine if way == 'store' else way.split()[-1]}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    shown = json.loads((tmp_path / "shown.json").read_text())
    if way == "store" and engine == "postgresql":
        load_dump(tmp_path / "dump.sql", store.split('"')[1])
    grid = Gateway(tmp_path / ("home" if way == "store" else "new"), shown["config"] + store)
    async with AsyncExitStack() as stack:
        grid.context = await stack.enter_async_context(open_context(grid.home, clock=Clock("2026-12-23T09:00")))
        if way != "store":
            before = contents(tmp_path / "backup")
            await restore(grid.context, tmp_path / "backup", lambda _: None)
            assert contents(tmp_path / "backup") == before
        grid.shown = shown
        yield grid


def as_then(now, then):
    """What is shown now, without the fields that have been added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: as_then(now.get(key, "absent"), value) for key, value in then.items()}
    if isinstance(now, list | tuple) and isinstance(then, list) and len(now) == len(then):
        return [as_then(*pair) for pair in zip(now, then, strict=True)]
    return now


async def faults_of(grid):
    return [fault async for fault in verify(grid.context, lambda _: None)]


async def test_all_is_shown_as_the_release_showed_it(upgraded):
    grid, shown = upgraded, upgraded.shown
    for name, rows in shown["lists"].items():
        assert as_then(await grid.list(name), rows) == rows, name
    async with grid.context.database.read() as session:
        for case in shown["cases"]:
            assert as_then(await case_detail(session, str(case["id"]), ()), case) == case
        assert (await tokens.find(session, tokens.hash_of(shown["token"]), now=4e9)).name == "reader"
    for name, items in shown["items"].items():
        assert as_then(await grid.queue(name).lease(100), items) == items, name
    assert await faults_of(grid) == []


async def test_a_new_item_waits_behind_the_release_s_items_for_its_location(upgraded):
    (new,) = await upgraded.receive(registration("NEW", reference="AFTER-2"))
    assert new["id"] not in [item["id"] for item in await upgraded.queue("NB").lease(100, seconds=1)]
    upgraded.context.clock.now += 3600
    ids = [item["id"] for item in await upgraded.drain("NB") if new["objects"][0] in item.get("objects", ())]
    assert len(ids) > 1 and ids[-1] == new["id"]


async def test_the_work_goes_on(upgraded):
    grid = upgraded
    held = {row["subject"]: row for row in await grid.list("clearing")}

    await grid.objects(f"kind,id\nmalo,{UNKNOWN_MALO}\n")
    assert (await grid.get(held[UNKNOWN_MALO]))["outcome"] == "routed"

    unknown_point = held[MELO[:-2] + "99"]
    await act(grid.context, [unknown_point["id"]], Action("reject", "clerk", "not ours"))
    await grid.run()
    (refusal,) = grid.outbox("MSB08")
    assert ";42;" in refusal and ";E10;" in refusal

    (damaged,) = [row for row in held.values() if row["transaction"] == "43"]
    await act(grid.context, [damaged["id"]], Action("retry", "clerk", "once more"))
    assert (await grid.get(damaged))["explanation"] == damaged["explanation"]

    (answer,) = await grid.submit(confirmation("OPEN", reference="AFTER-1"))
    (case,) = await grid.list("cases", id=answer["case"])
    assert (case["id"], case["state"]) == (grid.shown["lists"]["transactions"][0]["case"], "closed")

    (new,) = await grid.receive(registration("NEW", reference="AFTER-2"))
    assert new["outcome"] == "routed" and new["case"] > max(case["id"] for case in grid.shown["cases"])
    assert await faults_of(grid) == []
