"""Read certificates and keys from files."""

import base64
import codecs
from collections.abc import Iterable
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from cryptography.hazmat.primitives.serialization import load_der_private_key, load_pem_private_key, pkcs7

from gateway.as4.certificates import MALFORMED, mp_id_of
from gateway.errors import ConfigError

_PEM, _DER_SEQUENCE = b"-----BEGIN ", b"\x30"

#: What changes when a file is written or replaced; None if it is not there.
Stamp = tuple[int, int, int, int] | None


def stamp_of(path: Path) -> Stamp:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


def read_file(home: Path, file: Path) -> bytes:
    try:
        return (home / file.expanduser()).read_bytes()
    except OSError as error:
        raise ConfigError(f"{file} cannot be read: {error.strerror}") from None


def parse_certificates(data: bytes, source: object) -> list[x509.Certificate]:
    """Parse one certificate in DER or Base64, or any number in PEM or PKCS#7, however an editor has saved that."""
    try:
        found = _load_certificates(data)
        for each in found:
            # These are parsed at their first use, which would be too late to name the source.
            _ = each.subject, each.issuer, each.extensions, each.public_key()
    except MALFORMED:
        raise ConfigError(f"{source} holds no readable certificate in PEM or DER") from None
    return found


def _load_certificates(data: bytes) -> list[x509.Certificate]:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16").encode()
    if _PEM + b"PKCS7" in data:
        return pkcs7.load_pem_pkcs7_certificates(data)
    if _PEM in data:
        return x509.load_pem_x509_certificates(data)
    der = data if data.startswith(_DER_SEQUENCE) else base64.b64decode(data)
    try:
        return [x509.load_der_x509_certificate(der)]
    except ValueError:
        return pkcs7.load_der_pkcs7_certificates(der)


def read_certificates(home: Path, files: Iterable[Path]) -> list[x509.Certificate]:
    return list(dict.fromkeys(each for file in files for each in parse_certificates(read_file(home, file), file)))


def read_chain(home: Path, file: Path, owner: str) -> list[x509.Certificate]:
    chain = read_certificates(home, [file])
    if (found := mp_id_of(chain[0])) != owner:
        raise ConfigError(f"the first certificate in {file} is not for {owner}: its OU is {found or 'missing'}")
    return chain


def read_key(home: Path, file: Path, passphrase: str | None) -> EllipticCurvePrivateKey:
    data = read_file(home, file)
    load = load_pem_private_key if _PEM in data else load_der_private_key
    try:
        key = load(data, passphrase.encode() if passphrase else None)
    except TypeError:
        cause = "is not encrypted, but has a passphrase" if passphrase else "needs passphrase_file or passphrase_env"
        raise ConfigError(f"the key in {file} {cause}") from None
    except (ValueError, UnsupportedAlgorithm):
        hint = ", or the passphrase is wrong" if passphrase else ""
        raise ConfigError(f"{file} holds no private key in PEM or DER{hint}") from None
    if not isinstance(key, EllipticCurvePrivateKey):
        raise ConfigError(f"the key in {file} is not an elliptic curve key")
    return key
