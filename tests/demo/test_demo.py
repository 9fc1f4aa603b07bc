import json
import os
import signal
import socket
import subprocess
import sys
import urllib.request
from contextlib import contextmanager

import pytest

from gateway.demo.market import with_check_digit
from tests.support.demo import played
from tests.support.gateways import cli, until


@contextmanager
def running(scratch, *options, **starting):
    command = [sys.executable, "-m", "gateway", "demo", "--port", "0", *options]
    environment = {**os.environ, "TMPDIR": str(scratch)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment, **starting) as process:
        try:
            yield process
        finally:
            process.kill()


def fetch(url, token):
    request = urllib.request.Request(url, headers={"Authorization": f"Bearer {token}"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as response:
        return json.load(response)


@pytest.mark.parametrize("known", ["41373559241", "9900000001019", "9800000003033"])
def test_check_digits(known):
    assert with_check_digit(known[:-1]) == known


@pytest.mark.parametrize("when", ["2026-12-16T14:20", "2026-12-27T23:55", "2027-03-29T00:05"])
async def test_every_page_has_something_on_any_day(past, when):
    async with past(when) as demo:
        status = await demo.status()
        assert all(status["files"].values()) and status["transactions"]["rejected"]
        assert all(status["cases"]["waiting_for_us"].values()) and all(status["cases"]["waiting_for_partner"].values())
        assert len(status["clearing"]["causes"]) == 3 and status["clearing"]["seconds_left"] > 0
        assert status["queues"]["NB"]["dead"] and status["queues"]["MSB"]["paused"]
        assert status["missing_values"]["missing"] == 3 and status["acknowledgements"]["overdue_from_partners"]
        assert status["acknowledgements"]["refused_by_partners"] == status["outbound"]["parked"] == 1
        steps = {case["step"] for case in await demo.list("cases")}
        assert {"Störungsbehebung: beendet", "Werte für den ESA: erste Werte", "Anmeldung NN: beendet"} <= steps
        assert len({row["party"] for row in await demo.list("transactions")}) == 5
        assert len(await demo.list("audit")) >= 3


async def test_the_same_time_gives_the_same_market(past, tmp_path):
    async with past() as one, played(tmp_path / "other") as other:
        ours, theirs = [{row["sha256"] for row in await demo.list("files")} for demo in (one, other)]
    assert ours == theirs


def test_it_serves_with_new_traffic_and_leaves_nothing_behind(tmp_path):
    with running(tmp_path) as process:
        url, token = (process.stdout.readline().split()[1] for _ in range(2))
        assert fetch(f"{url}api/v1/cases", token)["items"]
        before = fetch(f"{url}status", token)["files"]["accepted"]
        until(lambda: fetch(f"{url}status", token)["files"]["accepted"] > before)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert not list(tmp_path.iterdir())


def test_it_cleans_up_when_terminated_during_the_past(tmp_path):
    """Even as a shell's background job, which ignores SIGINT."""
    with running(tmp_path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN)) as process:
        until(lambda: list(tmp_path.glob("*/objects.csv")), 60)
        process.terminate()
        assert process.wait(60) == 0
    assert not list(tmp_path.iterdir())


def test_a_given_home_is_kept_and_never_used_twice(tmp_path):
    home = tmp_path / "home"
    with running(tmp_path, "--home", home) as process:
        assert process.stdout.readline().startswith("Console")
        process.terminate()
        assert process.wait(60) == 0
    assert (home / "var" / "gateway.db").exists()
    assert "is not empty" in cli("demo", "--port", 0, "--home", home, check=False).stderr


def test_a_port_in_use_is_named_before_anything_is_written(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cli("demo", "--port", taken.getsockname()[1], "--home", tmp_path, check=False)
    assert "choose another --port" in done.stderr and not list(tmp_path.iterdir())
