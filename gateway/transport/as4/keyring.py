"""Our parties' keys and the partners' certificates, read once at the start."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePrivateKey
from cryptography.hazmat.primitives.serialization import load_der_private_key, load_pem_private_key

from gateway.as4.certificates import MALFORMED, is_valid, mp_id_of, validity_of
from gateway.as4.trust import Purpose
from gateway.config import Config
from gateway.config.as4 import KeyPair
from gateway.config.kinds import read_secret
from gateway.errors import ConfigError, GatewayError
from gateway.times import rfc3339

_PEM = b"-----BEGIN "


@dataclass(frozen=True)
class Credential:
    """One of our certificates, with its chain and its private key."""

    certificate: x509.Certificate
    #: The certificate and its issuers, leaf first.
    chain: list[x509.Certificate]
    key: EllipticCurvePrivateKey = field(repr=False)
    settings: KeyPair


class Keyring:
    """Holds our parties' keys and the partners' certificates, and tells which are valid or about to expire."""

    def __init__(self, config: Config, home: Path) -> None:
        settings = config.as4
        self._warning = settings.expiry_warning if settings else 0.0
        self._roots = read_certificates(home, settings.roots if settings else [])
        self._intermediates = read_certificates(home, settings.intermediates if settings else [])
        self._own: dict[tuple[str, str], list[Credential]] = {}
        for party in config.party:
            for purpose in get_args(Purpose) if party.as4 else ():
                loaded = [_credential(home, pair, party.id) for pair in getattr(party.as4, purpose)]
                self._own[party.id, purpose] = sorted(loaded, key=lambda c: validity_of(c.certificate), reverse=True)
        self._partners: dict[str, list[list[x509.Certificate]]] = {}
        for partner in config.partner:
            if partner.as4:
                chains = [_chain(home, file, partner.id) for file in partner.as4.certificate]
                self._partners[partner.id] = sorted(chains, key=lambda chain: validity_of(chain[0]), reverse=True)

    def has(self, party: str) -> bool:
        return (party, "signing") in self._own

    def credentials(self, party: str, purpose: str) -> list[Credential]:
        """A party's credentials for a purpose, newest first, whether valid or not."""
        return list(self._own.get((party, purpose), ()))

    def current(self, party: str, purpose: str, now: float) -> Credential:
        if not self.has(party):
            raise GatewayError(f"{party} has no AS4 keys; see [party.as4]")
        for credential in self._own[party, purpose]:
            if is_valid(credential.certificate, now):
                return credential
        periods = "; ".join(map(_period, self._own[party, purpose]))
        raise GatewayError(f"{party} has no valid {purpose} certificate: {periods}")

    def partner_certificates(self, partner: str, now: float) -> list[list[x509.Certificate]]:
        """The chains whose leaf is within its dates, newest first. Whether to trust them is for the verifier."""
        return [list(chain) for chain in self._partners.get(partner, ()) if is_valid(chain[0], now)]

    def expiries(self, now: float) -> list[dict[str, Any]]:
        rows = []
        for owner, purpose, certificate, peers in self._certificates():
            end = validity_of(certificate)[1]
            rows.append(
                {
                    "owner": owner,
                    "purpose": purpose,
                    "subject": certificate.subject.rfc4514_string(),
                    "not_after": rfc3339(end),
                    "seconds_left": int(end - now),
                    "expiring": end - now <= self._warning and not _has_successor(end, peers, now),
                }
            )
        return rows

    def _certificates(self) -> Iterator[tuple[str, str, x509.Certificate, Sequence[x509.Certificate]]]:
        """Yield every certificate with its owner, its purpose, and those that could take its place."""
        chains = {key: [each.chain for each in credentials] for key, credentials in self._own.items()}
        # A partner may be one of our own parties.
        groups = [*chains.items(), *(((mp_id, "encryption"), each) for mp_id, each in self._partners.items())]
        listed = set()
        for (owner, purpose), group in groups:
            leaves = [chain[0] for chain in group]
            yield from ((owner, purpose, leaf, leaves) for leaf in leaves if (purpose, leaf) not in listed)
            listed |= {(purpose, leaf) for leaf in leaves}
        bundled = [issuer for _, group in groups for chain in group for issuer in chain[1:]]
        issuers = [each for each in dict.fromkeys([*self._intermediates, *bundled]) if each not in self._roots]
        for purpose, authorities in (("intermediate", issuers), ("root", self._roots)):
            for each in authorities:
                yield "ca", purpose, each, [peer for peer in authorities if _lineage(peer) == _lineage(each)]


def read_file(home: Path, file: Path) -> bytes:
    try:
        return (home / file.expanduser()).read_bytes()
    except OSError as error:
        raise ConfigError(f"{file} cannot be read: {error.strerror}") from None


def read_certificates(home: Path, files: Iterable[Path]) -> list[x509.Certificate]:
    found = []
    for file in files:
        data = read_file(home, file)
        try:
            for each in (
                x509.load_pem_x509_certificates(data) if _PEM in data else [x509.load_der_x509_certificate(data)]
            ):
                # These are parsed at their first use, which would be too late to name the file.
                _ = each.subject, each.issuer, each.extensions, each.public_key()
                found.append(each)
        except MALFORMED:
            raise ConfigError(f"{file} holds no readable certificate in PEM or DER") from None
    return list(dict.fromkeys(found))


def _chain(home: Path, file: Path, owner: str) -> list[x509.Certificate]:
    chain = read_certificates(home, [file])
    if (found := mp_id_of(chain[0])) != owner:
        raise ConfigError(f"the first certificate in {file} is not for {owner}: its OU is {found or 'missing'}")
    return chain


def _credential(home: Path, pair: KeyPair, party: str) -> Credential:
    chain, key = _chain(home, pair.certificate, party), _key(home, pair)
    if key.public_key() != chain[0].public_key():
        raise ConfigError(f"the key in {pair.key} does not fit the certificate in {pair.certificate}")
    return Credential(chain[0], chain, key, pair)


def _key(home: Path, pair: KeyPair) -> EllipticCurvePrivateKey:
    data, secret = read_file(home, pair.key), read_secret(home, pair.passphrase_file, pair.passphrase_env)
    try:
        key = (load_pem_private_key if _PEM in data else load_der_private_key)(
            data, secret.encode() if secret else None
        )
    except TypeError:
        cause = "is not encrypted, but has a passphrase" if secret else "needs passphrase_file or passphrase_env"
        raise ConfigError(f"the key in {pair.key} {cause}") from None
    except (ValueError, UnsupportedAlgorithm):
        hint = ", or the passphrase is wrong" if secret else ""
        raise ConfigError(f"{pair.key} holds no private key in PEM or DER{hint}") from None
    if not isinstance(key, EllipticCurvePrivateKey):
        raise ConfigError(f"the key in {pair.key} is not an elliptic curve key")
    return key


def _period(credential: Credential) -> str:
    start, end = validity_of(credential.certificate)
    return f"{credential.settings.certificate} is valid from {rfc3339(start)} to {rfc3339(end)}"


def _has_successor(end: float, peers: Iterable[x509.Certificate], now: float) -> bool:
    """Whether another certificate carries on after `end` without a gap."""
    return any(start <= max(end + 1, now) and until > end for start, until in map(validity_of, peers))


def _lineage(authority: x509.Certificate) -> list[object]:
    """What the generations of one CA share: the subject without its serialNumber, which may number them."""
    return [each for each in authority.subject if each.oid != x509.NameOID.SERIAL_NUMBER]
