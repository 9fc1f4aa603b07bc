import os
import time

import pytest

from gateway.errors import GatewayError, StoreError
from gateway.store import fetched
from tests.support.messages import LF, LF2, MSB, registration, values
from tests.transport.sftp.channels import archived, bulky, column, config, poll, provider, puller_of


async def test_a_file_is_taken_at_the_second_listing_and_answered(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server))
    remote = server.offer(registration(), "a.txt")
    puller = await poll(grid, 1)
    assert await grid.list("files") == [] and puller.details()["waiting"] == 1
    await poll(grid, 1, puller)
    assert await column(grid, "transactions", "outcome") == ["routed"] and not remote.exists()
    assert await column(grid, "files", "channel") == [f"sftp {LF}"]
    await grid.run()
    assert b"APERAK" in server.received()[0].read_bytes() and grid.outbox() == []


async def test_temporary_files_folders_and_links_are_left(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server))
    (server.pull / "link.txt").symlink_to(server.offer(registration(), "a.txt.part"))
    server.offer(registration(), ".hidden")
    (server.pull / "folder").mkdir()
    await poll(grid)
    assert await grid.list("files") == [] and len(os.listdir(server.pull)) == 4


async def test_a_name_that_is_no_utf8_is_fetched_like_any_other(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server))
    for name in (os.fsdecode("Zähler.txt".encode("latin-1")), "Zähler.txt", "\\..\\up.txt.edi"):
        server.offer(registration(), name)
    await poll(grid)
    assert sorted(await column(grid, "files", "name")) == ["Zähler.txt", "Zähler.txt", "\\..\\up.txt.edi"]
    assert os.listdir(server.pull) == []


async def test_the_servers_clock_only_gives_the_order(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server))
    server.offer(registration(), "a.txt", modified=time.time() + 7200)
    server.offer(registration(), "b.txt", modified=1000)
    await poll(grid)
    assert await column(grid, "files", "name") == ["b.txt", "a.txt"]


async def test_a_growing_file_is_taken_once_and_whole(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server))
    content, puller = registration(), puller_of(grid)
    # The writer also stalls for several polls.
    for size, polls in ((50, 1), (100, 1), (150, 3)):
        remote = server.offer(content[:size], "a.txt")
        await poll(grid, polls, puller)
        assert await grid.list("files") == [] and remote.exists()
    server.offer(content, "a.txt")
    await poll(grid, 2, puller)
    assert await column(grid, "files", "status") == ["accepted"] and archived(grid) == [content]


async def test_a_file_that_stays_cut_off_is_faulty(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server, patience="0s"))
    server.offer(registration()[:150], "a.txt")
    await poll(grid)
    assert await column(grid, "files", "status") == ["faulty"]


async def test_a_file_that_changes_during_the_download_is_left(gateway, sshd):
    server = sshd(quirks=True)
    grid = await gateway(config(server))
    remote = server.offer(registration(), "a.txt")
    server.quirk("growing")
    await poll(grid)
    assert await grid.list("files") == [] and remote.read_bytes().endswith(b"\n")


@pytest.mark.parametrize("quirk", ["short reads", "gone once read"])
async def test_unusual_servers_deliver_the_same_bytes(gateway, sshd, quirk):
    server = sshd(quirks=True)
    grid = await gateway(config(server))
    server.offer(content := bulky(), "a.txt")
    server.quirk(quirk)
    await poll(grid)
    assert archived(grid) == [content] and os.listdir(server.pull) == []


async def test_read_ahead_can_be_turned_off_for_a_server_that_hangs_on_it(gateway, sshd):
    server = sshd(quirks=True)
    grid = await gateway(config(server, timeout="2s", read_ahead=True))
    server.offer(content := bulky(), "a.txt")
    server.quirk("no read-ahead")
    with pytest.raises(GatewayError, match=r"has not answered for 2 s.*a\.txt"):
        await poll(grid)
    async with grid.restarted('timeout = "2s"\nread_ahead = true', "read_ahead = false"):
        await poll(grid)
    assert archived(grid) == [content]


async def test_a_cut_download_leaves_nothing_and_is_repeated(gateway, sshd, proxy):
    server = sshd()
    line = proxy(server)
    grid = await gateway(config(server, port=line.port))
    remote = server.offer(content := bulky(), "a.txt")
    line.fail("cut", "down", 200_000)
    with pytest.raises(GatewayError, match=r"while fetching a\.txt"):
        await poll(grid)
    assert remote.exists() and archived(grid) == [] and os.listdir(grid.home.var / "tmp") == []
    line.mend()
    await poll(grid)
    assert archived(grid) == [content] and not remote.exists()


async def test_a_file_that_always_breaks_the_connection_lets_others_pass(gateway, sshd, proxy):
    server = sshd()
    line = proxy(server)
    grid = await gateway(config(server, port=line.port))
    server.offer(bulky(), "a.txt")
    server.offer(registration(), "b.txt")
    line.fail("cut", "down", 200_000)
    puller = await poll(grid, 1)
    for _ in range(3):
        with pytest.raises(GatewayError):
            await poll(grid, 1, puller)
    assert await column(grid, "files", "name") == ["b.txt"]


async def test_a_failed_commit_leaves_the_remote_file(gateway, sshd, monkeypatch):
    async def fail(*_):
        raise StoreError("the disk is full")

    server = sshd()
    grid = await gateway(config(server))
    remote = server.offer(registration(), "a.txt")
    monkeypatch.setattr(fetched, "remember", fail)
    with pytest.raises(StoreError):
        await poll(grid)
    assert remote.exists() and await grid.list("transactions") == []


@pytest.mark.parametrize("after_fetch", ["keep", "delete"])
async def test_a_read_only_servers_files_are_taken_once_across_restarts(gateway, sshd, after_fetch):
    server = sshd(options="-R")
    grid = await gateway(config(server, after_fetch=after_fetch))
    server.offer(registration(), "a.txt", modified=1000)
    await poll(grid, 3)
    async with grid.restarted():
        puller = await poll(grid, 3)
        assert await column(grid, "files", "status") == ["accepted"]
        assert len(puller.details()["stuck"]) == (after_fetch == "delete")
        server.offer(registration(), "a.txt", modified=2000)
        await poll(grid)
        assert await column(grid, "files", "status") == ["accepted"] * 2


async def test_another_file_of_the_same_name_size_and_time_is_not_removed_unread(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server))
    for number in "12":
        remote = server.offer(registration(f"V{number}", reference=f"R{number}").ljust(1000), "a.txt", modified=1000)
        await poll(grid)
        assert not remote.exists()
    assert await column(grid, "transactions", "transaction") == ["V1", "V2"]


async def test_moving_overwrites_nothing_and_what_is_gone_is_forgotten(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server, after_fetch="move", move_dir="out/done"))
    contents = {registration(), registration()}
    for content in contents:
        server.offer(content, "a.txt")
        await poll(grid, 3)
    assert {path.read_bytes() for path in (server.pull / "done").iterdir()} == contents
    async with grid.context.database.read() as session:
        assert await fetched.load(session, f"sftp {LF}") == {}


async def test_a_foreign_sender_is_kept_and_flagged_but_not_routed_or_answered(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server))
    server.offer(content := registration(sender=LF2), "a.txt")
    await poll(grid)
    (file,) = await grid.list("files")
    assert file["status"] == "faulty" and f"may not deliver for the sender {LF2}" in file["error"]
    assert archived(grid) == [content] and await grid.list("transactions") == await grid.list("outbound") == []


async def test_a_provider_delivers_for_its_partners_and_further_senders(gateway, sshd):
    server = sshd()
    grid = await gateway(provider(server, senders=[LF2]))
    for name, content in zip("abc", (registration(), values(), registration(sender=LF2)), strict=True):
        server.offer(content, name)
    await poll(grid)
    assert await column(grid, "transactions", "sender") == [LF, MSB, LF2]


async def test_a_file_over_the_limit_stays_on_the_server(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server) + '[limits]\nfile_size = "10kb"\n')
    server.offer(bulky(), "a.txt")
    server.offer(registration(), "b.txt")
    puller = await poll(grid)
    assert puller.details()["stuck"] == ["a.txt is larger than 10000 bytes (limits.file_size)"]
    assert os.listdir(server.pull) == ["a.txt"]


async def test_shadow_mode_changes_nothing_on_the_server(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server) + "[replies]\nshadow = true\n")
    remote = server.offer(registration(), "a.txt")
    await poll(grid, 3)
    await grid.run()
    assert await column(grid, "files", "status") == ["accepted"]
    assert remote.exists() and os.listdir(server.push) == []
