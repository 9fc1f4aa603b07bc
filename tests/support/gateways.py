"""A gateway in the test's own process with a clock that the test sets, and a real daemon."""

import json
import os
import signal
import time
import urllib.error
import urllib.request
from contextlib import asynccontextmanager
from datetime import datetime

from gateway.admin.imports import import_objects
from gateway.config import Home
from gateway.daemon import run_once
from gateway.dispatch.queues import Queue
from gateway.objects.file import read_objects
from gateway.pipeline.runtime.context import open_context
from gateway.times import GERMANY
from gateway.views.lists import list_all
from gateway.views.status import status_of
from tests.support.messages import DEVICE, LF, MALO, MALO2, MELO, MSB, NB, fresh
from tests.support.processes import launch, run_command

OBJECTS = f"""kind,id,parent,valid_from,valid_to,assigned,property
malo,{MALO},,2024-01-01,,{NB} {LF} {MSB},verbrauchend
register,1-1:1.29.0,{MALO},,,,
malo,{MALO2},,,,,
melo,{MELO},,,,,
device,{DEVICE},{MELO},,,,
register,1-1:1.8.0,{MELO}/{DEVICE},,,,
"""


def party(mp_id, role, sector="strom"):
    return f'[[party]]\nid = "{mp_id}"\nrole = "{role}"\nsector = "{sector}"\n'


def partner(mp_id, role):
    return f'[[partner]]\nid = "{mp_id}"\nrole = "{role}"\n'


GRID, SUPPLIER = party(NB, "NB"), party(LF, "LF")


def until(condition, seconds=30):
    """Wait for something to become true, and return it. The bound only ends a test that has failed."""
    start = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - start
        assert waited < seconds, "it did not happen in time"
        # Asking costs both sides CPU, so a long wait asks less often.
        time.sleep(min(0.03 + waited / 20, 0.2))
    return result


def cli(*arguments, check=True):
    done = run_command([str(argument) for argument in arguments])
    assert not check or done.returncode == 0, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


class Clock:
    def __init__(self, text="2026-12-21T09:00"):
        self.set(text)

    def set(self, text):
        """German legal time, unless the text has an offset."""
        moment = datetime.fromisoformat(text)
        self.now = (moment if moment.tzinfo else moment.replace(tzinfo=GERMANY)).timestamp()

    def __call__(self):
        return self.now


class Folders:
    def __init__(self, root, config):
        self.root, self.home = root, Home(root)
        self.home.create()
        self.home.config_file.write_text(config)

    def drop(self, content, name=None, folder="inbox"):
        """Written under a temporary name and renamed, as a good neighbour does."""
        path = self.root / folder / (name or fresh("f") + ".txt")
        path.with_name(".writing").write_bytes(content)
        return path.with_name(".writing").rename(path)

    def outbox(self, kind=""):
        """What has left for partners, as text."""
        files = [path for path in self.home.outbox.glob(f"[!.]*/{kind}*") if path.parent.name != "submit"]
        return [path.read_text("latin-1") for path in sorted(files, key=lambda path: path.stat().st_mtime_ns)]

    def command(self, *arguments, check=True):
        return cli(*arguments, "--home", self.root, check=check)


class Gateway(Folders):
    context = None

    async def run(self):
        await run_once(self.context)

    @asynccontextmanager
    async def restarted(self, old="", new=""):
        """With a changed configuration."""
        self.home.config_file.write_text(self.home.config_file.read_text().replace(old, new))
        async with open_context(self.home, clock=self.context.clock) as self.context:
            yield

    async def receive(self, *contents, folder="inbox"):
        """Returns the transactions that are new."""
        before = len(await self.list("transactions"))
        for number, content in enumerate(contents):
            os.utime(self.drop(content, folder=folder), (number, number))
        await self.run()
        return (await self.list("transactions"))[before:]

    async def submit(self, *contents):
        return await self.receive(*contents, folder="outbox/submit")

    async def objects(self, text):
        path = self.root / "objects.csv"
        path.write_text(text)
        await import_objects(self.context, read_objects(path), "test", path.name)

    async def list(self, name, **filters):
        return [row async for row in list_all(self.context.database, name, filters)]

    async def get(self, transaction):
        return (await self.list("transactions", id=transaction["id"]))[0]

    async def status(self):
        return await status_of(self.context)

    def queue(self, name):
        return Queue(self.context, name)

    async def drain(self, name):
        """Lease and acknowledge all items, and return them."""
        items = []
        while batch := await self.queue(name).lease(100):
            await self.queue(name).acknowledge([item["lease"] for item in batch])
            items += batch
        return items


class Daemon(Folders):
    process = None

    def __init__(self, root, config, fork=False):
        """`fork` allows a quicker start; see `tests.support.processes`."""
        super().__init__(root, config)
        self._fork = fork

    def start(self, env=None, **options):
        self.log_file = self.root / f"{fresh('log')}.jsonl"
        arguments = ["run", "--home", str(self.root)]
        self.process = launch(arguments, self.log_file, fork=self._fork, env=env, **options)
        until(lambda: self.logs("started") or self.process.poll() is not None, 60)
        assert self.process.poll() is None, self.log_file.read_text()
        self.url = self.logs("started")[0]["address"]
        token_file = self.home.var / "admin.token"
        self.token = token_file.read_text().strip() if token_file.exists() else None
        return self

    def stop(self, how=signal.SIGTERM):
        if self.process is None:
            return None
        self.process.send_signal(how)
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()

    def logs(self, event=None):
        lines = self.log_file.read_text().split("\n")[:-1]
        return [row for row in (json.loads(x) for x in lines if x.startswith("{")) if event in (None, row["event"])]

    def request(self, path, body=None, token="admin", headers=None, method=None):
        """Returns the status and the content. A body of bytes is sent as it is."""
        token = self.token if token == "admin" else token
        headers = {**({"Authorization": f"Bearer {token}"} if token else {}), **(headers or {})}
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, headers, method=method)
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            content, self.headers = response.read(), response.headers
        return response.status, json.loads(content) if "json" in self.headers.get("Content-Type", "") else content

    def api(self, path, body=None):
        status, content = self.request(f"/api/v1/{path}", body)
        assert status < 300, content
        return content

    def list(self, name, query=""):
        rows, cursor = [], ""
        while cursor is not None:
            page = self.api(f"{name}?limit=1000&after={cursor}&{query}")
            rows, cursor = rows + page["items"], page["next"]
        return rows

    def status(self):
        return self.request("/status", token=None)[1]

    def objects(self, text):
        (self.root / "objects.csv").write_text(text)
        self.command("objects", "import", self.root / "objects.csv")
