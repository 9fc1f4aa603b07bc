"""Runs `mako-gateway` in a process of its own.

A new interpreter needs over a second to import the gateway, and the tests start it many hundred times. So most of
its processes are forked from one that has imported it, and has done nothing else. The daemons of tests marked
`cold`, and the commands of `test_terminal.py` and `test_installation.py`, start from nothing.
"""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

COMMAND_SECONDS = 150

_forking = multiprocessing.get_context("forkserver")
_forking.set_forkserver_preload(["tests.support.warm"])


def _environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}


_FIRST_ENVIRONMENT = _environment()


def launch(arguments, errors, out=os.devnull, fork=True, env=None, **options):
    """Returns a `Popen`, or the like of it. `errors` and `out` are paths, and `env` holds further variables."""
    # A fork would not have what is set only as a process starts: limits, the variables that Python and OpenSSL read,
    # and the network namespace of a thread.
    is_plain = not options and not env and _environment() == _FIRST_ENVIRONMENT
    with open(errors, "w") as errors_file, open(out, "w") as out_file:
        if fork and is_plain and threading.current_thread() is threading.main_thread():
            return _Forked(arguments, errors, out)
        command, variables = [sys.executable, "-m", "gateway", *arguments], os.environ | (env or {})
        return subprocess.Popen(command, stdout=out_file, stderr=errors_file, env=variables, **options)


def run_command(arguments):
    """Returns a `CompletedProcess`, with its output as text."""
    with tempfile.TemporaryDirectory() as folder:
        errors, out = Path(folder, "errors"), Path(folder, "out")
        process = launch(arguments, errors, out)
        try:
            status = process.wait(COMMAND_SECONDS)
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, status, out.read_text(), errors.read_text())


class _Forked:
    """As much of `Popen` as the tests use."""

    def __init__(self, arguments, errors, out):
        self._arguments = arguments
        self._process = _forking.Process(target=_become_gateway, args=(arguments, errors, out))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds):
        self._process.join(seconds)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self._arguments, seconds)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _become_gateway(arguments, errors, out):
    for number, path in ((1, out), (2, errors)):
        with open(path, "a") as file:
            os.dup2(file.fileno(), number)
    sys.argv = ["mako-gateway", *arguments]
    runpy.run_module("gateway", run_name="__main__", alter_sys=True)
