"""Backups, restores and the move to PostgreSQL."""

import os
import shutil
import subprocess
import sys

import pytest

from gateway.admin.backups import back_up, restore
from gateway.admin.verifying import verify
from gateway.errors import InputError
from tests.support.gateways import GRID, json_lines, until
from tests.support.messages import MALO, UNKNOWN_MALO, registration, values

LISTS = ("transactions", "cases", "files", "items", "clearing", "outbound", "audit")


def unseen(steps):
    """Progress that nobody watches."""


def fill(daemon):
    contents = [registration("V1"), values(), values(UNKNOWN_MALO), b"junk\0\xff", b""]
    for number, content in enumerate(contents):
        daemon.drop(content, f"{number}.txt")
    until(lambda: len(daemon.list("files")) == 5 and not daemon.status()["outbound"]["waiting"])
    return contents


def everything(daemon):
    return {name: daemon.list(name) for name in LISTS}


def goes_on(daemon, contents):
    """The files are there, duplicates are known, and new numbers follow the old."""
    for file in daemon.list("files"):
        assert daemon.api(f"files/{file['id']}/content") == contents[int(file["name"][0])]
    daemon.drop(contents[0])
    daemon.drop(values(MALO))
    until(lambda: len(daemon.list("files")) == 7)
    assert len(daemon.list("transactions")) == 4 and len(daemon.api("queues/NB/lease", {})["items"]) == 1
    daemon.command("store", "verify")


QUICK = 'settle = "100ms"\npatience = "100ms"\nscan = "200ms"'


def test_a_backup_of_a_running_daemon_restores(daemon, tmp_path):
    old = daemon(inbox=QUICK).start()
    contents = fill(old)
    old.command("store", "backup", tmp_path / "backup")
    assert "already exists" in old.command("store", "backup", tmp_path / "backup", check=False).stderr
    new = daemon(objects=None)
    new.command("store", "restore", tmp_path / "backup")
    assert "not empty" in new.command("store", "restore", tmp_path / "backup", check=False).stderr
    new.start().token = old.token
    assert everything(new) == everything(old)
    goes_on(new, contents)


@pytest.mark.sqlite
def test_an_installation_moves_to_postgresql(daemon, new_database):
    old, url = daemon(inbox=QUICK).start(), new_database()
    contents, before = fill(old), everything(old)
    assert "already running" in old.command("store", "copy", url, check=False).stderr
    old.stop()
    counts = {row["table"]: row["rows"] for row in json_lines(old.command("store", "copy", url, "--json").stdout)}
    assert (counts["files"], counts["transactions"]) == (5, 3)
    new = daemon(GRID, objects=None, store=f'[store]\nurl = "{url}"').start()
    new.token = old.token
    assert everything(new) == before and new.status()["store"]["engine"] == "postgresql"
    goes_on(new, contents)


@pytest.mark.sqlite
def test_a_backup_and_its_restore_carry_all_but_the_gaps_and_name_those(daemon, new_database, tmp_path):
    grid = daemon()
    for _ in range(3):
        grid.drop(values())
    grid.command("run", "--once")
    damaged, missing, _ = grid.home.var.glob("archive/*/*/*/*")
    damaged.write_bytes(b"rot")
    missing.unlink()
    done = grid.command("store", "backup", tmp_path / "backup", check=False)
    assert (
        done.returncode == 1
        and f"{damaged.name} is damaged" in done.stderr
        and f"{missing.name} is missing" in done.stderr
    )

    new = daemon(objects=None, store=f'[store]\nurl = "{new_database()}"')
    for action, folder in (("restore", "backup"), ("backup", "second")):
        done = new.command("store", action, tmp_path / folder, check=False)
        assert done.returncode == 1 and done.stderr.count("is missing") == 2
    assert len(json_lines(new.command("transactions", "--json").stdout)) == 3
    assert len(list(tmp_path.glob("second/archive/*/*/*/*"))) == 1


@pytest.mark.sqlite
def test_a_killed_backup_blocks_no_other_but_a_running_one_does(daemon, tmp_path):
    grid, target = daemon(), tmp_path / "backup"
    grid.drop(values())
    grid.command("run", "--once")
    # The backup stops at this file, which gives nothing to read.
    (original,) = grid.home.var.glob("archive/*/*/*/*")
    kept = original.rename(tmp_path / "kept")
    os.mkfifo(original)
    stuck = "import pathlib; pathlib.Path.is_file = pathlib.Path.exists; from gateway.cli import main; main()"
    with subprocess.Popen([sys.executable, "-c", stuck, "store", "backup", target, "--home", grid.root]) as first:
        try:
            until((tmp_path / "backup.partial" / "gateway.db").exists)
            assert "another backup" in grid.command("store", "backup", target, check=False).stderr
        finally:
            first.kill()
    kept.replace(original)
    assert "unfinished" in daemon(objects=None).command("store", "restore", f"{target}.partial", check=False).stderr
    grid.command("store", "backup", target)
    assert sorted(os.listdir(target)) == ["archive", "gateway.db"] and not (tmp_path / "backup.partial").exists()


@pytest.mark.sqlite
@pytest.mark.parametrize(
    "spoil",
    [lambda _: b"", lambda _: b"x" * 9000, lambda data: data[:-4096], lambda data: data[:-4096] + bytes(4096)],
    ids=["empty", "junk", "short", "zeros"],
)
async def test_a_backup_with_a_damaged_database_is_named_and_restores_nothing(gateway, tmp_path, spoil):
    old, new, stored = await gateway(), await gateway(objects=None), tmp_path / "backup" / "gateway.db"
    await old.receive(values())
    await back_up(old.context, stored.parent, unseen)
    stored.write_bytes(spoil(stored.read_bytes()))
    with pytest.raises(InputError, match=f"{stored} is damaged"):
        await restore(new.context, stored.parent, unseen)
    assert await new.list("files") == []


@pytest.mark.sqlite
async def test_a_backup_and_an_archive_that_has_outlived_its_database_fill_each_others_gaps(gateway, tmp_path):
    old, new = await gateway(), await gateway(objects=None)
    await old.receive(values(), values())
    await back_up(old.context, tmp_path / "backup", unseen)
    shutil.copytree(old.context.archive.root, new.context.archive.root, dirs_exist_ok=True)
    first, second = (file["archive"] for file in await old.list("files"))
    (new.context.archive.root / first).write_bytes(b"rot")
    (tmp_path / "backup" / "archive" / second).unlink()
    await restore(new.context, tmp_path / "backup", unseen)
    assert [fault async for fault in verify(new.context, unseen)] == []


@pytest.mark.sqlite
async def test_verifying_goes_on_after_a_file_that_cannot_be_read(gateway):
    grid = await gateway()
    await grid.receive(values(), values())
    first, second = (grid.context.archive.root / file["archive"] for file in await grid.list("files"))
    first.unlink()
    first.mkdir()
    second.write_bytes(b"rot")
    unreadable, damaged = [fault async for fault in verify(grid.context, unseen)]
    assert f"{first.name} cannot be read" in unreadable and f"{second.name} is damaged" in damaged
