"""Try a party's own certificates and keys, for `check` and for the daemon's health."""

from itertools import combinations

from gateway.as4.certificates import is_valid
from gateway.as4.errors import Untrusted
from gateway.errors import GatewayError
from gateway.threads import in_own_thread
from gateway.transport.as4.keyring import PURPOSES, Keyring
from gateway.transport.as4.station import Station
from gateway.transport.as4.tls import shake_hands
from gateway.transport.as4.tokens import TokenKey


async def try_party(station: Station, party: str) -> None:
    """Raise unless the party can sign, decrypt and make TLS connections, with certificates that partners will trust."""
    keyring, now = station.keyring, station.context.clock()
    _require_three_keys(keyring, party)
    for purpose in PURPOSES:
        own = keyring.current(party, purpose, now)
        try:
            await station.verifier.verify(own.certificate, own.chain[1:], purpose, party)
        except Untrusted as error:
            raise GatewayError(f"the {purpose} certificate of {party}: {error.detail}") from None
    await _try_tokens(keyring, party, now)
    if not (station.settings.proxy and keyring.parties[party].tls_proxy):
        shake_hands(station.tls(party, server=True), station.tls(party, server=False))


def _require_three_keys(keyring: Keyring, party: str) -> None:
    """The profile demands a key pair for each purpose (2.3.4.4)."""
    for first, second in combinations(PURPOSES, 2):
        others = [each.key.public_key() for each in keyring.credentials(party, second)]
        for credential in keyring.credentials(party, first):
            if credential.key.public_key() in others:
                raise GatewayError(
                    f"{party} has one key for {first} and {second}, that of {credential.settings.certificate};"
                    " signing, encryption and TLS each need a key of their own"
                )


async def _try_tokens(keyring: Keyring, party: str, now: float) -> None:
    signing = keyring.current(party, "signing", now)
    if isinstance(signing.key, TokenKey):
        await in_own_thread(signing.key.try_signing)
    for credential in keyring.credentials(party, "encryption"):
        if isinstance(credential.key, TokenKey) and is_valid(credential.certificate, now):
            await in_own_thread(credential.key.try_decrypting)
