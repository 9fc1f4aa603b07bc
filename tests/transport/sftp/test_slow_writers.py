"""Nothing is deleted under its writer on a server."""

import os
import time
from types import SimpleNamespace

import pytest

from gateway.transport.sftp import pull
from tests.support.gateways import until
from tests.support.messages import registration
from tests.transport.sftp.channels import column, config, poll, puller_of
from tests.transport.test_slow_writers import long_registration, numbers

pytestmark = pytest.mark.sqlite


def test_a_daemon_loses_nothing_of_slow_writers(daemon, sshd):
    server, content = sshd(), long_registration()
    grid = daemon(config(server, hold="1h")).start()
    with (
        (server.pull / "sized.txt").open("wb", buffering=0) as sized,
        (server.pull / "then.txt").open("wb", buffering=0) as kept_open,
    ):
        sized.truncate(len(content))
        sized.write(content[:20_000])
        kept_open.write(registration("A"))
        until(lambda: not (server.pull / "then.txt").exists())
        assert (server.pull / "sized.txt").exists() and numbers(grid) == ["A"]
        kept_open.write(registration("B"))
        sized.write(content[20_000:])
        # SFTP shows whole seconds, within which this test may have written all.
        os.utime(sized.fileno(), (1000, 1000))
    until(lambda: numbers(grid) == ["A", "B", "LONG"])
    assert sorted(each["name"] for each in grid.list("files")) == ["sized.txt", "then.txt", "then.txt"]


@pytest.mark.parametrize(
    ("options", "keys", "left"),
    [("", {}, []), ("-P rename", {}, []), ("", {"after_fetch": "move", "move_dir": "done"}, ["a.txt"])],
)
async def test_a_held_file_goes_only_if_it_has_the_bytes_that_were_taken(gateway, sshd, options, keys, left):
    server, first, second = sshd(options=options), registration("A"), registration("B")
    grid = await gateway(config(server, hold="1h", **keys))
    with server.offer(first.ljust(len(first + second), b"\0"), "a.txt", modified=1000).open("r+b", 0) as writer:
        await poll(grid, 3)
        assert len(await grid.list("files")) == len(os.listdir(server.pull)) == 1
        writer.write(first + second)
        os.utime(writer.fileno(), (1000, 1000))
    async with grid.restarted('"1h"', '"1ms"'):
        await poll(grid, 8)
        assert await column(grid, "transactions", "transaction") == ["A", "B"]
    assert os.listdir(server.pull) == []
    assert [path.name for path in server.root.glob("done/*")] == left


async def test_a_file_whose_writer_has_paused_is_held_longer(gateway, sshd, monkeypatch):
    server = sshd()
    grid = await gateway(config(server, hold="1h", patience="0s"))
    server.offer(registration(), "whole.txt")
    server.offer(registration()[:-20], "cut off.txt")
    with server.offer(registration(), "grown.txt").open("ab", buffering=0) as writer:
        puller = await poll(grid, 3, puller_of(grid))
        writer.write(registration())
        await poll(grid, 3, puller)
    monkeypatch.setattr(pull, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 7200))
    await poll(grid, 2, puller)
    assert sorted(name.partition("-")[2] for name in os.listdir(server.pull)) == [
        "cut off.txt.taken",
        "grown.txt.taken",
    ]
