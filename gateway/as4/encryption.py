"""Attachments are encrypted with AES-128-GCM, under a key that is wrapped with one agreed by ECDH-ES."""

import secrets
from collections.abc import Mapping, Sequence
from urllib.parse import unquote

from cryptography import x509
from cryptography.exceptions import InvalidTag, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.concatkdf import ConcatKDFHash
from cryptography.hazmat.primitives.keywrap import InvalidUnwrap, aes_key_unwrap, aes_key_wrap
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat, load_der_public_key

from gateway.as4 import xml
from gateway.as4.errors import As4Error, Ebms, Untrusted
from gateway.as4.keys import PrivateKey
from gateway.as4.xml import BASE64, NS, SHA256, SWA, WSS11, X509, Element

KEY_WRAP = f"{NS['xenc']}kw-aes128"
ECDH_ES = f"{NS['xenc11']}ECDH-ES"
CONCAT_KDF = f"{NS['xenc11']}ConcatKDF"
AES_GCM = f"{NS['xenc11']}aes128-gcm"
BRAINPOOL_P256 = "urn:oid:1.3.36.3.3.2.8.1.1.7"

_KDF_ATTRIBUTES = ("AlgorithmID", "PartyUInfo", "PartyVInfo", "SuppPubInfo", "SuppPrivInfo")
_BAD = Ebms.FailedDecryption

#: Our certificates with their keys.
Keys = Sequence[tuple[x509.Certificate, PrivateKey]]


def wrapping_key(own: PrivateKey, other: ec.EllipticCurvePublicKey, info: bytes = b"") -> bytes:
    return ConcatKDFHash(hashes.SHA256(), 16, info).derive(own.exchange(ec.ECDH(), other))


def other_info(attributes: Mapping[str, str]) -> bytes:
    """The OtherInfo of the key derivation, joined from the attributes of ConcatKDFParams.

    Each attribute is a bit string, whose first byte counts the padding and is not hashed.
    """
    return b"".join(bytes.fromhex(attributes.get(name, ""))[1:] for name in _KDF_ATTRIBUTES)


def key_identifier(certificate: x509.Certificate) -> bytes:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectKeyIdentifier).value.digest
    except x509.ExtensionNotFound:
        return x509.SubjectKeyIdentifier.from_public_key(certificate.public_key()).digest


def encrypt(
    attachments: Mapping[str, bytes], recipient: x509.Certificate, by_reference: bool = False
) -> tuple[str, dict[str, bytes]]:
    """Encrypt attachments for a recipient. Returns the elements for wsse:Security, and the encrypted attachments."""
    public = recipient.public_key()
    if not isinstance(public, ec.EllipticCurvePublicKey) or not isinstance(public.curve, ec.BrainpoolP256R1):
        raise Untrusted("the partner's encryption key is not on brainpoolP256r1")
    ephemeral, key = ec.generate_private_key(public.curve), AESGCM.generate_key(128)
    point = ephemeral.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    data = "".join(f'<xenc:DataReference URI="#data-{n}"/>' for n in range(len(attachments)))
    security = (
        f'<xenc:EncryptedKey {xml.declare("xenc", "xenc11", "ds", "dsig11")} Id="key">'
        f'<xenc:EncryptionMethod Algorithm="{KEY_WRAP}"/><ds:KeyInfo><xenc:AgreementMethod Algorithm="{ECDH_ES}">'
        f'<xenc11:KeyDerivationMethod Algorithm="{CONCAT_KDF}">'
        f'<xenc11:ConcatKDFParams AlgorithmID="" PartyUInfo="" PartyVInfo=""><ds:DigestMethod Algorithm="{SHA256}"/>'
        "</xenc11:ConcatKDFParams></xenc11:KeyDerivationMethod><xenc:OriginatorKeyInfo><ds:KeyValue><dsig11:ECKeyValue>"
        f'<dsig11:NamedCurve URI="{BRAINPOOL_P256}"/><dsig11:PublicKey>{xml.encoded(point)}</dsig11:PublicKey>'
        "</dsig11:ECKeyValue></ds:KeyValue></xenc:OriginatorKeyInfo>"
        f"<xenc:RecipientKeyInfo>{recipient_key(recipient, by_reference)}</xenc:RecipientKeyInfo>"
        "</xenc:AgreementMethod></ds:KeyInfo><xenc:CipherData><xenc:CipherValue>"
        f"{xml.encoded(aes_key_wrap(wrapping_key(ephemeral, public), key))}</xenc:CipherValue></xenc:CipherData>"
        f"<xenc:ReferenceList>{data}</xenc:ReferenceList></xenc:EncryptedKey>"
    )
    encrypted = {}
    for number, (name, content) in enumerate(attachments.items()):
        nonce = secrets.token_bytes(12)
        encrypted[name] = nonce + AESGCM(key).encrypt(nonce, content, None)
        security += _encrypted_data(number, name)
    return security, encrypted


def recipient_key(certificate: x509.Certificate, by_reference: bool) -> str:
    """How a message names the key that it is encrypted for."""
    identifier = xml.encoded(key_identifier(certificate))
    if not by_reference:
        return f"<ds:X509Data><ds:X509SKI>{identifier}</ds:X509SKI></ds:X509Data>"
    return (
        f'<wsse:SecurityTokenReference><wsse:KeyIdentifier EncodingType="{BASE64}"'
        f' ValueType="{X509}X509SubjectKeyIdentifier">{identifier}</wsse:KeyIdentifier></wsse:SecurityTokenReference>'
    )


def _encrypted_data(number: int, name: str) -> str:
    return (
        f'<xenc:EncryptedData {xml.declare("xenc", "ds", "wsse11")} Id="data-{number}" MimeType="application/gzip"'
        f' Type="{SWA}Attachment-Content-Only"><xenc:EncryptionMethod Algorithm="{AES_GCM}"/><ds:KeyInfo>'
        f'<wsse:SecurityTokenReference wsse11:TokenType="{WSS11}soap-message-security-1.1#EncryptedKey">'
        '<wsse:Reference URI="#key"/></wsse:SecurityTokenReference></ds:KeyInfo><xenc:CipherData>'
        f'<xenc:CipherReference URI="cid:{xml.quoted(name)}"><xenc:Transforms>'
        f'<ds:Transform Algorithm="{SWA}Attachment-Ciphertext-Transform"/></xenc:Transforms></xenc:CipherReference>'
        "</xenc:CipherData></xenc:EncryptedData>"
    )


def decrypt(security: Element, attachments: Mapping[str, bytes], keys: Keys) -> dict[str, bytes]:
    """Decrypt a message's attachments with one of our keys. Every attachment must be encrypted."""
    listed = set()
    for data in xml.every(security, "xenc:EncryptedData"):
        xml.require_algorithm(data, "xenc:EncryptionMethod", AES_GCM)
        listed.add(unquote(xml.one(data, "xenc:CipherData/xenc:CipherReference", _BAD).get("URI", "")[4:]))
    if not listed >= attachments.keys():
        raise As4Error(Ebms.PolicyNoncompliance, "the payload is not encrypted")
    if not attachments:
        return {}
    try:
        cipher = AESGCM(_content_key(xml.one(security, "xenc:EncryptedKey", _BAD), keys))
        return {name: cipher.decrypt(data[:12], memoryview(data)[12:], None) for name, data in attachments.items()}
    except (InvalidTag, InvalidUnwrap, UnsupportedAlgorithm, ValueError):
        # One answer for all, so that it tells nothing about the key.
        raise As4Error(_BAD, "the payload cannot be decrypted") from None


def _content_key(encrypted_key: Element, keys: Keys) -> bytes:
    xml.require_algorithm(encrypted_key, "xenc:EncryptionMethod", KEY_WRAP)
    agreement = xml.require_algorithm(encrypted_key, "ds:KeyInfo/xenc:AgreementMethod", ECDH_ES)
    derivation = xml.require_algorithm(agreement, "xenc11:KeyDerivationMethod", CONCAT_KDF)
    parameters = xml.one(derivation, "xenc11:ConcatKDFParams", _BAD)
    xml.require_algorithm(parameters, "ds:DigestMethod", SHA256)
    own = _own_key(xml.one(agreement, "xenc:RecipientKeyInfo", _BAD), keys)
    point = xml.binary(agreement, "xenc:OriginatorKeyInfo/ds:KeyValue/dsig11:ECKeyValue/dsig11:PublicKey", _BAD)
    # BDEW's withdrawn examples had a whole SubjectPublicKeyInfo here.
    other = (
        load_der_public_key(point)
        if point[:1] == b"\x30"
        else ec.EllipticCurvePublicKey.from_encoded_point(own.curve, point)
    )
    if not isinstance(other, ec.EllipticCurvePublicKey):
        raise ValueError("no elliptic curve key")
    wrapped = xml.binary(encrypted_key, "xenc:CipherData/xenc:CipherValue", _BAD)
    return aes_key_unwrap(wrapping_key(own, other, other_info(dict(parameters.items()))), wrapped)


def _own_key(recipient: Element, keys: Keys) -> PrivateKey:
    path = "ds:X509Data/ds:X509SKI"
    identifier = xml.binary(recipient, path if xml.every(recipient, path) else ".//wsse:KeyIdentifier", _BAD)
    for certificate, key in keys:
        if key_identifier(certificate) == identifier:
            return key
    raise As4Error(_BAD, f"the payload is encrypted for the key {identifier[:32].hex()}, which is not ours")
