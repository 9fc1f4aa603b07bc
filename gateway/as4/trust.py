"""Certificate paths and CRLs, after RFC 5280. The verifier of `cryptography` refuses brainpool keys."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import Literal, TypeVar

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, ExtensionOID, NameOID, SignatureAlgorithmOID

from gateway.as4.errors import Untrusted
from gateway.text import printable
from gateway.times import rfc3339

Purpose = Literal["signing", "encryption", "tls"]
#: Leaf first, root last.
Chain = tuple[x509.Certificate, ...]

#: How long a CRL serves beyond its nextUpdate.
TOLERANCE = 3 * 86400.0
#: How far a CA's clock may be ahead when it dates a CRL.
SKEW = 300.0
MAX_PRESENTED, MAX_LENGTH, MAX_SIGNATURES = 10, 6, 32

#: What `cryptography` raises when it reaches a faulty part; it parses lazily.
MALFORMED = (
    ValueError,
    TypeError,
    KeyError,
    UnsupportedAlgorithm,
    x509.DuplicateExtension,
    x509.InvalidVersion,
    x509.UnsupportedGeneralNameType,
)

_CURVES = (ec.BrainpoolP256R1, ec.BrainpoolP384R1, ec.BrainpoolP512R1)
_SIGNATURES = {
    SignatureAlgorithmOID.ECDSA_WITH_SHA256,
    SignatureAlgorithmOID.ECDSA_WITH_SHA384,
    SignatureAlgorithmOID.ECDSA_WITH_SHA512,
}
_UNDERSTOOD = {
    ExtensionOID.BASIC_CONSTRAINTS,
    ExtensionOID.KEY_USAGE,
    ExtensionOID.EXTENDED_KEY_USAGE,
    ExtensionOID.SUBJECT_ALTERNATIVE_NAME,
    ExtensionOID.CERTIFICATE_POLICIES,
    ExtensionOID.CRL_DISTRIBUTION_POINTS,
}
_TLS_USES = {ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH}

E = TypeVar("E", bound=x509.ExtensionType)


def mp_id_of(certificate: x509.Certificate) -> str:
    """The first OU, as phase4 reads it; empty if there is none."""
    return _attribute(certificate, NameOID.ORGANIZATIONAL_UNIT_NAME)


def endpoint_of(certificate: x509.Certificate) -> str | None:
    with _parsing("a certificate"):
        names = _extension(certificate, x509.SubjectAlternativeName)
        return next(iter(_uris(names)), None)


def crl_urls_of(certificate: x509.Certificate) -> list[str]:
    return [url for point in _points(certificate) for url in _uris(point.full_name)]


def validity_of(certificate: x509.Certificate) -> tuple[float, float]:
    return certificate.not_valid_before_utc.timestamp(), certificate.not_valid_after_utc.timestamp()


def is_valid(certificate: x509.Certificate, now: float) -> bool:
    start, end = validity_of(certificate)
    return start <= now <= end


def check_party(leaf: x509.Certificate, party: str) -> None:
    if not party or mp_id_of(leaf) != party:
        raise Untrusted(f"{_named(leaf)} is not issued for {printable(party)}; the OU must be the MP-ID")
    if "EMT.MAK" not in _attribute(leaf, NameOID.COMMON_NAME):
        raise Untrusted(f"{_named(leaf)} is not for market communication; its CN lacks EMT.MAK")


def find_chains(
    leaf: x509.Certificate,
    presented: Sequence[x509.Certificate],
    intermediates: Sequence[x509.Certificate],
    roots: Sequence[x509.Certificate],
    purpose: Purpose,
    now: float,
) -> list[Chain]:
    """The valid paths to a root, at least one; a CA that was certified anew gives several. CRLs are not looked at."""
    if len(presented) > MAX_PRESENTED:
        raise Untrusted(f"the chain has more than {MAX_PRESENTED} certificates")
    with _parsing("a certificate"):
        _check_common(leaf, now)
        _check_leaf(leaf, purpose)
        search = _Search(roots, [*intermediates, *presented], now)
        if chains := list(search.extend((leaf,))):
            return chains
        raise search.fault or Untrusted(f"{_named(leaf)} does not lead to a configured root")


class _Search:
    """Depth first, with the configured certificates before the presented, which thus cannot use up the budget first."""

    def __init__(self, roots: Sequence[x509.Certificate], others: Sequence[x509.Certificate], now: float) -> None:
        self._roots, self._now = set(roots), now
        self._candidates = list(dict.fromkeys([*roots, *others]))
        self._budget = MAX_SIGNATURES
        self.fault: Untrusted | None = None

    def extend(self, chain: Chain) -> Iterator[Chain]:
        wanted = chain[-1].issuer
        for issuer in self._candidates:
            if issuer.subject != wanted or issuer in chain or not self._links(chain, issuer):
                continue
            if issuer in self._roots:
                yield (*chain, issuer)
            else:
                yield from self.extend((*chain, issuer))

    def _links(self, chain: Chain, issuer: x509.Certificate) -> bool:
        self._budget -= 1
        try:
            if self._budget < 0 or len(chain) >= MAX_LENGTH:
                raise Untrusted(f"the chain of {_named(chain[0])} is too long or too tangled")
            # Before the signature, because the key's kind decides how long that takes.
            _check_key(issuer)
            if not _issued_by(chain[-1], issuer):
                return False
            _check_common(issuer, self._now)
            _check_authority(issuer, chain)
        except Untrusted as fault:
            self.fault = self.fault or fault
            return False
        return True


def _check_key(certificate: x509.Certificate) -> ec.EllipticCurvePublicKey:
    with suppress(*MALFORMED):
        key = certificate.public_key()
        if isinstance(key, ec.EllipticCurvePublicKey) and isinstance(key.curve, _CURVES):
            return key
    raise Untrusted(f"the key of {_named(certificate)} is not on brainpoolP256r1, P384r1 or P512r1")


def _check_common(certificate: x509.Certificate, now: float) -> None:
    start, end = validity_of(certificate)
    if now < start:
        raise Untrusted(f"{_named(certificate)} is not valid before {rfc3339(start)}")
    if now > end:
        raise Untrusted(f"{_named(certificate)} expired at {rfc3339(end)}")
    _check_key(certificate)
    if certificate.signature_algorithm_oid not in _SIGNATURES:
        raise Untrusted(f"{_named(certificate)} is not signed by ECDSA with SHA-256, SHA-384 or SHA-512")
    for each in certificate.extensions:
        # Name constraints bind even where they are not marked as critical.
        if (each.critical and each.oid not in _UNDERSTOOD) or each.oid == ExtensionOID.NAME_CONSTRAINTS:
            raise Untrusted(f"{_named(certificate)} has the unsupported critical extension {each.oid.dotted_string}")


def _check_leaf(leaf: x509.Certificate, purpose: Purpose) -> None:
    if _is_ca(leaf):
        raise Untrusted(f"{_named(leaf)} belongs to a CA, not to a party")
    if usage := _extension(leaf, x509.KeyUsage):
        allowed = {
            "signing": usage.digital_signature or usage.content_commitment,
            "encryption": usage.key_agreement,
            "tls": usage.digital_signature,
        }
        if not allowed[purpose]:
            raise Untrusted(f"the key usage of {_named(leaf)} does not allow {purpose}")
    # Only this tells a TLS certificate from a signing one, whose key usage is the same.
    uses = set(_extension(leaf, x509.ExtendedKeyUsage) or ())
    fitting = uses & _TLS_USES if purpose == "tls" else uses - _TLS_USES
    if uses and not fitting and ExtendedKeyUsageOID.ANY_EXTENDED_KEY_USAGE not in uses:
        raise Untrusted(f"the extended key usage of {_named(leaf)} does not allow {purpose}")


def _check_authority(issuer: x509.Certificate, below: Chain) -> None:
    constraints, usage = _extension(issuer, x509.BasicConstraints), _extension(issuer, x509.KeyUsage)
    if not constraints or not constraints.ca:
        raise Untrusted(f"{_named(issuer)} has issued another, but is not a CA")
    if usage and not usage.key_cert_sign:
        raise Untrusted(f"the key usage of {_named(issuer)} does not allow signing certificates")
    depth = sum(each.subject != each.issuer for each in below[1:])
    if constraints.path_length is not None and depth > constraints.path_length:
        raise Untrusted(f"the path length that {_named(issuer)} allows is exceeded")


class Crl:
    """A parsed CRL. It counts for nothing until `covers` has said so."""

    def __init__(self, crl: x509.CertificateRevocationList) -> None:
        self._crl = crl
        self._verdicts: dict[x509.Certificate, bool] = {}
        with _parsing("the CRL"):
            if crl.signature_algorithm_oid not in _SIGNATURES:
                raise Untrusted("the CRL is not signed by ECDSA with SHA-256, SHA-384 or SHA-512")
            if crl.next_update_utc is None:
                raise Untrusted("the CRL has no nextUpdate")
            # This also keeps a delta CRL from passing for a complete one.
            _reject_critical(crl.extensions, ExtensionOID.ISSUING_DISTRIBUTION_POINT)
            self.issuer = crl.issuer
            self.issued, self.due = crl.last_update_utc.timestamp(), crl.next_update_utc.timestamp()
            number = _extension(crl, x509.CRLNumber)
            #: Sorts the editions of one CRL.
            self.edition = (self.issued, number.crl_number if number else 0)
            self._scope = _extension(crl, x509.IssuingDistributionPoint)
            self._entries = dict(self._read_entries())

    def covers(
        self, certificate: x509.Certificate, issuer: x509.Certificate, signers: Sequence[x509.Certificate], now: float
    ) -> bool:
        """Whether it is authentic, and speaks for this certificate. `signers` may hold separate CRL signers."""
        if self.issued > now + SKEW or not self._in_scope(certificate):
            return False
        if self.issuer == issuer.subject and self._signed_by(issuer):
            return True
        return any(
            each.subject == self.issuer and _is_deputy(each, issuer, now) and self._signed_by(each) for each in signers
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
            if named := _extension(entry, x509.CertificateIssuer):
                issuers = [*named.get_values_for_type(x509.DirectoryName)] or [None]
            for issuer in issuers:
                yield (issuer, entry.serial_number), entry.revocation_date_utc.timestamp()

    def _in_scope(self, certificate: x509.Certificate) -> bool:
        scope, points = self._scope, _points(certificate)
        if self.issuer != certificate.issuer:
            # Without this, any sub-CA could vouch for its siblings.
            points = [point for point in points if x509.DirectoryName(self.issuer) in (point.crl_issuer or ())]
            if not (points and scope and scope.indirect_crl):
                return False
        if scope is None:
            return True
        other_kind = scope.only_contains_user_certs if _is_ca(certificate) else scope.only_contains_ca_certs
        if other_kind or scope.only_some_reasons or scope.only_contains_attribute_certs or scope.relative_name:
            return False
        names = [name for point in points for name in point.full_name or point.crl_issuer or ()]
        return not scope.full_name or any(name in names for name in scope.full_name)

    def _signed_by(self, signer: x509.Certificate) -> bool:
        if signer not in self._verdicts:
            usage = _extension(signer, x509.KeyUsage)
            self._verdicts[signer] = (not usage or usage.crl_sign) and self._crl.is_signature_valid(_check_key(signer))
        return self._verdicts[signer]


def parse_crls(data: bytes) -> list[Crl]:
    """One in DER, or any number in PEM."""
    begin = b"-----BEGIN X509 CRL-----"
    with _parsing("the CRL"):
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
) -> Crl | None:
    covering = (crl for crl in crls if crl.covers(certificate, issuer, signers, now))
    return max(covering, key=lambda crl: crl.edition, default=None)


def check_revocation(certificate: x509.Certificate, crl: Crl | None, now: float) -> Crl:
    """`crl` is what `newest_crl` found."""
    if crl is None:
        raise Untrusted(f"there is no valid CRL for {_named(certificate)}")
    if (since := crl.revoked_at(certificate)) is not None:
        raise Untrusted(f"{_named(certificate)} was revoked at {rfc3339(since)}")
    if now > crl.due + TOLERANCE:
        raise Untrusted(f"the CRL for {_named(certificate)} ran out at {rfc3339(crl.due)}, more than three days ago")
    return crl


def _is_deputy(signer: x509.Certificate, authority: x509.Certificate, now: float) -> bool:
    """Whether the CA has certified this separate key for signing CRLs."""
    try:
        _check_common(signer, now)
    except Untrusted:
        return False
    usage = _extension(signer, x509.KeyUsage)
    return usage is not None and usage.crl_sign and _issued_by(signer, authority)


def _issued_by(certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
    except (InvalidSignature, *MALFORMED):
        return False
    return True


def _reject_critical(extensions: x509.Extensions, understood: x509.ObjectIdentifier) -> None:
    for each in extensions:
        if each.critical and each.oid != understood:
            raise Untrusted(f"the CRL has the unsupported critical extension {each.oid.dotted_string}")


def _is_ca(certificate: x509.Certificate) -> bool:
    constraints = _extension(certificate, x509.BasicConstraints)
    return constraints is not None and constraints.ca


def _points(certificate: x509.Certificate) -> list[x509.DistributionPoint]:
    return list(_extension(certificate, x509.CRLDistributionPoints) or ())


def _uris(names: Iterable[x509.GeneralName] | None) -> list[str]:
    return [name.value for name in names or () if isinstance(name, x509.UniformResourceIdentifier)]


def _extension(
    owner: x509.Certificate | x509.CertificateRevocationList | x509.RevokedCertificate, kind: type[E]
) -> E | None:
    return next((each.value for each in owner.extensions if isinstance(each.value, kind)), None)


def _attribute(certificate: x509.Certificate, oid: x509.ObjectIdentifier) -> str:
    with _parsing("a certificate"):
        return next((str(each.value) for each in certificate.subject.get_attributes_for_oid(oid)), "")


def _named(certificate: x509.Certificate) -> str:
    return f"the certificate '{printable(certificate.subject.rfc4514_string()[:200])}'"


@contextmanager
def _parsing(what: str) -> Iterator[None]:
    try:
        yield
    except MALFORMED as error:
        raise Untrusted(f"{what} is malformed") from error
