"""Deliver to a URL: CloudEvents, signed by the Standard Webhooks convention."""

import asyncio
import base64
import hmac
import math
import ssl
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import quote, urlsplit

import aiohttp

from gateway.config.kinds import read_secret
from gateway.config.queues import Webhook
from gateway.dispatch.events import CONTENT_TYPE, cloud_event
from gateway.dispatch.target import DONE, Failed, Run, Target, Unreachable, rendered
from gateway.errors import ConfigError
from gateway.network import Network
from gateway.times import Clock

#: The receiver, or the proxy before it, is busy or down.
BUSY = (429, 502, 503, 504)


class WebhookTarget(Target):
    def __init__(self, settings: Webhook, home: Path, timeout: float, clock: Clock, network: Network) -> None:
        self._network = network
        self._settings, self._home, self._timeout, self._clock = settings, home, timeout, clock
        # The path and the query may hold a secret, so errors name only the host.
        self._url = urlsplit(settings.url)
        self._session: aiohttp.ClientSession | None = None
        self._last_keys: list[bytes] = []
        self._keys_read_at = -math.inf

    async def deliver(self, run: Run) -> None:
        now = self._clock()
        events = await rendered(run, lambda _, item: (item.fields["id"], cloud_event(item, now)))
        for parcel, (name, body) in events.items():
            await self._post(quote(name, safe=""), body, now, self._keys_since(parcel.leased_at))
            run.report(parcel, DONE)

    async def _post(self, name: str, body: bytes, now: float, keys: list[bytes]) -> None:
        signed = f"{name}.{int(now)}.".encode() + body
        signatures = (f"v1,{base64.b64encode(hmac.digest(key, signed, 'sha256')).decode()}" for key in keys)
        headers = {
            "Content-Type": CONTENT_TYPE,
            "webhook-id": name,
            "webhook-timestamp": str(int(now)),
            "webhook-signature": " ".join(signatures),
        }
        try:
            options = self._network.request_options(self._settings.url, headers)
        except OSError as error:
            raise Unreachable(str(error)) from None
        try:
            async with self._client().post(self._settings.url, data=body, allow_redirects=False, **options) as reply:
                text = " ".join((await reply.content.read(300)).decode(errors="replace").split())
        except aiohttp.ClientHttpProxyError as error:
            raise Unreachable(f"the proxy answered HTTP {error.status} for {self._url.netloc}") from None
        except aiohttp.ClientProxyConnectionError as error:
            raise Unreachable(f"the proxy {options['proxy']} cannot be reached: {error.strerror}") from None
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError) as error:
            raise Unreachable(
                f"{self._url.netloc} cannot be reached: {getattr(error, 'strerror', 0) or 'time-out'}"
            ) from None
        except aiohttp.ClientError as error:
            raise Failed(f"{self._url.netloc} broke off: {type(error).__name__}") from None
        if "proxy" in options and reply.status == 407:
            raise Unreachable(f"the proxy answered HTTP {reply.status} for {self._url.netloc}")
        if not 200 <= reply.status < 300:
            retry_after = _seconds(reply.headers.get("Retry-After", ""), now)
            raise Failed(f"HTTP {reply.status} {text}".strip(), patient=reply.status in BUSY, at_least=retry_after or 0)

    async def check(self) -> None:
        self._keys()
        secure = self._url.scheme == "https"
        try:
            async with asyncio.timeout(10):
                await self._network.reach(self._settings.url, self._tls() if secure else None)
        except OSError as error:
            raise Unreachable(f"{self._url.netloc} cannot be reached: {error or 'time-out'}") from None

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    def _keys_since(self, moment: float) -> list[bytes]:
        """The keys as they were at this moment or later, so that the items of one lease share a reading."""
        if self._keys_read_at <= moment:
            started = time.monotonic()
            self._last_keys, self._keys_read_at = self._keys(), started
        return self._last_keys

    def _keys(self) -> list[bytes]:
        """The keys to sign with, from the webhook's secret.

        During a rotation there are several, separated by blanks or lines.
        """
        try:
            words = (read_secret(self._home, self._settings.secret_file, self._settings.secret_env) or "").split()
            keys = [base64.b64decode(word.removeprefix("whsec_"), validate=True) for word in words]
        except ConfigError as error:
            raise Unreachable(str(error)) from None
        except ValueError:
            keys = []
        if not keys or min(map(len, keys)) < 24:
            raise Unreachable("the webhook's secret must be whsec_ and at least 24 random bytes in Base64")
        return keys

    def _tls(self) -> ssl.SSLContext:
        try:
            return ssl.create_default_context(cafile=self._settings.ca_file and self._home / self._settings.ca_file)
        except OSError as error:
            raise Unreachable(f"ca_file cannot be read: {error.strerror}") from None

    def _client(self) -> aiohttp.ClientSession:
        if self._session is None:
            # Shorter than the queue's time-out, so that a host that does not answer counts as down.
            timeout = aiohttp.ClientTimeout(total=None, sock_connect=self._timeout / 2)
            connector = aiohttp.TCPConnector(limit=0, ssl=self._tls())
            self._session = aiohttp.ClientSession(connector=connector, timeout=timeout)
        return self._session


def _seconds(retry_after: str, now: float) -> float | None:
    """The seconds to wait by a Retry-After header, which holds either seconds or a date."""
    if retry_after.isascii() and retry_after.isdigit():
        return float(retry_after)
    with suppress(ValueError, OverflowError):
        return max(0.0, parsedate_to_datetime(retry_after).timestamp() - now)
    return None
