"""Check a server's key and log in. Only this module needs paramiko, which is slow to import."""

import base64
import hashlib
import io
import logging
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import paramiko

from gateway.config.kinds import read_secret
from gateway.config.sftp import Sftp
from gateway.errors import ConfigError
from gateway.pipeline.outbound.sending import Denied

# Each failure reaches us as an exception; paramiko would also log it, with a traceback, at every retry.
logging.getLogger("paramiko").setLevel(logging.CRITICAL)

_CURVE, _CURVE_BEFORE_RFC = "curve25519-sha256", "curve25519-sha256@libssh.org"


def fingerprint(key: str) -> str:
    """A public key's type and SHA-256 fingerprint, as `ssh-keygen -l` shows it."""
    kind, text = key.split()
    return f"{kind} SHA256:{base64.b64encode(hashlib.sha256(base64.b64decode(text)).digest()).decode().rstrip('=')}"


class Login:
    """Logs in to an SFTP server.

    It reads the secrets first, so that a mistake of ours costs the server no connection.
    """

    def __init__(self, settings: Sftp, home: Path) -> None:
        self._settings = settings
        self._password = read_secret(home, settings.password_file, settings.password_env)
        passphrase = read_secret(home, settings.passphrase_file, settings.passphrase_env)
        self._key = _private_key(home / settings.key_file.expanduser(), passphrase) if settings.key_file else None

    def open(self, sock: socket.socket) -> paramiko.Channel:
        """Check the host key, log in, and open the SFTP channel.

        The caller ends the session by shutting the socket down, which also ends paramiko's thread.
        """
        transport = paramiko.Transport(sock)
        # The caller's deadline comes first and says more.
        later = 2 * self._settings.timeout
        transport.banner_timeout = transport.handshake_timeout = transport.auth_timeout = later
        self._prefer_pinned(transport)
        _offer_curve25519(transport)
        try:
            transport.start_client()
        except paramiko.ssh_exception.IncompatiblePeer as error:
            raise Denied(
                f"{self._settings.address} has no algorithm in common with us: {error}. SHA-1 is not supported"
            ) from None
        self._verify(transport.get_remote_server_key())
        self._authenticate(transport)
        channel = transport.open_session()
        channel.invoke_subsystem("sftp")
        return channel

    def _prefer_pinned(self, transport: paramiko.Transport) -> None:
        """Ask for the types of the configured host keys first.

        A server has keys of several types and shows one. The other types stay, so that a mismatch can be named.
        """
        pinned = tuple(key.split()[0].replace("ssh-rsa", "rsa-sha2") for key in self._settings.host_key)
        options = transport.get_security_options()
        options.key_types = sorted(options.key_types, key=lambda kind: not kind.startswith(pinned))

    def _verify(self, key: paramiko.PKey) -> None:
        settings, shown = self._settings, fingerprint(f"{key.get_name()} {key.get_base64()}")
        if shown not in (pinned := [fingerprint(key) for key in settings.host_key]):
            raise Denied(
                f"{settings.address} shows the host key {shown}, but host_key is {' or '.join(pinned)}."
                " Change host_key only after the server's operator has confirmed the new fingerprint"
            )

    def _authenticate(self, transport: paramiko.Transport) -> None:
        """Log in with the key, the password, or both in either order, as the server wants."""
        user, key, password = self._settings.user, self._key, self._password
        if key:
            with suppress(paramiko.AuthenticationException):
                transport.auth_publickey(user, key)
        if password and not transport.is_authenticated():
            with suppress(paramiko.AuthenticationException):
                if "publickey" in transport.auth_password(user, password) and key:
                    transport.auth_publickey(user, key)
        if transport.is_authenticated():
            return
        if not transport.is_active():
            raise EOFError
        offered = ([f"the key {key.fingerprint}"] if key else []) + (["the password"] if password else [])
        raise Denied(
            f"{self._settings.address} does not let {user} log in with {' or '.join(offered) or 'an empty password'}."
            " Compare user and credentials with what the server's operator has on record"
        )


def _offer_curve25519(transport: paramiko.Transport) -> None:
    """Offer this key exchange under its name of RFC 8731 too. paramiko knows only the older name of the same thing."""
    options, known = transport.get_security_options(), cast(Any, transport)._kex_info
    if _CURVE_BEFORE_RFC in known and _CURVE not in options.kex:
        cast(Any, transport)._kex_info = known | {_CURVE: known[_CURVE_BEFORE_RFC]}
        options.kex = [_CURVE, *options.kex]


def _private_key(path: Path, passphrase: str | None) -> paramiko.PKey:
    try:
        text = path.read_text("latin-1")
    except OSError as error:
        raise ConfigError(f"the key_file {path} cannot be read: {error.strerror}") from None
    for kind in (paramiko.Ed25519Key, paramiko.ECDSAKey, paramiko.RSAKey):
        try:
            return kind.from_private_key(io.StringIO(text), passphrase)
        except paramiko.PasswordRequiredException:
            raise ConfigError(f"the key_file {path} is encrypted; name a passphrase_file or passphrase_env") from None
        except Exception:
            # A key of another type fails in many ways, and the error's text may quote it.
            continue
    hint = ", or the passphrase is wrong" if passphrase else ""
    raise ConfigError(f"the key_file {path} is no private Ed25519, ECDSA or RSA key in OpenSSH's format{hint}")
