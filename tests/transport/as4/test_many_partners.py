"""A real daemon without any [[partner]], in a market of 200, with slapd, SoftHSM and tinyproxy around it."""

import asyncio
import re

import pytest

from gateway.as4 import pki
from tests.support.gateways import until
from tests.support.messages import NB, registration
from tests.support.softhsm import SoftHsm
from tests.transport.as4.market import Market, furnish, mp_id, newer, own, trust, write_keys
from tests.transport.as4.stations import CA, PURPOSES, ROOT

PARTNERS = [mp_id(number) for number in range(1, 201)]


async def eventually(condition):
    """The partners' server runs in this loop, so the waiting may not."""
    return await asyncio.to_thread(until, condition, 240)


async def send_all(market, url, partners, key):
    turns = asyncio.Semaphore(8)

    async def send(partner):
        async with turns:
            content = registration(sender=partner, reference=f"{partner[-3:]}R{len(market.taken[partner])}")
            return await market.send(partner, url, content, key=key)

    return set(await asyncio.gather(*map(send, partners)))


@pytest.mark.sqlite
@pytest.mark.timeout(600)
async def test_200_senders_are_answered_through_a_change_of_our_certificates_and_of_theirs(
    daemon, slapd, ldaps, tinyproxy, tmp_path, monkeypatch
):
    usual = pki.Options(crl_urls=[slapd.crl_url("sub")])
    market, hsm = Market(tmp_path, usual), SoftHsm(tmp_path / "hsm", monkeypatch)
    settings = f'certificates = "partners"\ncrl_directories = "{slapd.url}"\n{ldaps.config}{tinyproxy.config}'
    grid = furnish(daemon(own() + trust(settings)))
    assert "[[partner]]" not in grid.home.config_file.read_text()
    old, new = (
        {purpose: CA.leaf(NB, purpose, options=options) for purpose in PURPOSES} for options in (usual, newer(usual))
    )
    write_keys(grid.root, **old)
    (grid.root / "all.crl").write_bytes(pki.pem(ROOT.crl()))
    slapd.publish_crl("sub", CA.crl())
    # The first partner's certificate comes late. Of the others, every fourth is in the folder.
    late, *certificates = map(market.join, PARTNERS)
    (grid.root / "partners" / "many.pem").write_bytes(pki.pem(*certificates[::4]))
    slapd.publish(*(each for each in certificates if each not in certificates[::4]))
    url = grid.start().logs("as4_started")[0]["address"]
    first, second, changing = PARTNERS[:100], PARTNERS[100:], PARTNERS[2]

    async with market.serving():
        assert await send_all(market, url, first, old["encryption"]) == {old["signing"].certificate}
        await eventually(lambda: all(market.taken[partner] for partner in first[1:]))
        await eventually(lambda: grid.status()["transports"]["as4 sending"]["partners_without_certificate"] == 1)
        assert "waits for a certificate" in grid.status()["transports"][f"as4 {first[0]}"]["error"]
        assert set(market.clients) == {old["tls"].certificate}

        # Our new keys stand beside the old, two of them in a token.
        write_keys(grid.root, name="new", **new)
        config = grid.home.config_file.read_text()
        for purpose in PURPOSES:
            hsm.add(purpose, new[purpose])
            key = '"new-tls.key"' if purpose == "tls" else hsm.key(purpose)
            pair = f'{{ certificate = "new-{purpose}.pem", key = {key} }}'
            config = re.sub(rf"(?m)^{purpose} = (.*)$", rf"{purpose} = [\1, {pair}]", config)
        grid.home.config_file.write_text(config)
        await eventually(lambda: sum(c["owner"] == NB for c in grid.status()["transports"]["as4"]["certificates"]) == 6)
        market.clients.clear()
        (grid.root / "partners" / "late.pem").write_bytes(pki.pem(late))
        slapd.publish(market.renew(changing))

        signers = await send_all(market, url, second[:50], old["encryption"])
        signers |= await send_all(market, url, [*second[50:], changing], new["encryption"])
        await eventually(lambda: len(grid.list("outbound", "state=sent")) == 201)

    assert signers == {market.taken[partner][-1][1] for partner in (*second, changing)} == {new["signing"].certificate}
    assert set(market.clients) == {new["tls"].certificate}
    for partner in PARTNERS:
        answered = [re.search(rb"RFF\+ACE:(\w+)", content)[1].decode() for _, _, content in market.taken[partner]]
        assert answered == [f"{partner[-3:]}R{number}" for number in range(2 if partner == changing else 1)]
    assert {row["channel"] for row in grid.list("outbound")} == {"as4"} and grid.outbox() == []
    assert set(tinyproxy.requests()) == {f"CONNECT 127.0.0.1:{each.port}" for each in (slapd, ldaps, market)}
    until(lambda: all(each["healthy"] for each in grid.status()["transports"].values()))
    assert len(grid.logs("started")) == 1 and grid.stop() == 0
