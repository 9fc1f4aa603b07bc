"""Certificates and keys that change under a running gateway."""

import asyncio
import sqlite3
import time
from contextlib import closing

import pytest

from gateway.as4 import pki
from gateway.as4.errors import Untrusted
from gateway.as4.messages import Refused
from tests.support.gateways import until
from tests.support.messages import NB, registration
from tests.transport.as4.market import furnish, mp_id, newer, own, trust, write_keys
from tests.transport.as4.stations import CA, KEYS, ROOT

pytestmark = pytest.mark.sqlite

ONE = mp_id(1)


def edit(grid, old, new):
    text = grid.home.config_file.read_text()
    assert old in text
    grid.home.config_file.write_text(text.replace(old, new))


async def test_a_pair_that_is_half_replaced_leaves_the_old_in_force_and_holds_up_no_other(utility, market):
    grid, _ = await utility(), market.join(ONE)
    signing, encryption = (CA.leaf(NB, purpose, options=newer()) for purpose in ("signing", "encryption"))
    async with grid.listening() as url:
        (grid.root / f"{NB}-signing.pem").write_bytes(pki.pem(*signing.chain))
        write_keys(grid.root, encryption=encryption)
        assert [await grid.station.reload(), await grid.station.reload()] == [True, False]
        assert "does not fit" in grid.station.problems[0]
        assert await market.send(ONE, url, key=encryption) == KEYS[NB, "signing"].certificate
        write_keys(grid.root, signing=signing)
        await grid.station.reload()
        assert grid.station.problems == []
        assert await market.send(ONE, url, key=KEYS[NB, "encryption"]) == signing.certificate


async def test_a_key_that_leaves_the_configuration_decrypts_no_more(utility, market):
    grid, _ = await utility(), market.join(ONE)
    write_keys(grid.root, name="new", encryption=(new := CA.leaf(NB, "encryption")))
    async with grid.listening() as url:
        edit(grid, f"{NB}-encryption", "new-encryption")
        await grid.station.reload()
        await market.send(ONE, url, key=new)
        with pytest.raises(Refused, match="EBMS:0102"):
            await market.send(ONE, url, key=KEYS[NB, "encryption"])


async def test_a_broken_configuration_changes_nothing_and_files_are_still_read(utility, market):
    grid, _ = await utility(), market.join(ONE)
    async with grid.listening() as url:
        edit(grid, "[as4]", "[as4")
        write_keys(grid.root, signing=(new := CA.leaf(NB, "signing")))
        await grid.station.reload()
        assert "the configuration of before stays in force" in grid.station.problems[0]
        assert await market.send(ONE, url) == new.certificate


async def test_a_new_root_is_trusted_and_a_removed_one_is_not(utility, market, clock):
    grid, root = await utility(), pki.root(clock(), "Test-Root.CA 2")
    sub = root.sub_ca("Second.CA")
    market.keys[ONE] = {purpose: sub.leaf(ONE, purpose) for purpose in ("signing", "tls")}
    (grid.root / "new.pem").write_bytes(pki.pem(root.certificate))
    (grid.root / "all.crl").write_bytes(pki.pem(ROOT.crl(), CA.crl(), root.crl(), sub.crl()))
    async with grid.listening() as url:
        with pytest.raises(OSError):
            await market.send(ONE, url)
        edit(grid, 'roots = "root.pem"', 'roots = ["root.pem", "new.pem"]')
        await grid.station.reload()
        await market.send(ONE, url)
        edit(grid, ', "new.pem"', "")
        await grid.station.reload()
        chain = market.keys[ONE]["signing"].chain
        with pytest.raises(Untrusted, match="configured root"):
            await grid.station.verifier.verify(chain[0], chain[1:], "signing", ONE)


async def test_a_daemon_starts_with_expired_certificates_and_sends_at_once_when_they_are_replaced(daemon, market):
    grid = furnish(daemon(own() + trust('certificates = "partners"'), objects=None))
    expired = pki.Options(not_after=time.time() - 60)
    write_keys(grid.root, **{purpose: CA.leaf(NB, purpose, options=expired) for purpose in ("signing", "tls")})
    (grid.root / "partners" / "one.pem").write_bytes(pki.pem(market.join(ONE)))
    url = grid.start().logs("as4_started")[0]["address"]
    grid.drop(registration(sender=NB, receiver=ONE), folder="outbox/submit")

    def errors():
        return {name: each["error"] for name, each in grid.status()["transports"].items() if each["error"]}

    until(lambda: errors().keys() == {f"as4 party {NB}", f"as4 {ONE}"})
    assert all("has no valid signing certificate" in error for error in errors().values())
    assert grid.request("/health/ready", token=None)[0] == 200
    # As after a long time without a certificate.
    with closing(sqlite3.connect(grid.home.var / "gateway.db", timeout=30)) as store, store:
        store.execute("UPDATE outbound SET attempts = 20, next_at = ?", [time.time() + 590])
    write_keys(grid.root)
    await asyncio.to_thread(until, lambda: not errors(), 60)
    assert len(market.taken[ONE]) == 1 and await market.send(ONE, url) == KEYS[NB, "signing"].certificate
