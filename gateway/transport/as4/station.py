"""What the listener and the sender share: our keys, and whom we trust."""

import asyncio
import ssl
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import structlog
from cryptography import x509

from gateway.as4.signature import Signer
from gateway.as4.trust import issued_by
from gateway.config import load_config
from gateway.config.as4 import LdapDirectory
from gateway.errors import ConfigError, GatewayError
from gateway.network import Network
from gateway.pipeline.runtime.context import Context
from gateway.threads import in_own_thread
from gateway.transport.as4.certificate_folder import CertificateFolder
from gateway.transport.as4.crl_download import CrlDownloader
from gateway.transport.as4.key_files import Stamp, read_certificates, stamp_of
from gateway.transport.as4.keyring import Credential, Keyring, files_of
from gateway.transport.as4.tls import context_for
from gateway.transport.as4.verifier import Verifier

#: Smaller messages take less time than the way to a thread and back.
INLINE = 128 << 10

T = TypeVar("T")

log = structlog.get_logger()


class Station:
    """The settings, keys and verifier that the AS4 listener and sender share."""

    def __init__(self, context: Context) -> None:
        if context.config.as4 is None:
            raise ConfigError("AS4 is not configured; see [as4]")
        self.context, self.settings, self._config = context, context.config.as4, context.config
        home = context.home.root
        self.network = Network(context.config.proxy, home)
        self.keyring, self.folder = Keyring(context.config, home), CertificateFolder()
        downloader = CrlDownloader(self.network, lambda url: self.settings.names_directory(url), self.directory_tls)
        self.verifier = Verifier(self.settings, home, context.clock, downloader)
        #: What was wrong when the files were last read again.
        self.problems: list[str] = []
        self._stamps: list[Stamp] = []
        self._contexts: dict[tuple[bool, x509.Certificate | None], ssl.SSLContext] = {}

    async def reload(self) -> bool:
        """Take up the certificates and keys that have changed, in their files or in the configuration.

        Returns whether anything has. What is faulty leaves its last content in force.
        """
        stamps = await in_own_thread(self._stamp_files)
        if stamps == self._stamps:
            return False
        problems = await in_own_thread(self._read_files)
        await self.update_authorities()
        if self._stamps:
            log.info("as4_certificates_read", problems=len(problems))
        self.problems, self._stamps = problems, stamps
        return True

    async def scan_folder(self) -> bool:
        """Read what has changed in the folder of certificates, and return whether anything has."""
        name = self.settings.certificates
        path = self.context.home.root / name.expanduser() if name else None
        before = self.folder.authorities
        has_changed = await in_own_thread(lambda: self.folder.scan(path))
        if self.folder.authorities != before:
            await self.update_authorities()
        return has_changed

    async def update_authorities(self) -> None:
        """Give the verifier and TLS the configured CAs, and all others at hand that one of those has certified.

        Partners may show a leaf alone, in TLS, in messages and in receipts.
        """
        roots, intermediates = self.keyring.roots, self.keyring.intermediates
        known = [*roots, *intermediates]
        others = dict.fromkeys([*self.keyring.bundled_issuers(), *self.folder.authorities])
        further = [ca for ca in others if ca not in known and any(issued_by(ca, issuer) for issuer in known)]
        await self.verifier.reconfigure(roots, [*intermediates, *further], self.settings.crl_files)
        self._contexts = {}

    async def close(self) -> None:
        await self.verifier.close()
        self.keyring.close()

    def signer(self, party: str) -> Signer:
        credential = self.keyring.current(party, "signing", self.context.clock())
        return Signer(credential.chain, credential.key)

    async def with_keys(self, party: str, size: int, work: Callable[[], T]) -> T:
        """Do work that signs or decrypts for a party. A token may take long, so it gets a thread for any size."""
        return await (in_own_thread(work) if self.keyring.uses_token(party) else compute(size, work))

    def tls(self, party: str, server: bool) -> ssl.SSLContext:
        """The TLS context with the party's newest valid certificate, so that a rollover needs no restart on its day."""
        return self._context_with(self.keyring.current(party, "tls", self.context.clock()), server)

    def directory_tls(self, directory: LdapDirectory | None = None) -> ssl.SSLContext:
        """The TLS context for an LDAPS server, with our client certificate if we have one to show."""
        party = directory.party if directory and directory.party else self.party_with_tls_key()
        own = self.keyring.current(party, "tls", self.context.clock()) if party else None
        if directory is None or directory.ca_file is None:
            return self._context_with(own, server=False)
        authorities = read_certificates(self.context.home.root, [directory.ca_file])
        context = context_for(False, own, authorities, self.context.archive.scratch)
        # Such a CA certifies anybody, perhaps with RSA keys, so the name counts.
        context.check_hostname = True
        context.set_ciphers("ECDHE+AESGCM")
        return context

    def party_with_tls_key(self) -> str | None:
        """The first party that has a valid TLS certificate whose key we can use ourselves."""
        for party in self.keyring.parties:
            with suppress(GatewayError):
                if not self.keyring.current(party, "tls", self.context.clock()).settings.in_token:
                    return party
        return None

    def _context_with(self, own: Credential | None, server: bool) -> ssl.SSLContext:
        if (key := (server, own.certificate if own else None)) not in self._contexts:
            authorities = [*self.verifier.roots, *self.verifier.intermediates]
            self._contexts[key] = context_for(server, own, authorities, self.context.archive.scratch)
        return self._contexts[key]

    def _stamp_files(self) -> list[Stamp]:
        home = self.context.home
        return [stamp_of(home.config_file), *(stamp_of(home.root / f.expanduser()) for f in files_of(self._config))]

    def _read_files(self) -> list[str]:
        problems = []
        try:
            config = load_config(self.context.home.config_file)
            if config.as4 is None:
                raise ConfigError("[as4] has left the configuration, which takes a restart")
            self._config, self.settings = config, config.as4
        except (GatewayError, OSError) as error:
            problems.append(f"the configuration of before stays in force: {error}")
        return problems + self.keyring.reload(self._config)


async def compute(size: int, work: Callable[[], T]) -> T:
    return work() if size < INLINE else await asyncio.to_thread(work)
