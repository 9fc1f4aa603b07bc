"""The real process."""

import os
import shutil
import signal
import socket
import stat
import time

import pytest

from tests.support.gateways import GRID, until
from tests.support.messages import MALO, NB, UNKNOWN_MALO, registration


@pytest.mark.cold
def test_from_inbox_to_handler_and_a_clean_end(daemon):
    grid = daemon().start()
    grid.drop(registration("V1", reference="R1"))
    (item,) = grid.api("queues/NB/lease", {"wait": 30})["items"]
    assert (item["transaction"], item["objects"]) == ("V1", [MALO])
    assert grid.status()["queues"]["NB"]["leased"] == 1
    grid.api("queues/NB/ack", {"leases": [item["lease"]]})
    status = grid.status()
    assert status["queues"]["NB"]["depth"] == 0 and status["transports"]["inbox"]["healthy"]
    assert MALO not in str(status)
    (line,) = grid.logs("routed")
    assert (line["interchange"], line["transaction"]) == ("R1", item["id"])
    until(lambda: not os.listdir(grid.home.inbox))
    assert grid.stop() == 0 and grid.logs("stopped")


def test_the_api_needs_the_token_and_health_does_not(daemon):
    grid = daemon(objects=None).start()
    assert stat.S_IMODE((grid.home.var / "admin.token").stat().st_mode) == 0o600
    for token in (None, "wrong"):
        status, content = grid.request("/api/v1/transactions", token=token)
        assert (status, content["status"], grid.headers["Content-Type"]) == (401, 401, "application/problem+json")
    assert [grid.request(path, token=None)[0] for path in ("/health/live", "/health/ready")] == [200, 200]
    assert "did you mean wait" in grid.request("/api/v1/queues/NB/lease", {"waits": 1})[1]["detail"]
    assert grid.request("/api/v1/queues/LF/lease", {})[0] == 404
    assert grid.request("/api/v1/transactions?since=yesterday")[0] == 400
    config = grid.home.config_file
    config.write_text(config.read_text().replace("port = 0", f"port = {grid.url.rpartition(':')[2]}"))
    assert grid.command("health").stdout == "Ready.\n"
    token = grid.token
    grid.stop()
    assert grid.command("health", check=False).returncode == 1
    assert grid.start().token == token


def test_a_half_written_file_waits_until_it_is_whole(daemon):
    grid, content = daemon().start(), registration()
    with (grid.home.inbox / "slow.txt").open("wb", buffering=0) as file:
        file.write(content[:120])
        grid.drop(b"not EDIFACT")
        until(lambda: grid.list("files"))
        assert grid.status()["transports"]["inbox"]["waiting"] == 1
        file.write(content[120:])
    until(lambda: grid.list("transactions"))
    assert [file["status"] for file in grid.list("files")] == ["faulty", "accepted"]


def test_a_file_that_stays_cut_off_is_called_so_in_the_end(daemon):
    grid = daemon(inbox='settle = "100ms"\npatience = "500ms"').start()
    grid.drop(registration()[:150])
    assert "ends before UNZ" in until(lambda: grid.list("files"))[0]["error"]


def test_a_file_that_grows_by_whole_interchanges_loses_none(daemon):
    grid = daemon(inbox='settle = "1h"\nscan = "100ms"').start()
    with (grid.home.inbox / "growing.txt").open("wb", buffering=0) as file:
        for count, number in enumerate("AB", 1):
            file.write(registration(number))
            until(lambda count=count: len(grid.list("transactions")) == count)
    assert [row["transaction"] for row in grid.list("transactions")] == ["A", "B"]


def test_the_timed_scan_alone_is_enough(daemon):
    grid = daemon(inbox='watch = false\nscan = "100ms"').start()
    grid.drop(registration())
    assert until(lambda: grid.list("transactions"))[0]["outcome"] == "routed"


def test_an_event_alone_is_enough(daemon, tmp_path):
    grid = daemon(inbox='scan = "1h"').start()
    until(lambda: grid.status()["transports"]["inbox"]["last_pass"])
    (tmp_path / "outside").write_bytes(registration())
    (tmp_path / "outside").rename(grid.home.inbox / "a.txt")
    assert until(lambda: grid.list("transactions"))[0]["outcome"] == "routed"


def test_a_vanished_inbox_shows_and_is_watched_again(daemon):
    grid = daemon().start()
    shutil.rmtree(grid.home.inbox)
    until(lambda: grid.request("/health/ready")[0] == 503)
    # The task for large files may have noticed first.
    assert str(grid.home.inbox) in until(lambda: grid.status()["transports"]["inbox"]["error"])
    grid.home.inbox.mkdir()
    grid.drop(registration())
    until(lambda: grid.list("transactions") and grid.request("/health/ready")[0] == 200)


def test_an_import_beside_the_daemon_frees_clearing(daemon):
    grid = daemon().start()
    grid.drop(registration(location=UNKNOWN_MALO))
    until(lambda: grid.status()["clearing"]["waiting"])
    grid.objects(f"kind;id\nmalo;{UNKNOWN_MALO}\n")
    assert grid.api("queues/NB/lease", {"wait": 30})["items"][0]["objects"] == [UNKNOWN_MALO]


def test_queues_outlive_a_kill(daemon):
    grid = daemon(inbox='settle = "2s"').start()
    grid.drop(registration())
    (row,) = until(lambda: grid.list("transactions"))
    grid.stop(signal.SIGKILL)
    grid.start()
    until(lambda: not os.listdir(grid.home.inbox))
    assert [item["id"] for item in grid.api("queues/NB/lease", {})["items"]] == [row["id"]]


@pytest.mark.cold
def test_sigterm_does_not_wait_for_a_long_poll(daemon):
    grid = daemon(objects=None).start()
    with socket.create_connection(("127.0.0.1", int(grid.url.rpartition(":")[2]))) as client:
        head = f"POST /api/v1/queues/NB/lease HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {grid.token}\r\n"
        client.sendall(f'{head}Content-Length: 12\r\n\r\n{{"wait":300}}'.encode())
        time.sleep(0.2)
        assert grid.stop() == 0


def test_a_second_daemon_on_the_same_home_is_told_so(daemon):
    grid = daemon(objects=None).start()
    for arguments in (["run"], ["run", "--once"]):
        done = grid.command(*arguments, check=False)
        assert done.returncode == 1 and f"process {grid.process.pid}" in done.stderr


def test_a_taken_port_ends_the_process_with_a_message(daemon):
    grid = daemon(objects=None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        grid.home.config_file.write_text(f"{GRID}[http]\nport = {port}")
        done = grid.command("run", check=False)
    assert (
        done.returncode == 1 and f"cannot listen on 127.0.0.1:{port}" in done.stderr and "Traceback" not in done.stderr
    )


def test_the_original_is_served_under_a_name_that_stays_text(daemon):
    grid, content = daemon().start(), registration()
    grid.drop(content, 'a"\r\nSet-Cookie: x=1.txt')
    (row,) = until(lambda: grid.list("transactions", f"party={NB}"))
    assert grid.request(f"/api/v1/files/{row['file_id']}/content") == (200, content)
    assert "Set-Cookie" not in grid.headers
    assert grid.api(f"transactions/{row['id']}")["tuple_segments"] == {"ZO-T1": [8]}
