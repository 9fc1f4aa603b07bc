import os

import pytest

from gateway.errors import GatewayError
from gateway.pipeline.outbound.sending import Backoff, Denied
from gateway.transport.sftp import uploads
from tests.faults import disks
from tests.support.messages import LF, MSB, NB, registration
from tests.transport.sftp.channels import bulky, column, config, own, provider, push

pytestmark = pytest.mark.sqlite

#: The handbook check of a bulky file takes seconds.
UNCHECKED = '[check]\noutgoing = "off"\n'


def contents(server):
    return [path.read_bytes() for path in server.received()]


def arrived_in_order(server, files):
    """The file system's clock is coarse, so two files may bear the same time."""
    times = {path.read_bytes(): path.stat().st_ctime_ns for path in server.received()}
    return times.keys() == set(files) and sorted(files, key=times.get) == files


async def test_run_once_pushes_in_order_and_does_not_pull(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server))
    remote = server.offer(registration(), "a.txt")
    files = [own(reference=name) for name in "CAB"]
    await grid.submit(*files)
    assert arrived_in_order(server, files) and len(os.listdir(server.push)) == 3 and remote.exists()
    assert await column(grid, "outbound", "state") == ["sent"] * 3


async def test_without_a_push_dir_files_leave_through_the_outbox(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server, push_dir=None))
    await grid.submit(own())
    assert len(grid.outbox()) == 1 and "Connection from" not in server.log


@pytest.mark.parametrize(("how", "error"), [("cut", "the transfer with"), ("hang", "has not answered")])
async def test_a_broken_upload_shows_no_file_and_is_repeated(gateway, sshd, proxy, how, error):
    server = sshd()
    line = proxy(server)
    grid = await gateway(config(server, port=line.port, timeout="2s"))
    line.fail(how, "up", 200_000)
    files = [bulky(NB, LF), own()]
    await grid.submit(*files)
    assert line.struck.is_set() and contents(server) == [] and error in (await column(grid, "outbound", "error"))[0]
    line.mend()
    await grid.run()
    assert arrived_in_order(server, files) and len(os.listdir(server.push)) == 2


@pytest.mark.parametrize("quirk", ["cut before rename", "cut after rename"])
async def test_a_cut_at_the_rename_delivers_once_although_the_partner_collects_at_once(gateway, sshd, quirk):
    server = sshd(quirks=True)
    grid = await gateway(config(server))
    server.quirk(quirk)
    await grid.submit(content := own())
    assert await column(grid, "outbound", "state") == ["staged"]
    collected = contents(server)
    for path in server.received():
        path.unlink()
    server.quirk("")
    async with grid.restarted():
        await grid.run()
        assert collected + contents(server) == [content] and await column(grid, "outbound", "state") == ["sent"]


async def test_what_was_staged_on_a_server_is_not_lost_when_the_channel_is_dropped(gateway, sshd):
    server = sshd(quirks=True)
    grid = await gateway(config(server))
    server.quirk("cut before rename")
    await grid.submit(content := own())
    async with grid.restarted('push_dir = "in"', ""):
        await grid.run()
    assert grid.outbox() == [content.decode("latin-1")]


@pytest.mark.parametrize("quirk", ["failing writes", "failing close"])
async def test_an_upload_that_the_server_does_not_confirm_is_not_published(gateway, sshd, quirk):
    server = sshd(quirks=True)
    grid = await gateway(config(server))
    server.quirk(quirk)
    await grid.submit(own())
    assert contents(server) == [] and "Quota exceeded" in (await column(grid, "outbound", "error"))[0]


async def test_a_refused_rename_is_not_taken_for_a_delivery_when_the_server_tidies_up(gateway, sshd):
    server = sshd(options="-P rename")
    grid = await gateway(config(server, upload="rename"))
    await grid.submit(own())
    (temporary,) = server.push.iterdir()
    temporary.unlink()
    await grid.run()
    assert await column(grid, "outbound", "state") == ["pending"]


async def test_a_name_that_is_taken_holds_up_only_its_partner(gateway, sshd):
    server = sshd()
    grid = await gateway(provider(server))
    other = server.push / f"UTILMD__{NB}_{LF}_20261221_X.txt"
    other.write_bytes(b"another")
    await grid.submit(content := own(reference="X"), own(), own(MSB))
    assert await column(grid, "outbound", "state") == ["pending", "pending", "sent"]
    assert other.read_bytes() == b"another"
    other.write_bytes(content)
    await grid.run()
    assert await column(grid, "outbound", "state") == ["sent"] * 3 and len(os.listdir(server.push)) == 3


async def test_the_back_off_covers_the_whole_channel_and_survives_a_restart(gateway, sshd, proxy, clock):
    server = sshd()
    line = proxy(server)
    grid = await gateway(provider(server, port=line.port, interval="4s"))
    line.fail("cut")
    await grid.submit(own(), own(MSB))
    attempts = []
    async with grid.restarted():
        for _ in range(12):
            with pytest.raises(GatewayError, match="connecting to"):
                await push(grid)
            attempts.append(line.connections)
            clock.now += 1
        assert attempts == [1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 5]
        line.mend()
        clock.now -= 3600
        await push(grid)
        assert len(contents(server)) == 2 and await column(grid, "outbound", "error") == [None, None]


def test_a_refused_login_waits_the_whole_interval_and_no_pause_is_under_a_second():
    assert Backoff(60).pause(1, Denied()) == Backoff(60).pause(10**6, OSError()) == 60
    assert Backoff(0.1).pause(1, OSError()) == 1


async def test_what_was_waiting_before_shadow_mode_stays(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server, push_dir="later") + "[replies]\nshadow = false\n")
    await grid.submit(own())
    (server.root / "later").mkdir()
    async with grid.restarted("shadow = false", "shadow = true"):
        await grid.run()
        assert os.listdir(server.root / "later") == [] and await column(grid, "outbound", "state") == ["pending"]


async def test_a_refused_file_is_parked_and_a_missing_folder_parks_nothing(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server) + "[outbound]\nrefusals = 1\n")
    server.push.rmdir()
    await grid.submit(own(reference="X"), later := own())
    assert await column(grid, "outbound", "state") == ["pending"] * 2
    server.push.mkdir()
    (server.push / f"UTILMD__{NB}_{LF}_20261221_X.txt").write_bytes(b"another")
    await grid.run()
    assert await column(grid, "outbound", "state") == ["parked", "sent"] and contents(server) == [b"another", later]


async def test_a_server_that_forbids_renaming_gets_files_directly(gateway, sshd, proxy):
    server = sshd(options="-P rename,posix-rename")
    line = proxy(server)
    grid = await gateway(config(server, port=line.port, upload="rename") + UNCHECKED)
    await grid.submit(content := bulky(NB, LF))
    assert 'upload = "direct"' in (await column(grid, "outbound", "error"))[0]
    async with grid.restarted('"rename"', '"direct"'):
        line.fail("cut", "up", 200_000)
        await grid.run()
        assert await column(grid, "outbound", "state") == ["staged"]
        line.mend()
        await grid.run()
        assert contents(server) == [content] and await column(grid, "outbound", "state") == ["sent"]


async def test_by_default_the_gateway_finds_out_that_it_may_not_rename(gateway, sshd):
    server = sshd(options="-P rename,posix-rename")
    grid, files = await gateway(config(server)), [own(), own()]
    await grid.submit(*files)
    assert arrived_in_order(server, files) and len(os.listdir(server.push)) == 2
    assert await uploads.is_direct(grid.context, grid.context.config.channels[0].sftp)


@pytest.mark.parametrize(
    ("upload", "state", "copies"), [("direct", "sent", 1), ("rename", "parked", 2), ("auto", "sent", 2)]
)
async def test_a_server_that_collects_on_closing(gateway, sshd, upload, state, copies):
    server = sshd(quirks=True)
    (collected := server.root / "collected").mkdir()
    server.quirk("collects on closing")
    grid = await gateway(config(server, upload=upload))
    await grid.submit(content := own())
    for _ in range(2):
        await grid.run()
    assert [path.read_bytes() for path in collected.iterdir()] == [content] * copies
    assert await column(grid, "outbound", "state") == [state]


async def test_a_server_whose_disk_is_full_is_down_and_parks_nothing(gateway, sshd):
    server = sshd()
    grid = await gateway(config(server) + "[outbound]\nrefusals = 1\n" + UNCHECKED)
    try:
        with disks.volume(server.push, "64k"):
            await grid.submit(content := bulky(NB, LF))
    except disks.NoMounts:
        pytest.skip("needs the right to mount")
    assert [(row["state"], row["refusals"], row["attempts"]) for row in await grid.list("outbound")] == [
        ("pending", 0, 1)
    ]
    await grid.run()
    assert contents(server) == [content]
