"""Runs the real command line with faults put in from outside. It imports once and forks for each run, to be quick.

One line of JSON in, one out: a job is answered with its process ID, and a process ID with its exit status or null.
Both lines begin with the number of the request.
"""

import importlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path

#: The first of these that is in a path tells what a change of that path means.
PLACES = ("archive", "inbox", "submit", "outbox", "target")


def die():
    os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(60)


def wrap_files(home, boundary):
    def wrapped(function, *paths, **options):
        parts = Path(paths[-1]).parts[len(home.parts) :]
        place = next((place for place in PLACES if place in parts), None)
        if place is None or not os.path.lexists(paths[0]):
            return function(*paths, **options)
        boundary(f"before {place}")
        function(*paths, **options)
        return boundary(f"after {place}")

    for name in ("rename", "replace", "link", "unlink"):
        setattr(os, name, partial(wrapped, getattr(os, name)))


def wrap_commits(boundary):
    from gateway.store.postgres import Postgres
    from gateway.store.sqlite import SQLite

    def wrap(write):
        @asynccontextmanager
        async def wrapped(*arguments, **options):
            async with write(*arguments, **options) as session:
                yield session
                boundary("before commit")
            boundary("after commit")

        return wrapped

    for engine in (SQLite, Postgres):
        engine.write = wrap(engine.write)


def kill_at(home, number):
    passed, lock = [], threading.Lock()

    def boundary(name):
        with lock:
            passed.append(name)
            if len(passed) == number:
                (home / "killed").write_text(name)
                die()

    wrap_files(home, boundary)
    wrap_commits(boundary)


def move_outbox_when_staged(home):
    """Between the commit that calls a reply staged and its rename."""

    def boundary(name):
        if name == "after commit" and any(home.glob("outbox/.staging/*/*")) and not (home / "gone").exists():
            (home / "outbox").rename(home / "gone")

    wrap_commits(boundary)


def hide_inbox_for_one_read(home):
    """As a share does that drops out between the listing and the reading."""
    from gateway.pipeline.reading.file_reader import FileReader

    prepare = FileReader.prepare

    def wrapped(*arguments):
        FileReader.prepare = prepare
        (home / "inbox").rename(home / "gone")
        try:
            return prepare(*arguments)
        finally:
            (home / "gone").rename(home / "inbox")

    FileReader.prepare = wrapped


def kill_one_worker(home):
    """Workers import this module anew, and find the home in their environment."""
    (home / "fuse").touch()
    os.environ["FAULTS_HOME"] = str(home)


def kill_workers_on_poison(home):
    os.environ["FAULTS_HOME"] = str(home)


def in_worker(home):
    from gateway.pipeline.reading.file_reader import FileReader

    prepare = FileReader.prepare

    def choking(reader, arrivals):
        if any(arrival.name == "poison.txt" for arrival in arrivals):
            die()
        return prepare(reader, arrivals)

    FileReader.prepare = choking

    def boundary(_name):
        with suppress(FileNotFoundError):
            (home / "fuse").unlink()
            die()

    wrap_files(home, boundary)


def swell_on_poison(home, deadly):
    """Recording the transaction POISON takes ever more memory, until the process is killed or none is left."""
    from gateway.pipeline.intake import recording

    route = recording.route_new

    async def swelling(unit, entries, keys):
        if any(entry.facts.number == "POISON" for entry in entries):
            if not deadly:
                raise MemoryError
            marks = {path: path.stat().st_size for path in home.glob("var/suspects/*")}
            ballast = b"x" * (160 << 20)
            while ballast and not any(path.stat().st_size > marks.get(path, 0) for path in home.glob("var/suspects/*")):
                time.sleep(0.01)
            die()
        await route(unit, entries, keys)

    recording.route_new = swelling


def shift_file_times(_home, seconds):
    """As on a share whose server has another clock: it is enough that ours is the one that differs."""
    now = time.time
    time.time = lambda: now() - seconds


FAULTS = {
    fault.__name__: fault
    for fault in (
        kill_at,
        move_outbox_when_staged,
        hide_inbox_for_one_read,
        kill_one_worker,
        kill_workers_on_poison,
        swell_on_poison,
        shift_file_times,
    )
}


def run(job):
    from gateway.cli import main
    from gateway.pipeline.runtime import context

    home, log = Path(job["home"]), os.open(job["log"], os.O_WRONLY | os.O_APPEND)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(log, 1)
    os.dup2(log, 2)
    context.open_context = partial(
        context.open_context, clock=lambda: time.time() + float((home / "offset").read_text())
    )
    if fault := job["fault"]:
        FAULTS[fault[0]](home, *fault[1:])
    try:
        main([*job["arguments"], "--home", str(home)])
    except SystemExit as end:
        return end.code or 0


def fork(job):
    if pid := os.fork():
        return pid
    status = 70
    try:
        status = run(job)
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            sys.stdout.flush()
        os._exit(status)


def poll(pid):
    ended, status = os.waitpid(pid, os.WNOHANG)
    return os.waitstatus_to_exitcode(status) if ended else None


@contextmanager
def started():
    """Start this module as a process, and yield that."""
    command, pipe = [sys.executable, "-m", "tests.faults.launcher"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=Path(__file__).parents[2]) as process:
        yield process


def serve():
    importlib.import_module("tests.support.warm")
    statuses = {}
    for line in sys.stdin:
        number, request = json.loads(line)
        if isinstance(request, int):
            if statuses[request] is None:
                statuses[request] = poll(request)
            answer = statuses[request]
        else:
            answer = fork(request)
            statuses[answer] = None
        print(json.dumps([number, answer]), flush=True)


if __name__ == "__main__":
    serve()
elif "FAULTS_HOME" in os.environ:
    in_worker(Path(os.environ["FAULTS_HOME"]))
