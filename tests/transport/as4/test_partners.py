"""Partners' certificates from a folder, and from a real slapd."""

import base64
import codecs
import socket
import time
from dataclasses import replace

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, pkcs7

from gateway.as4 import pki
from gateway.as4.pki import DAY, Options
from gateway.config.as4 import LdapDirectory
from gateway.errors import GatewayError
from gateway.transport.as4 import directories
from gateway.transport.as4.certificate_folder import CertificateFolder
from gateway.transport.as4.partners import NoCertificate
from gateway.transport.as4.service import check_as4, connected
from tests.support.gateways import json_lines
from tests.support.messages import NB, registration
from tests.support.servers import Ldaps
from tests.transport.as4.market import Market, mp_id, newer, revoke, write_keys
from tests.transport.as4.stations import CA, PURPOSES, ROOT

ONE, TWO = mp_id(1), mp_id(2)
LEAF = CA.leaf(ONE, "encryption").certificate
PEM = pki.pem(LEAF)


async def send(grid, partner=ONE):
    await grid.submit(registration(sender=NB, receiver=partner))
    return (await grid.list("outbound"))[-1]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.der", LEAF.public_bytes(Encoding.DER)),
        ("below/Köln A.CER", PEM.replace(b"\n", b"\r\n")),
        ("a.crt", codecs.BOM_UTF8 + PEM),
        ("a.pem", PEM.decode().encode("utf-16")),
        ("all.pem", b"Bag Attributes\n" + pki.pem(CA.certificate, CA.leaf(TWO, "tls").certificate, LEAF)),
        ("a.cert", base64.encodebytes(LEAF.public_bytes(Encoding.DER))),
        ("a.p7b", pkcs7.serialize_certificates([LEAF, CA.certificate], Encoding.DER)),
        ("a.p7c", pkcs7.serialize_certificates([LEAF, CA.certificate], Encoding.PEM)),
    ],
    ids=["DER", "CRLF", "BOM", "UTF-16", "bundle", "Base64", "PKCS#7", "PKCS#7 in PEM"],
)
def test_the_folder_takes_files_as_they_are_saved(tmp_path, name, content):
    (tmp_path / "below").mkdir()
    (tmp_path / name).write_bytes(content)
    (tmp_path / "notes.txt").write_text("no certificate")
    folder = CertificateFolder()
    assert [folder.scan(tmp_path), folder.scan(tmp_path)] == [True, False]
    assert (folder.certificates_of(ONE), folder.problems) == ([LEAF], [])


def test_the_folder_outlasts_damage_and_forgets_what_is_removed(tmp_path):
    path, folder = tmp_path / "partners", CertificateFolder()
    path.mkdir()
    (path / "a.pem").write_bytes(PEM)
    folder.scan(path)
    (path / "a.pem").write_bytes(PEM[:200])
    folder.scan(path)
    assert folder.certificates_of(ONE) == [LEAF] and "a.pem holds no readable certificate" in folder.problems[0]
    path.rename(tmp_path / "away")
    folder.scan(path)
    assert folder.certificates_of(ONE) == [LEAF] and "partners cannot be read" in folder.problems[0]
    path.mkdir()
    folder.scan(path)
    assert (folder.certificates_of(ONE), folder.problems) == ([], [])


@pytest.mark.sqlite
async def test_a_sub_ca_in_the_folder_completes_a_chain_but_a_root_there_is_not_trusted(utility):
    grid, other_root = await utility('certificates = "partners"\nrevocation = "off"'), pki.root(time.time())
    good, bad = ROOT.sub_ca("Second.CA").leaf(ONE, "encryption"), other_root.leaf(TWO, "encryption")
    (grid.root / "partners" / "all.pem").write_bytes(pki.pem(*good.chain, bad.certificate, other_root.certificate))
    async with connected(grid.context) as (_, client):
        assert (await client.certificates.current(ONE)).certificate == good.certificate
        with pytest.raises(NoCertificate, match="does not lead to a configured root"):
            await client.certificates.current(TWO)


@pytest.mark.sqlite
@pytest.mark.parametrize(
    "place", ['certificates = "partners"', f'[[partner]]\nid = "{ONE}"\nas4.certificate = "partners/a.pem"']
)
async def test_a_sub_ca_beside_a_certificate_serves_a_partner_that_shows_only_leaves(utility, tmp_path, place):
    grid, market, sub_ca = await utility(place), Market(tmp_path), ROOT.sub_ca("Second.CA")
    url = f"https://127.0.0.1:{market.port}/{ONE}"
    keys = market.keys[ONE] = {purpose: replace(sub_ca.leaf(ONE, purpose, url), issuer=None) for purpose in PURPOSES}
    market.server_key = keys["tls"]
    (grid.root / "all.crl").write_bytes(pki.pem(ROOT.crl(), CA.crl(), sub_ca.crl()))
    (grid.root / "partners" / "a.pem").write_bytes(pki.pem(keys["encryption"].certificate, sub_ca.certificate))
    async with market.serving(), grid.listening() as ours:
        await market.send(ONE, ours)
        await grid.run()
    assert [row["state"] for row in await grid.list("outbound")] == ["sent"]


@pytest.mark.sqlite
async def test_certificates_are_found_below_the_entry_of_their_mp_id(utility, market, slapd):
    branch, value = f"ou={ONE},{slapd.BASE}", base64.b64encode(market.join(ONE).public_bytes(Encoding.DER)).decode()
    slapd.change(
        f"dn: {branch}\nobjectClass: organizationalUnit\n\n"
        f"dn: cn=Test.EMT.MAK,{branch}\nobjectClass: device\n\n"
        f"dn: serialNumber=2,cn=Test.EMT.MAK,{branch}\nobjectClass: device\nobjectClass: pkiUser\ncn: Test\n"
        f"userCertificate;binary:: {value}\n"
    )
    grid = await utility(f'[[as4.directory]]\nurl = "{slapd.url}"\nbase = "{slapd.BASE}"')
    assert (await send(grid))["state"] == "sent"


@pytest.mark.sqlite
async def test_an_address_without_tls_counts_only_from_the_operator(utility, market):
    grid = await utility('certificates = "partners"')
    plain = CA.leaf(ONE, "encryption", f"http://127.0.0.1:{market.port}/")
    (grid.root / "partners" / "a.pem").write_bytes(pki.pem(plain.certificate))
    assert "names no https address" in (await send(grid))["error"]


async def test_of_all_that_a_directory_lists_the_trusted_one_is_used_and_kept(utility, market, slapd, ldaps, clock):
    grid, revoked = await utility(ldaps.config), market.issue(ONE, "encryption", newer())
    revoke(grid.root, revoked)
    unfit = [
        revoked,
        market.issue(ONE, "signing", newer()),
        market.issue(ONE, "tls", newer()),
        market.issue(TWO, "encryption", newer()),
        market.issue(ONE, "encryption", newer(Options(subject=pki.name_of("Test.EMT.API", ONE)))),
        market.issue(ONE, "encryption", Options(not_before=clock() + DAY)),
        pki.root(clock()).leaf(ONE, "encryption", options=newer()),
    ]
    slapd.publish(market.join(ONE), *(each.certificate for each in unfit), under=ONE)
    assert [(await send(grid))["state"] for _ in range(2)] == ["sent"] * 2
    assert slapd.searches(f"(ou={ONE})") == 1 and "CN=Test-tls.EMT.MAK" in ldaps.log()
    slapd.close()
    assert (await send(grid))["state"] == "sent"
    waiting = await send(grid, TWO)
    assert waiting["state"] == "pending" and f"the directory {ldaps.url} cannot be searched" in waiting["error"]


@pytest.mark.sqlite
@pytest.mark.parametrize(("days_left", "period"), [(300, DAY), (10, 3600)])
async def test_a_successor_is_fetched_before_the_end(utility, market, slapd, ldaps, clock, days_left, period):
    grid = await utility(ldaps.config)
    old = market.issue(ONE, "encryption", Options(not_after=clock() + days_left * DAY)).certificate
    slapd.publish(old)
    async with connected(grid.context) as (_, client):
        certificates = client.certificates
        await certificates.current(ONE)
        slapd.publish(new := market.issue(ONE, "encryption", newer()).certificate)
        clock.now += period - 1
        await certificates.renew()
        assert (await certificates.current(ONE)).certificate == old
        assert [row["owner"] for row in certificates.expiries() if row["expiring"]] == [ONE] * (days_left < 30)
        clock.now += 1
        await certificates.renew()
        assert (await certificates.current(ONE)).certificate == new
        await certificates.renew()
        assert not any(row["expiring"] for row in certificates.expiries())


@pytest.mark.sqlite
async def test_a_partner_that_has_dropped_its_key_gets_the_same_message_for_the_new_one(utility, market, slapd, ldaps):
    grid = await utility(ldaps.config)
    slapd.publish(market.join(ONE))
    await send(grid)
    slapd.publish(market.renew(ONE))
    assert "EBMS:0102" in (await send(grid))["error"]
    await grid.run()
    assert [row["state"] for row in await grid.list("outbound")] == ["sent", "sent"]
    assert len(market.requests) == 3 and market.requests[1].id == market.requests[2].id


@pytest.mark.sqlite
async def test_no_referral_is_followed(utility, slapd):
    with socket.create_server(("127.0.0.1", 0)) as elsewhere:
        target = f"ldap://127.0.0.1:{elsewhere.getsockname()[1]}/{slapd.BASE}"
        slapd.change(f"dn: ou=more,{slapd.BASE}\nobjectClass: referral\nobjectClass: extensibleObject\nref: {target}\n")
        bases = (slapd.BASE, f"ou=more,{slapd.BASE}")
        grid = await utility("".join(f'[[as4.directory]]\nurl = "{slapd.url}"\nbase = "{base}"\n' for base in bases))
        assert "referrals are not followed" in (await send(grid))["error"]
        elsewhere.setblocking(False)
        with pytest.raises(BlockingIOError):
            elsewhere.accept()


@pytest.mark.sqlite
async def test_a_silent_directory_delays_one_look_up_and_hides_no_other(utility, market, slapd, monkeypatch):
    monkeypatch.setattr(directories, "TIMEOUT", 2)
    slapd.publish(market.join(ONE), market.join(TWO))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        urls = (f"ldap://127.0.0.1:{silent.getsockname()[1]}", slapd.url)
        grid = await utility("".join(f'[[as4.directory]]\nurl = "{url}"\nbase = "{slapd.BASE}"\n' for url in urls))
        async with connected(grid.context) as (_, client):
            assert [(await client.certificates.current(each)).source for each in (ONE, TWO)] == [slapd.url] * 2
            with pytest.raises(GatewayError, match="no answer within 2 s"):
                await client.certificates.renew()
        silent.setblocking(False)
        silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()


@pytest.mark.sqlite
async def test_check_and_lookup_try_the_directory(utility, market, slapd, ldaps):
    grid, subject = await utility(f'{ldaps.config}filter = "(&(sn=EMT)(ou={{mp_id}}))"'), f"as4 directory {ldaps.url}"
    slapd.publish(market.join(ONE))
    assert dict(await check_as4(grid.context))[subject] is None
    (row,) = json_lines(grid.command("as4", "lookup", ONE, "--json").stdout)
    assert (row["source"], row["address"], row["problem"]) == (
        ldaps.url,
        f"https://127.0.0.1:{market.port}/{ONE}",
        None,
    )
    async with grid.restarted(slapd.BASE, f"ou=none,{slapd.BASE}"):
        assert "no such object" in dict(await check_as4(grid.context))[subject]
    write_keys(grid.root, tls=pki.root(time.time()).leaf(NB, "tls"))
    async with grid.restarted(f"ou=none,{slapd.BASE}", slapd.BASE):
        assert "cannot be searched" in dict(await check_as4(grid.context))[subject], "it needs our client certificate"


@pytest.mark.sqlite
@pytest.mark.parametrize(("host", "works"), [("127.0.0.1", True), ("127.0.0.2", False)])
async def test_a_directory_under_another_ca_must_bear_its_name(utility, slapd, tmp_path, host, works):
    web_ca = pki.root(time.time(), "Web.CA", Options(key=ec.generate_private_key(ec.SECP256R1())))
    (tmp_path / "web.pem").write_bytes(pki.pem(web_ca.certificate))
    holder = web_ca.leaf(ONE, "tls", f"https://{host}/", Options(key=ec.generate_private_key(ec.SECP256R1())))
    server = Ldaps(tmp_path / "ldaps", slapd, holder, ROOT)
    try:
        grid = await utility(f'{server.config}ca_file = "{tmp_path}/web.pem"')
        problem = dict(await check_as4(grid.context))[f"as4 directory {server.url}"]
    finally:
        server.close()
    assert problem is None if works else "mismatch" in problem


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"url": "https://127.0.0.1"}, "url is like"),
        ({"url": "ldap://127.0.0.1/dc=a"}, "base has a key of its own"),
        ({"filter": "(ou=*)"}, "filter needs"),
        ({"filter": "(ou={mp_id}"}, "no LDAP filter"),
    ],
)
def test_a_faulty_directory_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        LdapDirectory.model_validate({"url": "ldaps://127.0.0.1", "base": "dc=a"} | changes)
