"""The detached ECDSA signature over the ebMS header, the body and the attachments."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import unquote

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature, encode_dss_signature
from cryptography.hazmat.primitives.serialization import Encoding

from gateway.as4 import xml
from gateway.as4.errors import As4Error, Ebms, Untrusted
from gateway.as4.keys import PrivateKey
from gateway.as4.xml import BASE64, NS, SHA256, SWA, X509, Element

ECDSA_SHA256 = "http://www.w3.org/2001/04/xmldsig-more#ecdsa-sha256"
C14N = NS["ec"]
ATTACHMENT = f"{SWA}Attachment-Content-Signature-Transform"
PKI_PATH = f"{X509}X509PKIPathv1"
MAX_REFERENCES = 12
MAX_CHAIN = 6

_BAD = Ebms.FailedAuthentication


class Signer(NamedTuple):
    """A private key to sign with, and its certificate chain."""

    #: The leaf first.
    chain: Sequence[x509.Certificate]
    key: PrivateKey


class Reference(NamedTuple):
    """A signature's reference to one signed part, with its digest.

    It has all that counts when a receipt's references are held against a signature's.
    """

    uri: str
    transforms: tuple[str, ...]
    method: str
    digest: str

    @classmethod
    def read(cls, element: Element) -> "Reference":
        transforms = tuple(each.get("Algorithm", "") for each in xml.every(element, "ds:Transforms/ds:Transform"))
        method = xml.one(element, "ds:DigestMethod", _BAD).get("Algorithm", "")
        return cls(element.get("URI", ""), transforms, method, xml.encoded(xml.binary(element, "ds:DigestValue", _BAD)))

    def __str__(self) -> str:
        transforms = "".join(f'<ds:Transform Algorithm="{xml.quoted(name)}"/>' for name in self.transforms)
        return (
            f'<ds:Reference URI="{xml.quoted(self.uri)}"><ds:Transforms>{transforms}</ds:Transforms>'
            f'<ds:DigestMethod Algorithm="{xml.quoted(self.method)}"/><ds:DigestValue>{self.digest}</ds:DigestValue>'
            "</ds:Reference>"
        )


def sign(elements: Mapping[str, str], attachments: Mapping[str, bytes], signer: Signer) -> tuple[str, list[Reference]]:
    """Sign elements and attachments, and return the XML for wsse:Security and the references.

    That XML is the token and the signature. Elements are given by ID, each with its own namespaces.
    """
    references = [Reference(f"#{key}", (C14N,), SHA256, _digest(_canonical(text))) for key, text in elements.items()]
    references += [Reference(f"cid:{key}", (ATTACHMENT,), SHA256, _digest(data)) for key, data in attachments.items()]
    info = (
        f'<ds:SignedInfo {xml.declare("ds")}><ds:CanonicalizationMethod Algorithm="{C14N}"/>'
        f'<ds:SignatureMethod Algorithm="{ECDSA_SHA256}"/>{"".join(map(str, references))}</ds:SignedInfo>'
    )
    size = (signer.key.curve.key_size + 7) // 8
    value = b"".join(
        n.to_bytes(size) for n in decode_dss_signature(signer.key.sign(_canonical(info), ec.ECDSA(hashes.SHA256())))
    )
    security = (
        f'<wsse:BinarySecurityToken EncodingType="{BASE64}" ValueType="{PKI_PATH}" wsu:Id="token">'
        f"{token_of(signer)}</wsse:BinarySecurityToken><ds:Signature {xml.declare('ds')}>{info}"
        f"<ds:SignatureValue>{xml.encoded(value)}</ds:SignatureValue><ds:KeyInfo>"
        f'<wsse:SecurityTokenReference {xml.declare("wsse11")} wsse11:TokenType="{PKI_PATH}">'
        f'<wsse:Reference URI="#token" ValueType="{PKI_PATH}"/></wsse:SecurityTokenReference>'
        "</ds:KeyInfo></ds:Signature>"
    )
    return security, references


def token_of(signer: Signer) -> str:
    """The signer's chain, as it stands in a message."""
    return xml.encoded(_der_sequence(b"".join(each.public_bytes(Encoding.DER) for each in reversed(signer.chain))))


@dataclass(frozen=True)
class Signature:
    """A signature that holds for the envelope. Whether its certificate is to be trusted is still open."""

    chain: list[x509.Certificate]
    references: list[Reference]

    def check_attachments(self, attachments: Mapping[str, bytes]) -> None:
        signed = {unquote(r.uri[4:]): r for r in self.references if r.uri.startswith("cid:")}
        if signed.keys() != attachments.keys():
            raise As4Error(Ebms.PolicyNoncompliance, "the signature does not cover exactly the payloads")
        for name, reference in signed.items():
            if reference.transforms != (ATTACHMENT,) or reference.digest != _digest(attachments[name]):
                raise Untrusted("the payload is not the one that was signed")


def verify(security: Element, ids: Mapping[str, Element], messaging: Element) -> Signature:
    """Check the signature of an envelope, which must cover `messaging`.

    That is the very element that the caller reads; a signature over any other does not count.
    """
    if not xml.every(security, "ds:Signature"):
        raise As4Error(Ebms.PolicyNoncompliance, "the message is not signed")
    signature = xml.one(security, "ds:Signature", _BAD)
    info = xml.one(signature, "ds:SignedInfo", _BAD)
    xml.require_algorithm(info, "ds:SignatureMethod", ECDSA_SHA256)
    prefixes = _prefixes(xml.require_algorithm(info, "ds:CanonicalizationMethod", C14N))
    chain = _chain(signature, ids)
    _check_value(chain[0], xml.binary(signature, "ds:SignatureValue", _BAD), xml.canonical(info, prefixes))
    if len(elements := xml.every(info, "ds:Reference")) > MAX_REFERENCES:
        raise Untrusted(f"the signature has more than {MAX_REFERENCES} references")
    covered = [_check_reference(element, ids) for element in elements]
    if not any(element is messaging for element in covered):
        raise Untrusted("the signature does not cover eb:Messaging")
    references = [Reference.read(element) for element in elements]
    if len({unquote(reference.uri) for reference in references}) < len(references):
        raise Untrusted("the signature names a part twice")
    return Signature(chain, references)


def _check_reference(element: Element, ids: Mapping[str, Element]) -> Element | None:
    xml.require_algorithm(element, "ds:DigestMethod", SHA256)
    if (uri := element.get("URI", "")).startswith("cid:"):
        return None
    if not uri.startswith("#") or (target := ids.get(uri[1:])) is None:
        raise Untrusted(f"the signature refers to {uri[:80]!r}, which is not in the envelope")
    prefixes = _prefixes(xml.require_algorithm(element, "ds:Transforms/ds:Transform", C14N))
    if Reference.read(element).digest != _digest(xml.canonical(target, prefixes)):
        raise Untrusted(f"{str(target.tag).rpartition('}')[2]} is not as it was signed")
    return target


def _check_value(certificate: x509.Certificate, value: bytes, signed: bytes) -> None:
    half = len(value) // 2
    try:
        key = certificate.public_key()
        if not isinstance(key, ec.EllipticCurvePublicKey) or len(value) != (key.curve.key_size + 7) // 8 * 2:
            raise InvalidSignature
        der = encode_dss_signature(int.from_bytes(value[:half]), int.from_bytes(value[half:]))
        key.verify(der, signed, ec.ECDSA(hashes.SHA256()))
    except (InvalidSignature, UnsupportedAlgorithm, ValueError):
        raise Untrusted("the signature is wrong") from None


def _chain(signature: Element, ids: Mapping[str, Element]) -> list[x509.Certificate]:
    """The signer's certificates from the envelope's token, leaf first.

    The token's own type counts, as some partners give the reference a wrong one.
    """
    uri = xml.one(signature, "ds:KeyInfo/wsse:SecurityTokenReference/wsse:Reference", _BAD).get("URI", "")
    if (token := ids.get(uri[1:])) is None:
        raise Untrusted("the signature's certificate is not in the envelope")
    data = xml.binary(token, ".", _BAD)
    try:
        pieces = _der_items(data)[::-1] if token.get("ValueType") == PKI_PATH else [data]
        if chain := [x509.load_der_x509_certificate(piece) for piece in pieces]:
            return chain
    except (ValueError, IndexError, x509.InvalidVersion):
        pass
    raise Untrusted("the signature's certificate cannot be read")


def _prefixes(method: Element) -> list[str]:
    return [
        prefix for each in xml.every(method, "ec:InclusiveNamespaces") for prefix in each.get("PrefixList", "").split()
    ]


def _canonical(text: str) -> bytes:
    return xml.canonical(xml.parse(text.encode()))


def _digest(data: bytes) -> str:
    return xml.encoded(hashlib.sha256(data).digest())


def _der_sequence(content: bytes) -> bytes:
    """Wrap bytes in a DER sequence.

    Certificates are longer than 127 bytes, so the length always takes the long form.
    """
    size = (len(content).bit_length() + 7) // 8
    return bytes([0x30, 0x80 | size]) + len(content).to_bytes(size) + content


def _der_extent(data: bytes, start: int) -> tuple[int, int]:
    """Where the content of the item at `start` begins and ends."""
    first = data[start + 1]
    begin = start + 2 + (first & 0x7F if first & 0x80 else 0)
    return begin, begin + (int.from_bytes(data[start + 2 : begin]) if first & 0x80 else first)


def _der_items(sequence: bytes) -> list[bytes]:
    position, end = _der_extent(sequence, 0)
    items: list[bytes] = []
    while position < end:
        if len(items) == MAX_CHAIN:
            raise ValueError("the chain is too long")
        following = _der_extent(sequence, position)[1]
        items.append(sequence[position:following])
        position = following
    return items
