"""Keys that stay in a PKCS#11 token, such as an HSM.

Each token has a process of its own, so that a vendor's library that hangs or crashes takes nothing else with it, and
connecting anew is starting that process anew. All calls here block, and belong in a thread.
"""

import hashlib
import json
import math
import select
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from gateway.config.as4 import KeyPair, TokenUri
from gateway.config.kinds import read_secret
from gateway.errors import ConfigError, GatewayError

#: How long a token may take for one answer.
TIMEOUT = 15.0
#: How long a token that could not be opened is left alone.
PAUSE = 1.0

_WRONG_PIN = ("PinIncorrect", "PinInvalid", "PinLenRange")
_CAUSES = {
    "NoSuchToken": "it is not there",
    "NoSuchKey": "it has no such key",
    "MultipleObjectsReturned": "it has several such keys; add id= to the URI",
    "PinLocked": "its PIN is locked",
}

Request = dict[str, str | None]


class TokenFailure(GatewayError):
    """A token cannot sign or decrypt now."""


class _Failed(Exception):
    """The token's process has answered with an error, or not at all."""

    def __init__(self, kind: str, text: str = "") -> None:
        super().__init__(_CAUSES.get(kind) or text or kind)
        self.kind = kind


class Token:
    """The connection to one token. Calls take turns."""

    def __init__(self, home: Path, uri: TokenUri, pair: KeyPair) -> None:
        self._home, self._uri, self._pair = home, uri, pair
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._wrong_pin: str | None = None
        self._failed_at, self._failure = -math.inf, ""

    def ask(self, uri: TokenUri, request: Request) -> bytes:
        """Use a key. If the connection that was open fails, a new one is tried once."""
        request = {"label": uri.label, "id": (uri.id or b"").hex(), **request}
        if not self._lock.acquire(timeout=TIMEOUT):
            raise TokenFailure(f"{uri} cannot be used: it is busy for more than {TIMEOUT:g} s")
        try:
            if self._process:
                with suppress(_Failed):
                    return self._exchange(self._process, request)
                self.close()
            return self._exchange(self._connect(), request)
        except (_Failed, OSError) as error:
            raise TokenFailure(f"{uri} cannot be used: {error}") from None
        finally:
            self._lock.release()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError, subprocess.TimeoutExpired):
                process.communicate(timeout=1)

    def _connect(self) -> "subprocess.Popen[bytes]":
        pin = read_secret(self._home, self._pair.passphrase_file, self._pair.passphrase_env)
        # A token locks itself after a few wrong PINs.
        if pin is not None and pin == self._wrong_pin:
            raise _Failed("the PIN is wrong, and is not tried again until it is changed")
        if time.monotonic() - self._failed_at < PAUSE:
            raise _Failed(self._failure)
        command = [sys.executable, "-P", str(Path(__file__).with_name("token_process.py"))]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        self._process, uri = process, self._uri
        try:
            self._exchange(process, {"module": uri.module, "token": uri.token, "serial": uri.serial, "pin": pin})
        except _Failed as error:
            self.close()
            if error.kind in _WRONG_PIN:
                self._wrong_pin = pin
                raise _Failed("the PIN is wrong") from None
            self._failed_at, self._failure = time.monotonic(), str(error)
            raise
        return process

    def _exchange(self, process: "subprocess.Popen[bytes]", request: Request) -> bytes:
        if process.stdin is None or process.stdout is None:
            raise _Failed("its process has no pipes")
        try:
            process.stdin.write(json.dumps(request).encode() + b"\n")
            process.stdin.flush()
            waiter = select.poll()
            waiter.register(process.stdout, select.POLLIN)
            if not waiter.poll(TIMEOUT * 1000):
                # Its late answer would pass for that of the next request.
                self.close()
                raise _Failed(f"no answer within {TIMEOUT:g} s")
            answer = json.loads(process.stdout.readline())
        except (OSError, ValueError):
            raise _Failed("the process of its library has ended") from None
        if "error" in answer:
            raise _Failed(answer["error"], answer["text"])
        return bytes.fromhex(answer["result"])


class TokenKey:
    """A private key in a token, known by its certificate's public key."""

    def __init__(self, token: Token, uri: TokenUri, public: ec.EllipticCurvePublicKey) -> None:
        self._token, self._uri, self._public = token, uri, public
        self._agrees = False

    @property
    def curve(self) -> ec.EllipticCurve:
        return self._public.curve

    def public_key(self) -> ec.EllipticCurvePublicKey:
        return self._public

    def sign(self, data: bytes, signature_algorithm: ec.EllipticCurveSignatureAlgorithm) -> bytes:
        digest = hashlib.new(getattr(signature_algorithm.algorithm, "name", ""), data)
        value = self._token.ask(self._uri, {"digest": digest.hexdigest()})
        half = len(value) // 2
        signature = encode_dss_signature(int.from_bytes(value[:half]), int.from_bytes(value[half:]))
        try:
            self._public.verify(signature, data, signature_algorithm)
        except InvalidSignature:
            raise self._misfit() from None
        return signature

    def exchange(self, algorithm: ec.ECDH, peer_public_key: ec.EllipticCurvePublicKey) -> bytes:
        if peer_public_key.curve.name != self.curve.name:
            raise ValueError("the keys are on different curves")
        # With the wrong key, we would tell the sender that its message is at fault.
        if not self._agrees:
            self.try_decrypting()
        return self._agree(peer_public_key)

    def try_signing(self) -> None:
        self.sign(b"a trial of this key", ec.ECDSA(hashes.SHA256()))

    def try_decrypting(self) -> None:
        other = ec.generate_private_key(self.curve)
        self._agrees = self._agree(other.public_key()) == other.exchange(ec.ECDH(), self._public)
        if not self._agrees:
            raise self._misfit()

    def _agree(self, other: ec.EllipticCurvePublicKey) -> bytes:
        point = other.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
        return self._token.ask(self._uri, {"point": point.hex()})

    def _misfit(self) -> TokenFailure:
        return TokenFailure(f"the key in {self._uri} does not fit its certificate")


class Tokens:
    """The tokens in use. Each is connected to when one of its keys is first needed."""

    def __init__(self, home: Path) -> None:
        self._home = home
        self._tokens: dict[tuple[object, ...], Token] = {}

    def key(self, uri: TokenUri, pair: KeyPair, public: ec.EllipticCurvePublicKey) -> TokenKey:
        if find_spec("pkcs11") is None:
            raise ConfigError("a key in a token needs an extra: pip install 'mako-gateway[pkcs11]'")
        name = (uri.module, uri.token, uri.serial, pair.passphrase_file, pair.passphrase_env)
        return TokenKey(self._tokens.setdefault(name, Token(self._home, uri, pair)), uri, public)

    def close(self) -> None:
        for token in self._tokens.values():
            token.close()
