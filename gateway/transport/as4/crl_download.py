"""Download a CRL from its distribution point, by HTTP or LDAP."""

import ssl
from collections.abc import Callable
from urllib.parse import urlsplit

import aiohttp

from gateway.errors import GatewayError
from gateway.network import Network
from gateway.transport.as4 import ldap

SCHEMES = ("http://", "https://", "ldap://", "ldaps://")


class CrlDownloader:
    """Fetches CRLs, through the proxy if there is one, and follows no redirect.

    It asks an LDAP server only if `is_configured` says so of its address. `ldaps` gives the context for LDAPS.
    """

    def __init__(
        self,
        network: Network,
        is_configured: Callable[[str], bool],
        ldaps: Callable[[], ssl.SSLContext] = ssl.create_default_context,
    ) -> None:
        self._network, self._is_configured, self._ldaps = network, is_configured, ldaps
        self._session: aiohttp.ClientSession | None = None

    def may_ask(self, url: str) -> bool:
        return url.lower().startswith("http") or self._is_configured(url)

    async def download(self, url: str, limit: int) -> list[bytes]:
        """What the address holds, up to `limit` bytes. An LDAP entry may hold several CRLs."""
        if url.lower().startswith("http"):
            return [await self._get(url, limit)]
        query = ldap.Search.for_crl(url)
        if not self.may_ask(url):
            server = f"{urlsplit(url).scheme}://{urlsplit(url).netloc}"
            raise GatewayError(f'its directory is not configured; add "{server}" to crl_directories in [as4]')
        entries = await ldap.search(self._network, query, self._ldaps() if query.is_secure else None, limit)
        if not (found := [value for values in entries.values() for value in values]):
            raise GatewayError("the entry holds no CRL")
        return found

    async def close(self) -> None:
        if self._session:
            await self._session.close()
            self._session = None

    async def _get(self, url: str, limit: int) -> bytes:
        self._session = self._session or aiohttp.ClientSession(
            auto_decompress=False, cookie_jar=aiohttp.DummyCookieJar()
        )
        options = self._network.request_options(url, {"Accept-Encoding": "identity"})
        async with self._session.get(url, allow_redirects=False, **options) as response:
            if response.status != 200:
                raise GatewayError(f"HTTP {response.status}")
            data = bytearray()
            async for chunk in response.content.iter_any():
                data += chunk
                if len(data) > limit:
                    raise GatewayError(f"it is larger than {limit} bytes")
            return bytes(data)
