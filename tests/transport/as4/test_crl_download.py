"""CRLs from a real slapd, and through a real tinyproxy."""

import tomllib

import pytest

from gateway.as4 import pki
from gateway.as4.pki import DAY, Options
from gateway.config.as4 import As4
from gateway.config.proxy import Proxy
from gateway.errors import GatewayError
from gateway.network import Network
from gateway.transport.as4 import verifier as module
from gateway.transport.as4.crl_download import CrlDownloader
from gateway.transport.as4.service import check_as4, connected
from tests.transport.as4.stations import CA
from tests.transport.as4.test_verifier import PARTY, ca  # noqa: F401

# The fixture comes from the module above.
# ruff: noqa: F811


def leaf_at(ca, url):
    return ca.sub.leaf(PARTY, "signing", options=Options(crl_urls=[url]))


async def test_a_crl_by_ldap_is_renewed_and_serves_for_three_days(ca, slapd, clock):
    slapd.publish_crl("Sub CA", ca.sub.crl())
    verifier, url = ca.open(crl_directories=slapd.url), slapd.crl_url("Sub CA")
    leaf, other = leaf_at(ca, url), leaf_at(ca, url)
    assert await ca.verdict(verifier, leaf) == "good"
    clock.now += DAY
    slapd.publish_crl("Sub CA", ca.sub.crl([leaf.certificate], clock()))
    await verifier.refresh()
    assert "revoked" in await ca.verdict(verifier, leaf)
    slapd.close()
    clock.now += 3 * DAY
    assert await ca.verdict(ca.open(crl_directories=slapd.url), other) == "good"
    clock.now += 1
    assert "more than three days" in await ca.verdict(ca.open(crl_directories=slapd.url), other)


async def test_each_form_of_address_and_each_fault(ca, slapd, monkeypatch):
    slapd.publish_crl("sub", ca.sub.crl())
    entry, attribute = f"{slapd.url}/cn=sub,{slapd.BASE}", "certificateRevocationList"
    servers = [slapd.url, f"ldap://127.0.0.1:{ca.server.port}"]
    for url, verdict in {
        entry: "good",
        f"{entry}?{attribute};binary?base?objectClass=cRLDistributionPoint": "good",
        f"{slapd.url}/{slapd.BASE}?{attribute}?sub?(cn=sub)": "good",
        f"{slapd.url}/cn=none,{slapd.BASE}": "no such object",
        f"{slapd.url}/{slapd.BASE}": "holds no CRL",
        f"{entry}??wide": "unknown scope",
        f"ldap:///cn=sub,{slapd.BASE}": "names no server",
        f"ldap://127.0.0.1:{ca.server.port}/cn=sub": "LDAP has failed",
    }.items():
        assert verdict in await ca.verdict(ca.open(crl_directories=servers), leaf_at(ca, url)), url
    slapd.publish_crl("long", ca.sub.crl([ca.leaf.certificate] * 5000))
    assert await ca.verdict(ca.open(crl_directories=servers), leaf_at(ca, slapd.crl_url("long"))) == "good"
    monkeypatch.setattr(module, "CRL_SIZE", 50_000)
    leaf = leaf_at(ca, f"{slapd.url}/cn=long,{slapd.BASE}")
    assert "larger than" in await ca.verdict(ca.open(crl_directories=servers), leaf)


async def test_no_directory_is_asked_that_is_not_configured(ca, slapd):
    slapd.publish_crl("sub", ca.sub.crl())
    verifier, connections = ca.open(crl_directories="ldap://127.0.0.1"), slapd.log().count("ACCEPT")
    remedy = f'add "{slapd.url}" to crl_directories'
    assert remedy in await ca.verdict(verifier, leaf_at(ca, slapd.crl_url("sub")))
    with pytest.raises(GatewayError, match=remedy):
        await verifier.refresh()
    assert slapd.log().count("ACCEPT") == connections


async def test_a_directory_that_is_not_configured_is_no_fault_beside_another_address(ca):
    verifier, both = ca.open(), Options(crl_urls=["ldap://127.0.0.1:9/cn=sub", *ca.at("/sub").crl_urls])
    assert await ca.verdict(verifier, ca.sub.leaf(PARTY, "signing", options=both)) == "good"
    await verifier.refresh()


@pytest.mark.sqlite
async def test_check_names_the_directory_that_partners_in_the_folder_need(utility, slapd):
    grid, sub_ca = await utility('certificates = "partners"'), CA.issuer.sub_ca("Second.CA")
    slapd.publish_crl("sub", sub_ca.crl())
    leaf = sub_ca.leaf(PARTY, "encryption", options=Options(crl_urls=[slapd.crl_url("sub")]))
    (grid.root / "partners" / "a.pem").write_bytes(pki.pem(*leaf.chain))
    assert f'add "{slapd.url}" to crl_directories' in dict(await check_as4(grid.context))["as4 certificates"]
    async with grid.restarted("[as4]", f'[as4]\ncrl_directories = "{slapd.url}"'):
        assert dict(await check_as4(grid.context))["as4 certificates"] is None


@pytest.mark.parametrize(
    ("url", "is_named"),
    [
        ("LDAP://LDAP.One.example/cn=a", True),
        ("ldaps://ldap.one.example:1636/cn=a", True),
        ("ldap://ldap.one.example:1389/cn=a", False),
        ("ldap://ldap.two.example:389/cn=a", True),
        ("ldaps://ldap.two.example/cn=a", False),
        ("ldap://ldap.one.example.other.example/cn=a", False),
        ("ldap://ldap.one.example:no/cn=a", False),
        ("ldap://ldap.one.example@other.example/cn=a", False),
    ],
)
def test_which_servers_count_as_configured(url, is_named):
    directory = {"url": "ldaps://ldap.one.example:1636", "base": "dc=a"}
    settings = As4(roots="a", directory=directory, crl_directories="ldap://ldap.two.example")
    assert settings.names_directory(url) == is_named


async def test_http_and_ldap_go_through_the_proxy(ca, slapd, tinyproxy):
    slapd.publish_crl("sub", ca.sub.crl())
    downloader = CrlDownloader(Network(Proxy(**tomllib.loads(tinyproxy.config)["proxy"])), lambda _: True)
    ca.opened.append(verifier := module.Verifier(As4(roots="root.pem"), ca.home, ca.clock, downloader))
    assert await ca.verdict(verifier, leaf_at(ca, slapd.crl_url("sub"))) == "good"
    assert tinyproxy.requests() == [f"GET {ca.server.make_url('/root')}", f"CONNECT 127.0.0.1:{slapd.port}"]


@pytest.mark.sqlite
async def test_a_crl_by_ldaps_is_fetched_with_our_client_certificate(utility, slapd, ldaps):
    grid = await utility(f'crl_directories = "{ldaps.url}"')
    (grid.root / "all.crl").write_bytes(pki.pem(CA.issuer.crl()))
    leaf = CA.leaf(PARTY, "signing", options=Options(crl_urls=[f"{ldaps.url}/cn=sub,{slapd.BASE}"]))
    slapd.publish_crl("sub", CA.crl([leaf.certificate]))
    async with connected(grid.context) as (station, _):
        with pytest.raises(module.Untrusted, match="was revoked"):
            await station.verifier.verify(leaf.certificate, [], "signing", PARTY)
