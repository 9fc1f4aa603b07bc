"""Certificates and keys that change under a running gateway."""

import pytest

from gateway.as4 import pki
from gateway.as4.errors import Untrusted
from gateway.as4.messages import Refused
from tests.support.messages import NB
from tests.transport.as4.market import mp_id, newer, write_keys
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
