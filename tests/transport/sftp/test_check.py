import os

import pytest

from gateway.transport.sftp.probe import probe
from tests.support.gateways import GRID, Folders, json_lines, partner
from tests.support.messages import LF, LF2, MSB, registration
from tests.support.sshd import fingerprint_of
from tests.transport.sftp.channels import config, own


def problems(home):
    done = home.command("check", "--json", check=False)
    found = {row["subject"]: row["problem"] for row in json_lines(done.stdout) if not row["ok"]}
    assert done.returncode == bool(found), done.stderr
    return found


def test_a_sound_installation_passes_and_the_server_is_left_as_it_was(tmp_path, sshd):
    server = sshd()
    server.offer(registration(), "a.txt")
    home = Folders(tmp_path / "home", config(server, after_fetch="move", move_dir="done"))
    lines = [" ".join(line.split()) for line in home.command("check").stdout.splitlines()]
    subjects = ["configuration", "store", "folder inbox", f"sftp {LF} login", f"sftp {LF} push_dir"]
    assert {f"{subject} ok -" for subject in subjects} <= set(lines)
    assert [os.listdir(server.root / name) for name in ("out", "in", "done")] == [["a.txt"], [], []]


def test_each_problem_of_each_connection_is_named(tmp_path, sshd):
    good, read_only = sshd(), sshd(options="-R")
    text = config(good, host_key=read_only.host_keys["ed25519"]) + partner(MSB, "MSB") + read_only.table()
    text += partner(LF2, "LF") + good.table(pull_dir="absent", after_fetch="keep")
    found = problems(Folders(tmp_path / "home", text))
    assert list(found) == [
        f"sftp {LF} login",
        f"sftp {MSB} after_fetch",
        f"sftp {MSB} push_dir",
        f"sftp {LF2} pull_dir",
    ]
    assert all(fingerprint_of(s.root / "host_ed25519") in found[f"sftp {LF} login"] for s in (good, read_only))
    assert 'after_fetch = "keep"' in found[f"sftp {MSB} after_fetch"]


def test_the_configuration_the_store_the_folders_and_the_queues_are_tried(tmp_path):
    assert "role" in problems(Folders(tmp_path / "a", GRID.replace('"NB"', '"XY"')))["configuration"]
    home = Folders(tmp_path / "b", GRID + '[queue.NB]\nhandler = "absent:handle"\n')
    assert list(problems(home)) == ["queue NB"]
    (home.home.var / "gateway.db").write_text("no database" * 100)
    assert list(problems(home)) == ["store"]
    home.home.inbox.rmdir()
    home.home.inbox.touch()
    assert "must be a folder" in problems(home)["folder inbox"]


def test_the_listeners_certificate_is_tried(tmp_path):
    assert list(problems(Folders(tmp_path / "a", GRID + '[http]\ncertificate = "absent.pem"\n'))) == [
        "http certificate"
    ]


@pytest.mark.sqlite
async def test_a_server_for_uploads_only_passes_as_it_takes_files(gateway, sshd):
    server = sshd(options="-p open,write,close")
    grid = await gateway(config(server, pull_dir=None, upload="direct"))
    (channel,) = grid.context.config.channels
    assert await probe(grid.context, channel) == [(f"sftp {LF} login", None), (f"sftp {LF} push_dir", None)]
    await grid.submit(content := own())
    assert [path.read_bytes() for path in server.received()] == [content]


def test_a_server_that_collects_on_closing_is_found_out_before_a_file_comes_twice(tmp_path, sshd):
    server = sshd(quirks=True)
    (collected := server.root / "collected").mkdir()
    server.quirk("collects on closing")
    (problem,) = problems(Folders(tmp_path / "strict", config(server, pull_dir=None, upload="rename"))).values()
    assert 'upload = "direct"' in problem
    home = Folders(tmp_path / "home", config(server, pull_dir=None))
    assert "uploaded directly" in home.command("check").stdout
    home.drop(content := own(), folder="outbox/submit")
    home.command("run", "--once")
    assert [path.read_bytes() for path in collected.iterdir()].count(content) == 1
