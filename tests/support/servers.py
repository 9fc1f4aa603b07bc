"""Debian's servers as processes of the tests' own, on loopback."""

import base64
import os
import shutil
import socket
import subprocess
from contextlib import suppress
from urllib.parse import quote

import pytest
from cryptography.hazmat.primitives.serialization import Encoding

from gateway.as4 import pki
from gateway.as4.certificates import mp_id_of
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


class Slapd(Server):
    """An LDAP directory below BASE."""

    BASE = "dc=sub-ca,dc=test"

    def __init__(self, folder):
        super().__init__(folder)
        (folder / "data").mkdir()
        self._crls = set()
        schemas = "".join(f"include /etc/ldap/schema/{name}.schema\n" for name in ("core", "cosine", "inetorgperson"))
        (folder / "slapd.conf").write_text(
            f"{schemas}modulepath /usr/lib/ldap\nmoduleload back_mdb\ndatabase mdb\ndbnosync\ndirectory {folder}/data\n"
            f'suffix "{self.BASE}"\nrootdn "cn=admin,{self.BASE}"\nrootpw secret\n'
        )
        self.url = f"ldap://127.0.0.1:{self.port}"
        self.command = [program("slapd"), "-d", "stats", "-f", "slapd.conf", "-h", self.url]
        self.start()
        self.change(f"dn: {self.BASE}\nobjectClass: dcObject\nobjectClass: organization\no: Test\n")

    def change(self, ldif):
        command = [program("ldapadd"), "-x", "-M", "-H", self.url, "-D", f"cn=admin,{self.BASE}", "-w", "secret"]
        done = subprocess.run(command, input=ldif, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    def publish(self, *certificates, under=None):
        """Each certificate gets an entry, whose `ou` is its MP-ID unless another is given."""
        entries = [
            f"dn: cn={each.serial_number},{self.BASE}\nobjectClass: inetOrgPerson\nsn: EMT\n"
            f"ou: {under or mp_id_of(each)}\nuserCertificate;binary:: {_base64(each)}\n"
            for each in certificates
        ]
        self.change("\n".join(entries))

    def publish_crl(self, name, crl):
        entry, value = f"cn={name},{self.BASE}", f"certificateRevocationList;binary:: {_base64(crl)}\n"
        if name in self._crls:
            self.change(f"dn: {entry}\nchangetype: modify\nreplace: certificateRevocationList;binary\n{value}")
        else:
            self.change(f"dn: {entry}\nobjectClass: cRLDistributionPoint\n{value}")
        self._crls.add(name)

    def crl_url(self, name):
        return f"{self.url}/{quote(f'cn={name},{self.BASE}')}?certificateRevocationList"

    def searches(self, text=""):
        return sum(" SRCH base=" in line and text in line for line in self.log().splitlines())


class Ldaps(Server):
    """LDAPS before a slapd, for clients with a certificate under `root`.

    Debian's slapd does TLS by GnuTLS, which has no brainpool curves, so stunnel does that part.
    """

    def __init__(self, folder, slapd, holder, root):
        super().__init__(folder)
        (folder / "server.pem").write_bytes(holder.key_pem + pki.pem(*holder.chain))
        (folder / "root.pem").write_bytes(pki.pem(root.certificate))
        (folder / "stunnel.conf").write_text(
            "foreground = yes\nsyslog = no\n[ldaps]\n"
            f"accept = 127.0.0.1:{self.port}\nconnect = 127.0.0.1:{slapd.port}\n"
            "cert = server.pem\nCAfile = root.pem\nverifyChain = yes\ncurves = brainpoolP256r1:prime256v1\n"
        )
        self.command, self.url = [program("stunnel4"), "stunnel.conf"], f"ldaps://127.0.0.1:{self.port}"
        self.config = f'[[as4.directory]]\nurl = "{self.url}"\nbase = "{slapd.BASE}"\n'
        self.start()


def _base64(item):
    return base64.b64encode(item.public_bytes(Encoding.DER)).decode()
