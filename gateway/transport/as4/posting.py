"""Post a message to a partner's server, once that has shown a TLS certificate that can be trusted."""

import asyncio
import io
from contextvars import ContextVar
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import aiohttp
from aiohttp.connector import Connection

from gateway.as4.errors import Untrusted
from gateway.as4.xml import MAX_ENVELOPE
from gateway.network import cause_of
from gateway.pipeline.outbound.sending import ChannelDown
from gateway.store.as4 import MessageRow
from gateway.text import printable
from gateway.transport.as4.servers import CONNECT_TIMEOUT, Servers
from gateway.transport.as4.station import Station

#: The header that tells a party's `tls_proxy` where a message is to go.
TARGET_HEADER = "X-AS4-Target"
#: Whom this task is posting to. aiohttp hands nothing of ours to its connector.
_addressee = ContextVar[str]("addressee")


class Answer(NamedTuple):
    """What a partner's server has answered."""

    status: int
    content_type: str
    body: bytes


class _VerifyingConnector(aiohttp.TCPConnector):
    """Checks the server before each request, also on a connection that was kept open."""

    def __init__(self, servers: Servers) -> None:
        super().__init__(limit=0)
        self._servers = servers

    async def connect(self, req: aiohttp.ClientRequest, *arguments: Any, **options: Any) -> Connection:
        connection = await super().connect(req, *arguments, **options)
        try:
            if req.is_ssl():
                tls = connection.transport.get_extra_info("ssl_object") if connection.transport else None
                if tls is None:
                    raise aiohttp.ServerDisconnectedError
                await self._servers.verify(_addressee.get(), tls)
        except BaseException:
            connection.close()
            raise
        return connection


class Poster:
    """Makes the HTTP requests to partners: directly, through the HTTP proxy, or by a party's TLS proxy."""

    def __init__(self, station: Station) -> None:
        self._station, self._servers = station, Servers(station)
        self._session: aiohttp.ClientSession | None = None

    async def post(self, message: MessageRow, url: str) -> Answer:
        place, answer = f"{message.partner} cannot be reached at {printable(url)}", None
        try:
            answer = await self._request(message, url)
            return answer
        except Untrusted as error:
            raise ChannelDown(f"{place}: its TLS server is not trusted: {error.detail}") from None
        except aiohttp.ClientHttpProxyError as error:
            raise ChannelDown(f"{place}: the proxy answered HTTP {error.status}") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise ChannelDown(f"{place}: {printable(cause_of(error))}") from None
        finally:
            if answer is None or answer.status != 200:
                self._servers.forget(url)

    async def shake_hands(self, partner: str, url: str) -> None:
        """Verify a partner's server, but send nothing. Raises OSError if it cannot be reached."""
        try:
            if local := self._station.party_with_tls_key():
                await self._shake_hands_as(local, partner, url)
            elif not await self._servers.verify_aside(partner, url):
                raise ConnectionError
        except Untrusted as error:
            raise ChannelDown(f"the TLS server at {printable(url)} is not trusted: {error.detail}") from None

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    async def _shake_hands_as(self, local: str, partner: str, url: str) -> None:
        parts, tls = urlsplit(url), self._station.tls(local, server=False)
        async with asyncio.timeout(CONNECT_TIMEOUT):
            _, writer = await self._station.network.connect(parts.hostname or "", parts.port or 443)
        try:
            await writer.start_tls(tls, server_hostname=parts.hostname, ssl_handshake_timeout=CONNECT_TIMEOUT)
            await self._servers.verify(partner, writer.get_extra_info("ssl_object"))
        except OSError as error:
            cause = str(error) or "the server has closed the connection"
            raise ChannelDown(f"the TLS handshake with {printable(url)} fails: {cause}") from None
        finally:
            writer.close()

    async def _request(self, message: MessageRow, url: str) -> Answer:
        seconds, body = self._station.settings.timeout, message.body or b""
        # The whole exchange may take the time-out, and a second more for each 100 kB.
        timeout = aiohttp.ClientTimeout(total=seconds + len(body) / 1e5, sock_connect=min(seconds, CONNECT_TIMEOUT))
        self._session = self._session or aiohttp.ClientSession(
            connector=_VerifyingConnector(self._servers), cookie_jar=aiohttp.DummyCookieJar()
        )
        data = io.BytesIO(body) if len(body) > 1 << 20 else body
        options = await self._options(message, url)
        _addressee.set(message.partner)
        async with self._session.post(data=data, timeout=timeout, allow_redirects=False, **options) as response:
            answer = b""
            while len(answer) <= MAX_ENVELOPE and (chunk := await response.content.readany()):
                answer += chunk
            return Answer(response.status, response.headers.get("Content-Type", ""), answer)

    async def _options(self, message: MessageRow, url: str) -> dict[str, Any]:
        headers = {"Content-Type": message.content_type or "", "MIME-Version": "1.0", "Accept-Encoding": "identity"}
        keys = self._station.keyring.parties.get(message.local)
        if keys and keys.tls_proxy:
            if url.lower().startswith("https://"):
                await self._servers.verify_aside(message.partner, url)
            return {"url": keys.tls_proxy, "headers": headers | {TARGET_HEADER: url}}
        tls = self._station.tls(message.local, server=False)
        return {"url": url, "ssl": tls, **self._station.network.request_options(url, headers)}
