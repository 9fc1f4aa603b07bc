"""Decide whether a partner's TLS server may get a message."""

import asyncio
import ssl
import time
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

import structlog
from cryptography import x509

from gateway.as4.certificates import parsing
from gateway.text import printable
from gateway.transport.as4.station import Station
from gateway.transport.as4.tls import bare_context, peer_chain

CONNECT_TIMEOUT = 15.0
#: How long we go by the certificate that a server behind a party's `tls_proxy` has shown us.
LOOK_AGAIN = 300.0

log = structlog.get_logger()


class _Sighting(NamedTuple):
    at: float
    #: Empty if the server could not be seen.
    chain: list[x509.Certificate]


class Servers:
    """Checks the certificates of partners' servers. Its methods raise Untrusted."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._sightings: dict[str, _Sighting] = {}

    async def verify(self, partner: str, connection: ssl.SSLObject) -> None:
        """Check the server at the other end of a connection of our own."""
        with parsing("the certificate"):
            chain = peer_chain(connection)
        await self._verify(partner, chain)

    async def verify_aside(self, partner: str, url: str) -> bool:
        """Check a server that a party's TLS proxy will connect to. Returns False if we cannot see it ourselves.

        A proxy tells nobody which certificate it was shown, and cannot use the root's indirect CRL.
        """
        sighting = self._sightings.get(url)
        if sighting is None or time.monotonic() - sighting.at > LOOK_AGAIN:
            try:
                chain = await self._look_at(url)
            except OSError as error:
                log.warning("as4_server_not_checked", partner=partner, error=printable(str(error)) or "time-out")
                chain = []
            sighting = self._sightings[url] = _Sighting(time.monotonic(), chain)
        if sighting.chain:
            await self._verify(partner, sighting.chain)
        return bool(sighting.chain)

    def forget(self, url: str) -> None:
        """Look at this server again before the next message, as it may have changed."""
        self._sightings.pop(url, None)

    async def _verify(self, partner: str, chain: list[x509.Certificate]) -> None:
        # The profile leaves it to us whether to refuse another MP-ID (2.3.7), and one server often serves many.
        owner = partner if self._station.settings.tls_server == "addressee" else None
        await self._station.verifier.verify(chain[0], chain[1:], "tls", owner)

    async def _look_at(self, url: str) -> list[x509.Certificate]:
        """Begin a handshake, and break it off once the server has shown its certificates. That takes no key of ours."""
        parts, context = urlsplit(url), bare_context(server=False)
        context.verify_mode = ssl.CERT_NONE
        incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        connection = context.wrap_bio(incoming, outgoing, server_hostname=parts.hostname)
        async with asyncio.timeout(CONNECT_TIMEOUT):
            reader, writer = await self._station.network.connect(parts.hostname or "", parts.port or 443)
            try:
                while True:
                    with suppress(ssl.SSLWantReadError):
                        connection.do_handshake()
                    with parsing("the certificate"):
                        if chain := peer_chain(connection):
                            return chain
                    writer.write(outgoing.read())
                    if not (data := await reader.read(1 << 16)):
                        raise ConnectionError("the server has closed the connection")
                    incoming.write(data)
            finally:
                writer.close()
