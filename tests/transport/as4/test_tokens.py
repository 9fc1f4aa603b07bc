"""Keys in a real SoftHSM token, and nginx and stunnel for the TLS key there."""

import asyncio
import getpass
import os
import signal
from contextlib import closing
from pathlib import Path

import pytest

from gateway.as4 import pki
from gateway.as4.messages import Refused
from gateway.config.as4 import KeyPair, PartyAs4, TokenUri
from gateway.transport.as4 import tokens
from gateway.transport.as4.service import check_as4
from tests.support.messages import NB, registration
from tests.support.postgres import free_port
from tests.support.servers import Server, program
from tests.support.softhsm import SoftHsm
from tests.transport.as4.market import mp_id, own, revoke, write_keys
from tests.transport.as4.stations import CA, KEYS, PURPOSES, ROOT

pytestmark = pytest.mark.sqlite

ONE = mp_id(1)
NGINX = Path(__file__).resolve().parents[3] / "deploy" / "as4-nginx.conf"


@pytest.fixture
def hsm(tmp_path, monkeypatch):
    monkeypatch.setattr(tokens, "PAUSE", 0)
    token = SoftHsm(tmp_path / "hsm", monkeypatch)
    for purpose in PURPOSES:
        token.add(purpose, KEYS[NB, purpose])
    return token


@pytest.fixture
def with_token(utility, market, hsm):
    async def open_utility(purposes=("signing", "encryption"), party="", settings=""):
        keys = own()
        for purpose in purposes:
            keys = keys.replace(f'"{NB}-{purpose}.key"', hsm.key(purpose))
        grid = await utility(f'certificates = "partners"\n{settings}', keys + party)
        for purpose in purposes:
            (grid.root / f"{NB}-{purpose}.key").unlink()
        (grid.root / "partners" / "one.pem").write_bytes(pki.pem(market.join(ONE)))
        return grid

    return open_utility


def process_of(grid):
    """The process that this test's station has started for its token."""
    return grid.station.signer(NB).key._token._process


async def test_the_token_decrypts_and_signs_receipts_and_messages(with_token, market):
    grid = await with_token()
    assert [problem for _, problem in await check_as4(grid.context)] == [None, None]
    async with grid.listening() as url:
        signers = await asyncio.gather(*(market.send(ONE, url) for _ in range(4)))
    await grid.run()
    assert {*signers, *(by for _, by, _ in market.taken[ONE])} == {KEYS[NB, "signing"].certificate}
    # Messages that share a commit share an APERAK.
    assert [row["ack"] for row in await grid.list("transactions")] == ["accepted"] * 4
    assert {row["state"] for row in await grid.list("outbound")} == {"sent"}


async def test_a_token_that_goes_away_is_waited_for_and_used_again(with_token, market, hsm):
    grid = await with_token()
    async with grid.listening() as url:
        await market.send(ONE, url)
        hsm.tokens.rename(hsm.folder / "away")
        with pytest.raises(Refused, match="EBMS:0202"):
            await market.send(ONE, url)
        for _ in range(3):
            await grid.run()
        (row,) = await grid.list("outbound")
        assert row["state"] == "pending" and "the token mako (signing) cannot be used" in row["error"]
        (hsm.folder / "away").rename(hsm.tokens)
        await market.send(ONE, url)
        process_of(grid).kill()
        await market.send(ONE, url)
    await grid.run()
    assert len(market.taken[ONE]) == 3


async def test_a_token_that_hangs_stops_nothing_else_and_is_connected_anew(with_token, market, monkeypatch):
    grid = await with_token()
    async with grid.listening() as url:
        await market.send(ONE, url)
        monkeypatch.setattr(tokens, "TIMEOUT", 4)
        hung, token = process_of(grid), grid.station.signer(NB).key._token
        os.kill(hung.pid, signal.SIGSTOP)
        sending = asyncio.create_task(market.send(ONE, url))
        while not token._lock.locked():
            await asyncio.sleep(0.01)
        await asyncio.sleep(0.1)
        monkeypatch.setattr(tokens, "TIMEOUT", 30)
        assert (await grid.status())["transactions"]["in"] == 1 and not sending.done()
        await sending
        assert hung.poll() == -signal.SIGKILL


async def test_a_wrong_pin_is_tried_once(with_token, market, hsm):
    grid = await with_token()
    hsm.pin_file.write_text("0000")
    async with grid.listening() as url:
        key = grid.station.signer(NB).key
        for expected in ("the PIN is wrong$", "not tried again"):
            with pytest.raises(tokens.TokenFailure, match=expected):
                key.try_signing()
        hsm.pin_file.write_text(hsm.PIN)
        await market.send(ONE, url)


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("object=signing", "object=tls", "does not fit its certificate"),
        ("object=encryption", "object=tls", "lacks the attribute CKA_DERIVE"),
        (f"{NB}-encryption.pem", "other-encryption.pem", "does not fit its certificate"),
        ("object=signing", "object=none", "no such key"),
        ("token=mako", "token=other", "it is not there"),
        ("libsofthsm2.so", "none.so", "none.so"),
    ],
)
async def test_check_says_what_is_wrong(with_token, old, new, problem):
    grid = await with_token()
    write_keys(grid.root, name="other", encryption=CA.leaf(NB, "encryption"))
    async with grid.restarted(old, new):
        assert problem in dict(await check_as4(grid.context))[f"as4 party {NB}"]


def test_uris():
    def pair(key):
        return KeyPair.model_validate({"certificate": "a.pem", "key": key})

    assert pair("pkcs11:token=My%20HSM;id=%01%ff;type=private?module-path=/a.so").key == TokenUri(
        "/a.so", "My HSM", None, None, b"\x01\xff"
    )
    with pytest.raises(ValueError, match="is named like"):
        pair("pkcs11:token=a;object=b")
    with pytest.raises(ValueError, match="not from the URI"):
        pair("pkcs11:token=a;object=b?module-path=/a.so&pin-value=1")
    with pytest.raises(ValueError, match="only a proxy"):
        PartyAs4.model_validate(dict.fromkeys(PURPOSES, pair("pkcs11:token=a;object=b?module-path=/a.so")))


def proxy_in(folder):
    if not any(Path("/usr/lib").glob("*/engines-3/pkcs11.so")):
        pytest.skip("needs libengine-pkcs11-openssl installed")
    server = Server(folder)
    (folder / "tls.pem").write_bytes(pki.pem(*KEYS[NB, "tls"].chain))
    (folder / "authorities.pem").write_bytes(pki.pem(ROOT.certificate, CA.certificate))
    return server


def nginx_for(folder, hsm, gateway_url, outward):
    """The documented configuration, with the test's ports and files."""
    server = proxy_in(folder)
    temporary = "".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    text = NGINX.read_text()
    for old, new in {
        "0.0.0.0:8443": f"127.0.0.1:{server.port}",
        "127.0.0.1:8444": f"127.0.0.1:{outward}",
        "http://127.0.0.1:8442": gateway_url,
        "resolver 127.0.0.53;": "",
        "/etc/mako/pin": str(hsm.pin_file),
        "/etc/mako": str(folder),
        "http {": f"http {{ access_log off; {temporary}",
    }.items():
        assert old in text
        text = text.replace(old, new)
    (folder / "nginx.conf").write_text(
        f"daemon off; user {getpass.getuser()}; pid {folder}/pid; env SOFTHSM2_CONF;\n{text}"
    )
    server.command = [program("nginx"), "-e", "stderr", "-p", folder, "-c", "nginx.conf"]
    return closing(server.start({"OPENSSL_CONF": str(NGINX.with_name("as4-nginx-openssl.cnf"))}))


async def test_nginx_holds_the_tls_key_in_both_directions(with_token, market, hsm, tmp_path):
    outward = free_port()
    grid = await with_token(PURPOSES, f'tls_proxy = "http://127.0.0.1:{outward}"\n', "proxy = true")
    assert [problem for _, problem in await check_as4(grid.context)] == [None, None]
    async with grid.listening() as url:
        with nginx_for(tmp_path / "nginx", hsm, url, outward) as nginx:
            await market.send(ONE, f"https://127.0.0.1:{nginx.port}/as4")
            await grid.run()
            assert market.clients == [KEYS[NB, "tls"].certificate] and len(market.taken[ONE]) == 1
            revoke(grid.root, market.server_key)
            await grid.submit(registration(sender=NB, receiver=ONE))
    assert "was revoked" in (await grid.list("outbound"))[-1]["error"] and len(market.requests) == 1


async def test_stunnel_holds_the_tls_key_for_a_directory(with_token, market, hsm, slapd, ldaps, tmp_path):
    tunnel = proxy_in(tmp_path / "stunnel")
    text = NGINX.with_name("as4-ldaps-stunnel.conf").read_text()
    for old, new in {
        "127.0.0.1:8389": f"127.0.0.1:{tunnel.port}",
        "ldap.sub-ca.example:636": f"127.0.0.1:{ldaps.port}",
        "/etc/mako/pin": str(hsm.pin_file),
        "/etc/mako": str(tunnel.folder),
    }.items():
        assert old in text
        text = text.replace(old, new)
    (tunnel.folder / "stunnel.conf").write_text(f"foreground = yes\nsyslog = no\n{text}")
    tunnel.command, url = [program("stunnel4"), "stunnel.conf"], f"ldap://127.0.0.1:{tunnel.port}"
    settings = f"proxy = true\n{ldaps.config}{ldaps.config.replace(ldaps.url, url)}"
    grid = await with_token(PURPOSES, f'tls_proxy = "http://127.0.0.1:{free_port()}"\n', settings)
    with closing(tunnel.start()):
        results = dict(await check_as4(grid.context))
    assert results[f"as4 directory {url}"] is None and slapd.searches(f"(ou={NB})") == 1
    assert "has its key in a token" in results[f"as4 directory {ldaps.url}"]
