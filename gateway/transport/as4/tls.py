"""TLS contexts. Python's ssl does brainpool only in TLS 1.2, and offers only one group at a time."""

import os
import secrets
import ssl
from collections.abc import Sequence
from pathlib import Path
from tempfile import NamedTemporaryFile

from cryptography import x509
from cryptography.hazmat.primitives.serialization import BestAvailableEncryption, Encoding, PrivateFormat

from gateway.transport.as4.keyring import Credential

CIPHERS = ":".join(
    f"ECDHE-ECDSA-AES{suite}" for suite in ("128-GCM-SHA256", "256-GCM-SHA384", "128-SHA256", "256-SHA384")
)


def context_for(
    server: bool, own: Credential, authorities: Sequence[x509.Certificate], scratch: Path
) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    # SM-PKI certificates name an MP-ID and need name no host. The payload's key and the receipt prove who it is.
    context.check_hostname = False
    context.verify_mode = ssl.CERT_REQUIRED
    context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.options |= ssl.OP_NO_RENEGOTIATION | ssl.OP_NO_TICKET
    context.set_ciphers(CIPHERS)
    if not os.environ.get("OPENSSL_CONF"):
        context.set_ecdh_curve("brainpoolP256r1")
    context.load_verify_locations(cadata=b"".join(each.public_bytes(Encoding.DER) for each in authorities))
    # ssl loads keys from files only. This one is encrypted with a password that is never written.
    password = secrets.token_hex(32).encode()
    with NamedTemporaryFile(dir=scratch, buffering=0) as file:
        file.write(own.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, BestAvailableEncryption(password)))
        file.write(b"".join(each.public_bytes(Encoding.PEM) for each in own.chain))
        context.load_cert_chain(file.name, password=password)
    return context
