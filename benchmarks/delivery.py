"""Each way of delivery alone: a daemon works off a backlog of load profiles, with default settings."""

import asyncio
import base64
import os
import re
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

from aiohttp import web

from benchmarks import traffic
from benchmarks.harness import Installation, call, daemon_on, raw_call, table
from benchmarks.throughput import HANDLER, TO_FOLDER, TO_HANDLER
from tests.support import rabbitmq

FILES, EACH = 30, 200
_LEASE = re.compile(rb'"lease": ?"([^"]+)"')


@contextmanager
def _webhook(home: Path) -> Iterator[str]:
    """A receiver that reads each body and takes it. Yields the queue's settings."""

    async def take(request: web.BaseRequest) -> web.Response:
        await request.read()
        return web.Response(status=204)

    async def start() -> web.ServerRunner:
        await (runner := web.ServerRunner(web.Server(take, access_log=None))).setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        return runner

    (secret := home / "webhook.secret").write_text("whsec_" + base64.b64encode(os.urandom(32)).decode())
    with closing(asyncio.new_event_loop()) as loop:
        runner = loop.run_until_complete(start())
        (serving := threading.Thread(target=loop.run_forever)).start()
        try:
            yield f'[queue.NB.webhook]\nurl = "http://127.0.0.1:{runner.addresses[0][1]}/"\nsecret_file = "{secret}"\n'
        finally:
            loop.call_soon_threadsafe(loop.stop)
            serving.join()
            loop.run_until_complete(runner.cleanup())


def _cpu_seconds(pid: str) -> float:
    """Of one process and its threads, without its children."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _pull(connection: HTTPConnection, token: str) -> None:
    """Like the webhook's receiver, it decodes no item. That would be the handler's time, on the daemon's cores."""
    while leases := _LEASE.findall(raw_call(connection, token, "/api/v1/queues/NB/lease", {"max": 200})):
        call(connection, token, "/api/v1/queues/NB/ack", {"leases": [lease.decode() for lease in leases]})


def _row(backlog: Installation, name: str, queue: str) -> list[object]:
    installation = backlog.copy(backlog.root.with_name("way"))
    with (installation.root / "config" / "gateway.toml").open("a") as config:
        config.write(queue)
    with daemon_on(installation.root) as connection:
        token, pid = installation.admin_token(), (installation.root / "var" / "daemon.lock").read_text().strip()
        started, cpu_before = time.perf_counter(), _cpu_seconds(pid)
        call(connection, token, "/api/v1/queues/NB/resume", {})
        if not queue:
            _pull(connection, token)
        while (deliveries := call(connection, token, "/status")["deliveries"])["delivered"] < FILES * EACH:
            if deliveries["failed"] or time.perf_counter() - started > 300:
                raise SystemExit(f"{name}: not all items were delivered: {deliveries}")
            time.sleep(0.1)
        seconds, cpu = time.perf_counter() - started, _cpu_seconds(pid) - cpu_before
    shutil.rmtree(installation.root)
    return [name, f"{FILES * EACH / seconds:,.0f}", f"{cpu / (FILES * EACH) * 1e6:,.0f}"]


def run(scratch: Path) -> None:
    backlog = Installation(scratch / "backlog", FILES * EACH)
    (backlog.root / "handlers").mkdir(exist_ok=True)
    (backlog.root / "handlers" / "reading.py").write_text(HANDLER)
    backlog.drop(traffic.profile_files(FILES, FILES * EACH, each=EACH))
    backlog.timed_run(FILES * EACH)
    backlog.command("queues", "pause", "NB")
    with ExitStack() as stack:
        ways = {"Folder": TO_FOLDER, "Python handler": TO_HANDLER, "Pulled over HTTP, 200 at a time": ""}
        ways["Webhook"] = stack.enter_context(_webhook(scratch))
        if rabbitmq.PROGRAM.exists():
            (scratch / "broker").mkdir()
            ways["RabbitMQ"] = stack.enter_context(closing(rabbitmq.Broker(scratch / "broker"))).config(scratch)
        table(("Way", "Items/s", "The daemon's CPU, µs each"), (_row(backlog, *way) for way in ways.items()))
