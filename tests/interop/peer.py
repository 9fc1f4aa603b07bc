"""phase4 in a JVM of its own, and a daemon that has it as a partner."""

import json
import os
import re
import subprocess
import threading
import uuid
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from shutil import copytree
from urllib.parse import urlencode

from gateway.transport.as4.tls import bare_context
from tests.support.gateways import OBJECTS, Daemon
from tests.support.messages import NB

TARGET = Path(__file__).parent / "phase4" / "target"


class PeerFailure(Exception):
    """phase4 could not send, or did not accept the receipt."""


class Phase4:
    """INTEROP_CLASSPATH is put first on the class path, for another phase4 or for its BDEW validator."""

    def __init__(self, pki, folder, java_options=()):
        assert (TARGET / "classes" / "Peer.class").exists(), "the driver is not built; run `make interop`"
        folder.mkdir()
        self._folder, self.log_file = folder, folder / "phase4.log"
        places = [os.environ.get("INTEROP_CLASSPATH"), TARGET / "classes", TARGET / "dependency" / "*"]
        command = ["java", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", *java_options, "-cp"]
        command += [os.pathsep.join(str(place) for place in places if place), "Peer", pki, folder]
        with self.log_file.open("w") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True, cwd=folder
            )
        self.about = self._answer()
        self.url = f"https://127.0.0.1:{self.about['port']}"
        self._forgotten = set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.process.communicate(timeout=10)
        finally:
            self.process.kill()

    def send(self, url, content=None, to=NB, **options):
        """Returns the signal. If it has no errors, phase4 has verified its signature, signer and digests."""
        if content is not None:
            options["file"] = self._folder / "outgoing"
            options["file"].write_bytes(content)
        return self._ask(command="send", url=url, to=to, **{"id": f"{uuid.uuid4()}@phase4", **options})

    def take(self):
        """The messages that phase4 has accepted since the last call."""
        messages = [each for each in self._ask(command="take")["messages"] if each["id"] not in self._forgotten]
        return [{**each, "content": Path(each["file"]).read_bytes() if "file" in each else None} for each in messages]

    def forget(self, daemon):
        """Leave out all messages of a daemon that has stopped, also one that phase4 is still working on."""
        lines = daemon.command("as4", "messages", "--direction", "out", "--json").stdout.splitlines()
        self._forgotten.update(json.loads(line)["message_id"] for line in lines)

    def _ask(self, **command):
        print(urlencode(command), file=self.process.stdin, flush=True)
        return self._answer()

    def _answer(self):
        line = self.process.stdout.readline()
        answer = json.loads(line) if line else {"failure": "the JVM has ended"}
        if "failure" in answer:
            raise PeerFailure(f"{answer['failure']}\n{self.log_file.read_text()[-3000:]}")
        return answer


def daemon_for(template, root, url, key_identifier="x509ski", objects=OBJECTS, fork=False):
    """A copy of a home from `as4 test-pki`, on free ports, not yet started. Its partner is at `url`, or a folder."""
    config = re.sub(r"(?m)^port = \d+", "port = 0", (template / "config" / "gateway.toml").read_text())
    settings = rf'\g<0>url = "{url}"\nkey_identifier = "{key_identifier}"\n' if url else "folder = true\n"
    config = re.sub(r"\[partner.as4]\ncertificate = .*\n", settings, config)
    config = config.replace("[as4]\n", '[as4]\nmax_backoff = "1s"\n')
    daemon = Daemon(root, f'{config}\n[inbox]\nsettle = "100ms"\nscan = "200ms"\n', fork)
    copytree(template / "config" / "pki", root / "config" / "pki")
    if objects:
        daemon.objects(objects)
    return daemon


@contextmanager
def replaying(answer, pki):
    """A server that gives this answer to any message. Yields its address."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            while "Content-Length" not in self.headers and (size := int(self.rfile.readline(), 16)):
                self.rfile.read(size + 2)
            self.send_response(200)
            self.send_header("Content-Type", "application/soap+xml")
            self.send_header("Content-Length", str(len(answer)))
            self.end_headers()
            self.wfile.write(answer)

    tls = bare_context(server=True)
    tls.load_cert_chain(pki / "tls.pem", pki / "tls.key")
    tls.load_verify_locations(pki / "root.pem")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"https://127.0.0.1:{server.server_port}/as4"
        finally:
            server.shutdown()


def address_of(daemon):
    return daemon.logs("as4_started")[0]["address"] + "/as4"
