"""The folder into which an operator, or a script, puts partners' certificates."""

import os
from pathlib import Path
from typing import NamedTuple

from cryptography import x509

from gateway.as4.certificates import is_ca, is_valid, mp_id_of
from gateway.as4.trust import is_meant_for
from gateway.errors import ConfigError
from gateway.text import printable
from gateway.transport.as4.key_files import Stamp, parse_certificates, read_file, stamp_of

SUFFIXES = (".pem", ".crt", ".cer", ".cert", ".der", ".p7b", ".p7c")
FILE_SIZE = 16 << 20


class _File(NamedTuple):
    stamp: Stamp
    certificates: list[x509.Certificate]
    problem: str = ""


class CertificateFolder:
    """Knows the certificates in a folder and below it by MP-ID, whatever their files are called."""

    def __init__(self) -> None:
        self._files: dict[Path, _File] = {}
        self._leaves: dict[str, list[x509.Certificate]] = {}
        #: The CAs' certificates in the folder. They help to build a chain, and are not trusted for lying here.
        self.authorities: list[x509.Certificate] = []
        self.problems: list[str] = []

    def certificates_of(self, partner: str) -> list[x509.Certificate]:
        return self._leaves.get(partner, [])

    def samples(self, now: float) -> list[x509.Certificate]:
        """One valid certificate from each CA that has issued some of those in the folder."""
        valid = (each for found in self._leaves.values() for each in found if is_valid(each, now))
        return list({each.issuer: each for each in valid if is_meant_for(each, "encryption", mp_id_of(each))}.values())

    def scan(self, folder: Path | None) -> bool:
        """Read the files that have changed, and return whether there were any. This blocks.

        A folder that cannot be listed, or a file that cannot be read, leaves its last content in force.
        """
        try:
            files = {path: self._read(path) for path in _paths(folder)} if folder else {}
        except OSError as error:
            self.problems = [printable(f"the folder {error.filename} cannot be read: {error.strerror}")]
            return False
        self.problems = [file.problem for file in files.values() if file.problem]
        if files == self._files:
            return False
        leaves: dict[str, list[x509.Certificate]] = {}
        authorities = []
        for certificate in dict.fromkeys(each for file in files.values() for each in file.certificates):
            if is_ca(certificate):
                authorities.append(certificate)
            else:
                leaves.setdefault(mp_id_of(certificate), []).append(certificate)
        self._files, self._leaves, self.authorities = files, leaves, authorities
        return True

    def _read(self, path: Path) -> _File:
        stamp, known = stamp_of(path), self._files.get(path)
        if known and known.stamp == stamp:
            return known
        try:
            if not path.is_file() or path.stat().st_size > FILE_SIZE:
                raise ConfigError(f"{path} is no file of up to {FILE_SIZE} bytes")
            return _File(stamp, parse_certificates(read_file(Path(), path), path))
        except (ConfigError, OSError) as error:
            return _File(stamp, known.certificates if known else [], printable(str(error)))


def _paths(folder: Path) -> list[Path]:
    paths = []
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith("."):
                continue
            if entry.is_dir(follow_symlinks=False):
                paths += _paths(Path(entry))
            elif entry.name.lower().endswith(SUFFIXES):
                paths.append(Path(entry))
    return sorted(paths)
