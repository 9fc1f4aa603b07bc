"""The way to other hosts: directly, or through the configured HTTP proxy."""

import asyncio
import base64
import re
import ssl
from collections.abc import Mapping
from contextlib import suppress
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from gateway.config.kinds import read_secret
from gateway.config.proxy import Proxy
from gateway.errors import ConfigError
from gateway.text import printable

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]
_TLS_DETAIL = re.compile(r" ssl:(<[^>]*>|\w+)")


class Network:
    """Knows which hosts lie behind the proxy, and makes requests and connections to them go through it."""

    def __init__(self, proxy: Proxy | None = None, home: Path = Path()) -> None:
        self._proxy, self._home = proxy, home

    def request_options(self, url: str, headers: Mapping[str, str]) -> dict[str, Any]:
        """The arguments for an aiohttp request to this address, with the given headers among them."""
        parts = urlsplit(url)
        proxy = self._proxy_for(parts.hostname or "")
        if proxy is None:
            return {"headers": dict(headers)}
        if parts.scheme == "https":
            # The request itself goes through the tunnel, and must not take the proxy's password along.
            return {"headers": dict(headers), "proxy": proxy.url, "proxy_headers": self._credentials(proxy)}
        return {"headers": {**headers, **self._credentials(proxy)}, "proxy": proxy.url}

    async def connect(self, host: str, port: int, tls: ssl.SSLContext | None = None) -> Streams:
        """Open a connection, through a tunnel if the host lies behind the proxy. Raises OSError if it cannot."""
        proxy = self._proxy_for(host)
        if proxy is None:
            return await asyncio.open_connection(host, port, ssl=tls)
        reader, writer = await _connect_to(proxy)
        try:
            await self._open_tunnel(proxy, (reader, writer), host, port)
            if tls:
                await writer.start_tls(tls, server_hostname=host)
        except BaseException:
            writer.close()
            raise
        return reader, writer

    async def reach(self, url: str, tls: ssl.SSLContext | None = None) -> None:
        """Open and close the connection that a request to this address would use."""
        parts = urlsplit(url)
        host = parts.hostname or ""
        if parts.scheme == "https":
            _, writer = await self.connect(host, parts.port or 443, tls)
        elif proxy := self._proxy_for(host):
            await self.reach_proxy(proxy)
            return
        else:
            _, writer = await self.connect(host, parts.port or 80)
        writer.close()

    async def reach_proxy(self, proxy: Proxy) -> None:
        """Raise unless the proxy takes a connection and its password can be read."""
        self._credentials(proxy)
        async with asyncio.timeout(10):
            _, writer = await _connect_to(proxy)
        writer.close()

    def _proxy_for(self, host: str) -> Proxy | None:
        if self._proxy is None or any(_covers(entry, host) for entry in self._proxy.direct):
            return None
        return self._proxy

    def _credentials(self, proxy: Proxy) -> dict[str, str]:
        if proxy.user is None:
            return {}
        try:
            password = read_secret(self._home, proxy.password_file, proxy.password_env)
        except ConfigError as error:
            raise ConnectionError(f"the proxy's password is missing: {error}") from None
        return {"Proxy-Authorization": "Basic " + base64.b64encode(f"{proxy.user}:{password}".encode()).decode()}

    async def _open_tunnel(self, proxy: Proxy, streams: Streams, host: str, port: int) -> None:
        reader, writer = streams
        if not (host.isascii() and host.isprintable()) or " " in host:
            raise ConnectionError(f"{printable(host)} is no host name")
        target = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        headers = "".join(f"{name}: {value}\r\n" for name, value in self._credentials(proxy).items())
        writer.write(f"CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n{headers}\r\n".encode())
        try:
            answer = await reader.readuntil(b"\r\n\r\n")
        except (asyncio.IncompleteReadError, asyncio.LimitOverrunError):
            raise ConnectionError(f"the proxy {proxy.url} gave no HTTP answer") from None
        status = answer.splitlines()[0].decode("latin-1").partition(" ")[2]
        if not status.startswith("200"):
            raise ConnectionError(f"the proxy {proxy.url} answered HTTP {printable(status[:100])}")


def cause_of(error: Exception) -> str:
    """Why an aiohttp request has failed, without the repr of our TLS context that aiohttp puts into its text."""
    return _TLS_DETAIL.sub("", str(error)) or "time-out"


async def _connect_to(proxy: Proxy) -> Streams:
    parts = urlsplit(proxy.url)
    try:
        return await asyncio.open_connection(parts.hostname, parts.port)
    except OSError as error:
        raise ConnectionError(f"the proxy {proxy.url} cannot be reached: {error}") from None


def _covers(entry: str, host: str) -> bool:
    """Whether an entry of `direct` names this host."""
    with suppress(ValueError):
        return ip_address(host) in ip_network(entry, strict=False)
    domain = entry.lower().lstrip("*.")
    return host == domain or host.endswith(f".{domain}")
