"""Find a partner's current encryption certificate: in the configuration, in the folder, or in the directories."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from gateway.as4.certificates import endpoint_of, validity_of
from gateway.as4.errors import Untrusted
from gateway.as4.trust import is_meant_for
from gateway.errors import GatewayError
from gateway.store import as4_partners
from gateway.store.as4_partners import KeptCertificate
from gateway.times import rfc3339
from gateway.transport.as4.directories import Directories
from gateway.transport.as4.keyring import expiry_row
from gateway.transport.as4.station import Station

#: How a file's error begins while there is nothing to encrypt it for.
WAITS = "waits for a certificate"
#: How often the directories are asked for a successor: usually, and near the end or after a failure.
RENEWAL, URGENT_RENEWAL = 86400.0, 3600.0


class NoCertificate(GatewayError):
    """No encryption certificate of the partner can be trusted now."""

    def __init__(self, partner: str, causes: Sequence[str]) -> None:
        super().__init__(f"{WAITS} of {partner}: {'; '.join(list(dict.fromkeys(causes))[:4])}")


class Candidate(NamedTuple):
    """A certificate that claims to be a partner's for encryption."""

    certificate: x509.Certificate
    #: "configuration", "folder", or a directory's address.
    source: str
    #: What came with it in a configured file, and may link it to a root.
    issuers: Sequence[x509.Certificate] = ()

    @property
    def is_configured(self) -> bool:
        return self.source == "configuration"


class PartnerCertificates:
    """Finds, verifies, keeps and renews the certificates that we encrypt for."""

    def __init__(self, station: Station) -> None:
        self._station, self._context = station, station.context
        self.directories = Directories(station)
        #: When the directories were last asked for each partner that we send to.
        self._asked: dict[str, float] = {}
        #: The partners for whom a directory has failed then.
        self._missed: set[str] = set()
        #: As of the last renewal, the certificates of the partners in use that the configuration does not name.
        self._found: dict[str, list[x509.Certificate]] = {}

    async def current(self, partner: str, in_doubt: bool = False) -> Candidate:
        """The newest certificate that can be trusted now.

        The directories are asked if we hold none, or if the one we hold is in doubt, as after a failed attempt.
        """
        self._asked.setdefault(partner, -math.inf)
        causes: list[str] = []
        if not in_doubt and (held := await self._newest_trusted(partner, causes)):
            return held
        causes = await self.look_up(partner)
        if found := await self._newest_trusted(partner, causes):
            return found
        if causes:
            raise NoCertificate(partner, causes)
        if self._station.settings.certificates or self.directories.configured:
            raise NoCertificate(partner, ["neither the folder of certificates nor a directory has one for encryption"])
        raise NoCertificate(partner, ["set certificates or a directory in [as4], or certificate in [partner.as4]"])

    async def candidates(self, partner: str) -> list[Candidate]:
        """All that we hold for a partner, newest first."""
        chains = self._station.keyring.partner_chains(partner)
        found = [Candidate(chain[0], "configuration", chain[1:]) for chain in chains]
        found += [Candidate(each, "folder") for each in self._in_folder(partner)]
        if self.directories.configured:
            async with self._context.database.read() as session:
                kept = await as4_partners.certificates_of(session, partner)
            found += [Candidate(x509.load_der_x509_certificate(row.certificate), row.directory) for row in kept]
        return sorted(found, key=lambda each: validity_of(each.certificate), reverse=True)

    async def describe(self, partner: str) -> list[dict[str, Any]]:
        """The candidates as an operator sees them."""
        return [
            {
                "source": each.source,
                "subject": each.certificate.subject.rfc4514_string(),
                "not_before": rfc3339(validity_of(each.certificate)[0]),
                "not_after": rfc3339(validity_of(each.certificate)[1]),
                "address": endpoint_of(each.certificate),
                "problem": await self.problem_of(partner, each),
            }
            for each in await self.candidates(partner)
        ]

    async def problem_of(self, partner: str, candidate: Candidate) -> str | None:
        """Why a certificate cannot be trusted now, if it cannot."""
        try:
            await self._station.verifier.verify(candidate.certificate, candidate.issuers, "encryption", partner)
        except Untrusted as error:
            return error.detail
        return None

    async def look_up(self, partner: str) -> list[str]:
        """Ask all directories, and keep what can be trusted. Returns what has failed, and why the rest cannot be."""
        directories, now = self.directories.configured, self._context.clock()
        searches = (self.directories.search(directory, partner) for directory in directories)
        problems, kept = [], []
        self._missed.discard(partner)
        for directory, found in zip(directories, await asyncio.gather(*searches, return_exceptions=True), strict=True):
            if isinstance(found, GatewayError):
                problems.append(str(found))
                self._missed.add(partner)
                continue
            if isinstance(found, BaseException):
                raise found
            for certificate in (each for each in found if is_meant_for(each, "encryption", partner)):
                if problem := await self.problem_of(partner, Candidate(certificate, directory.url)):
                    problems.append(problem)
                else:
                    kept.append(_row(partner, certificate, directory.url, now))
        if kept:
            async with self._context.database.write(partners=()) as session:
                await as4_partners.keep(session, kept)
        self._asked[partner] = now
        return problems

    async def renew(self, only: Container[str] | None = None) -> None:
        """Look for the successors of the certificates in use, or `only` those of some partners.

        Raises for as long as a directory fails.
        """
        now = self._context.clock()
        async with self._context.database.read() as session:
            rows, users = await as4_partners.all_certificates(session), await as4_partners.users(session)
        kept = defaultdict[str, list[KeptCertificate]](list)
        for row in rows:
            kept[row.partner].append(row)
        self._found = {
            partner: self._in_folder(partner) + [x509.load_der_x509_certificate(r.certificate) for r in kept[partner]]
            for partner in {*kept, *users, *self._asked, *self._station.keyring.partners}
        }
        for partner in self._found if self.directories.configured else ():
            if (only is None or partner in only) and self._is_due(partner, kept[partner], now):
                await self.look_up(partner)
        if any(row.not_after < now for row in rows):
            async with self._context.database.write(partners=()) as session:
                await as4_partners.remove_expired(session, now)
        if problems := await self.directories.problems():
            raise GatewayError("; ".join(problems))

    def expiries(self) -> list[dict[str, Any]]:
        """The rows for the status: all configured certificates, and of the many others those about to expire."""
        keyring, now, warning = self._station.keyring, self._context.clock(), self._station.settings.expiry_warning
        rows = keyring.expiries(now, lambda partner: self._found.get(partner, []))
        for partner, found in self._found.items():
            configured = [chain[0] for chain in keyring.partner_chains(partner)]
            for certificate in dict.fromkeys(found):
                if certificate not in configured and 0 <= validity_of(certificate)[1] - now <= warning:
                    row = expiry_row(partner, "encryption", certificate, found + configured, now, warning)
                    rows += [row] if row["expiring"] else []
        return rows

    def _is_due(self, partner: str, kept: Sequence[KeptCertificate], now: float) -> bool:
        held = self._found[partner] + [chain[0] for chain in self._station.keyring.partner_chains(partner)]
        end = max((validity_of(each)[1] for each in held), default=-math.inf)
        # A partner with no valid certificate is looked up when there is something to send.
        if end < now:
            return False
        asked = max([self._asked.get(partner, -math.inf), *(row.seen_at for row in kept)])
        is_urgent = partner in self._missed or end - now <= self._station.settings.expiry_warning
        return not 0 <= now - asked < (URGENT_RENEWAL if is_urgent else RENEWAL)

    async def _newest_trusted(self, partner: str, causes: list[str]) -> Candidate | None:
        """The first candidate that is trusted. Why those before it are not is added to `causes`."""
        for candidate in await self.candidates(partner):
            if (problem := await self.problem_of(partner, candidate)) is None:
                return candidate
            causes.append(problem)
        return None

    def _in_folder(self, partner: str) -> list[x509.Certificate]:
        found = self._station.folder.certificates_of(partner)
        return [each for each in found if is_meant_for(each, "encryption", partner)]


def _row(partner: str, certificate: x509.Certificate, directory: str, now: float) -> KeptCertificate:
    return KeptCertificate(
        partner=partner,
        fingerprint=certificate.fingerprint(hashes.SHA256()).hex(),
        certificate=certificate.public_bytes(Encoding.DER),
        not_after=validity_of(certificate)[1],
        directory=directory,
        seen_at=now,
    )
