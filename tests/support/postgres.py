"""A PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from itertools import count
from pathlib import Path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def programs():
    """The folder with the server's programs, or None."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Server:
    def __init__(self, durable=False):
        self.port, self._names = free_port(), count()
        self.root = Path(tempfile.mkdtemp(prefix="postgres-", dir="/var/tmp" if durable else None))
        # The server refuses to run as root.
        self._user = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}
        if self._user:
            shutil.chown(self.root, **self._user)
        self._run("initdb", "-D", "data", "-U", "gateway", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
        settings = f"listen_addresses = '127.0.0.1'\nport = {self.port}\nunix_socket_directories = ''\n"
        with (self.root / "data" / "postgresql.conf").open("a") as file:
            file.write(settings + ("shared_buffers = 1GB\nmax_wal_size = 4GB\n" if durable else "fsync = off\n"))
        self.start()

    def start(self):
        self._run("pg_ctl", "start", "-D", "data", "-l", "log", "--wait")

    def stop(self):
        """As in a crash: connections are cut, and the next start recovers."""
        self._run("pg_ctl", "stop", "-D", "data", "-m", "immediate", "--wait")

    def close(self):
        if (self.root / "data" / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self.root)

    def new_database(self):
        """Returns its URL."""
        name = f"gateway_{next(self._names)}"
        self._run("createdb", "-h", "127.0.0.1", "-p", str(self.port), "-U", "gateway", name)
        return f"postgresql://gateway@127.0.0.1:{self.port}/{name}"

    def drop(self, url):
        self._run("dropdb", "--force", "-h", "127.0.0.1", "-p", str(self.port), "-U", "gateway", url.rpartition("/")[2])

    def _run(self, program, *arguments):
        done = subprocess.run(
            [programs() / program, *arguments], cwd=self.root, capture_output=True, text=True, **self._user
        )
        assert done.returncode == 0, done.stderr
