"""Any number of partners, played by the test: they send by mutual TLS, and one server receives for all."""

import gzip
import socket
import time
from collections import defaultdict
from contextlib import asynccontextmanager
from dataclasses import replace

import aiohttp
from aiohttp import web
from cryptography import x509

from gateway.as4 import ebms, messages, mime, pki
from gateway.as4.errors import As4Error
from gateway.as4.messages import Received
from gateway.transport.as4.keyring import Credential
from gateway.transport.as4.tls import context_for
from tests.support.gateways import party
from tests.support.messages import NB, registration
from tests.transport.as4.stations import CA, KEYS, PURPOSES, ROOT, build, signer


def mp_id(number):
    return f"99123{number:08}"


def own(mp_id=NB, role="NB"):
    """A party whose keys are the files that `write_keys` makes."""
    pairs = "".join(
        f'{name} = {{ certificate = "{mp_id}-{name}.pem", key = "{mp_id}-{name}.key" }}\n' for name in PURPOSES
    )
    return f"{party(mp_id, role)}[party.as4]\n{pairs}"


def trust(more=""):
    return f'[as4]\nport = 0\nroots = "root.pem"\nintermediates = "ca.pem"\ncrl_files = "all.crl"\n{more}\n'


def write_keys(root, mp_id=NB, name=None, **holders):
    for purpose, holder in (holders or {purpose: KEYS[mp_id, purpose] for purpose in PURPOSES}).items():
        (root / f"{name or mp_id}-{purpose}.pem").write_bytes(pki.pem(*holder.chain))
        (root / f"{name or mp_id}-{purpose}.key").write_bytes(holder.key_pem)


def revoke(root, *holders):
    (root / "all.crl").write_bytes(pki.pem(ROOT.crl(), CA.crl([each.certificate for each in holders])))


def furnish(home):
    """Give a home the trusted CAs, the keys of NB, and an empty folder `partners`."""
    (home.root / "root.pem").write_bytes(pki.pem(ROOT.certificate))
    (home.root / "ca.pem").write_bytes(pki.pem(CA.certificate))
    (home.root / "partners").mkdir()
    revoke(home.root)
    write_keys(home.root)
    return home


def newer(options=pki.USUAL):
    """The options of a certificate that has begun later than all before it."""
    return replace(options, not_before=time.time() - 60)


def tls_context(holder, server, scratch):
    return context_for(
        server, Credential(holder.certificate, holder.chain, holder.key, None), [ROOT.certificate], scratch
    )


class Market:
    def __init__(self, scratch, options=pki.USUAL):
        self.scratch, self.options = scratch, options
        self.socket = socket.create_server(("127.0.0.1", 0))
        self.port = self.socket.getsockname()[1]
        # nginx looks for the host among the DNS names only.
        name = x509.SubjectAlternativeName([x509.DNSName("127.0.0.1")])
        self.server_key = self.issue(mp_id(0), "tls", replace(options, extensions=[(name, False)]))
        #: Each partner's keys by purpose. It decrypts with its one current key.
        self.keys = {}
        #: What each partner has taken: the message's header, its signer's certificate, and its content.
        self.taken = defaultdict(list)
        self.requests, self.clients = [], []

    def issue(self, partner, purpose, options=None):
        return CA.leaf(partner, purpose, f"https://127.0.0.1:{self.port}/{partner}", options or self.options)

    def join(self, partner):
        """Returns the partner's encryption certificate."""
        self.keys[partner] = {purpose: self.issue(partner, purpose) for purpose in PURPOSES}
        return self.keys[partner]["encryption"].certificate

    def renew(self, partner, options=None):
        """The partner gets a new encryption key and loses the old. Returns the new certificate."""
        self.keys[partner]["encryption"] = self.issue(partner, "encryption", options or newer(self.options))
        return self.keys[partner]["encryption"].certificate

    @asynccontextmanager
    async def serving(self):
        runner = web.ServerRunner(web.Server(self._receive), shutdown_timeout=0.1)
        await runner.setup()
        await web.SockSite(runner, self.socket, ssl_context=tls_context(self.server_key, True, self.scratch)).start()
        try:
            yield self
        finally:
            await runner.cleanup()

    async def send(self, partner, url, content=None, to=NB, key=None, purpose=ebms.EDIFACT):
        """Send a registration, or other content, and return the certificate that has signed its receipt."""
        if content is None and purpose == ebms.EDIFACT:
            content = registration(sender=partner, receiver=to)
        built = build(content, partner, self.keys[partner]["signing"], to, key, purpose)
        tls = tls_context(self.keys[partner]["tls"], False, self.scratch)
        async with (
            aiohttp.ClientSession() as session,
            session.post(url, data=built.body, headers={"Content-Type": built.content_type}, ssl=tls) as response,
        ):
            return messages.check_receipt(built.envelope, mime.SOAP, await response.read())[1].chain[0]

    async def _receive(self, request):
        client = request.get_extra_info("ssl_object").getpeercert(binary_form=True)
        self.clients.append(x509.load_der_x509_certificate(client))
        received = Received.read(request.headers["Content-Type"], await request.read())
        message, signed = ebms.read_user_message(received.messaging), received.verify()
        assert request.path == f"/{message.receiver}" and "Proxy-Authorization" not in request.headers
        self.requests.append(message)
        keys = self.keys[message.receiver]
        try:
            payloads = received.payloads(message, signed, [(keys["encryption"].certificate, keys["encryption"].key)])
        except As4Error as error:
            answer = messages.seal(ebms.write_error(message.id, error, time.time()), None)
        else:
            self.taken[message.receiver].append((message, signed.chain[0], b"".join(map(gzip.decompress, payloads))))
            receipt = ebms.write_receipt(message.id, signed.references, time.time())
            answer = messages.seal(receipt, signer(keys["signing"]))
        return web.Response(body=answer, content_type=mime.SOAP)
