"""TLS: its groups, the certificates on both sides, and the way through a proxy."""

import re
import ssl
import subprocess
import time

import pytest

from gateway.as4 import pki
from gateway.transport.as4 import tls
from gateway.transport.as4.service import check_as4
from tests.support.gateways import json_lines
from tests.support.messages import MSB, NB, registration
from tests.support.servers import program
from tests.transport.as4.market import Market, furnish, mp_id, own, revoke, trust, write_keys
from tests.transport.as4.stations import CA, KEYS, ROOT

pytestmark = pytest.mark.sqlite

ONE = mp_id(1)
GROUPS = {"brainpoolP256r1": "brainpoolP256r1", "brainpoolP384r1": "brainpoolP384r1", "P-256": "prime256v1"}
FOLDER = 'certificates = "partners"\n'


def introduce(grid, market):
    (grid.root / "partners" / "one.pem").write_bytes(pki.pem(market.join(ONE)))


def openssl_identity(folder, holder=None):
    holder = holder or CA.leaf(ONE, "tls")
    (folder / "peer.pem").write_bytes(holder.key_pem + pki.pem(*holder.chain))
    return ["-cert", folder / "peer.pem", "-cert_chain", folder / "peer.pem", "-tls1_2"]


def test_all_three_groups_are_served_and_no_other_whatever_openssl_conf_says(daemon, tmp_path):
    grid = furnish(daemon(own() + trust(), objects=None))
    (tmp_path / "openssl.cnf").write_text(
        "openssl_conf = a\n[a]\nssl_conf = b\n[b]\nsystem_default = c\n[c]\nGroups = X25519\nMinProtocol = TLSv1.3\n"
        "Protocol = -ALL, TLSv1.3\n"
    )
    grid.start({"OPENSSL_CONF": str(tmp_path / "openssl.cnf")})
    address = grid.logs("as4_started")[0]["address"].removeprefix("https://")

    def chosen(group):
        # In TLS 1.2 a client must also list the curve of the certificates.
        command = [program("openssl"), "s_client", "-connect", address, *openssl_identity(tmp_path)]
        groups = ":".join(dict.fromkeys([group, "brainpoolP256r1"]))
        done = subprocess.run([*command, "-groups", groups], input="", capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return re.search(r"Temp Key: (?:ECDH, )?(\w+)", done.stdout)[1]

    assert {group: chosen(group) for group in GROUPS} == GROUPS
    assert chosen("X25519") == "brainpoolP256r1"

    expired = CA.leaf(ONE, "tls", options=pki.Options(not_after=time.time() - 60))
    command = [program("openssl"), "s_client", "-connect", address, *openssl_identity(tmp_path, expired)]
    subprocess.run([*command, "-groups", "brainpoolP256r1"], input="", capture_output=True, text=True)
    assert [row["error"] for row in grid.logs("as4_handshake_failed")] == ["certificate has expired"]


def test_all_three_groups_are_offered(tmp_path):
    hello = ssl.MemoryBIO()
    with pytest.raises(ssl.SSLWantReadError):
        tls.bare_context(server=False).wrap_bio(ssl.MemoryBIO(), hello).do_handshake()
    # The extension supported_groups, with IANA's numbers 26, 27 and 23.
    assert bytes.fromhex("000a 0008 0006 001a 001b 0017") in hello.read()


async def test_a_revoked_server_gets_no_request(utility, market):
    grid = await utility(FOLDER)
    introduce(grid, market)
    revoke(grid.root, market.server_key)
    for _ in range(4):
        await grid.submit(registration(sender=NB, receiver=ONE))
    row = (await grid.list("outbound"))[0]
    assert row["state"] == "pending" and re.search("TLS server is not trusted: .* was revoked", row["error"])
    assert market.clients == []
    revoke(grid.root)
    await grid.run()
    assert len(market.taken[ONE]) == 4


async def test_a_server_may_be_under_a_sub_ca_that_only_it_shows(utility, tmp_path):
    market, other_ca = Market(tmp_path), ROOT.sub_ca("Second.CA")
    market.server_key = other_ca.leaf(mp_id(0), "tls")
    grid = await utility(FOLDER)
    introduce(grid, market)
    (grid.root / "all.crl").write_bytes(pki.pem(ROOT.crl(), CA.crl(), other_ca.crl()))
    async with market.serving():
        await grid.submit(registration(sender=NB, receiver=ONE))
    assert len(market.taken[ONE]) == 1


async def test_a_client_may_be_under_a_sub_ca_that_only_its_handshake_shows(utility, market):
    grid, other_ca = await utility(), ROOT.sub_ca("Second.CA")
    market.join(ONE)
    market.keys[ONE]["tls"] = other_ca.leaf(ONE, "tls")
    (grid.root / "all.crl").write_bytes(pki.pem(ROOT.crl(), CA.crl(), other_ca.crl()))
    async with grid.listening() as url:
        assert await market.send(ONE, url) == KEYS[NB, "signing"].certificate


async def test_the_operator_may_demand_the_addressees_certificate_of_its_server(utility, market):
    grid, host = await utility(f'{FOLDER}tls_server = "addressee"'), mp_id(0)
    (grid.root / "partners" / "both.pem").write_bytes(pki.pem(market.join(host), market.join(ONE)))
    await grid.submit(*(registration(sender=NB, receiver=partner) for partner in (host, ONE)))
    sent, waiting = await grid.list("outbound")
    assert sent["state"] == "sent" and f"is not issued for {ONE}" in waiting["error"]
    assert [message.receiver for message in market.requests] == [host]


async def test_an_expired_certificate_of_one_party_stops_no_other(utility, market, clock):
    grid = await utility(FOLDER, own(MSB, "MSB") + own())
    write_keys(grid.root, MSB)
    write_keys(grid.root, MSB, tls=CA.leaf(MSB, "tls", "https://127.0.0.1/", pki.Options(not_after=clock() - 60)))
    introduce(grid, market)
    async with grid.listening() as url:
        assert await market.send(ONE, url) == KEYS[NB, "signing"].certificate
    results = dict(await check_as4(grid.context))
    assert results[f"as4 party {NB}"] is None and "no valid tls certificate" in results[f"as4 party {MSB}"]


@pytest.mark.parametrize(("first", "second"), [("signing", "encryption"), ("signing", "tls"), ("encryption", "tls")])
async def test_check_refuses_one_key_for_two_purposes(utility, first, second):
    grid = await utility()
    write_keys(grid.root, **{second: CA.leaf(NB, second, options=pki.Options(key=KEYS[NB, first].key))})
    assert f"one key for {first} and {second}" in dict(await check_as4(grid.context))[f"as4 party {NB}"]


async def test_check_finds_an_openssl_that_cannot_make_our_handshake(utility, tmp_path, monkeypatch):
    grid = await utility()
    (tmp_path / "openssl.cnf").write_text(
        "openssl_conf = a\n[a]\nssl_conf = b\n[b]\nsystem_default = c\n[c]\nSignatureAlgorithms = RSA+SHA256\n"
    )
    monkeypatch.setenv("OPENSSL_CONF", str(tmp_path / "openssl.cnf"))
    rows = json_lines(grid.command("check", "--json", check=False).stdout)
    (failed,) = [row for row in rows if not row["ok"]]
    assert "a TLS handshake with ourselves fails" in failed["problem"]


async def test_check_shakes_hands_with_a_listed_partner(utility, market):
    grid = await utility(f'[[partner]]\nid = "{ONE}"\n[partner.as4]\ncertificate = "partners/one.pem"')
    introduce(grid, market)
    assert dict(await check_as4(grid.context))[f"as4 {ONE} handshake"] is None
    revoke(grid.root, market.server_key)
    assert "was revoked" in dict(await check_as4(grid.context))[f"as4 {ONE} handshake"]
    write_keys(grid.root, tls=pki.root(grid.context.clock()).leaf(NB, "tls"))
    assert "handshake with" in dict(await check_as4(grid.context))[f"as4 {ONE} handshake"]
    assert market.requests == []


async def test_messages_and_look_ups_go_through_the_proxy(utility, market, slapd, ldaps, tinyproxy):
    grid = await utility(ldaps.config + tinyproxy.config)
    slapd.publish(market.join(ONE))
    await grid.submit(registration(sender=NB, receiver=ONE))
    assert len(market.taken[ONE]) == 1
    assert tinyproxy.requests() == [f"CONNECT 127.0.0.1:{port}" for port in (ldaps.port, market.port)]

    revoke(grid.root, market.server_key)
    await grid.submit(registration(sender=NB, receiver=ONE))
    assert "TLS server is not trusted" in (await grid.list("outbound"))[-1]["error"]
    (tinyproxy.folder / "password").write_text("wrong")
    await grid.run()
    assert "the proxy answered HTTP 40" in (await grid.list("outbound"))[-1]["error"]
    tinyproxy.close()
    assert "cannot be reached" in dict(await check_as4(grid.context))["as4 proxy"]
