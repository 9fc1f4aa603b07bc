import asyncio
from dataclasses import replace

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from cryptography.hazmat.primitives.serialization import Encoding

from gateway.as4 import pki, trust
from gateway.as4.errors import Untrusted
from gateway.as4.pki import DAY, Options
from gateway.config.as4 import As4
from gateway.errors import ConfigError, GatewayError
from gateway.transport.as4 import verifier as module

PARTY = "9900000001019"


class Authority:
    """A PKI whose CRLs are on a loopback server, and the verifiers that trust it."""

    def __init__(self, home, clock):
        self.home, self.clock, self.served, self.requests, self.opened = home, clock, {}, [], []
        self.server = RawTestServer(self.answer, host="127.0.0.1")

    async def start(self):
        await self.server.start_server()
        self.root = pki.root(self.clock())
        self.sub = self.root.sub_ca(options=self.at("/root"))
        self.leaf = self.sub.leaf(PARTY, "signing", options=self.at("/sub"))
        (self.home / "root.pem").write_bytes(pki.pem(self.root.certificate))
        self.publish("/root", self.root)
        self.publish("/sub", self.sub)

    async def answer(self, request):
        self.requests.append(request.path)
        content = self.served.get(request.path)
        return await content() if callable(content) else web.Response(body=content, status=200 if content else 404)

    def at(self, *paths):
        return Options(crl_urls=[str(self.server.make_url(path)) for path in paths])

    def publish(self, path, holder, *revoked, days=7, indirect=False):
        crl = holder.crl([each.certificate for each in revoked], self.clock(), self.clock() + days * DAY, indirect)
        self.served[path] = crl.public_bytes(Encoding.DER)

    def open(self, **settings):
        self.opened.append(module.Verifier(As4(roots="root.pem", **settings), self.home, self.clock))
        return self.opened[-1]

    async def verdict(self, verifier, leaf=None, purpose="signing", party=PARTY):
        chain = (leaf or self.leaf).chain
        try:
            await verifier.verify(chain[0], chain[1:], purpose, party)
        except Untrusted as error:
            return error.detail
        return "good"


@pytest.fixture
async def ca(tmp_path, clock):
    made = Authority(tmp_path, clock)
    await made.start()
    yield made
    for each in made.opened:
        await each.close()
    await made.server.close()


async def test_each_crl_is_fetched_once(ca):
    verifier = ca.open()
    assert await asyncio.gather(*(ca.verdict(verifier) for _ in range(20))) == ["good"] * 20
    await verifier.refresh()
    assert ca.requests == ["/root", "/sub"]


async def test_repeat_is_cached_for_its_purpose_and_party_only(ca, monkeypatch):
    verifier = ca.open()
    assert await ca.verdict(verifier) == "good"
    assert "does not allow encryption" in await ca.verdict(verifier, purpose="encryption")
    assert "not issued for" in await ca.verdict(verifier, party="9900000002025")
    monkeypatch.delattr(trust, "find_chains")
    assert await ca.verdict(verifier) == "good"


async def test_expiry_ends_a_cached_verdict(ca, clock):
    verifier, leaf = ca.open(), ca.sub.leaf(PARTY, "signing", options=replace(ca.at("/sub"), not_after=clock() + 5))
    assert await ca.verdict(verifier, leaf) == "good"
    clock.now += 6
    assert "expired" in await ca.verdict(verifier, leaf)


async def test_nothing_is_fetched_for_an_unverified_chain(ca, clock):
    verifier, bait = ca.open(), ca.at("/bait")
    for issuer in (pki.root(clock()).sub_ca(options=bait), ca.leaf):
        assert await ca.verdict(verifier, issuer.leaf(PARTY, "signing", options=bait)) != "good"
    assert "not issued" in await ca.verdict(verifier, ca.sub.leaf("9900000002025", "signing", options=bait))
    await verifier.refresh()
    assert ca.requests == []


async def test_nothing_is_fetched_below_a_revoked_ca(ca):
    ca.publish("/root", ca.root, ca.sub)
    assert "revoked" in await ca.verdict(ca.open())
    assert ca.requests == ["/root"]


@pytest.mark.parametrize(("days", "wait"), [(7, DAY), (0.01, 0.01 * DAY)])
async def test_renewal_daily_or_at_next_update(ca, clock, days, wait):
    ca.publish("/sub", ca.sub, days=days)
    verifier = ca.open()
    assert await ca.verdict(verifier) == "good"
    clock.now += wait - 1
    ca.publish("/sub", ca.sub, ca.leaf)
    await verifier.refresh()
    assert await ca.verdict(verifier) == "good"
    clock.now += 1
    await verifier.refresh()
    assert "revoked" in await ca.verdict(verifier)


async def test_outage_is_tolerated_for_three_days_from_the_last_fetch_across_a_restart(ca, clock):
    assert await ca.verdict(ca.open()) == "good"
    verifier = ca.open()
    assert await ca.verdict(verifier) == "good"
    assert len(ca.requests) == 2
    ca.served.clear()
    clock.now += 3 * DAY
    assert await ca.verdict(verifier) == "good"
    with pytest.raises(GatewayError, match="HTTP 404; trust in its copy ends at 2026-12-24T09:00"):
        await verifier.refresh()
    clock.now += 1
    verdict = await ca.verdict(verifier)
    assert "more than three days" in verdict and "HTTP 404" in verdict
    clock.now += 60
    ca.publish("/root", ca.root)
    ca.publish("/sub", ca.sub)
    await verifier.refresh()
    assert await ca.verdict(verifier) == "good"


async def test_damaged_copy_is_fetched_again(ca):
    await ca.verdict(ca.open())
    for file in (ca.home / "var" / "crl").iterdir():
        file.write_bytes(b"damaged")
    assert await ca.verdict(ca.open()) == "good"
    assert len(ca.requests) == 4


@pytest.mark.parametrize("cause", ["older", "not signed"])
async def test_replayed_or_forged_crl_undoes_no_revocation(ca, clock, cause):
    old, verifier = ca.served["/sub"], ca.open()
    clock.now += 10
    ca.publish("/sub", ca.sub, ca.leaf)
    assert "revoked" in await ca.verdict(verifier)
    clock.now += DAY
    ca.publish("/sub", ca.root.sub_ca())
    if cause == "older":
        ca.served["/sub"] = old
    with pytest.raises(GatewayError, match=cause):
        await verifier.refresh()
    assert "revoked" in await ca.verdict(verifier)
    assert "revoked" in await ca.verdict(ca.open())


async def redirect():
    return web.Response(status=302, headers={"Location": "/elsewhere"})


async def slow():
    await asyncio.sleep(2)
    return web.Response()


@pytest.mark.parametrize(
    ("content", "cause"),
    [(redirect, "HTTP 302"), (slow, "no answer"), (b"x" * 5000, "larger than"), (b"<html>", "malformed")],
    ids=["redirect", "slow", "large", "garbage"],
)
async def test_bad_answer_is_refused_and_not_asked_for_again_at_once(ca, monkeypatch, content, cause):
    monkeypatch.setattr(module, "CRL_SIZE", 4000)
    monkeypatch.setattr(module, "FETCH_TIMEOUT", 1)
    ca.served["/sub"], verifier = content, ca.open()
    for _ in range(3):
        assert cause in await ca.verdict(verifier)
    assert ca.requests == ["/root", "/sub"]


async def test_second_address_serves_when_the_first_fails(ca):
    assert await ca.verdict(ca.open(), ca.sub.leaf(PARTY, "signing", options=ca.at("/gone", "/sub", "/more"))) == "good"
    assert ca.requests == ["/root", "/gone", "/sub"]


async def test_unused_address_is_dropped(ca, clock):
    verifier = ca.open()
    await ca.verdict(verifier)
    clock.now += 8 * DAY
    await verifier.refresh()
    assert len(ca.requests) == 2


async def test_indirect_crl_with_its_signer_among_the_intermediates(ca):
    signer = ca.root.crl_signer()
    sub = ca.root.sub_ca(options=replace(ca.at("/root"), crl_issuer=signer.certificate.subject))
    leaf = sub.leaf(PARTY, "signing", options=ca.at("/sub"))
    ca.publish("/root", signer, indirect=True)
    ca.publish("/sub", sub)
    (ca.home / "signer.pem").write_bytes(pki.pem(signer.certificate))
    assert "no valid CRL" in await ca.verdict(ca.open(), leaf)
    assert await ca.verdict(ca.open(intermediates="signer.pem"), leaf) == "good"


async def test_crl_files_are_read_again_and_spare_the_fetch(ca):
    file = ca.home / "all.crl"
    file.write_bytes(pki.pem(ca.root.crl(), ca.sub.crl()))
    verifier = ca.open(crl_files="all.crl")
    assert await ca.verdict(verifier) == "good"
    file.write_bytes(b"half written")
    with pytest.raises(GatewayError, match=r"all\.crl"):
        await verifier.refresh()
    assert await ca.verdict(verifier) == "good"
    file.write_bytes(pki.pem(ca.root.crl(), ca.sub.crl([ca.leaf.certificate])))
    await verifier.refresh()
    assert "revoked" in await ca.verdict(verifier)
    assert ca.requests == []


async def test_overdue_or_missing_crl_file_is_reported(ca, clock):
    (ca.home / "old.crl").write_bytes(pki.pem(ca.sub.crl(next_update=clock() - 1)))
    with pytest.raises(GatewayError, match=r"old\.crl ran out"):
        await ca.open(crl_files="old.crl").refresh()
    with pytest.raises(ConfigError, match=r"none\.crl"):
        ca.open(crl_files="none.crl")


async def test_another_scheme_needs_a_file_unless_revocation_is_off(ca):
    leaf = ca.sub.leaf(PARTY, "signing", options=Options(crl_urls=[f"ftp://127.0.0.1:{ca.server.port}/crl"]))
    assert await ca.verdict(ca.open(revocation="off"), leaf) == "good"
    assert ca.requests == []
    assert "crl_files" in await ca.verdict(ca.open(), leaf)


async def test_a_crl_that_is_served_but_never_renewed_ends_three_days_after_its_next_update(ca, clock):
    ca.publish("/sub", ca.sub, days=1)
    verifier = ca.open()
    clock.now += 4 * DAY
    assert await ca.verdict(verifier) == "good"
    clock.now += 1
    assert "ran out" in await ca.verdict(verifier)


async def test_second_address_takes_over_when_the_first_goes_away(ca, clock):
    verifier, leaf = ca.open(), ca.sub.leaf(PARTY, "signing", options=ca.at("/sub", "/mirror"))
    assert await ca.verdict(verifier, leaf) == "good"
    ca.served["/mirror"] = ca.served.pop("/sub")
    clock.now += 5 * DAY
    assert await ca.verdict(verifier, leaf) == "good"


async def test_the_crl_signer_of_the_new_root_speaks_for_a_sub_ca_of_the_old(ca, clock):
    new_root = pki.root(clock(), "Test-Root.CA 2")
    signer, stranger = new_root.crl_signer(), pki.root(clock(), "Other.CA").crl_signer()
    sub = ca.root.sub_ca(options=replace(ca.at("/root"), crl_issuer=signer.certificate.subject))
    leaf = sub.leaf(PARTY, "signing", options=ca.at("/sub"))
    ca.publish("/sub", sub)
    signers = [each.certificate for each in (ca.root.crl_signer(), signer, stranger)]
    (ca.home / "signers.pem").write_bytes(pki.pem(*signers))

    async def verdict(by, *revoked, of=leaf):
        clock.now += DAY
        ca.publish("/root", by, *revoked, indirect=True)
        return await ca.verdict(ca.open(intermediates="signers.pem"), of)

    assert "no valid CRL" in await verdict(signer)
    (ca.home / "root.pem").write_bytes(pki.pem(ca.root.certificate, new_root.certificate))
    assert "no valid CRL" in await verdict(stranger)
    assert "no valid CRL" in await verdict(signer, of=ca.leaf), "its sub-CA names no separate signer"
    assert await verdict(signer) == "good"
    assert "revoked" in await verdict(signer, sub)
