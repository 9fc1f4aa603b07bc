"""OpenSSH's server on a free loopback port with throwaway keys, and a proxy in front of it that cuts and hangs."""

import getpass
import json
import os
import shlex
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from tests.support.gateways import until

SSHD = Path("/usr/sbin/sshd")
QUIRKS = Path(__file__).parents[1] / "transport" / "sftp" / "quirks.py"


def make_key(path, kind="ed25519", passphrase=""):
    """Returns the public key."""
    options = ["-b", "2048"] if kind == "rsa" else []
    subprocess.run(["ssh-keygen", "-q", "-a", "1", "-t", kind, *options, "-N", passphrase, "-f", path], check=True)
    return Path(f"{path}.pub").read_text().strip()


def fingerprint_of(path):
    return subprocess.run(["ssh-keygen", "-lf", path], check=True, capture_output=True, text=True).stdout.split()[1]


class Sshd:
    """`options` are those of sftp-server. With `quirks`, the server misbehaves as `quirk()` tells it to."""

    def __init__(self, root, options="", quirks=False, key_types=("ed25519",), lines=()):
        self._lines = lines
        self.root, self.pull, self.push = root, root / "out", root / "in"
        self.pull.mkdir(parents=True)
        self.push.mkdir()
        self.host_keys = {kind: make_key(root / f"host_{kind}", kind) for kind in key_types}
        self.key_file = self.authorize("client")
        self._sftp = shlex.join([sys.executable, "-S", str(QUIRKS), str(root)]) if quirks else None
        self._sftp = self._sftp or f"internal-sftp -d {root} {options}"
        if os.getuid() == 0:
            # Run as root, sshd insists on this empty folder, which the system service would make.
            Path("/run/sshd").mkdir(0o755, exist_ok=True)
        # Another test may take the port between our look and sshd's.
        assert any(self._start() for _ in range(3)), self.log

    def _start(self):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        lines = [
            f"ListenAddress 127.0.0.1:{self.port}",
            *(f"HostKey {self.root}/host_{kind}" for kind in self.host_keys),
            f"AuthorizedKeysFile {self.root}/authorized_keys",
            f"Subsystem sftp {self._sftp}",
            f"ForceCommand {self._sftp}",
            *("PidFile none", "StrictModes no", "UsePAM no", "DisableForwarding yes", "LogLevel VERBOSE"),
            *("PasswordAuthentication no", "KbdInteractiveAuthentication no", "PermitUserRC no"),
            *self._lines,
        ]
        (self.root / "sshd_config").write_text("\n".join(lines) + "\n")
        with (self.root / "sshd.log").open("w") as log:
            self.process = subprocess.Popen([SSHD, "-D", "-e", "-f", self.root / "sshd_config"], stderr=log)
        until(lambda: "Server listening" in self.log or self.process.poll() is not None)
        return self.process.poll() is None

    @property
    def log(self):
        return (self.root / "sshd.log").read_text()

    def authorize(self, name, kind="ed25519", passphrase=""):
        with (self.root / "authorized_keys").open("a") as file:
            print(make_key(self.root / name, kind, passphrase), file=file)
        return self.root / name

    def quirk(self, name):
        (self.root / "quirk").write_text(name)

    def offer(self, content, name, modified=None):
        path = self.root / ".writing"
        path.write_bytes(content)
        if modified:
            os.utime(path, (modified, modified))
        return path.rename(self.pull / name)

    def received(self):
        """The files that have their final names, oldest first."""
        return sorted(self.push.glob("[!.]*"), key=lambda path: path.stat().st_ctime_ns)

    def settings(self, **keys):
        """A key that is None is left out."""
        defaults = {"host": "127.0.0.1", "port": self.port, "user": getpass.getuser(), "key_file": self.key_file}
        defaults |= {"host_key": next(iter(self.host_keys.values())), "pull_dir": "out", "push_dir": "in"}
        return {k: v for k, v in (defaults | {"interval": "100ms", "settle": "0s"} | keys).items() if v is not None}

    def table(self, under="partner", **keys):
        lines = [f"{key} = {json.dumps(value, default=str)}\n" for key, value in self.settings(**keys).items()]
        return f"[{under}.sftp]\n{''.join(lines)}"

    def stop(self):
        self.process.terminate()
        self.process.wait()


class Proxy:
    """Passes bytes on. After `fail()`, each connection breaks once so many bytes have gone one way."""

    def __init__(self, port):
        self._target, self._sockets, self._fault = port, [], None
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port, self.connections = self._listener.getsockname()[1], 0
        self.struck = threading.Event()
        threading.Thread(target=self._accept, daemon=True).start()

    def fail(self, how, direction="down", after=0):
        """`how` is "cut", or "hang": the connection stays open and nothing more is read from it."""
        self._fault = how, direction, after

    def mend(self):
        self._fault = None

    def stop(self):
        _close(self._listener, *self._sockets)

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self.connections += 1
                server = socket.create_connection(("127.0.0.1", self._target))
                self._sockets += [client, server]
                for way in ((client, server, "up"), (server, client, "down")):
                    way[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=way, daemon=True).start()

    def _pump(self, source, target, direction):
        count = 0
        with suppress(OSError):
            while data := source.recv(16384):
                count += len(data)
                if (fault := self._fault) and fault[1] == direction and count > fault[2]:
                    self.struck.set()
                    if fault[0] == "hang":
                        return
                    break
                target.sendall(data)
        _close(source, target)


def _close(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
        each.close()
