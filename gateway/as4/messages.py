"""Whole messages: build one, open one, and answer it. Deciding whom to trust is the caller's part."""

import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cryptography import x509

from gateway.as4 import ebms, encryption, mime, signature, xml
from gateway.as4.ebms import Purpose, Signal, UserMessage
from gateway.as4.errors import As4Error, Ebms
from gateway.as4.signature import Reference, Signature, Signer
from gateway.as4.xml import Element

_BODY = f'<S12:Body {xml.declare("S12", "wsu")} wsu:Id="body"/>'
#: phase4 has a code for a repeated message since 4.5.0. Before, only the text tells, and its words have changed.
_DUPLICATE = re.compile("duplicate|already (been )?(received|handled|processed)", re.IGNORECASE)


class Payload(NamedTuple):
    """The content of an attachment, with its ebMS properties."""

    #: Compressed with gzip.
    content: bytes
    properties: Mapping[str, str]


class Recipient(NamedTuple):
    """The partner that a message is for, and the certificate to encrypt it for."""

    mp_id: str
    certificate: x509.Certificate
    by_reference: bool = False


class Built(NamedTuple):
    """A signed and encrypted message, ready to be posted."""

    id: str
    content_type: str
    body: bytes
    envelope: bytes


def compress(chunks: Iterable[bytes]) -> bytes:
    packer = zlib.compressobj(4, wbits=31)
    return b"".join([*map(packer.compress, chunks), packer.flush()])


def build(
    sender: str, signer: Signer, to: Recipient, purpose: Purpose, payload: Payload | None, now: float, name: str = ""
) -> Built:
    """Sign and encrypt a message. With the same `now` and `name`, its MessageId, it has the same digests."""
    name = name or ebms.new_id()
    common = {"MimeType": "application/octet-stream", "CompressionType": ebms.GZIP}
    parts = {f"part-{name}": {**common, **payload.properties}} if payload else {}
    attachments = dict.fromkeys(parts, payload.content) if payload else {}
    header = ebms.write_user_message(UserMessage(name, sender, to.mp_id, purpose, parts), now)
    security, encrypted = encryption.encrypt(attachments, to.certificate, to.by_reference) if payload else ("", {})
    envelope = seal(header, signer, attachments, security)
    return Built(name, *mime.pack(envelope, encrypted), envelope)


def is_sealed_for(envelope: bytes, signer: Signer, to: Recipient) -> bool:
    """Whether a message that we built has this signer and, if it is encrypted, this recipient's key."""
    text = envelope.decode()
    has_key = "<xenc:EncryptedKey" not in text or encryption.recipient_key(to.certificate, to.by_reference) in text
    return has_key and signature.token_of(signer) in text


def seal(
    header: str, signer: Signer | None, attachments: Mapping[str, bytes] | None = None, security: str = ""
) -> bytes:
    """Wrap an ebMS header in a SOAP envelope, and sign it if there is a signer.

    WSS4J works top down, so what is for decrypting stands first.
    """
    if signer:
        security += signature.sign({ebms.MESSAGING_ID: header, "body": _BODY}, attachments or {}, signer)[0]
    if security:
        security = f'<wsse:Security {xml.declare("wsse", "wsu")} S12:mustUnderstand="true">{security}</wsse:Security>'
    return (
        f'<?xml version="1.0" encoding="UTF-8"?><S12:Envelope {xml.declare("S12")}>'
        f"<S12:Header>{header}{security}</S12:Header>{_BODY}</S12:Envelope>"
    ).encode()


@dataclass(frozen=True)
class Received:
    """A message as it came. Nothing in it is to be believed before `verify`."""

    envelope: bytes
    root: Element
    messaging: Element
    attachments: Mapping[str, bytes]

    @classmethod
    def read(cls, content_type: str, body: bytes) -> "Received":
        envelope, attachments = mime.unpack(content_type, body)
        root = xml.parse(envelope)
        if root.tag != f"{{{xml.NS['S12']}}}Envelope":
            raise As4Error(Ebms.InvalidHeader, "it is no SOAP 1.2 envelope")
        return cls(envelope, root, xml.one(root, "S12:Header/eb:Messaging"), attachments)

    def verify(self) -> Signature:
        if not xml.every(self.root, "S12:Header/wsse:Security"):
            raise As4Error(Ebms.PolicyNoncompliance, "the message is not signed")
        return signature.verify(self._security, xml.by_id(self.root), self.messaging)

    def payloads(self, message: UserMessage, signed: Signature, keys: encryption.Keys) -> list[bytes]:
        """The message's payloads, decrypted and verified but still compressed.

        This uses a private key, so check the signer's trust first.
        """
        if message.parts.keys() != self.attachments.keys() or len(xml.one(self.root, "S12:Body")):
            raise As4Error(
                Ebms.ExternalPayloadError, "the MIME parts are not those of PayloadInfo, or the body is not empty"
            )
        decrypted = encryption.decrypt(self._security, self.attachments, keys)
        signed.check_attachments(decrypted)
        return list(decrypted.values())

    @property
    def _security(self) -> Element:
        return xml.one(self.root, "S12:Header/wsse:Security")


class Refused(As4Error):
    """The partner has answered with an error signal."""

    def __init__(self, errors: Sequence[tuple[str, str]], refers_to: str = "", signed: Signature | None = None) -> None:
        super().__init__(
            Ebms.MissingReceipt, "the partner answered " + "; ".join(" ".join(e)[:300] for e in errors[:3])
        )
        self.codes = {code for code, _ in errors}
        #: The MessageId that it names, and its signature if it has one that holds.
        self.refers_to, self.signed = refers_to, signed
        self.is_duplicate = any(
            code == "EBMS:4001" or (code == "EBMS:0004" and _DUPLICATE.search(text)) for code, text in errors
        )


def check_receipt(sent_envelope: bytes, content_type: str, body: bytes) -> tuple[Signal, Signature, bytes]:
    """Read a partner's answer, and return its signal, signature and envelope.

    Raises unless the answer is a signed receipt for exactly what was sent.
    """
    answer = Received.read(content_type, body)
    signal = ebms.read_signal(answer.messaging)
    if signal.references is None:
        errors = signal.errors or [("", "with neither a receipt nor an error")]
        raise Refused(errors, signal.refers_to, _signature_if_any(answer))
    signed, sent = answer.verify(), xml.parse(sent_envelope)
    if signal.refers_to != xml.text(sent, ".//eb:MessageId"):
        raise As4Error(Ebms.InvalidReceipt, "the receipt is for another message")
    if sorted(signal.references) != sorted(map(Reference.read, xml.every(sent, ".//ds:SignedInfo/ds:Reference"))):
        raise As4Error(Ebms.InvalidReceipt, "the receipt's digests are not those that we signed")
    return signal, signed, answer.envelope


def _signature_if_any(answer: Received) -> Signature | None:
    try:
        return answer.verify()
    except As4Error:
        return None
