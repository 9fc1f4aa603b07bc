"""A throwaway PKI in the shape of the SM-PKI, for trials and tests. It also issues what a real CA would not."""

import ipaddress
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from urllib.parse import urlsplit

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

DAY = 86400.0
YEAR = 365 * DAY

_BITS = (
    "digital_signature",
    "content_commitment",
    "key_encipherment",
    "data_encipherment",
    "key_agreement",
    "key_cert_sign",
    "crl_sign",
    "encipher_only",
    "decipher_only",
)
_USAGES = {
    "signing": ("digital_signature",),
    "encryption": ("key_encipherment", "key_agreement"),
    "tls": ("digital_signature",),
}

#: An extension, and whether it is critical.
Extension = tuple[x509.ExtensionType, bool]


@dataclass(frozen=True)
class Options:
    """How a certificate differs from the usual one."""

    #: Default: from a day before the issuer's `now`, until a year (a CA: ten years) after it.
    not_before: float | None = None
    not_after: float | None = None
    crl_urls: Sequence[str] = ()
    #: Who signs the CRL at those addresses, if the issuer does not.
    crl_issuer: x509.Name | None = None
    subject: x509.Name | None = None
    key: ec.EllipticCurvePrivateKey | None = None
    digest: hashes.SHA224 | hashes.SHA256 | hashes.SHA384 | hashes.SHA512 | None = None
    #: These replace the usual extensions of their types.
    extensions: Sequence[Extension] = ()
    without: Sequence[type[x509.ExtensionType]] = ()


USUAL = Options()


@dataclass(frozen=True)
class Holder:
    """A certificate with its key. Any holder can sign, so that a test can have a leaf pose as a CA."""

    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey
    issuer: "Holder | None"
    now: float

    @property
    def chain(self) -> list[x509.Certificate]:
        """The certificate and its issuers, leaf first and without the root."""
        above = self.issuer.chain if self.issuer and self.issuer.issuer else []
        return [self.certificate, *above]

    @property
    def key_pem(self) -> bytes:
        return self.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())

    def sub_ca(self, name: str = "Test-Sub.CA", options: Options = USUAL, path_length: int | None = 0) -> "Holder":
        return _issue(self, self.now, name_of(name), _authority(path_length), 10 * YEAR, options)

    def crl_signer(self, name: str = "Test-Root.CRL", options: Options = USUAL) -> "Holder":
        usual = [(x509.BasicConstraints(False, None), True), key_usage("crl_sign")]
        return _issue(self, self.now, name_of(name), usual, 10 * YEAR, options)

    def leaf(self, mp_id: str, purpose: str, url: str | None = None, options: Options = USUAL) -> "Holder":
        usual = [(x509.BasicConstraints(False, None), True), key_usage(*_USAGES[purpose])]
        if purpose == "tls":
            both = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
            usual.append((x509.ExtendedKeyUsage(both), False))
        if url:
            hosts = [_host(url)] if purpose == "tls" else []
            usual.append((x509.SubjectAlternativeName([x509.UniformResourceIdentifier(url), *hosts]), False))
        return _issue(self, self.now, name_of(f"Test-{purpose}.EMT.MAK", mp_id), usual, YEAR, options)

    def crl(
        self,
        revoked: Iterable[x509.Certificate] = (),
        this_update: float | None = None,
        next_update: float | None = None,
        indirect: bool = False,
        extensions: Sequence[Extension] = (),
    ) -> x509.CertificateRevocationList:
        """Issue a CRL. By default it lasts as long as a leaf, as nobody renews the CRLs of a trial."""
        issued = self.now - DAY if this_update is None else this_update
        builder = x509.CertificateRevocationListBuilder(
            issuer_name=self.certificate.subject,
            last_update=_moment(issued),
            next_update=_moment(self.now + YEAR if next_update is None else next_update),
            revoked_certificates=[_entry(each, issued, indirect) for each in revoked],
        )
        usual: list[Extension] = [
            (x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key()), False),
            (x509.CRLNumber(int(issued)), False),
        ]
        if indirect:
            usual.append((x509.IssuingDistributionPoint(None, None, False, False, None, True, False), True))
        for value, critical in _merged(usual, extensions):
            builder = builder.add_extension(value, critical)
        return builder.sign(self.key, _digest(self.key))


def root(now: float, name: str = "Test-Root.CA", options: Options = USUAL, path_length: int | None = 1) -> Holder:
    return _issue(None, now, name_of(name), _authority(path_length), 10 * YEAR, options)


def name_of(common_name: str, mp_id: str | None = None) -> x509.Name:
    parts = {
        NameOID.COUNTRY_NAME: "DE",
        NameOID.ORGANIZATION_NAME: "Throwaway-PKI",
        NameOID.ORGANIZATIONAL_UNIT_NAME: mp_id,
        NameOID.COMMON_NAME: common_name,
    }
    return x509.Name([x509.NameAttribute(oid, value) for oid, value in parts.items() if value])


def key_usage(*bits: str) -> Extension:
    return x509.KeyUsage(**(dict.fromkeys(_BITS, False) | dict.fromkeys(bits, True))), True


def pem(*items: x509.Certificate | x509.CertificateRevocationList) -> bytes:
    return b"".join(item.public_bytes(Encoding.PEM) for item in items)


def _issue(
    issuer: Holder | None, now: float, name: x509.Name, usual: list[Extension], lifetime: float, options: Options
) -> Holder:
    key = options.key or ec.generate_private_key(ec.BrainpoolP256R1() if issuer else ec.BrainpoolP384R1())
    signer, subject = issuer.key if issuer else key, options.subject or name
    builder = x509.CertificateBuilder(
        issuer_name=issuer.certificate.subject if issuer else subject,
        subject_name=subject,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=_moment(now - DAY if options.not_before is None else options.not_before),
        not_valid_after=_moment(now + lifetime if options.not_after is None else options.not_after),
    )
    identifiers: list[Extension] = [
        (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
        (x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False),
    ]
    for value, critical in _merged([*usual, *identifiers, *_distribution(options)], options.extensions):
        if type(value) not in options.without:
            builder = builder.add_extension(value, critical)
    return Holder(builder.sign(signer, options.digest or _digest(signer)), key, issuer, now)


def _authority(path_length: int | None) -> list[Extension]:
    return [(x509.BasicConstraints(True, path_length), True), key_usage("key_cert_sign", "crl_sign")]


def _distribution(options: Options) -> list[Extension]:
    urls = [x509.UniformResourceIdentifier(url) for url in options.crl_urls]
    signers = [x509.DirectoryName(options.crl_issuer)] if options.crl_issuer else None
    if not urls and not signers:
        return []
    return [(x509.CRLDistributionPoints([x509.DistributionPoint(urls or None, None, None, signers)]), False)]


def _entry(certificate: x509.Certificate, since: float, indirect: bool) -> x509.RevokedCertificate:
    builder = x509.RevokedCertificateBuilder(certificate.serial_number, _moment(since))
    if indirect:
        builder = builder.add_extension(x509.CertificateIssuer([x509.DirectoryName(certificate.issuer)]), True)
    return builder.build()


def _merged(usual: Sequence[Extension], given: Sequence[Extension]) -> Iterable[Extension]:
    return {value.oid: (value, critical) for value, critical in (*usual, *given)}.values()


def _host(url: str) -> x509.GeneralName:
    host = urlsplit(url).hostname or ""
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _digest(key: ec.EllipticCurvePrivateKey) -> hashes.SHA256 | hashes.SHA384 | hashes.SHA512:
    if key.key_size > 384:
        return hashes.SHA512()
    return hashes.SHA384() if key.key_size > 256 else hashes.SHA256()


def _moment(instant: float) -> datetime:
    return datetime.fromtimestamp(instant, UTC)
