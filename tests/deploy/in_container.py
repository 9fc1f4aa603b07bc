"""Runs inside the image: starts the daemon as the image would, and routes a file."""

import json
import os
import shutil
import socket
import subprocess
import time
import urllib.request
from pathlib import Path


def gateway(*arguments):
    return subprocess.run(["mako-gateway", *arguments], capture_output=True, text=True)


def until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.5)
    return result


def main():
    assert (os.getuid(), os.getgid(), os.getcwd()) == (10001, 10001, "/data")
    assert not os.access("/opt/gateway/bin", os.W_OK)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    assert gateway("init").returncode == 0
    # A chroot shares the machine's network, so the daemon stays on loopback.
    Path("config/gateway.toml").write_text(Path("/examples/gateway.toml").read_text() + f"\n[http]\nport = {port}\n")
    assert gateway("objects", "import", "/examples/objects.csv").returncode == 0
    assert "nobody outside of the container" in gateway("check").stdout

    with subprocess.Popen(["mako-gateway", "run"]) as daemon:
        try:
            until(lambda: gateway("health").returncode == 0)
            shutil.copy("/examples/inbox/load-profile.txt", "inbox/")
            (reply,) = until(lambda: list(Path("outbox").glob("[0-9]*/APERAK*")))
            token = Path("var/admin.token").read_text().strip()
            request = urllib.request.Request(
                f"http://127.0.0.1:{port}/api/v1/transactions", headers={"Authorization": f"Bearer {token}"}
            )
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
                (routed,) = json.load(response)["items"]
        finally:
            daemon.terminate()
    assert (routed["outcome"], routed["queue"], reply.stat().st_uid, daemon.returncode) == ("routed", "NB", 10001, 0)
    print(f"Routed {routed['id']} to the queue NB as user {os.getuid()}, and wrote {reply}.")


if __name__ == "__main__":
    main()
