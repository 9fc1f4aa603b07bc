"""A gateway to measure, driven through its command line."""

import copy
import json
import math
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from benchmarks import traffic

#: How often a measurement is made, where a table shows medians.
ROUNDS = int(os.environ.get("ROUNDS") or 3)


def chosen_rows(known: Sequence[str]) -> list[str]:
    """The keys that ROWS names, or all."""
    keys = os.environ.get("ROWS", "").replace(",", " ").split() or list(known)
    if unknown := [key for key in keys if key not in known]:
        raise SystemExit(f"ROWS: there is no row {unknown[0]}; the rows are {', '.join(known)}")
    return keys


def admin_token_of(root: Path) -> str:
    return (root / "var" / "admin.token").read_text().strip()


def _using(code: Path | None) -> dict[str, Any]:
    """The options for a process that is to import the package from this folder, as are those that it starts."""
    return {"cwd": code, "env": os.environ | {"PYTHONPATH": str(code)}} if code else {}


class Installation:
    def __init__(self, root: Path, objects: int, config: str = "", code: Path | None = None) -> None:
        self.root, self._dropped = root, 0
        #: A folder with another revision of the package, to run in place of ours.
        self.code = code
        (root / "config").mkdir(parents=True)
        (root / "inbox").mkdir()
        (root / "config" / "gateway.toml").write_text(f"{traffic.CONFIG}[http]\nport = 0\n{config}")
        if objects:
            traffic.write_objects(root / "objects.csv", objects)
            self.command("objects", "import", str(root / "objects.csv"))

    def arguments(self, *arguments: str) -> list[str]:
        return [sys.executable, "-m", "gateway", *arguments, "--home", str(self.root)]

    def command(self, *arguments: str) -> str:
        with (self.root / "log").open("a") as log:
            return subprocess.run(
                self.arguments(*arguments),
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                check=True,
                **_using(self.code),
            ).stdout

    def drop(self, files: Iterable[bytes]) -> None:
        for content in files:
            self._dropped += 1
            (self.root / "inbox" / f"{self._dropped:08}.txt").write_bytes(content)

    def admin_token(self) -> str:
        return admin_token_of(self.root)

    def status(self) -> dict[str, Any]:
        return dict(json.loads(self.command("status", "--json")))

    def rename_in(self, content: bytes) -> float:
        """As a well-behaved writer delivers. Returns the moment of the rename."""
        self._dropped += 1
        (draft := self.root / "draft").write_bytes(content)
        moment = time.perf_counter()
        draft.rename(self.root / "inbox" / f"{self._dropped:08}.txt")
        return moment

    def copy(self, root: Path, more_config: str = "") -> "Installation":
        shutil.copytree(self.root, root)
        with (root / "config" / "gateway.toml").open("a") as config:
            config.write(more_config)
        twin = copy.copy(self)
        twin.root = root
        return twin

    def timed_run(self, expected: int, outcome: str = "routed") -> float:
        """The seconds of `run --once`, start-up included. The result is checked, so that a fast failure cannot pass."""
        before = self.status()["transactions"][outcome]
        os.sync()
        time.sleep(1)
        started = time.perf_counter()
        self.command("run", "--once")
        seconds = time.perf_counter() - started
        if (found := self.status()["transactions"][outcome] - before) != expected:
            raise SystemExit(f"{found} transactions are {outcome}, not {expected}")
        return seconds


@contextmanager
def daemon_on(root: Path, code: Path | None = None) -> Iterator[HTTPConnection]:
    """A running daemon, and a connection to it. Its process ID is in var/daemon.lock."""
    log = root / "daemon.log"
    command = [sys.executable, "-m", "gateway", "run", "--home", str(root)]
    with log.open("w") as file, subprocess.Popen(command, stderr=file, **_using(code)) as process:
        try:
            while not (lines := [line for line in log.read_text().split("\n")[:-1] if '"started"' in line]):
                if process.poll() is not None:
                    raise SystemExit(log.read_text())
                time.sleep(0.1)
            with closing(HTTPConnection(urlsplit(json.loads(lines[0])["address"]).netloc)) as connection:
                yield connection
        finally:
            process.terminate()


def call(connection: HTTPConnection, token: str, path: str, body: object = None) -> Any:
    return json.loads(raw_call(connection, token, path, body) or "null")


def raw_call(connection: HTTPConnection, token: str, path: str, body: object = None) -> bytes:
    method, content = ("GET", None) if body is None else ("POST", json.dumps(body))
    connection.request(method, path, content, {"Authorization": f"Bearer {token}"})
    response = connection.getresponse()
    answer = response.read()
    if response.status >= 300:
        raise SystemExit(f"{path} answered {response.status}: {answer[:300]!r}")
    return answer


def percentile(values: Iterable[float], percent: int) -> float:
    ordered = sorted(values)
    return ordered[math.ceil(len(ordered) * percent / 100) - 1]


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Printed as Markdown, row by row."""
    print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
