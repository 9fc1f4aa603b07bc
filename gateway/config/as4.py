"""AS4: the listener and whom to trust, our parties' keys, and partners' addresses. Paths are relative to the home."""

from pathlib import Path
from typing import Annotated, Literal, TypeVar

from pydantic import BeforeValidator, Field

from gateway.config.kinds import Duration, Interval, Section, Size

T = TypeVar("T")
Several = Annotated[list[T], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


class As4(Section):
    host: str = "127.0.0.1"
    port: int = Field(8443, ge=0, le=65535)
    #: A proxy ends TLS, and hands on the client's certificate in this header.
    proxy: bool = False
    client_certificate_header: str = "X-Client-Certificate"
    roots: Several[Path] = Field(min_length=1)
    intermediates: Several[Path] = []
    #: CRLs that are kept up to date by other means, beside those fetched from the distribution points.
    crl_files: Several[Path] = []
    revocation: Literal["required", "off"] = "required"
    message_size: Size = 256 << 20
    timeout: Interval = 100.0
    max_backoff: Duration = 600.0
    #: How long before its end a certificate shows as expiring.
    expiry_warning: Duration = 30 * 86400.0


class KeyPair(Section):
    #: PEM: the certificate, then its issuers.
    certificate: Path
    key: Path
    passphrase_file: Path | None = None
    passphrase_env: str | None = None


class PartyAs4(Section):
    """A party's AS4 key pairs, for signing, encryption and TLS. During a rollover each has the old and the new pair."""

    signing: Several[KeyPair] = Field(min_length=1)
    encryption: Several[KeyPair] = Field(min_length=1)
    tls: Several[KeyPair] = Field(min_length=1)


class PartnerAs4(Section):
    #: The partner's encryption certificate; the newest valid one is used.
    certificate: Several[Path] = Field(min_length=1)
    #: Default: the URI in that certificate.
    url: Annotated[str, Field(pattern=r"^https?://[^/@\s]+(/\S*)?$")] | None = None
    #: How we name the partner's key. Some installations of WSS4J accept only "reference".
    key_identifier: Literal["x509ski", "reference"] = "x509ski"
