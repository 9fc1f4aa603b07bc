"""Decides whether a certificate is trusted now, and keeps the CRLs for that."""

import asyncio
import hashlib
import math
import os
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import aiohttp
from cryptography import x509

from gateway.as4 import certificates, revocation, trust
from gateway.as4.errors import Untrusted
from gateway.as4.revocation import Crl
from gateway.as4.trust import Chain, Purpose
from gateway.config.as4 import As4
from gateway.errors import ConfigError, GatewayError
from gateway.network import Network
from gateway.text import printable
from gateway.threads import in_own_thread
from gateway.times import Clock, rfc3339
from gateway.transport.as4.crl_download import SCHEMES, CrlDownloader
from gateway.transport.as4.key_files import read_certificates, read_file

CRL_SIZE = 16 << 20
FETCH_TIMEOUT = 15.0
#: The seconds between two attempts at one address, so that messages cannot make us flood a CA.
RETRY = 60.0
RENEWAL = 86400.0
#: An address that no certificate has needed for so long is no longer renewed.
IDLE = 7 * 86400.0
#: A verdict is made anew after this time, which also shows that its addresses are in use.
RECHECK = 3600.0
CACHED = 4096
#: How many of a certificate's distribution points are tried.
ADDRESSES = 4


class _Copy(NamedTuple):
    """A CRL that we hold."""

    crl: Crl
    #: When its address last gave it. For one of the crl_files that is not known, and only its nextUpdate counts.
    fetched: float
    failing: bool = False

    @property
    def trusted_until(self) -> float:
        return min(self.fetched, self.crl.due) + revocation.TOLERANCE

    def is_current(self, now: float) -> bool:
        """Whether no further address need be tried."""
        return not self.failing and now < min(self.crl.due, self.trusted_until)


@dataclass
class _Point:
    """A distribution point."""

    url: str
    file: Path
    #: By issuer, a verified certificate that names this point. A download must cover one of them.
    askers: dict[x509.Certificate, x509.Certificate] = field(default_factory=dict)
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    crl: Crl | None = None
    restored: bool = False
    used: float = -math.inf
    fetched: float = -math.inf
    tried: float = -math.inf
    error: str = ""

    def is_due(self, now: float) -> bool:
        wanted = self.crl is None or bool(self.error) or now >= self.crl.due or not 0 <= now - self.fetched < RENEWAL
        return wanted and not 0 <= now - self.tried < RETRY


class Verifier:
    """Checks certificates against the configured roots and the CRLs, which it fetches and renews."""

    def __init__(self, settings: As4, home: Path, clock: Clock, downloader: CrlDownloader | None = None) -> None:
        self.roots = read_certificates(home, settings.roots)
        self.intermediates = read_certificates(home, settings.intermediates)
        self._home, self._clock, self._required = home, clock, settings.revocation == "required"
        self._files: dict[Path, tuple[bytes, list[Crl]]] = {}
        for file in settings.crl_files if self._required else ():
            self._files[file] = self._read(file)
        self._points: dict[str, _Point] = {}
        #: From when until when a leaf is trusted. A new CRL replaces the whole dictionary.
        self._trusted: dict[tuple[x509.Certificate, str, str | None], tuple[float, float]] = {}
        self._downloader = downloader or CrlDownloader(Network(), settings.names_directory)

    async def verify(
        self, leaf: x509.Certificate, presented: Sequence[x509.Certificate], purpose: Purpose, party: str | None
    ) -> None:
        """Raise unless a certificate is trusted now for this purpose. Without a party, it may be anybody's."""
        now, key = self._clock(), (leaf, purpose, party)
        if (period := self._trusted.get(key)) and period[0] <= now <= period[1]:
            return
        chains = trust.find_chains(leaf, presented, self.intermediates, self.roots, purpose, now)
        if party is not None:
            trust.check_party(leaf, party)
        faults = []
        for chain in chains:
            try:
                await self._gather(chain)
                # No await from here on, or a CRL could arrive between the verdict and its caching.
                if chain[-1] not in self.roots:
                    raise Untrusted(f"{certificates.name_of(chain[-1])} is no longer a configured root")
                period = self._judge(chain, self._clock())
            except Untrusted as fault:
                faults.append(fault)
                continue
            if len(self._trusted) >= CACHED:
                del self._trusted[next(iter(self._trusted))]
            self._trusted[key] = period
            return
        raise faults[0]

    async def refresh(self) -> None:
        faults = [fault for file in list(self._files) for fault in await self._reread(file)]
        now = self._clock()
        self._points = {url: point for url, point in self._points.items() if now - point.used < IDLE}
        points = list(self._points.values())
        await asyncio.gather(*map(self._renew, points))
        for point in points:
            faults += [_failing(point)] if point.error else _overdue(printable(point.url), point.crl, now)
        if faults:
            raise GatewayError("; ".join(faults))

    async def reconfigure(
        self, roots: list[x509.Certificate], intermediates: list[x509.Certificate], crl_files: Sequence[Path]
    ) -> None:
        """Trust other CAs from now on, and read the CRL files again. `refresh` tells what is wrong with those."""
        self.roots, self.intermediates, self._trusted = roots, intermediates, {}
        self._files = {file: self._files.get(file, (b"", [])) for file in crl_files if self._required}
        for url, point in list(self._points.items()):
            # A CRL may have failed for want of its signer or its directory, or now be in a file.
            point.tried = -math.inf
            if point.error and point.crl is None and not point.lock.locked():
                del self._points[url]
        for file in list(self._files):
            await self._reread(file)

    async def close(self) -> None:
        await self._downloader.close()

    def _judge(self, chain: Chain, now: float) -> tuple[float, float]:
        """Check a chain against the CRLs, and return from when until when that holds if no new CRL comes."""
        ends = [now + RECHECK, *(certificates.validity_of(each)[1] for each in chain)]
        for certificate, issuer in revocation.links_of(chain) if self._required else ():
            due, until = self._check(certificate, issuer, now)
            ends += [due if due > now else now + RETRY, until]
        return now, min(ends)

    def _check(self, certificate: x509.Certificate, issuer: x509.Certificate, now: float) -> tuple[float, float]:
        """Raise unless a certificate is known not to be revoked. Returns its CRL's nextUpdate, and when trust ends."""
        points = [self._points[url] for url in self._urls(certificate) if url in self._points]
        copies = self._copies(certificate, issuer, points)
        crl = max((copy.crl for copy in copies), key=lambda crl: crl.edition, default=None)
        try:
            due = revocation.check_revocation(certificate, crl, now).due
            until = max(copy.trusted_until for copy in copies)
            if now > until:
                raise Untrusted(
                    f"the CRL for {certificates.name_of(certificate)} was last fetched at"
                    f" {rfc3339(until - revocation.TOLERANCE)}, more than three days ago"
                )
        except Untrusted as fault:
            if crl and crl.revoked_at(certificate) is not None:
                raise
            causes = [point.error for point in points if point.error]
            if not self._urls(certificate):
                causes.append("it names no HTTP or LDAP distribution point, so its CRL must be in crl_files")
            raise Untrusted("; ".join([fault.detail, *causes])) from None
        return due, until

    def _copies(self, certificate: x509.Certificate, issuer: x509.Certificate, points: Sequence[_Point]) -> list[_Copy]:
        """The CRLs that speak for a certificate, from the files and from these addresses."""
        copies = [_Copy(crl, math.inf) for _, crls in self._files.values() for crl in crls]
        copies += [_Copy(point.crl, point.fetched, bool(point.error)) for point in points if point.crl]
        now = self._clock()
        return [copy for copy in copies if copy.crl.covers(certificate, issuer, self.intermediates, now, self.roots)]

    async def _gather(self, chain: Chain) -> None:
        """Get and check the CRLs of a chain, from the top down.

        An address is used only after everything above its certificate has proved not to be revoked.
        """
        for certificate, issuer in revocation.links_of(chain) if self._required else ():
            await self._obtain(certificate, issuer)
            self._check(certificate, issuer, self._clock())

    async def _obtain(self, certificate: x509.Certificate, issuer: x509.Certificate) -> None:
        """Try the certificate's addresses until there is a current CRL, which may also be in crl_files."""
        points: list[_Point] = []
        for url in self._urls(certificate):
            if any(copy.is_current(self._clock()) for copy in self._copies(certificate, issuer, points)):
                return
            points.append(point := self._point(url))
            point.askers[issuer], point.used = certificate, self._clock()
            # While the last CRL still serves, messages wait neither for a failing server nor for a renewal.
            serves = any(self._clock() <= copy.trusted_until for copy in self._copies(certificate, issuer, points))
            if not (serves and (point.error or point.lock.locked())):
                await self._renew(point)

    def _urls(self, certificate: x509.Certificate) -> list[str]:
        """The addresses to try. One in a directory that is not configured counts only as the reason for a refusal."""
        urls = [url for url in certificates.crl_urls_of(certificate) if url.lower().startswith(SCHEMES)]
        return [url for url in urls if self._downloader.may_ask(url)][:ADDRESSES] or urls[:1]

    def _point(self, url: str) -> _Point:
        name = f"{hashlib.sha256(url.encode()).hexdigest()}.crl"
        return self._points.setdefault(url, _Point(url, self._home / "var" / "crl" / name))

    async def _renew(self, point: _Point) -> None:
        async with point.lock:
            if not point.restored:
                await self._restore(point)
            if not point.is_due(self._clock()):
                return
            try:
                async with asyncio.timeout(FETCH_TIMEOUT):
                    offers = await self._downloader.download(point.url, CRL_SIZE)
                data = await self._adopt(point, offers, self._clock())
                await in_own_thread(lambda: _keep(point.file, data, point.fetched))
                point.error = ""
            except (GatewayError, aiohttp.ClientError, OSError, ValueError) as error:
                point.error = printable(f"the CRL from {point.url} cannot be renewed: {_cause(error)}")
            point.tried = self._clock()

    async def _restore(self, point: _Point) -> None:
        # A copy that is missing or damaged is fetched again.
        with suppress(OSError, GatewayError):
            data, fetched = await in_own_thread(lambda: (point.file.read_bytes(), point.file.stat().st_mtime))
            await self._adopt(point, [data], fetched)
        point.restored = True

    async def _adopt(self, point: _Point, offers: Sequence[bytes], fetched: float) -> bytes:
        """Make the newest fitting CRL that an address offers the one in force, and return the bytes that hold it."""
        parsed = await in_own_thread(lambda: {crl: data for data in offers for crl in revocation.parse_crls(data)})
        found = (
            revocation.newest_crl(certificate, issuer, parsed, self.intermediates, self._clock(), self.roots)
            for issuer, certificate in point.askers.items()
        )
        if (crl := next(filter(None, found), None)) is None:
            raise GatewayError("it is not signed for this CA, does not cover the certificate, or is dated ahead")
        # HTTP and LDAP are open to replays, and an old CRL would undo a revocation.
        if point.crl and crl.edition < point.crl.edition:
            raise GatewayError("it is older than the one we have")
        point.crl, point.fetched, self._trusted = crl, fetched, {}
        return parsed[crl]

    def _read(self, file: Path) -> tuple[bytes, list[Crl]]:
        data = read_file(self._home, file)
        digest = hashlib.sha256(data).digest()
        if (known := self._files.get(file)) and known[0] == digest:
            return known
        try:
            return digest, revocation.parse_crls(data)
        except Untrusted as fault:
            raise ConfigError(f"{file}: {fault.detail}") from None

    async def _reread(self, file: Path) -> list[str]:
        """Read one of the crl_files again, and return what is wrong.

        A file that is broken, perhaps half written, leaves its last content in force.
        """
        try:
            content = await in_own_thread(lambda: self._read(file))
        except ConfigError as error:
            return [str(error)]
        if content is not self._files.get(file, content):
            self._files[file], self._trusted = content, {}
        return [fault for crl in content[1] for fault in _overdue(str(file), crl, self._clock())]


def _failing(point: _Point) -> str:
    if point.crl is None:
        return point.error
    return f"{point.error}; trust in its copy ends at {rfc3339(_Copy(point.crl, point.fetched).trusted_until)}"


def _overdue(source: str, crl: Crl | None, now: float) -> list[str]:
    if crl is None or now <= crl.due:
        return []
    return [
        f"the CRL from {source} ran out at {rfc3339(crl.due)}; trust ends at {rfc3339(crl.due + revocation.TOLERANCE)}"
    ]


def _cause(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer within {FETCH_TIMEOUT:g} s"
    return error.detail if isinstance(error, Untrusted) else str(error) or type(error).__name__


def _keep(file: Path, data: bytes, fetched: float) -> None:
    """Save a downloaded CRL, with the time of the download as the file's time.

    A command may write the same file beside the daemon.
    """
    file.parent.parent.mkdir(mode=0o750, exist_ok=True)
    file.parent.mkdir(exist_ok=True)
    scratch = file.with_suffix(f".{secrets.token_hex(4)}.tmp")
    try:
        scratch.write_bytes(data)
        os.utime(scratch, (fetched, fetched))
        scratch.replace(file)
    finally:
        scratch.unlink(missing_ok=True)
