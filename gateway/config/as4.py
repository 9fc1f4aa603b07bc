"""AS4: the listener and whom to trust, our parties' keys, and where partners' certificates are found.

Paths are relative to the home.
"""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self, TypeVar
from urllib.parse import unquote, unquote_to_bytes, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from gateway.config.kinds import Duration, Interval, MpId, Section, Size

T = TypeVar("T")
Several = Annotated[list[T], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]
HttpUrl = Annotated[str, Field(pattern=r"^https?://[^/@\s]+(/\S*)?$")]
#: What stands for the partner's MP-ID in a directory's filter.
MP_ID_MARK = "{mp_id}"
LDAP_PORTS = {"ldap": 389, "ldaps": 636}


def ldap_server_of(url: str) -> tuple[str, int]:
    """The host and the port of an LDAP address. The host is empty if it names none."""
    parts = urlsplit(url)
    return parts.hostname or "", parts.port or LDAP_PORTS[parts.scheme]


def _only_a_server(url: str) -> str:
    parts = urlsplit(url)
    more = parts.path.strip("/") or parts.query or parts.username
    if parts.scheme not in LDAP_PORTS or not parts.hostname or parts.port == 0 or more:
        raise ValueError("the url is like ldaps://ldap.example:636 and ends there; a base has a key of its own")
    return url


LdapUrl = Annotated[str, AfterValidator(_only_a_server)]


class LdapDirectory(Section):
    """A sub-CA's directory of certificates."""

    url: LdapUrl
    base: str
    filter: str = f"(ou={MP_ID_MARK})"
    attribute: str = "userCertificate;binary"
    #: Whose TLS certificate we show. Default: the first party that has a valid one.
    party: MpId | None = None
    #: Whom to trust for the server's certificate, if that is not from the SM-PKI.
    ca_file: Path | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        from sansldap import LDAPFilter

        if MP_ID_MARK not in self.filter:
            raise ValueError(f"filter needs {MP_ID_MARK} where the partner's MP-ID is to stand")
        try:
            LDAPFilter.from_string(self.filter.replace(MP_ID_MARK, "0"))
        except ValueError as error:
            raise ValueError(f"filter is no LDAP filter: {error}") from None
        return self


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
    #: The LDAP servers that may be asked for a CRL, beside those of `directory`.
    crl_directories: Several[LdapUrl] = []
    revocation: Literal["required", "off"] = "required"
    #: A folder of partners' certificates.
    certificates: Path | None = None
    directory: Several[LdapDirectory] = []
    #: The way to a partner that has no transport and has never used AS4 with us.
    default_transport: Literal["as4", "folder"] | None = None
    #: Whose TLS certificate a partner's server must show.
    tls_server: Literal["any", "addressee"] = "any"
    message_size: Size = 256 << 20
    timeout: Interval = 100.0
    max_backoff: Duration = 600.0
    #: How long before its end a certificate shows as expiring.
    expiry_warning: Duration = 30 * 86400.0

    @property
    def is_default(self) -> bool:
        """Whether AS4 is the way to every partner without another. Unless chosen, it is once they can be looked up."""
        if self.default_transport:
            return self.default_transport == "as4"
        return bool(self.certificates or self.directory)

    def names_directory(self, url: str) -> bool:
        """Whether the operator has configured the server of an LDAP address.

        A sub-CA gives certificates by LDAPS and CRLs by plain LDAP, so a directory's host counts on both usual ports.
        """
        servers = {ldap_server_of(each) for each in self.crl_directories}
        for host, port in (ldap_server_of(each.url) for each in self.directory):
            servers |= {(host, each) for each in (port, *LDAP_PORTS.values())}
        try:
            return ldap_server_of(url) in servers
        except ValueError:
            return False


class TokenUri(NamedTuple):
    """Where a key is in a PKCS#11 token, as a URI after RFC 7512 gives it."""

    module: str
    token: str | None
    serial: str | None
    label: str | None
    id: bytes | None

    def __str__(self) -> str:
        return f"the token {self.token or self.serial} ({self.label or (self.id or b'').hex()})"


def _key_place(value: object) -> Path | TokenUri:
    if isinstance(value, Path | TokenUri):
        return value
    if not isinstance(value, str):
        raise ValueError("key is a file's name or a pkcs11: URI")
    if not value.startswith("pkcs11:"):
        return Path(value)
    path, _, query = value.removeprefix("pkcs11:").partition("?")
    pairs = (item.partition("=") for item in (*path.split(";"), *query.split("&")))
    raw = {name: text for name, _, text in pairs}
    found = {name: unquote(text) for name, text in raw.items()}
    if "pin-value" in found or "pin-source" in found:
        raise ValueError("the PIN comes from passphrase_file or passphrase_env, not from the URI")
    uri = TokenUri(
        module=found.get("module-path", ""),
        token=found.get("token"),
        serial=found.get("serial"),
        label=found.get("object"),
        id=unquote_to_bytes(raw.get("id", "")) or None,
    )
    if not (uri.module and (uri.token or uri.serial) and (uri.label or uri.id)):
        raise ValueError("a key in a token is named like pkcs11:token=NAME;object=LABEL?module-path=/path/to/module.so")
    return uri


class KeyPair(Section):
    #: PEM: the certificate, then its issuers.
    certificate: Path
    key: Annotated[Path | TokenUri, PlainValidator(_key_place)]
    #: A key file's passphrase, or a token's PIN.
    passphrase_file: Path | None = None
    passphrase_env: str | None = None

    @property
    def in_token(self) -> bool:
        return isinstance(self.key, TokenUri)


class PartyAs4(Section):
    """A party's AS4 key pairs, for signing, encryption and TLS. During a rollover each has the old and the new pair."""

    signing: Several[KeyPair] = Field(min_length=1)
    encryption: Several[KeyPair] = Field(min_length=1)
    tls: Several[KeyPair] = Field(min_length=1)
    #: A proxy that holds the TLS key, and makes the connections to partners for us.
    tls_proxy: HttpUrl | None = None

    @model_validator(mode="after")
    def _tls_key_is_usable(self) -> Self:
        if any(pair.in_token for pair in self.tls) and not self.tls_proxy:
            raise ValueError("only a proxy can use a TLS key in a token: set tls_proxy here, and proxy in [as4]")
        return self


class PartnerAs4(Section):
    #: The partner's encryption certificate. The newest valid one is used, of these and those that are looked up.
    certificate: Several[Path] = []
    #: Default: the URI in that certificate.
    url: HttpUrl | None = None
    #: How we name the partner's key. Some installations of WSS4J accept only "reference".
    key_identifier: Literal["x509ski", "reference"] = "x509ski"
