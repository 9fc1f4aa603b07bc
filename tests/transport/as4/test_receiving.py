"""Our listener behind a proxy, with the test as the partner."""

import asyncio
import gzip
import random
import re
import time
from urllib.parse import quote

import aiohttp
import pytest

from gateway.as4 import ebms, encryption, messages, mime, pki
from gateway.as4.messages import Built, Received
from gateway.transport.as4.listener import Listener
from gateway.transport.as4.receiver import Receiver
from gateway.transport.as4.service import connected
from tests.support.messages import LF, MSB, NB, registration
from tests.transport.as4.stations import CA, KEYS, REVOKED, build, config, install, signer

CONTENT = registration()
LIMITS = 'proxy = true\nmessage_size = "200kB"\n[limits]\nfile_size = "1MB"'


@pytest.fixture
async def grid(gateway, clock):
    clock.now = time.time()
    grid = install(await gateway(config(NB, LF, as4=f"port = 0\n{LIMITS}")), NB, LF)
    async with (
        connected(grid.context) as (station, client),
        Listener(station, Receiver(station, client)).serve() as url,
        aiohttp.ClientSession() as session,
    ):

        async def post(built, tls=KEYS[LF, "tls"], chunked=None):
            headers = {"Content-Type": built.content_type}
            headers |= {"X-Client-Certificate": quote(pki.pem(tls.certificate))} if tls else {}
            async with session.post(url, data=built.body, headers=headers, chunked=chunked) as response:
                return await response.read()

        grid.post = post
        yield grid


def codes(answer):
    return [code for code, _ in ebms.read_signal(Received.read(mime.SOAP, answer).messaging).errors]


def changed(pattern, replacement, built=None):
    built = built or build(CONTENT)
    body, count = re.subn(pattern, replacement, built.body, count=1, flags=re.DOTALL)
    assert count
    return built._replace(body=body)


def assembled(signed=True, encrypted=True, sent=CONTENT):
    payloads = {"p": messages.compress([CONTENT])}
    header = ebms.write_user_message(ebms.UserMessage("m@test", LF, NB, ebms.EDIFACT, {"p": {}}), time.time())
    parts = {"p": messages.compress([sent])}
    security, parts = encryption.encrypt(parts, KEYS[NB, "encryption"].certificate) if encrypted else ("", parts)
    envelope = messages.seal(header, signer(KEYS[LF, "signing"]) if signed else None, payloads, security)
    return Built("m@test", *mime.pack(envelope, parts), envelope)


def wrapped(rename):
    """The signed header is moved aside, and a forged one stands where it is read."""

    def forge(found):
        forged = found[0].replace(b"<eb:MessageId>", b"<eb:MessageId>forged")
        forged = forged.replace(b'Id="messaging"', b'Id="other"') if rename else forged
        return b"<Aside>" + found[0] + b"</Aside>" + forged

    return changed(rb"<eb:Messaging .*</eb:Messaging>", forge)


REFUSED = {
    "unsigned": (lambda: assembled(signed=False), "0103"),
    "without any security": (lambda: assembled(signed=False, encrypted=False), "0103"),
    "unencrypted": (lambda: assembled(encrypted=False), "0103"),
    "changed header": (lambda: changed(b"<eb:MessageId>", b"<eb:MessageId>x"), "0101"),
    "another payload, properly encrypted": (lambda: assembled(sent=registration()), "0101"),
    "changed ciphertext": (lambda: changed(rb".{4}(\r\n--[^\r]*--\r\n)$", rb"XXXX\1"), "0102"),
    "signature over another element": (lambda: wrapped(rename=True), "0101"),
    "duplicate IDs": (lambda: wrapped(rename=False), "0101"),
    "two headers": (lambda: changed(rb"<eb:Messaging .*</eb:Messaging>", rb"\g<0>\g<0>"), "0009"),
    "a DTD": (lambda: changed(rb"\?>", b'?><!DOCTYPE a [<!ENTITY e "x">]>'), "0009"),
    "a weaker algorithm": (lambda: changed(b"ecdsa-sha256", b"ecdsa-sha1"), "0103"),
    "untrusted": (lambda: build(CONTENT, by=pki.root(time.time()).sub_ca().leaf(LF, "signing")), "0101"),
    "expired": (
        lambda: build(CONTENT, by=CA.leaf(LF, "signing", options=pki.Options(not_after=time.time() - 60))),
        "0101",
    ),
    "revoked": (lambda: build(CONTENT, by=REVOKED), "0101"),
    "another party's certificate": (lambda: build(CONTENT, by=KEYS[MSB, "signing"]), "0101"),
    "another party in UNB": (lambda: build(registration(sender=MSB)), "0003"),
    "not for us": (lambda: build(registration(receiver=MSB), to=MSB), "0010"),
    "for another key": (lambda: build(CONTENT, key=KEYS[MSB, "encryption"]), "0102"),
    "another service": (
        lambda: build(CONTENT, purpose=ebms.EDIFACT._replace(service=f"{ebms.BDEW}services/FP")),
        "0010",
    ),
    "no payload": (lambda: build(None), "0010"),
    "not compressed": (lambda: build(CONTENT, compress=False), "0303"),
    "unpacked over the limit": (lambda: build(CONTENT + b" " * 2_000_000), "0303"),
    "body over the limit": (lambda: build(random.Random(1).randbytes(300_000)), "0004"),
    "broken MIME": (lambda: changed(rb"--\r\n$", b""), "0007"),
}


@pytest.mark.parametrize("name", REFUSED)
async def test_refused(grid, name):
    make, code = REFUSED[name]
    assert codes(await grid.post(make(), chunked=True)) == [f"EBMS:{code}"]
    assert await grid.list("files") == [] and await grid.list("as4") == []
    assert codes(await grid.post(assembled())) == []


@pytest.mark.parametrize("tls", [None, KEYS[MSB, "tls"]], ids=["none", "another party's"])
async def test_the_tls_certificate_must_be_the_senders(grid, tls):
    assert codes(await grid.post(build(CONTENT), tls)) == ["EBMS:0101"]


async def test_the_receipt_comes_after_the_commit_and_a_repeat_gets_the_same(grid):
    built = build(CONTENT)
    first, *twins = await asyncio.gather(*(grid.post(built) for _ in range(3)))
    signal, signed, _ = messages.check_receipt(built.envelope, mime.SOAP, first)
    assert signed.chain[0] == KEYS[NB, "signing"].certificate and signal.time == pytest.approx(
        grid.context.clock(), abs=0.01
    )
    assert [*twins, await grid.post(built)] == [first] * 3
    (file,), (row,) = await grid.list("files"), await grid.list("transactions")
    assert (file["channel"], row["outcome"]) == ("as4", "routed")
    assert (grid.context.archive.root / file["archive"]).read_bytes() == CONTENT


async def test_a_reused_message_id_with_other_content_gets_no_receipt(grid, monkeypatch):
    monkeypatch.setattr(ebms, "new_id", lambda: "same@test")
    assert [codes(await grid.post(build(registration()))) for _ in range(2)] == [[], ["EBMS:0003"]]


@pytest.mark.sqlite
@pytest.mark.parametrize("level", [4, 9], ids=["signed anew", "compressed anew"])
async def test_a_retry_that_is_built_anew_gets_a_receipt_that_fits_it(grid, monkeypatch, level):
    monkeypatch.setattr(ebms, "new_id", lambda: "same@test")
    for each in (4, level):
        built = build(gzip.compress(CONTENT, each, mtime=0), compress=False)
        signal, _, _ = messages.check_receipt(built.envelope, mime.SOAP, await grid.post(built))
        assert signal.time == pytest.approx(grid.context.clock(), abs=0.01)
    assert len(await grid.list("files")) == 1


@pytest.mark.sqlite
async def test_the_id_of_a_test_message_brings_no_receipt_for_a_file(grid, monkeypatch):
    monkeypatch.setattr(ebms, "new_id", lambda: "same@test")
    answers = [await grid.post(build(CONTENT, purpose=purpose)) for purpose in (ebms.TEST, ebms.EDIFACT)]
    assert list(map(codes, answers)) == [[], ["EBMS:0003"]]


async def test_what_cannot_be_stored_gets_no_receipt_and_can_come_again(grid):
    built, archive = build(CONTENT), grid.context.archive.root
    archive.write_text("in the way")
    assert codes(await grid.post(built)) == ["EBMS:0202"]
    archive.unlink()
    assert codes(await grid.post(built)) == [] and len(await grid.list("transactions")) == 1


async def test_a_faulty_file_is_received_and_answered_by_contrl(grid):
    assert codes(await grid.post(build(CONTENT.replace(b"UNZ+1", b"UNZ+2")))) == []
    assert [row["name"][:6] for row in await grid.list("outbound")] == ["CONTRL"]


async def test_tests_and_path_switches_reach_no_queue(grid):
    switch = build(None, purpose=ebms.REQUEST_SWITCH)
    plain = switch._replace(content_type=mime.SOAP, body=switch.envelope)
    for built in (build(CONTENT, purpose=ebms.TEST), plain):
        messages.check_receipt(built.envelope, mime.SOAP, await grid.post(built))
    assert await grid.list("files") == []
    assert [(row["direction"], row["purpose"]) for row in await grid.list("as4")] == [
        ("in", "test"),
        ("in", "requestSwitch"),
        ("out", "confirmSwitch"),
    ]
