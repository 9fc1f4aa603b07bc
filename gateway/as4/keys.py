"""What signing and decrypting need of a private key, wherever it is kept."""

from typing import Protocol

from cryptography.hazmat.primitives.asymmetric import ec


class PrivateKey(Protocol):
    """A key from a file, or one that stays in a token."""

    @property
    def curve(self) -> ec.EllipticCurve: ...

    def public_key(self) -> ec.EllipticCurvePublicKey: ...

    def sign(self, data: bytes, signature_algorithm: ec.EllipticCurveSignatureAlgorithm) -> bytes:
        """Return the signature in DER."""

    def exchange(self, algorithm: ec.ECDH, peer_public_key: ec.EllipticCurvePublicKey) -> bytes: ...
