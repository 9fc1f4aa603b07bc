"""Nothing is deleted under its writer, however a file is written into a folder."""

import gzip
import mmap
import os
import shutil

import pytest

from gateway.config import Inbox
from gateway.market import Direction
from gateway.pipeline.intake.taking import take_one
from gateway.pipeline.reading.arrivals import Arrival, Maturity
from gateway.transport import aside
from gateway.transport.folder import Folder
from tests.msb_mdl.files import file, row
from tests.support.gateways import until
from tests.support.messages import LF, MSB, NB, interchange, registration, utilmd, vorgang

pytestmark = pytest.mark.sqlite

WEEK = 7 * 86400


def long_registration():
    """About 100 kB."""
    return interchange(LF, NB, utilmd(vorgang(55001, "LONG", before=[f"FTX+ACB+++{'x' * 500}"] * 200)))


def set_aside(gateway):
    return list(gateway.root.glob("var/taken/inbox/*/*"))


def numbers(daemon):
    return sorted(each["transaction"] for each in daemon.list("transactions"))


def test_a_daemon_loses_nothing_of_slow_writers(daemon):
    grid, content = daemon(inbox='settle = "100ms"\nscan = "100ms"').start(), long_registration()
    with (
        (grid.home.inbox / "sized.txt").open("wb", buffering=0) as sized,
        (grid.home.inbox / "open.txt").open("wb", buffering=0) as kept_open,
    ):
        sized.truncate(len(content))
        sized.write(content[:20_000])
        kept_open.write(registration("A"))
        grid.drop(b"junk, which is called so only once all before it have settled")
        until(lambda: len(set_aside(grid)) == 2)
        assert os.listdir(grid.home.inbox) == ["sized.txt"] and numbers(grid) == ["A"]
        assert grid.stop() == 0
        kept_open.write(registration("B"))
        grid.start()
        until(lambda: numbers(grid) == ["A", "B"] and len(set_aside(grid)) == 2)
        kept_open.write(registration("C"))
        sized.write(content[20_000:])
    until(lambda: numbers(grid) == ["A", "B", "C", "LONG"] and not os.listdir(grid.home.inbox))
    assert [each["name"] for each in grid.list("files", "status=accepted")].count("open.txt") == 3
    assert len(grid.list("files", "status=faulty")) == 1


@pytest.mark.parametrize("keeps_it_open", [True, False])
async def test_each_row_of_a_growing_table_counts_once(gateway, keeps_it_open):
    msb = await gateway()
    *head, one, two, three = file("MSB02", row(), row(), row()).splitlines(keepends=True)
    with (msb.home.inbox / "table.csv").open("ab", buffering=0) as writer:
        writer.write(b"".join([*head, one]))
        await msb.run()
        for line in (two, three):
            if keeps_it_open:
                writer.write(line)
            else:
                (msb.home.inbox / "table.csv").write_bytes(line)
            await msb.run()
    assert [each["outcome"] for each in await msb.list("transactions")] == ["routed"] * 3
    assert [each["status"] for each in await msb.list("files")] == ["accepted"] * 3


@pytest.mark.parametrize(("rows", "missing", "waits"), [(1, 60, True), (2, 3, True), (2, 2, False), (2, 0, False)])
async def test_a_table_that_ends_within_a_row_waits(gateway, rows, missing, waits):
    grid, content = await gateway(), file("MSB02", *(row() for _ in range(rows)))
    path = grid.drop(content[: len(content) - missing], folder="var")
    receipt = await take_one(grid.context, Arrival(path, "a.csv", "in", "test", grid.context.clock(), Maturity.SETTLED))
    assert receipt.status == ("waiting" if waits else "accepted")


async def test_the_rest_of_an_interchange_may_be_appended_but_junk_joins_nothing(gateway):
    grid, content = await gateway(), registration()
    for piece in (content[:150], content[150:], b"junk"):
        grid.drop(piece, "a.txt")
        await grid.run()
    assert [each["size"] for each in await grid.list("files")] == [150, len(content), 4]
    assert [each["outcome"] for each in await grid.list("transactions")] == ["routed"]


async def test_a_write_that_changes_neither_size_nor_time_is_found_before_the_file_goes(gateway, clock):
    grid, content = await gateway(), long_registration()
    path = grid.drop(content[:20_000].ljust(len(content), b"\0"))
    status = path.stat()
    with path.open("r+b") as writer, mmap.mmap(writer.fileno(), 0) as mapped:
        await grid.run()
        assert "cut off" in (await grid.list("files"))[0]["error"]
        mapped[:] = content
        os.utime(writer.fileno(), ns=(status.st_atime_ns, status.st_mtime_ns))
    for routed, kept in ((1, 1), (1, 0)):
        clock.now += WEEK + aside.SLICE
        await grid.run()
        assert (len(await grid.list("transactions")), len(set_aside(grid))) == (routed, kept)
    assert os.listdir(grid.home.inbox) == []


async def settled(gateway, content):
    """What becomes of a file that has stayed unchanged for `settle`, but not for `patience`."""
    path, now = gateway.drop(content, folder="var"), gateway.context.clock()
    arrival = Arrival(path, "a", "in", "test", now, Maturity.SETTLED, may_grow=True)
    return (await take_one(gateway.context, arrival)).status


async def test_what_lacks_a_sector_its_last_bytes_or_its_rows_waits_and_gets_no_answer(gateway):
    grid, content = await gateway(), long_registration()
    packed = gzip.compress(content)
    unfinished = [content[:4096] + bytes(512) + content[4608:], file("MSB02")]
    unfinished += [packed[:-missing] + bytes(missing) for missing in range(4, 26)]
    assert {await settled(grid, each) for each in unfinished} == {"waiting"}


async def test_a_gzip_file_with_an_empty_last_member_is_whole_and_gets_its_true_error(gateway):
    grid = await gateway()
    assert await settled(grid, gzip.compress(b"no EDIFACT, but some other text") + gzip.compress(b"")) == "faulty"
    assert "no EDIFACT" in (await grid.list("files"))[0]["error"]


async def test_a_small_gzip_file_with_much_in_it_is_not_read_before_it_has_settled(tmp_path, clock):
    offered = []

    async def take(arrivals):
        offered.extend(arrivals)
        yield []

    (tmp_path / "large.gz").write_bytes(gzip.compress(b"\n" * (1 << 20)) * 33)
    folder = Folder(tmp_path, Direction.IN, Inbox(settle="1h"), clock, take)
    await folder.scan(large=True)
    assert (folder.waiting, offered) == (1, [])


async def test_a_rest_that_ends_within_a_row_waits_too(gateway):
    grid = await gateway()
    *start, second = file("MSB02", row(), row()).splitlines(keepends=True)
    assert [await settled(grid, each) for each in (b"".join(start), second[:30], second)] == [
        "accepted",
        "waiting",
        "accepted",
    ]
    assert [each["outcome"] for each in await grid.list("transactions")] == ["routed"] * 2


async def test_a_file_may_be_appended_in_many_pieces(gateway):
    grid, content = await gateway(), registration()
    files = {
        "a.txt": [content[:120], content[120:160], content[160:]],
        "a.csv": file("MSB02", row(), row()).splitlines(keepends=True),
    }
    for name, pieces in files.items():
        for piece in pieces:
            grid.drop(piece, name)
            await grid.run()
    assert [each["outcome"] for each in await grid.list("transactions")] == ["routed"] * 3


async def test_each_row_of_our_own_growing_table_leaves_once(gateway):
    grid = await gateway()
    *start, second = file("MSB02", row(A="771"), row(A="772"), sender=NB, receiver=MSB).splitlines(keepends=True)
    with (grid.home.submit / "own.csv").open("wb", buffering=0) as writer:
        for piece in (b"".join(start), second):
            writer.write(piece)
            await grid.run()
    assert sorted([line[:3] for line in text.splitlines()[3:]] for text in grid.outbox()) == [["771"], ["772"]]


async def test_a_file_that_is_known_to_be_open_outlasts_its_hold(gateway, clock):
    grid = await gateway()
    with (grid.home.inbox / "open.txt").open("wb", buffering=0) as writer:
        for number in "AB":
            writer.write(registration(number))
            for _ in range(2):
                await grid.run()
                clock.now += 2 * WEEK
    await grid.run()
    assert [each["transaction"] for each in await grid.list("transactions")] == ["A", "B"] and not set_aside(grid)


async def test_a_taken_file_is_held_for_days_unless_its_volume_is_nearly_full(gateway, clock, monkeypatch):
    grid, usage = await gateway(), shutil.disk_usage(".")
    await grid.receive(registration())
    clock.now += WEEK - aside.SLICE
    for free, kept in ((usage.total // 2, 1), (usage.total // 20, 0)):
        monkeypatch.setattr(shutil, "disk_usage", lambda _, free=free: usage._replace(free=free))
        await grid.run()
        assert len(set_aside(grid)) == kept
