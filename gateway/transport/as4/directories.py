"""The sub-CAs' LDAP directories. Only those that the operator has configured are ever asked for a certificate."""

import asyncio
import math
import time
from contextlib import suppress
from dataclasses import dataclass, field

from cryptography import x509
from sansldap import SearchScope

from gateway.config.as4 import MP_ID_MARK, LdapDirectory
from gateway.errors import ConfigError, GatewayError
from gateway.text import printable
from gateway.transport.as4 import ldap
from gateway.transport.as4.key_files import parse_certificates
from gateway.transport.as4.station import Station

TIMEOUT = 15.0
ANSWER_SIZE = 4 << 20
#: Below how many entries without a certificate the search goes on.
BRANCHES = 4
#: How many searches one directory gets at a time.
AT_ONCE = 4
#: How long a directory that has not answered is left alone, so that not every partner waits for its time-out.
PAUSE = 30.0


@dataclass
class _State:
    turns: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(AT_ONCE))
    error: str = ""
    silent_at: float = -math.inf


class Directories:
    """Searches the directories for a partner's certificates, and remembers which of them fail."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._states: dict[LdapDirectory, _State] = {}

    @property
    def configured(self) -> list[LdapDirectory]:
        return self._station.settings.directory

    async def search(self, directory: LdapDirectory, partner: str) -> list[x509.Certificate]:
        """The certificates that a directory lists for an MP-ID, of whatever purpose and not yet verified."""
        # It becomes a part of the filter.
        if not (partner.isascii() and partner.isalnum()):
            return []
        state = self._states.setdefault(directory, _State())
        async with state.turns:
            if time.monotonic() - state.silent_at < PAUSE:
                raise GatewayError(state.error)
            try:
                values = await self._ask(directory, partner)
            except (GatewayError, OSError) as error:
                if isinstance(error, TimeoutError):
                    state.silent_at = time.monotonic()
                cause = self._cause(directory, error)
                state.error = printable(f"the directory {directory.url} cannot be searched: {cause}")
                raise GatewayError(state.error) from None
            state.error = ""
        found = []
        for value in values:
            # One damaged entry must not hide the others.
            with suppress(ConfigError):
                found += parse_certificates(value, directory.url)
        return found

    async def probe(self, directory: LdapDirectory) -> None:
        """Raise unless a search works. It asks for one of our own parties, which need not be listed there."""
        await self.search(directory, next(iter(self._station.keyring.parties)))

    async def problems(self) -> list[str]:
        """Try again those whose last search has failed, and return what is still wrong."""
        problems = []
        for directory in self.configured:
            if directory in self._states and self._states[directory].error:
                try:
                    await self.probe(directory)
                except GatewayError as error:
                    problems.append(str(error))
        return problems

    def _cause(self, directory: LdapDirectory, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return f"no answer within {TIMEOUT:g} s"
        cause = str(error) or "the server has closed the connection"
        if directory.url.lower().startswith("ldaps"):
            if self._station.party_with_tls_key() is None:
                cause += "; we have no client certificate for it, as each has expired or has its key in a token"
            elif isinstance(error, ConnectionResetError):
                cause += "; it may not accept our client certificate"
        return cause

    async def _ask(self, directory: LdapDirectory, partner: str) -> list[bytes]:
        condition = directory.filter.replace(MP_ID_MARK, partner)
        query = ldap.Search(directory.url, directory.base, SearchScope.SUBTREE, condition, [directory.attribute])
        tls = self._station.directory_tls(directory) if query.is_secure else None
        async with asyncio.timeout(TIMEOUT):
            entries = await ldap.search(self._station.network, query, tls, ANSWER_SIZE)
            # Where entries are named like a certificate's subject, the one for the MP-ID only has those below it.
            for name in [name for name, values in entries.items() if not values][:BRANCHES]:
                below = query._replace(base=name, filter="(objectClass=*)")
                entries |= await ldap.search(self._station.network, below, tls, ANSWER_SIZE)
        return [value for values in entries.values() for value in values]
