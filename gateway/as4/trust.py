"""Certificate paths, after RFC 5280. The verifier of `cryptography` refuses brainpool keys."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Literal

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, ExtensionOID, NameOID, SignatureAlgorithmOID

from gateway.as4.certificates import (
    MALFORMED,
    attribute_of,
    extension_of,
    is_ca,
    mp_id_of,
    name_of,
    parsing,
    validity_of,
)
from gateway.as4.errors import Untrusted
from gateway.text import printable
from gateway.times import rfc3339

Purpose = Literal["signing", "encryption", "tls"]
#: Leaf first, root last.
Chain = tuple[x509.Certificate, ...]
MAX_PRESENTED, MAX_LENGTH, MAX_SIGNATURES = 10, 6, 32

_CURVES = (ec.BrainpoolP256R1, ec.BrainpoolP384R1, ec.BrainpoolP512R1)
SIGNATURE_ALGORITHMS = {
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


def check_party(leaf: x509.Certificate, party: str) -> None:
    if not party or mp_id_of(leaf) != party:
        raise Untrusted(f"{name_of(leaf)} is not issued for {printable(party)}; the OU must be the MP-ID")
    if "EMT.MAK" not in attribute_of(leaf, NameOID.COMMON_NAME):
        raise Untrusted(f"{name_of(leaf)} is not for market communication; its CN lacks EMT.MAK")


def is_meant_for(leaf: x509.Certificate, purpose: Purpose, party: str) -> bool:
    """Whether a certificate claims to be this party's for this purpose. That says nothing about trust."""
    try:
        check_party(leaf, party)
        _check_leaf(leaf, purpose)
    except Untrusted:
        return False
    return True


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
    with parsing("a certificate"):
        check_common(leaf, now)
        _check_leaf(leaf, purpose)
        search = _Search(roots, [*intermediates, *presented], now)
        if chains := list(search.extend((leaf,))):
            return chains
        raise search.fault or Untrusted(f"{name_of(leaf)} does not lead to a configured root")


class _Search:
    """Searches for the paths from a certificate to a root.

    It goes depth first, and tries the configured certificates before the presented, which thus cannot use up the budget
    first.
    """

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
                raise Untrusted(f"the chain of {name_of(chain[0])} is too long or too tangled")
            # Before the signature, because the key's kind decides how long that takes.
            check_key(issuer)
            if not issued_by(chain[-1], issuer):
                return False
            check_common(issuer, self._now)
            _check_authority(issuer, chain)
        except Untrusted as fault:
            self.fault = self.fault or fault
            return False
        return True


def check_key(certificate: x509.Certificate) -> ec.EllipticCurvePublicKey:
    with suppress(*MALFORMED):
        key = certificate.public_key()
        if isinstance(key, ec.EllipticCurvePublicKey) and isinstance(key.curve, _CURVES):
            return key
    raise Untrusted(f"the key of {name_of(certificate)} is not on brainpoolP256r1, P384r1 or P512r1")


def check_common(certificate: x509.Certificate, now: float) -> None:
    start, end = validity_of(certificate)
    if now < start:
        raise Untrusted(f"{name_of(certificate)} is not valid before {rfc3339(start)}")
    if now > end:
        raise Untrusted(f"{name_of(certificate)} expired at {rfc3339(end)}")
    check_key(certificate)
    if certificate.signature_algorithm_oid not in SIGNATURE_ALGORITHMS:
        raise Untrusted(f"{name_of(certificate)} is not signed by ECDSA with SHA-256, SHA-384 or SHA-512")
    for each in certificate.extensions:
        # Name constraints bind even where they are not marked as critical.
        if (each.critical and each.oid not in _UNDERSTOOD) or each.oid == ExtensionOID.NAME_CONSTRAINTS:
            raise Untrusted(f"{name_of(certificate)} has the unsupported critical extension {each.oid.dotted_string}")


def _check_leaf(leaf: x509.Certificate, purpose: Purpose) -> None:
    if is_ca(leaf):
        raise Untrusted(f"{name_of(leaf)} belongs to a CA, not to a party")
    if usage := extension_of(leaf, x509.KeyUsage):
        allowed = {
            "signing": usage.digital_signature or usage.content_commitment,
            "encryption": usage.key_agreement,
            "tls": usage.digital_signature,
        }
        if not allowed[purpose]:
            raise Untrusted(f"the key usage of {name_of(leaf)} does not allow {purpose}")
    # Only this tells a TLS certificate from a signing one, whose key usage is the same.
    uses = set(extension_of(leaf, x509.ExtendedKeyUsage) or ())
    fitting = uses & _TLS_USES if purpose == "tls" else uses - _TLS_USES
    if uses and not fitting and ExtendedKeyUsageOID.ANY_EXTENDED_KEY_USAGE not in uses:
        raise Untrusted(f"the extended key usage of {name_of(leaf)} does not allow {purpose}")


def _check_authority(issuer: x509.Certificate, below: Chain) -> None:
    constraints, usage = extension_of(issuer, x509.BasicConstraints), extension_of(issuer, x509.KeyUsage)
    if not constraints or not constraints.ca:
        raise Untrusted(f"{name_of(issuer)} has issued another, but is not a CA")
    if usage and not usage.key_cert_sign:
        raise Untrusted(f"the key usage of {name_of(issuer)} does not allow signing certificates")
    depth = sum(each.subject != each.issuer for each in below[1:])
    if constraints.path_length is not None and depth > constraints.path_length:
        raise Untrusted(f"the path length that {name_of(issuer)} allows is exceeded")


def issued_by(certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
    except (InvalidSignature, *MALFORMED):
        return False
    return True
