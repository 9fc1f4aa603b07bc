"""Debian's servers as processes of the tests' own, on loopback."""

import os
import shutil
import socket
import subprocess
from contextlib import suppress

import pytest

from tests.support.gateways import until
from tests.support.postgres import free_port


def program(name):
    """The path of a program. Without it, the test is skipped."""
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip(f"needs {name} installed")


class Server:
    """A process that stays in the foreground and listens on `port`."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder, self.port, self.process = folder, free_port(), None
        self.command, self.log_file = [], folder / "output.log"

    def start(self, env=None):
        with self.log_file.open("a") as log:
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, cwd=self.folder, env={**os.environ, **(env or {})}
            )
        until(lambda: self.process.poll() is not None or self._listens())
        assert self.process.poll() is None, self.log()
        return self

    def close(self):
        if self.process:
            self.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(5)
            self.process.kill()
            self.process.wait()

    def log(self):
        return self.log_file.read_text(errors="replace")

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Tinyproxy(Server):
    """An HTTP proxy that asks for a password."""

    USER, PASSWORD = "gateway", "open-sesame"

    def __init__(self, folder):
        super().__init__(folder)
        settings = f"Port {self.port}\nListen 127.0.0.1\nBasicAuth {self.USER} {self.PASSWORD}\nLogLevel Connect\n"
        (folder / "tinyproxy.conf").write_text(f'{settings}LogFile "{folder}/requests.log"\n')
        (folder / "password").write_text(self.PASSWORD)
        self.command = [program("tinyproxy"), "-d", "-c", "tinyproxy.conf"]
        self.url = f"http://127.0.0.1:{self.port}"
        self.config = f'[proxy]\nurl = "{self.url}"\nuser = "{self.USER}"\npassword_file = "{folder}/password"\n'

    def requests(self):
        """The method and the target of each request so far."""
        lines = (self.folder / "requests.log").read_text().splitlines()
        return [" ".join(line.split("): ")[1].split()[:2]) for line in lines if "Request (file" in line]
