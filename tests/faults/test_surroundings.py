"""The disk, the database and the folders fail under a gateway that keeps running."""

import errno
import resource
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from tests.faults.rig import KINDS
from tests.support.gateways import until

pytestmark = pytest.mark.sqlite


@pytest.fixture
def disk(tmp_path):
    """A small tmpfs where we may mount one, else a plain folder."""
    (path := tmp_path / "disk").mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=16m", "tmpfs", path]
    mounted = shutil.which("mount") and subprocess.run(command, capture_output=True).returncode == 0
    yield path
    if mounted:
        subprocess.run(["umount", "--lazy", path], check=True)


@contextmanager
def filled(disk):
    with (disk / "ballast").open("wb", buffering=0) as file, pytest.raises(OSError) as caught:
        while True:
            file.write(bytes(4096))
    assert caught.value.errno == errno.ENOSPC
    yield
    (disk / "ballast").unlink()


@contextmanager
def limited(pid, size):
    before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, before[1]))
    yield
    resource.prlimit(pid, resource.RLIMIT_FSIZE, before)


def give_all(grid):
    for kind in KINDS:
        grid.give(kind)


def give_unseen(grid):
    """Returns a function that lets the files arrive, which needs no space."""
    drop, held = grid.drop, []
    grid.drop = lambda content, folder: held.append(drop(content, f".{len(held)}.txt", folder))
    give_all(grid)
    grid.drop = drop
    return lambda: [path.rename(path.with_name(path.name[1:])) for path in held]


@pytest.mark.parametrize("full_for", ["everything", "the database"])
def test_a_full_disk(disk, rig, full_for):
    """The log is on that disk too. A limit on the size of files stands in for it where nothing can be mounted."""
    grid = rig(disk / "home").start()
    give_all(grid)
    until(grid.idle)
    arrive = give_unseen(grid)
    with grid.log_file.open("a") as log:
        # A full disk still has room in a file's last block.
        log.write("\n" * (-log.tell() % 4096))
    size = 0 if full_for == "everything" else 32 << 10
    with filled(disk) if disk.is_mount() and not size else limited(grid.process.pid, size):
        arrive()
        until(lambda: not grid.status()["transports"]["inbox"]["healthy"])
        assert not grid.ready() and len(grid.waiting()) == len(KINDS)
    grid.finish()


def test_a_locked_database(rig):
    grid = rig().start()
    with grid.connect() as connection:
        connection.execute("BEGIN IMMEDIATE")
        give_all(grid)
        until(lambda: any("locked" in line["error"] for line in grid.logs("task_failed")))
        # A timer may run into the lock before the inbox does.
        until(lambda: not grid.ready())
        assert len(grid.waiting()) == len(KINDS)
    grid.finish()


@pytest.mark.parametrize("name", ["inbox", "outbox"])
def test_a_folder_that_vanishes_and_is_made_again(rig, name):
    grid = rig().start()
    give_all(grid)
    until(grid.idle)
    grid.consume()
    shutil.rmtree(grid.root / name)
    grid.give("submitted" if name == "inbox" else "good")
    until(lambda: not grid.ready())
    grid.home.create()
    give_all(grid)
    grid.finish()


def test_an_inbox_that_is_away_just_while_it_is_read(rig):
    grid = rig()
    grid.give("good")
    grid.start(fault=["hide_inbox_for_one_read"]).finish()


def test_an_outbox_that_vanishes_with_a_staged_reply(rig):
    grid = rig()
    grid.give("good")
    assert grid.launch("run", "--once", fault=["move_outbox_when_staged"]).wait() == 1
    assert "has vanished" in grid.log_file.read_text()
    grid.recover()
