"""TLS contexts. Python's ssl does brainpool only in TLS 1.2."""

import os
import secrets
import ssl
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from cryptography.hazmat.primitives.serialization import BestAvailableEncryption, Encoding, PrivateFormat

from gateway.errors import GatewayError
from gateway.transport.as4.keyring import Credential
from gateway.transport.as4.tls_groups import GROUPS, offer_groups

CIPHERS = ":".join(
    f"ECDHE-ECDSA-AES{suite}" for suite in ("128-GCM-SHA256", "256-GCM-SHA384", "128-SHA256", "256-SHA384")
)


def bare_context(server: bool) -> ssl.SSLContext:
    """A context with the profile's version, suites and groups, and no certificates yet."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    # SM-PKI certificates name an MP-ID and need name no host. The payload's key and the receipt prove who it is.
    context.check_hostname = False
    context.verify_mode = ssl.CERT_REQUIRED
    context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.options |= ssl.OP_NO_RENEGOTIATION | ssl.OP_NO_TICKET
    # All that we offer is allowed, so the client may choose.
    context.options &= ~ssl.OP_CIPHER_SERVER_PREFERENCE
    # OpenSSL's configuration file may have set this.
    context.options &= ~ssl.OP_NO_TLSv1_2
    context.set_ciphers(CIPHERS)
    offer_groups(context)
    return context


def context_for(
    server: bool, own: Credential | None, authorities: Sequence[x509.Certificate], scratch: Path
) -> ssl.SSLContext:
    context = bare_context(server)
    context.load_verify_locations(cadata=b"".join(each.public_bytes(Encoding.DER) for each in authorities))
    if own is None:
        return context
    if not isinstance(own.key, EllipticCurvePrivateKey):
        raise GatewayError(f"the TLS key is in {own.settings.key}, where only a proxy can use it; see proxy in [as4]")
    # ssl loads keys from files only. This one is encrypted with a password that is never written.
    password = secrets.token_hex(32).encode()
    with NamedTemporaryFile(dir=scratch, buffering=0) as file:
        file.write(own.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, BestAvailableEncryption(password)))
        file.write(b"".join(each.public_bytes(Encoding.PEM) for each in own.chain))
        context.load_cert_chain(file.name, password=password)
    return context


def peer_chain(connection: ssl.SSLObject) -> list[x509.Certificate]:
    """The certificates that the other side has shown, leaf first."""
    if chain_of := getattr(connection, "get_unverified_chain", None):
        return [x509.load_der_x509_certificate(each) for each in chain_of()]
    # Before Python 3.13, only the inner object has this.
    shown = vars(connection)["_sslobj"].get_unverified_chain() or ()
    return [x509.load_pem_x509_certificate(each.public_bytes().encode()) for each in shown]


def shake_hands(server: ssl.SSLContext, client: ssl.SSLContext) -> None:
    """Make a mutual handshake between two contexts of our own, and raise if that fails or a group is missing."""
    if not offer_groups(bare_context(server=False)):
        raise GatewayError(f"this Python can offer only {GROUPS[0]} of the TLS groups; end TLS in a proxy")
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    unfinished = [client.wrap_bio(back, there), server.wrap_bio(there, back, server_side=True)]
    try:
        # TLS 1.2 takes two round trips.
        for _ in range(3):
            for side in list(unfinished):
                with suppress(ssl.SSLWantReadError):
                    side.do_handshake()
                    unfinished.remove(side)
    except ssl.SSLError as error:
        hint = "; the file in OPENSSL_CONF may forbid it" if os.environ.get("OPENSSL_CONF") else ""
        raise GatewayError(f"a TLS handshake with ourselves fails: {error}{hint}") from None
    if unfinished:
        raise GatewayError("a TLS handshake with ourselves does not end")
