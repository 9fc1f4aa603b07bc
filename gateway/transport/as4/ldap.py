"""One LDAP search: anonymous, on a connection of its own, and following no referral."""

import ssl
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

import sansldap
from sansldap import LDAPResultCode, SearchScope

from gateway.config.as4 import ldap_server_of
from gateway.errors import GatewayError
from gateway.network import Network, Streams
from gateway.text import printable

_SCOPES = {"": SearchScope.BASE, "base": SearchScope.BASE, "one": SearchScope.ONE_LEVEL, "sub": SearchScope.SUBTREE}
_CRL_ATTRIBUTES = ["certificateRevocationList;binary", "authorityRevocationList;binary"]


class Search(NamedTuple):
    """Where to search, and for what."""

    #: Only its scheme, host and port count.
    url: str
    base: str
    scope: SearchScope
    filter: str
    attributes: list[str]

    @property
    def is_secure(self) -> bool:
        return urlsplit(self.url).scheme == "ldaps"

    @classmethod
    def for_crl(cls, url: str) -> "Search":
        """Read a CRL's distribution point, an LDAP URL after RFC 4516."""
        parts = urlsplit(url)
        if not parts.hostname:
            raise GatewayError("the address names no server")
        names, scope, condition, *_ = (unquote(each) for each in f"{parts.query}??".split("?"))
        if scope.lower() not in _SCOPES:
            raise GatewayError("the address has an unknown scope")
        # Servers give a CRL only with this option, which some addresses leave out.
        attributes = [f"{name.partition(';')[0]};binary" for name in names.split(",") if name]
        base = unquote(parts.path.removeprefix("/"))
        return cls(url, base, _SCOPES[scope.lower()], condition or "(objectClass=*)", attributes or _CRL_ATTRIBUTES)


async def search(network: Network, query: Search, tls: ssl.SSLContext | None, limit: int) -> dict[str, list[bytes]]:
    """The values of the attributes, by the name of each entry that fits. The answer may have `limit` bytes.

    The caller bounds the time.
    """
    streams = await network.connect(*ldap_server_of(query.url), tls)
    client = sansldap.LDAPClient()
    try:
        client.bind_simple()
        await _answers(client, streams, limit)
        condition = sansldap.LDAPFilter.from_string(query.filter)
        client.search_request(query.base, query.scope, filter=condition, attributes=query.attributes)
        entries = await _answers(client, streams, limit)
        client.unbind()
        streams[1].write(client.data_to_send())
    except (sansldap.LDAPError, ValueError, IndexError) as error:
        raise GatewayError(f"LDAP has failed: {printable(str(error)[:200])}") from None
    finally:
        streams[1].close()
    return {entry.object_name: [value for each in entry.attributes for value in each.values] for entry in entries}


async def _answers(client: sansldap.LDAPClient, streams: Streams, limit: int) -> list[sansldap.SearchResultEntry]:
    """Send the request that is ready, and return the entries that come before its result."""
    reader, writer = streams
    writer.write(client.data_to_send())
    entries, size = [], 0
    while data := await reader.read(1 << 20):
        if (size := size + len(data)) > limit:
            raise GatewayError(f"it is larger than {limit} bytes")
        for message in client.receive(data):
            if isinstance(message, sansldap.SearchResultEntry):
                entries.append(message)
            elif isinstance(message, sansldap.BindResponse | sansldap.SearchResultDone):
                _require_success(message.result)
                return entries
    raise GatewayError("the server has closed the connection")


def _require_success(result: sansldap.LDAPResult) -> None:
    if result.result_code == LDAPResultCode.REFERRAL:
        raise GatewayError("the server refers to another, and referrals are not followed")
    if result.result_code != LDAPResultCode.SUCCESS:
        name = result.result_code.name.lower().replace("_", " ")
        raise GatewayError(f"the server answered '{name}' {printable(result.diagnostics_message[:200])}".strip())
