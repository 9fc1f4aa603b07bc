import time
from ipaddress import ip_address

import pytest
from click.testing import CliRunner
from cryptography import x509

from gateway.as4 import pki
from gateway.as4.certificates import endpoint_of
from gateway.cli import main
from gateway.config import Home, load_config
from gateway.transport.as4.keyring import Keyring
from gateway.transport.as4.verifier import Verifier

GRID, SUPPLIER, GAS = "9900000001019", "9900000002025", "9800000003036"


def make(folder, *arguments):
    return CliRunner().invoke(main, ["as4", "test-pki", str(folder), *arguments])


@pytest.mark.parametrize(("host", "name"), [("a.example", "a.example"), ("127.0.0.1", ip_address("127.0.0.1"))])
def test_shape(host, name):
    root, url = pki.root(time.time()), f"https://{host}:8443/as4"
    sub = root.sub_ca()
    tls = sub.leaf(GRID, "tls", url)
    assert [each.key.curve.name for each in (root, sub, tls)] == ["brainpoolP384r1", *["brainpoolP256r1"] * 2]
    assert tls.chain == [tls.certificate, sub.certificate]
    for leaf, expected in ((tls, [url, name]), (sub.leaf(GRID, "signing", url), [url])):
        names = leaf.certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        assert [each.value for each in names] == expected


async def test_homes_trust_each_other(tmp_path):
    parties = [f"--party={text}" for text in (f"{GRID}:NB:strom", f"{SUPPLIER}:lf:Strom", f"{GAS}:MSB:gas")]
    assert make(tmp_path, *parties, "--as4-port=9443", "--http-port=9080").exit_code == 0
    ports = {GRID: 9443, SUPPLIER: 9444, GAS: 9445}
    for own, port in ports.items():
        home = tmp_path / own
        config = load_config(Home(home).config_file)
        keyring, verifier = Keyring(config, home), Verifier(config.as4, home, time.time)
        assert (config.as4.port, config.http.port) == (port, port - 363)
        assert {partner.id for partner in config.partner} == ports.keys() - {own}
        for purpose in ("signing", "encryption", "tls"):
            chain = keyring.current(own, purpose, time.time()).chain
            await verifier.verify(chain[0], chain[1:], purpose, own)
        for partner in config.partner:
            (chain,) = keyring.partner_certificates(partner.id, time.time())
            await verifier.verify(chain[0], chain[1:], "encryption", partner.id)
            assert endpoint_of(chain[0]) == f"https://127.0.0.1:{ports[partner.id]}/as4"
        await verifier.refresh()


def test_defaults(tmp_path):
    assert f"as4 ping {SUPPLIER} --home {tmp_path / GRID}" in make(tmp_path).output
    assert [key.stat().st_mode & 0o777 for key in tmp_path.rglob("*.key")] == [0o600] * 6


def test_overwrites_nothing(tmp_path):
    (tmp_path / SUPPLIER).mkdir()
    result = make(tmp_path)
    assert result.exit_code == 1 and "already exists" in result.output
    assert list(tmp_path.rglob("*")) == [tmp_path / SUPPLIER]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([f"--party={GRID}"], "such as"),
        (["--party=../x:NB:strom"], "13 digits"),
        ([f"--party={GRID}:NB:water"], "strom or gas"),
        ([f"--party={GRID}:NB:strom"] * 2, "twice"),
        (["--as4-port=8081"], "ports of their own"),
        (["--as4-port=65535"], "up to 65535"),
    ],
)
def test_bad_arguments(tmp_path, arguments, message):
    result = make(tmp_path, *arguments)
    assert result.exit_code == 1 and message in result.output
    assert not list(tmp_path.iterdir())
