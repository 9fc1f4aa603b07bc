"""Folders on volumes of their own, and shares that hang or have another clock."""

import hashlib
import os
import time
from contextlib import ExitStack

import pytest

from gateway.transport.aside import Aside
from gateway.views.lists import parse_time
from tests.faults import disks
from tests.faults.rig import KINDS
from tests.support.gateways import Clock, json_lines, until
from tests.support.messages import LF, MSB

pytestmark = pytest.mark.sqlite


@pytest.fixture
def mounts():
    """Enters mounts, which are undone after the test."""

    def enter(mount):
        try:
            return stack.enter_context(mount)
        except disks.NoMounts:
            pytest.skip("needs the right to mount")

    with ExitStack() as stack:
        enter.undo = stack.close
        yield enter


def problems(grid):
    grid.launch("check", "--json").wait()
    return [row["subject"] for row in json_lines(grid.log_file.read_text()) if not row["ok"]]


def test_archive_inbox_and_partners_folders_on_volumes_of_their_own(mounts, rig, tmp_path):
    grid = rig()
    for name in ("var/archive", "inbox", f"outbox/{LF}"):
        mounts(disks.volume(grid.root / name))
    # The same disk, mounted once more.
    (tmp_path / "bound").mkdir()
    mounts(disks.mounted(grid.home.outbox / MSB, "--bind", tmp_path / "bound"))
    assert problems(grid) == []
    for kind in KINDS:
        grid.give(kind)
    grid.start()
    until(grid.idle)
    assert grid.stop() == 0 and not grid.logs("task_failed")
    assert [len(os.listdir(grid.home.outbox / partner)) for partner in (LF, MSB)] == [3, 1]
    assert os.listdir(grid.home.inbox) == [".taken"]
    grid.jump(8 * 86400)
    grid.succeed("run", "--once")
    grid.succeed("store", "verify")
    assert os.listdir(grid.home.inbox) == []

    with disks.full(grid.root / "var/archive", 0), disks.full(grid.home.outbox / LF, 0):
        assert problems(grid) == ["folder var/archive", f"folder outbox/{LF}"]


@pytest.mark.parametrize(("option", "size"), [("nr_inodes=40", 1), ("size=144k", 4096)])
def test_taken_files_make_room_early_on_a_volume_that_is_nearly_full(mounts, tmp_path, clock, option, size):
    inbox = mounts(disks.mounted(tmp_path / "inbox", "-t", "tmpfs", "-o", option, "tmpfs"))
    aside, content = Aside(inbox, None, 7 * 86400, clock), b"x" * size

    def left_after(count):
        for _ in range(count):
            (path := inbox / "file").write_bytes(content)
            aside.put(path.name, size, path.stat().st_mtime_ns, hashlib.sha256(content).hexdigest())
        clock.now += 2 * 3600
        aside.sweep()
        return len(list(inbox.glob(".taken/*/*")))

    assert [left_after(10), left_after(24)] == [10, 0]


def test_check_tries_the_folders_that_the_daemon_has_made(mounts, rig):
    grid, names = rig(), [f"var/archive/{time.gmtime().tm_year}", "var/taken/inbox", "outbox/.staging/1"]
    for name in names:
        mounts(disks.mounted(grid.root / name, "-t", "tmpfs", "-o", "ro", "tmpfs"))
    assert problems(grid) == [f"folder {name}" for name in names]


def test_an_inbox_that_hangs_stops_nothing_else(mounts, rig):
    grid = rig(more='timeout = "500ms"').start()
    mounts(disks.hanging(grid.home.inbox))
    until(lambda: not grid.ready())
    assert "has not answered" in grid.status()["transports"]["inbox"]["error"]
    grid.give("submitted")
    until(lambda: grid.list("outbound", "state=sent"))
    mounts.undo()
    grid.give("good")
    grid.finish()


def test_the_daemon_and_commands_start_while_shares_hang(mounts, rig):
    grid = rig(more='timeout = "500ms"')
    for name in ("inbox", "var/archive"):
        mounts(disks.hanging(grid.root / name))
    grid.succeed("status")
    grid.start()
    until(lambda: "has not answered" in (grid.status()["transports"]["inbox"]["error"] or ""))
    mounts.undo()
    grid.give("good")
    grid.finish()


def test_a_partners_folder_that_hangs_stops_no_other_and_not_the_end(mounts, rig):
    grid = rig(more='timeout = "500ms"').start()
    mounts(disks.hanging(grid.home.outbox / LF))
    grid.give("good")
    until(lambda: LF in (grid.status()["transports"]["outbox"]["error"] or ""))
    grid.give("rejected")
    until(lambda: grid.list("outbound", f"state=sent&partner={MSB}"))
    assert grid.stop() == 0
    assert problems(grid) == [f"folder outbox/{LF}"]
    mounts.undo()
    grid.recover()


@pytest.mark.parametrize(("name", "task"), [("var/archive", "archive"), ("target", "queue NB")])
def test_an_archive_or_a_queues_folder_that_hangs_is_reported_and_costs_no_item(mounts, rig, name, task):
    grid = rig(queue='folder = "target"\nattempts = 1\ntimeout = "500ms"', more='timeout = "500ms"').start()
    mounts(disks.hanging(grid.root / name))
    grid.give("good")
    until(lambda: "has not answered" in ((grid.status()["tasks"] | grid.status()["transports"])[task]["error"] or ""))
    mounts.undo()
    grid.finish()


@pytest.mark.parametrize("days", [-3, 3])
def test_a_share_with_another_clock_shifts_no_time_of_receipt(rig, days):
    grid, began = rig(), time.monotonic()
    grid.jump(days * 86400)
    grid.give("good")
    grid.start(fault=["shift_file_times", days * 86400])
    until(grid.idle)
    grid.give("good")
    until(grid.idle)
    times = [parse_time(file["received_at"]) - Clock().now for file in grid.list("files")]
    assert len(times) == 2 and all(-5 < each < time.monotonic() - began + 60 for each in times)
