"""Our parties' keys, and the certificates that the configuration names."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePublicKey

from gateway.as4.certificates import is_valid, validity_of
from gateway.as4.keys import PrivateKey
from gateway.as4.trust import Purpose
from gateway.config import Config
from gateway.config.as4 import KeyPair, PartnerAs4, PartyAs4, TokenUri
from gateway.config.kinds import read_secret
from gateway.errors import ConfigError, GatewayError
from gateway.times import rfc3339
from gateway.transport.as4.key_files import read_certificates, read_chain, read_key
from gateway.transport.as4.tokens import Tokens

PURPOSES: tuple[Purpose, ...] = get_args(Purpose)

T = TypeVar("T")


@dataclass(frozen=True)
class Credential:
    """One of our certificates, with its chain and its private key."""

    certificate: x509.Certificate
    #: The certificate and its issuers, leaf first.
    chain: list[x509.Certificate]
    key: PrivateKey = field(repr=False)
    settings: KeyPair


class _Reading:
    """One reading of all files. What cannot be read, perhaps as it is half written, keeps its last content."""

    def __init__(self, earlier: "_Reading | None" = None) -> None:
        self._earlier: dict[Hashable, object] = earlier._contents if earlier else {}
        self._contents: dict[Hashable, object] = {}
        self.problems: list[str] = []

    def each(self, kind: Hashable, sources: Iterable[Any], read: Callable[[Any], T]) -> list[T]:
        found = []
        for source in sources:
            try:
                self._contents[kind, source] = read(source)
            except ConfigError as error:
                self.problems.append(str(error))
                if (kind, source) not in self._earlier:
                    continue
                self._contents[kind, source] = self._earlier[kind, source]
            found.append(cast(T, self._contents[kind, source]))
        return found


class Keyring:
    """Holds our parties' keys and the configured certificates, and tells which are valid or about to expire."""

    def __init__(self, config: Config, home: Path) -> None:
        self._home, self._tokens, self._reading = home, Tokens(home), _Reading()
        #: The parties are those of the start, as the rest of the gateway knows no others.
        self.parties: dict[str, PartyAs4] = {party.id: party.as4 for party in config.party if party.as4}
        self.partners: dict[str, PartnerAs4] = {}
        self.roots: list[x509.Certificate] = []
        self.intermediates: list[x509.Certificate] = []
        self._own: dict[tuple[str, str], list[Credential]] = {}
        self._chains: dict[str, list[list[x509.Certificate]]] = {}
        self._replaced: list[Credential] = []
        self._warning = 0.0
        if problems := self.reload(config):
            raise ConfigError(problems[0])

    def reload(self, config: Config) -> list[str]:
        """Read all files that this configuration names, and return what is wrong with them."""
        reading, settings = _Reading(self._reading), config.as4
        self._warning = settings.expiry_warning if settings else 0.0
        self.roots = self._authorities(reading, settings.roots if settings else []) or self.roots
        self.intermediates = self._authorities(reading, settings.intermediates if settings else [])
        self.parties = self.parties | {p.id: p.as4 for p in config.party if p.as4 and p.id in self.parties}
        self._read_own(reading)
        partners = {partner.id: partner.as4 for partner in config.partner if partner.as4}
        chains = {}
        for mp_id, partner in partners.items():
            found = reading.each(mp_id, partner.certificate, partial(read_chain, self._home, owner=mp_id))
            chains[mp_id] = sorted(found, key=lambda chain: validity_of(chain[0]), reverse=True)
        self.partners, self._chains, self._reading = partners, chains, reading
        return list(dict.fromkeys(reading.problems))

    def close(self) -> None:
        self._tokens.close()

    def has(self, party: str) -> bool:
        return party in self.parties

    def uses_token(self, party: str) -> bool:
        keys = [*self.credentials(party, "signing"), *self.decrypting(party)]
        return any(each.settings.in_token for each in keys)

    def credentials(self, party: str, purpose: str) -> list[Credential]:
        """A party's credentials for a purpose, newest first, whether valid or not."""
        return list(self._own.get((party, purpose), ()))

    def decrypting(self, party: str) -> list[Credential]:
        """A party's encryption keys, with those whose files were overwritten, as partners may still use them."""
        pairs = self.parties[party].encryption if self.has(party) else []
        return self.credentials(party, "encryption") + [each for each in self._replaced if each.settings in pairs]

    def current(self, party: str, purpose: str, now: float) -> Credential:
        if not self.has(party):
            raise GatewayError(f"{party} has no AS4 keys; see [party.as4]")
        credentials = self.credentials(party, purpose)
        for credential in credentials:
            if is_valid(credential.certificate, now):
                return credential
        raise GatewayError(f"{party} has no valid {purpose} certificate: {'; '.join(map(_period, credentials))}")

    def partner_chains(self, partner: str) -> list[list[x509.Certificate]]:
        """The chains in a partner's `certificate`, newest first. Whether to trust them is for the verifier."""
        return [list(chain) for chain in self._chains.get(partner, ())]

    def partner_certificates(self, partner: str, now: float) -> list[list[x509.Certificate]]:
        """Those of a partner's chains whose leaf is within its dates."""
        return [chain for chain in self.partner_chains(partner) if is_valid(chain[0], now)]

    def bundled_issuers(self) -> list[x509.Certificate]:
        """The CAs' certificates that stand after a leaf in our own or a partner's file."""
        chains = [each.chain for credentials in self._own.values() for each in credentials]
        chains += [chain for found in self._chains.values() for chain in found]
        return list(dict.fromkeys(issuer for chain in chains for issuer in chain[1:]))

    def expiries(
        self, now: float, found: Callable[[str], list[x509.Certificate]] = lambda _: []
    ) -> list[dict[str, Any]]:
        """A row for each certificate. `found` gives a partner's further certificates, which may be successors."""
        return [
            expiry_row(owner, purpose, certificate, peers, now, self._warning)
            for owner, purpose, certificate, peers in self._certificates(found)
        ]

    def _authorities(self, reading: _Reading, files: Sequence[Path]) -> list[x509.Certificate]:
        contents = reading.each("ca", files, lambda file: read_certificates(self._home, [file]))
        return list(dict.fromkeys(each for content in contents for each in content))

    def _read_own(self, reading: _Reading) -> None:
        own: dict[tuple[str, str], list[Credential]] = {}
        for party, keys in self.parties.items():
            for purpose in PURPOSES:
                found = reading.each((party, purpose), getattr(keys, purpose), partial(self._credential, party))
                found.sort(key=lambda each: validity_of(each.certificate), reverse=True)
                own[party, purpose] = found or self.credentials(party, purpose)
            kept = {each.certificate for each in own[party, "encryption"]}
            self._replaced += [each for each in self.credentials(party, "encryption") if each.certificate not in kept]
        self._own = own

    def _credential(self, party: str, pair: KeyPair) -> Credential:
        chain = read_chain(self._home, pair.certificate, party)
        public = chain[0].public_key()
        if isinstance(pair.key, TokenUri):
            if not isinstance(public, EllipticCurvePublicKey):
                raise ConfigError(f"the certificate in {pair.certificate} is not for an elliptic curve key")
            return Credential(chain[0], chain, self._tokens.key(pair.key, pair, public), pair)
        key = read_key(self._home, pair.key, read_secret(self._home, pair.passphrase_file, pair.passphrase_env))
        if key.public_key() != public:
            raise ConfigError(f"the key in {pair.key} does not fit the certificate in {pair.certificate}")
        return Credential(chain[0], chain, key, pair)

    def _certificates(
        self, found: Callable[[str], list[x509.Certificate]]
    ) -> Iterator[tuple[str, str, x509.Certificate, Sequence[x509.Certificate]]]:
        """Yield every certificate with its owner, its purpose, and those that could take its place."""
        chains = {key: [each.chain for each in credentials] for key, credentials in self._own.items()}
        # A partner may be one of our own parties.
        groups = [*chains.items(), *(((mp_id, "encryption"), each) for mp_id, each in self._chains.items())]
        listed = set()
        for (owner, purpose), group in groups:
            leaves = [chain[0] for chain in group]
            peers = leaves if self.has(owner) else leaves + found(owner)
            yield from ((owner, purpose, leaf, peers) for leaf in leaves if (purpose, leaf) not in listed)
            listed |= {(purpose, leaf) for leaf in leaves}
        known = dict.fromkeys([*self.intermediates, *self.bundled_issuers()])
        issuers = [each for each in known if each not in self.roots]
        for purpose, authorities in (("intermediate", issuers), ("root", self.roots)):
            for each in authorities:
                yield "ca", purpose, each, [peer for peer in authorities if _lineage(peer) == _lineage(each)]


def files_of(config: Config) -> list[Path]:
    """The files with certificates, keys and CRLs that a configuration names."""
    settings = config.as4
    files = [*settings.roots, *settings.intermediates, *settings.crl_files] if settings else []
    for keys in (party.as4 for party in config.party if party.as4):
        for pair in (*keys.signing, *keys.encryption, *keys.tls):
            files += [file for file in (pair.certificate, pair.key, pair.passphrase_file) if isinstance(file, Path)]
    return files + [file for partner in config.partner if partner.as4 for file in partner.as4.certificate]


def expiry_row(
    owner: str,
    purpose: str,
    certificate: x509.Certificate,
    peers: Iterable[x509.Certificate],
    now: float,
    warning: float,
) -> dict[str, Any]:
    """How the status shows a certificate. `peers` are those that could take its place."""
    end = validity_of(certificate)[1]
    return {
        "owner": owner,
        "purpose": purpose,
        "subject": certificate.subject.rfc4514_string(),
        "not_after": rfc3339(end),
        "seconds_left": int(end - now),
        "expiring": end - now <= warning and not _has_successor(end, peers, now),
    }


def _period(credential: Credential) -> str:
    start, end = validity_of(credential.certificate)
    return f"{credential.settings.certificate} is valid from {rfc3339(start)} to {rfc3339(end)}"


def _has_successor(end: float, peers: Iterable[x509.Certificate], now: float) -> bool:
    """Whether another certificate carries on after `end` without a gap."""
    return any(start <= max(end + 1, now) and until > end for start, until in map(validity_of, peers))


def _lineage(authority: x509.Certificate) -> list[object]:
    """What the generations of one CA share: the subject without its serialNumber, which may number them."""
    return [each for each in authority.subject if each.oid != x509.NameOID.SERIAL_NUMBER]
