"""A SoftHSM token in a folder of the test's own."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.servers import program

MODULE = Path("/usr/lib/softhsm/libsofthsm2.so")
#: The tool that imports a key cannot set this. It runs apart, as SoftHSM leaves errors in the process's OpenSSL.
ALLOW_DERIVING = """
import pkcs11, sys
module, token, pin, label = sys.argv[1:]
with pkcs11.lib(module).get_token(token_label=token).open(rw=True, user_pin=pin) as session:
    session.get_key(pkcs11.ObjectClass.PRIVATE_KEY, label=label)[pkcs11.Attribute.DERIVE] = True
"""


class SoftHsm:
    LABEL, PIN = "mako", "4711"

    def __init__(self, folder, monkeypatch):
        if not MODULE.exists():
            pytest.skip("needs softhsm2 installed")
        self.folder, self.tokens, self._count = folder, folder / "tokens", 0
        self.tokens.mkdir(parents=True)
        (folder / "softhsm2.conf").write_text(f"directories.tokendir = {self.tokens}\nlog.level = ERROR\n")
        self.pin_file = folder / "pin"
        self.pin_file.write_text(self.PIN)
        monkeypatch.setenv("SOFTHSM2_CONF", str(folder / "softhsm2.conf"))
        self._run("--init-token", "--free", "--label", self.LABEL, "--so-pin", "0815")

    def add(self, label, holder):
        """Put a key into the token, from where it cannot be read again."""
        self._count += 1
        (self.folder / "key.pem").write_bytes(holder.key_pem)
        self._run(
            "--import", self.folder / "key.pem", "--token", self.LABEL, "--label", label, "--id", f"{self._count:02}"
        )
        (self.folder / "key.pem").unlink()
        if label == "encryption":
            subprocess.run([sys.executable, "-c", ALLOW_DERIVING, MODULE, self.LABEL, self.PIN, label], check=True)

    def key(self, label):
        """What stands for `key = ...` in a pair."""
        return f'"pkcs11:token={self.LABEL};object={label}?module-path={MODULE}", passphrase_file = "{self.pin_file}"'

    def _run(self, *arguments):
        command = [program("softhsm2-util"), *arguments, "--pin", self.PIN]
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
