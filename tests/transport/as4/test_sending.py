"""Our sender, with the test as the partner."""

import gzip
import time
from datetime import timedelta

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from gateway.as4 import ebms, messages, mime
from gateway.as4.errors import As4Error, Ebms
from gateway.as4.messages import Received
from gateway.times import at, german, rfc3339
from tests.support.messages import LF, MSB, NB, registration
from tests.transport.as4.stations import KEYS, REVOKED, config, install, signer

OWN = [(KEYS[NB, "encryption"].certificate, KEYS[NB, "encryption"].key)]


class Partner:
    def __init__(self, clock):
        self.clock, self.requests, self.payloads, self.answer = clock, [], [], self.receipt

    async def handle(self, request):
        self.requests.append(await request.read())
        received = Received.read(request.headers["Content-Type"], self.requests[-1])
        self.message, signed = ebms.read_user_message(received.messaging), received.verify()
        self.payloads += map(gzip.decompress, received.payloads(self.message, signed, OWN))
        answer = self.answer(self.message.id, signed.references)
        return web.Response(body=answer, content_type=mime.SOAP) if answer else web.Response(status=502)

    def receipt(self, name, references, by=KEYS[NB, "signing"]):
        return messages.seal(ebms.write_receipt(name, references, self.clock()), by and signer(by))

    def error(self, kind):
        return lambda name, _: messages.seal(ebms.write_error(name, As4Error(kind, "no"), self.clock()), None)


@pytest.fixture
async def partner(clock):
    clock.now = time.time()
    partner = Partner(clock)
    async with RawTestServer(partner.handle, host="127.0.0.1") as server:
        partner.url = server.make_url("/as4")
        yield partner


@pytest.fixture
async def supplier(gateway, partner):
    return install(await gateway(config(LF, NB, partner.url)), LF, NB)


async def test_a_file_is_sent_with_its_properties_and_its_receipt_kept(supplier, partner):
    content = registration(reference="S818")
    await supplier.submit(gzip.compress(content))
    (properties,) = partner.message.parts.values()
    assert partner.payloads == [content] and supplier.outbox() == []
    assert (
        properties.items()
        >= {"BDEWDocumentType": "UTILMD", "BDEWDocumentNo": "S818", "BDEWDocumentDate": "2026-12-21"}.items()
    )
    assert [(row["state"], row["channel"]) for row in await supplier.list("outbound")] == [("sent", "as4")]
    assert (await supplier.list("as4"))[0]["receipt_at"] == rfc3339(partner.clock())


@pytest.mark.parametrize(
    ("answer", "error"),
    [
        (lambda p: lambda name, references: p.receipt(name, references, by=None), "not signed"),
        (lambda p: lambda name, references: p.receipt(name, references, by=KEYS[MSB, "signing"]), MSB),
        (lambda p: lambda name, references: p.receipt(name, references, by=REVOKED), "EBMS:0101"),
        (lambda p: lambda name, references: p.receipt("other@test", references), "another message"),
        (lambda p: lambda name, references: p.receipt(name, references[:-1]), "digests"),
        (
            lambda p: lambda name, references: p.receipt(name, [r._replace(digest="AAAA") for r in references]),
            "digests",
        ),
        (lambda p: p.error(Ebms.Other), "the partner answered EBMS:0004"),
        (lambda p: lambda name, references: None, "HTTP 502"),
    ],
)
async def test_without_a_valid_receipt_the_identical_message_is_sent_again_after_a_restart(
    supplier, partner, answer, error
):
    partner.answer = answer(partner)
    await supplier.submit(registration())
    (row,) = await supplier.list("outbound")
    assert row["state"] == "pending" and error in row["error"]
    partner.answer = partner.receipt
    async with supplier.restarted():
        await supplier.run()
        assert (await supplier.list("outbound"))[0]["state"] == "sent"
    assert partner.requests == [partner.requests[0]] * 2


async def test_a_message_that_the_partner_could_not_decrypt_is_built_anew(supplier, partner):
    partner.answer = partner.error(Ebms.FailedDecryption)
    await supplier.submit(registration())
    partner.answer = partner.receipt
    await supplier.run()
    assert partner.requests[0] != partner.requests[1] and partner.payloads[0] == partner.payloads[1]


async def test_the_receipts_time_anchors_the_partners_deadlines(supplier, partner, clock):
    partner.answer = lambda *_: None
    (row,) = await supplier.submit(registration())
    day = supplier.context.calendar.add(german(clock.now).date(), 3)
    clock.now, partner.answer = at(day, 10), partner.receipt
    await supplier.run()
    assert (await supplier.get(row))["ack_due"] == rfc3339(clock.now + timedelta(minutes=45).total_seconds())
    assert (await supplier.list("cases"))[0]["due"] == rfc3339(at(supplier.context.calendar.add(day, 1), 11))
