"""Read the fields of certificates and CRLs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.x509.oid import NameOID

from gateway.as4.errors import Untrusted
from gateway.text import printable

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

E = TypeVar("E", bound=x509.ExtensionType)


def mp_id_of(certificate: x509.Certificate) -> str:
    """The MP-ID that a certificate is issued for: its first OU, as phase4 reads it; empty if there is none."""
    return attribute_of(certificate, NameOID.ORGANIZATIONAL_UNIT_NAME)


def endpoint_of(certificate: x509.Certificate) -> str | None:
    with parsing("a certificate"):
        names = extension_of(certificate, x509.SubjectAlternativeName)
        return next(iter(uris_of(names)), None)


def crl_urls_of(certificate: x509.Certificate) -> list[str]:
    return [url for point in points_of(certificate) for url in uris_of(point.full_name)]


def validity_of(certificate: x509.Certificate) -> tuple[float, float]:
    return certificate.not_valid_before_utc.timestamp(), certificate.not_valid_after_utc.timestamp()


def is_valid(certificate: x509.Certificate, now: float) -> bool:
    start, end = validity_of(certificate)
    return start <= now <= end


def is_ca(certificate: x509.Certificate) -> bool:
    constraints = extension_of(certificate, x509.BasicConstraints)
    return constraints is not None and constraints.ca


def points_of(certificate: x509.Certificate) -> list[x509.DistributionPoint]:
    return list(extension_of(certificate, x509.CRLDistributionPoints) or ())


def uris_of(names: Iterable[x509.GeneralName] | None) -> list[str]:
    return [name.value for name in names or () if isinstance(name, x509.UniformResourceIdentifier)]


def extension_of(
    owner: x509.Certificate | x509.CertificateRevocationList | x509.RevokedCertificate, kind: type[E]
) -> E | None:
    return next((each.value for each in owner.extensions if isinstance(each.value, kind)), None)


def attribute_of(certificate: x509.Certificate, oid: x509.ObjectIdentifier) -> str:
    with parsing("a certificate"):
        return next((str(each.value) for each in certificate.subject.get_attributes_for_oid(oid)), "")


def name_of(certificate: x509.Certificate) -> str:
    return f"the certificate '{printable(certificate.subject.rfc4514_string()[:200])}'"


@contextmanager
def parsing(what: str) -> Iterator[None]:
    try:
        yield
    except MALFORMED as error:
        raise Untrusted(f"{what} is malformed") from error
