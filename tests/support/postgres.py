"""A PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
from itertools import count
from pathlib import Path

from tests.support.gateways import until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def programs():
    """The folder with the server's programs, or None."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Server:
    def __init__(self, durable=False, also_on=None):
        """`also_on` is a further address to listen on, for the hosts of its network."""
        self.port, self._names = free_port(), count()
        self.root = Path(tempfile.mkdtemp(prefix="postgres-", dir="/var/tmp" if durable else None))
        # The server refuses to run as root.
        self._user = {"user": "postgres", "group": "postgres"} if os.geteuid() == 0 else {}
        if self._user:
            shutil.chown(self.root, **self._user)
        self._run("initdb", "-D", "data", "-U", "gateway", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
        addresses = f"127.0.0.1, {also_on}" if also_on else "127.0.0.1"
        with (self.root / "data" / "pg_hba.conf").open("a") as file:
            file.write(f"host all all {also_on}/24 trust\n" if also_on else "")
        settings = f"listen_addresses = '{addresses}'\nport = {self.port}\nunix_socket_directories = ''\n"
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


PGBOUNCER = Path("/usr/sbin/pgbouncer")


class Pooler:
    """PgBouncer with its defaults before a server. Each database is there under its own name."""

    def __init__(self, server, mode="session", size=20):
        self._server, self.port = server, free_port()
        (server.root / "users.txt").write_text('"gateway" ""\n')
        (settings := server.root / f"pgbouncer-{self.port}.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={server.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            f"auth_type = trust\nauth_file = {server.root}/users.txt\npool_mode = {mode}\n"
            f"default_pool_size = {size}\n"
        )
        self._process = subprocess.Popen([PGBOUNCER, "--quiet", settings], **server._user)
        until(self._listens)

    def url_of(self, direct):
        return direct.replace(f":{self._server.port}/", f":{self.port}/")

    def close(self):
        self._process.kill()
        self._process.wait()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0
