"""CRLs, after RFC 5280."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from cryptography import x509
from cryptography.x509.oid import ExtensionOID

from gateway.as4.certificates import (
    extension_of,
    is_ca,
    is_valid,
    name_of,
    parsing,
    points_of,
)
from gateway.as4.errors import Untrusted
from gateway.as4.trust import SIGNATURE_ALGORITHMS, Chain, check_common, check_key, issued_by
from gateway.times import rfc3339

#: How long a CA is trusted after its CRL was last fetched, or after that has run out (RzÜ 5.4).
TOLERANCE = 3 * 86400.0
#: How far a CA's clock may be ahead when it dates a CRL.
SKEW = 300.0


class Crl:
    """A parsed CRL. It counts for nothing until `covers` has said so."""

    def __init__(self, crl: x509.CertificateRevocationList) -> None:
        self._crl = crl
        self._verdicts: dict[x509.Certificate, bool] = {}
        with parsing("the CRL"):
            if crl.signature_algorithm_oid not in SIGNATURE_ALGORITHMS:
                raise Untrusted("the CRL is not signed by ECDSA with SHA-256, SHA-384 or SHA-512")
            if crl.next_update_utc is None:
                raise Untrusted("the CRL has no nextUpdate")
            # This also keeps a delta CRL from passing for a complete one.
            _reject_critical(crl.extensions, ExtensionOID.ISSUING_DISTRIBUTION_POINT)
            self.issuer = crl.issuer
            self.issued, self.due = crl.last_update_utc.timestamp(), crl.next_update_utc.timestamp()
            number = extension_of(crl, x509.CRLNumber)
            #: Sorts the editions of one CRL.
            self.edition = (self.issued, number.crl_number if number else 0)
            self._scope = extension_of(crl, x509.IssuingDistributionPoint)
            self._entries = dict(self._read_entries())

    def covers(
        self,
        certificate: x509.Certificate,
        issuer: x509.Certificate,
        signers: Sequence[x509.Certificate],
        now: float,
        roots: Sequence[x509.Certificate] = (),
    ) -> bool:
        """Whether it is authentic, and speaks for this certificate. `signers` may hold separate CRL signers.

        A signer that the certificate names may be from any of the `roots`, as its name outlasts a change of root.
        """
        if self.issued > now + SKEW or not self._in_scope(certificate):
            return False
        if self.issuer == issuer.subject and self._signed_by(issuer):
            return True
        is_named = any(x509.DirectoryName(self.issuer) in (point.crl_issuer or ()) for point in points_of(certificate))
        authorities = [issuer, *(root for root in roots if is_named and is_valid(root, now))]
        return any(
            each.subject == self.issuer and _is_deputy(each, authorities, now) and self._signed_by(each)
            for each in (*signers, *roots)
        )

    def revoked_at(self, certificate: x509.Certificate) -> float | None:
        # An entry that names no issuer is taken for ours even in an indirect CRL: that errs towards refusing.
        serial = certificate.serial_number
        return self._entries.get((certificate.issuer, serial), self._entries.get((None, serial)))

    def _read_entries(self) -> Iterator[tuple[tuple[x509.Name | None, int], float]]:
        issuers: Sequence[x509.Name | None] = [None]
        for entry in self._crl:
            _reject_critical(entry.extensions, x509.CertificateIssuer.oid)
            # It holds for the following entries too.
            if named := extension_of(entry, x509.CertificateIssuer):
                issuers = [*named.get_values_for_type(x509.DirectoryName)] or [None]
            for issuer in issuers:
                yield (issuer, entry.serial_number), entry.revocation_date_utc.timestamp()

    def _in_scope(self, certificate: x509.Certificate) -> bool:
        scope, points = self._scope, points_of(certificate)
        if self.issuer != certificate.issuer:
            # Without this, any sub-CA could vouch for its siblings.
            points = [point for point in points if x509.DirectoryName(self.issuer) in (point.crl_issuer or ())]
            if not (points and scope and scope.indirect_crl):
                return False
        if scope is None:
            return True
        other_kind = scope.only_contains_user_certs if is_ca(certificate) else scope.only_contains_ca_certs
        if other_kind or scope.only_some_reasons or scope.only_contains_attribute_certs or scope.relative_name:
            return False
        names = [name for point in points for name in point.full_name or point.crl_issuer or ()]
        return not scope.full_name or any(name in names for name in scope.full_name)

    def _signed_by(self, signer: x509.Certificate) -> bool:
        if signer not in self._verdicts:
            usage = extension_of(signer, x509.KeyUsage)
            self._verdicts[signer] = (not usage or usage.crl_sign) and self._crl.is_signature_valid(check_key(signer))
        return self._verdicts[signer]


def parse_crls(data: bytes) -> list[Crl]:
    """Parse CRLs: one in DER, or any number in PEM."""
    begin = b"-----BEGIN X509 CRL-----"
    with parsing("the CRL"):
        blocks = [x509.load_pem_x509_crl(begin + block) for block in data.split(begin)[1:]]
        return [Crl(each) for each in blocks or [x509.load_der_x509_crl(data)]]


def links_of(chain: Chain) -> list[tuple[x509.Certificate, x509.Certificate]]:
    """Each certificate with its issuer, from the top, so that nothing below a revoked CA is looked at."""
    return list(pairwise(chain))[::-1]


def newest_crl(
    certificate: x509.Certificate,
    issuer: x509.Certificate,
    crls: Iterable[Crl],
    signers: Sequence[x509.Certificate],
    now: float,
    roots: Sequence[x509.Certificate] = (),
) -> Crl | None:
    covering = (crl for crl in crls if crl.covers(certificate, issuer, signers, now, roots))
    return max(covering, key=lambda crl: crl.edition, default=None)


def check_revocation(certificate: x509.Certificate, crl: Crl | None, now: float) -> Crl:
    """Raise unless a current CRL shows that the certificate is not revoked. `crl` is what `newest_crl` found."""
    if crl is None:
        raise Untrusted(f"there is no valid CRL for {name_of(certificate)}")
    if (since := crl.revoked_at(certificate)) is not None:
        raise Untrusted(f"{name_of(certificate)} was revoked at {rfc3339(since)}")
    if now > crl.due + TOLERANCE:
        raise Untrusted(f"the CRL for {name_of(certificate)} ran out at {rfc3339(crl.due)}, more than three days ago")
    return crl


def _is_deputy(signer: x509.Certificate, authorities: Sequence[x509.Certificate], now: float) -> bool:
    """Whether one of the CAs has certified this separate key for signing CRLs."""
    try:
        check_common(signer, now)
    except Untrusted:
        return False
    usage = extension_of(signer, x509.KeyUsage)
    return usage is not None and usage.crl_sign and any(issued_by(signer, each) for each in authorities)


def _reject_critical(extensions: x509.Extensions, understood: x509.ObjectIdentifier) -> None:
    for each in extensions:
        if each.critical and each.oid != understood:
            raise Untrusted(f"the CRL has the unsupported critical extension {each.oid.dotted_string}")
