"""What the listener and the sender share: our keys, and whom we trust."""

import asyncio
import ssl
from collections.abc import Callable
from typing import TypeVar

from cryptography import x509

from gateway.as4.signature import Signer
from gateway.errors import ConfigError
from gateway.pipeline.runtime.context import Context
from gateway.transport.as4.keyring import Keyring
from gateway.transport.as4.tls import context_for
from gateway.transport.as4.verifier import Verifier

#: Smaller messages take less time than the way to a thread and back.
INLINE = 128 << 10

T = TypeVar("T")


class Station:
    """The settings, keys and verifier that the AS4 listener and sender share."""

    def __init__(self, context: Context) -> None:
        if context.config.as4 is None:
            raise ConfigError("AS4 is not configured; see [as4]")
        self.context, self.settings = context, context.config.as4
        self.keyring = Keyring(context.config, context.home.root)
        self.verifier = Verifier(self.settings, context.home.root, context.clock)
        self._contexts: dict[tuple[bool, x509.Certificate], ssl.SSLContext] = {}

    def signer(self, party: str) -> Signer:
        credential = self.keyring.current(party, "signing", self.context.clock())
        return Signer(credential.chain, credential.key)

    def tls(self, party: str, server: bool) -> ssl.SSLContext:
        """The TLS context with the party's newest valid certificate, so that a rollover needs no restart on its day."""
        own = self.keyring.current(party, "tls", self.context.clock())
        if (key := (server, own.certificate)) not in self._contexts:
            authorities = [*self.verifier.roots, *self.verifier.intermediates]
            self._contexts[key] = context_for(server, own, authorities, self.context.archive.scratch)
        return self._contexts[key]


async def compute(size: int, work: Callable[[], T]) -> T:
    return work() if size < INLINE else await asyncio.to_thread(work)
