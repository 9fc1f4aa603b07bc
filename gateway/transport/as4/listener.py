"""The AS4 listener, apart from the admin port."""

import asyncio
import base64
import ssl
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import cached_property
from urllib.parse import unquote, urlsplit

import structlog
from aiohttp import web
from cryptography import x509

from gateway.as4.certificates import MALFORMED, endpoint_of
from gateway.as4.errors import As4Error, Ebms
from gateway.as4.mime import SOAP
from gateway.errors import ConfigError, GatewayError
from gateway.transport.as4.receiver import Receiver, Request
from gateway.transport.as4.station import Station
from gateway.transport.as4.tls import bare_context, peer_chain

#: A message is in memory about three times over, so only a few large ones are taken at once.
LARGE, LARGE_AT_ONCE = 4 << 20, 2

log = structlog.get_logger()


class _Connection(ssl.SSLObject):
    """A client's TLS connection. A refused handshake is logged, as asyncio would drop it without a word."""

    def do_handshake(self) -> None:
        try:
            super().do_handshake()
        except ssl.SSLError as error:
            if error.errno == ssl.SSL_ERROR_SSL:
                log.warning("as4_handshake_failed", error=getattr(error, "verify_message", error.reason))
            raise

    @cached_property
    def chain(self) -> list[x509.Certificate]:
        return peer_chain(self)


class Listener:
    """The HTTP server that partners post AS4 messages to."""

    def __init__(self, station: Station, receiver: Receiver) -> None:
        self._station, self._settings, self._receiver = station, station.settings, receiver
        self._large = asyncio.Semaphore(LARGE_AT_ONCE)

    @asynccontextmanager
    async def serve(self) -> AsyncIterator[str]:
        settings = self._settings
        runner = web.ServerRunner(web.Server(self._handle, access_log=None, auto_decompress=False), shutdown_timeout=2)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, settings.host, settings.port, ssl_context=self._tls()).start()
            except OSError as error:
                raise ConfigError(
                    f"cannot listen on {settings.host}:{settings.port}: {error.strerror}; see [as4]"
                ) from error
            yield f"http{'' if settings.proxy else 's'}://{settings.host}:{runner.addresses[0][1]}"
        finally:
            await runner.cleanup()

    def _tls(self) -> ssl.SSLContext | None:
        """The listener's TLS context, or None behind a proxy.

        Our parties share the port, and the client's server name chooses among their certificates.
        """
        if self._settings.proxy:
            return None
        # It has no certificate itself, so that the port opens whichever of them has expired.
        context = bare_context(server=True)
        context.sni_callback, context.sslobject_class = self._choose_certificate, _Connection
        return context

    def _choose_certificate(self, connection: ssl.SSLObject | ssl.SSLSocket, name: str | None, _: object) -> None:
        """Show a valid certificate: that of the party with this host name if there is one, else another party's."""
        keyring = self._station.keyring

        def is_named(party: str) -> bool:
            addresses = (endpoint_of(each.certificate) or "" for each in keyring.credentials(party, "tls"))
            return name is not None and any(urlsplit(address).hostname == name.lower() for address in addresses)

        for party in sorted(keyring.parties, key=is_named, reverse=True):
            with suppress(GatewayError):
                connection.context = self._station.tls(party, server=True)
                return

    async def _handle(self, request: web.BaseRequest) -> web.Response:
        if request.method != "POST":
            return web.Response(status=405, headers={"Allow": "POST"})
        async with AsyncExitStack() as stack:
            try:
                chain, body = self._client_chain(request), await self._read(request, stack)
            except As4Error as error:
                status, signal = 413, await self._receiver.refuse(None, error)
            except (TimeoutError, ConnectionError):
                return web.Response(status=408)
            else:
                content_type, client = request.headers.get("Content-Type", ""), chain[0] if chain else None
                status, signal = await self._receiver.answer(Request(content_type, body, client, issuers=chain[1:]))
        return web.Response(status=status, body=signal, content_type=SOAP, charset="utf-8")

    async def _read(self, request: web.BaseRequest, stack: AsyncExitStack) -> bytes:
        """Read a request's body, up to the size limit.

        Chunked requests announce no length, so the bytes are counted as they come.
        """
        chunks: list[bytes] = []
        size, limit = 0, self._settings.message_size
        while max(size, request.content_length or 0) <= limit:
            async with asyncio.timeout(self._settings.timeout):
                if not (chunk := await request.content.readany()):
                    return b"".join(chunks)
            if size <= LARGE < size + len(chunk):
                await stack.enter_async_context(self._large)
            size += len(chunk)
            chunks.append(chunk)
        raise As4Error(Ebms.Other, f"the message is larger than {limit} bytes")

    def _client_chain(self, request: web.BaseRequest) -> list[x509.Certificate]:
        """The client's TLS certificate and its issuers from the connection, or the certificate from a proxy's header.

        A proxy sends PEM, URL-encoded or not, or DER in Base64. Without a proxy, the header counts for nothing.
        """
        try:
            if not self._settings.proxy:
                connection: _Connection | None = request.get_extra_info("ssl_object")
                return connection.chain if connection else []
            text = unquote(request.headers.get(self._settings.client_certificate_header, ""))
            der = base64.b64decode(text.split("-----")[2] if "-----" in text else text)
            return [x509.load_der_x509_certificate(der)]
        except (IndexError, *MALFORMED):
            return []
