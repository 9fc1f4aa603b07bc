import filecmp
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.gateways import GRID, Folders, partner, until
from tests.support.messages import LF, MSB, NB, load_profile, registration, values
from tests.support.sshd import fingerprint_of
from tests.transport.sftp.channels import bulky, config, own


def transport(daemon, name):
    return daemon.status()["transports"][f"sftp {name}"]


def test_a_hanging_server_holds_up_neither_another_nor_the_shutdown(daemon, sshd, proxy):
    bad, good = sshd(), sshd()
    down, up = proxy(bad), proxy(bad)
    down.fail("hang", "down", 200_000)
    up.fail("hang", "up", 200_000)
    # Far longer than the test waits for the exit.
    text = config(bad, port=down.port, timeout="1h", push_dir=None) + partner(MSB, "MSB") + good.table()
    text += f'[[provider]]\nname = "hub"\npartners = ["{LF}"]\n'
    grid = daemon(text + bad.table("provider", port=up.port, timeout="1h", pull_dir=None), objects=None).start()
    remote = bad.offer(bulky(), "a.txt")
    grid.drop(bulky(NB, LF), folder="outbox/submit")
    until(lambda: down.struck.is_set() and up.struck.is_set())
    fetched = good.offer(values(), "b.txt")
    grid.drop(content := own(MSB), folder="outbox/submit")
    until(lambda: not fetched.exists() and content in [path.read_bytes() for path in good.received()])
    assert transport(grid, f"{MSB} pull")["healthy"] and transport(grid, f"{MSB} push")["healthy"]
    assert grid.stop() == 0 and remote.exists() and bad.received() == []


def test_a_changed_host_key_shows_in_the_status_and_no_secret_does(daemon, sshd):
    server, former = sshd(), sshd()
    key_file = server.authorize("locked", passphrase="secret-phrase")
    secrets = {"key_file": key_file, "passphrase_env": "PHRASE", "password_file": "password"}
    text = config(server, host_key=former.host_keys["ed25519"], **secrets)
    text += partner(MSB, "MSB") + former.table(**secrets)
    grid = daemon(text + '[log]\nlevel = "debug"\n', objects=None)
    (grid.root / "password").write_text("secret-word")
    remote = server.offer(registration(), "a.txt")
    grid.start(env={"PHRASE": "secret-phrase"}).drop(own(), folder="outbox/submit")
    for task in ("pull", "push"):
        error = until(lambda task=task: transport(grid, f"{LF} {task}")["error"])
        assert all(fingerprint_of(each.root / "host_ed25519") in error for each in (server, former))
    assert "the password" in until(lambda: transport(grid, f"{MSB} pull")["error"])
    assert grid.request("/health/ready")[0] == 200 and remote.exists() and server.received() == []
    shown = json.dumps([grid.status(), grid.list("outbound")]) + grid.log_file.read_text()
    assert not any(secret in shown for secret in ("secret-", key_file.read_text().split("\n")[2], "Traceback"))


def test_a_channel_recovers_by_itself(daemon, sshd, proxy):
    server = sshd()
    line = proxy(server)
    line.fail("cut")
    grid = daemon(config(server, port=line.port), objects=None)
    grid.drop(own(), folder="outbox/submit")
    grid.command("run", "--once")
    remote = server.offer(registration(), "a.txt")
    grid.start()
    until(lambda: transport(grid, f"{LF} pull")["error"] and transport(grid, f"{LF} push")["error"])
    line.mend()
    until(lambda: transport(grid, f"{LF} pull")["healthy"] and transport(grid, f"{LF} push")["healthy"])
    assert until(lambda: not remote.exists()) and until(server.received)


def test_a_kill_between_the_commit_and_the_removal_takes_the_file_once(daemon, sshd):
    server = sshd(quirks=True)
    server.quirk("hang before remove")
    remote = server.offer(registration(), "a.txt")
    grid = daemon(config(server), objects=None).start()
    until((server.root / "hanging").exists)
    grid.stop(signal.SIGKILL)
    assert remote.exists()
    server.quirk("")
    grid.start()
    until(lambda: not remote.exists())
    assert [file["status"] for file in grid.list("files")] == ["accepted"]


def write_large(path, sender, receiver):
    """200 MB in long segments, as the test is about moving bytes and not about parsing them."""
    identifier, segments = load_profile()
    parties = f"NAD+MS+{sender}::293'NAD+MR+{receiver}::293"
    body = "'".join([*segments, *["FTX+ACB+++" + "x" * 50_000] * 20]).replace("{parties}", parties)
    with path.open("w") as file:
        file.write(f"UNB+UNOC:3+{sender}:500+{receiver}:500+261221:0800+BIG++TL'")
        count = body.count("'") + 3
        file.writelines(f"UNH+{n}+{identifier}'{body}'UNT+{count}+{n}'" for n in range(200))
        file.write("UNZ+200+BIG'")
    assert path.stat().st_size > 200e6
    return path


def peak_megabytes(pid):
    """Of the process or of any of its workers."""
    children = [int(n) for path in Path(f"/proc/{pid}/task").glob("*/children") for n in path.read_text().split()]
    own_peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000
    return max([own_peak, *map(peak_megabytes, children)])


@pytest.mark.sqlite
@pytest.mark.cold
def test_200_mb_go_both_ways_in_flat_memory(daemon, sshd, tmp_path):
    server = sshd()
    grid = daemon(config(server), objects=None).start()
    until(lambda: transport(grid, f"{LF} pull")["last_pass"])
    before = peak_megabytes(grid.process.pid)
    remote = write_large(tmp_path / "theirs", LF, NB).rename(server.pull / "a.txt")
    (grid.home.submit / "b.txt").hardlink_to(ours := write_large(tmp_path / "ours", NB, LF))
    (sent,) = until(lambda: list(server.push.glob("MSCONS*")), 150)
    until(lambda: not remote.exists(), 150)
    assert [file["status"] for file in grid.list("files")] == ["accepted"] * 2 and filecmp.cmp(sent, ours, False)
    assert peak_megabytes(grid.process.pid) < before + 100
    for path in (sent, ours, *(grid.home.var / "archive").glob("*/*/*/*")):
        path.unlink()


def test_paramiko_is_not_imported_without_a_channel(tmp_path):
    home = Folders(tmp_path, GRID)
    command = [sys.executable, "-X", "importtime", "-m", "gateway", "run", "--once", "--home", home.root]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "gateway.daemon" in imported and "paramiko" not in imported
