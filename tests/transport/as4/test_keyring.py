import pytest
from cryptography.hazmat.primitives.serialization import BestAvailableEncryption, Encoding, PrivateFormat

from gateway.as4 import pki
from gateway.as4.pki import DAY, Options
from gateway.config import Config
from gateway.errors import ConfigError, GatewayError
from gateway.times import rfc3339
from gateway.transport.as4.keyring import Keyring

NOW, OWN, PARTNER = 1_800_000_000.0, "9900000001019", "9900000002025"
ROOT = pki.root(NOW)
SUB = ROOT.sub_ca()


@pytest.fixture
def pair(tmp_path):
    def write(name, mp_id=OWN, start=-1, end=365):
        leaf = SUB.leaf(mp_id, "encryption", options=Options(NOW + start * DAY, NOW + end * DAY))
        (tmp_path / f"{name}.pem").write_bytes(pki.pem(*leaf.chain))
        (tmp_path / f"{name}.key").write_bytes(leaf.key_pem)
        return leaf

    write("own")
    write("partner", PARTNER)
    return write


@pytest.fixture
def keyring(tmp_path, pair):
    (tmp_path / "root.pem").write_bytes(pki.pem(ROOT.certificate))

    def load(own=("own",), partner=("partner",), **changes):
        pairs = [{"certificate": f"{name}.pem", "key": f"{name}.key"} | changes for name in own]
        keys = dict.fromkeys(("signing", "encryption", "tls"), pairs)
        tables = {
            "party": [{"id": OWN, "role": "NB", "sector": "strom", "as4": keys}],
            "partner": [{"id": PARTNER, "as4": {"certificate": [f"{name}.pem" for name in partner]}}],
            "as4": {"roots": "root.pem"},
        }
        return Keyring(Config.model_validate(tables), tmp_path)

    return load


def test_rollover_of_our_keys(keyring, pair):
    old, new = pair("old", end=20), pair("new", start=5)
    ring = keyring(["old", "new"])
    assert ring.current(OWN, "signing", NOW).chain == old.chain
    assert ring.current(OWN, "signing", NOW + 5 * DAY).chain == new.chain
    assert [each.certificate for each in ring.credentials(OWN, "encryption")] == [new.certificate, old.certificate]
    with pytest.raises(GatewayError, match=r"no valid tls certificate: new\.pem is valid from"):
        ring.current(OWN, "tls", NOW + 366 * DAY)


def test_rollover_of_a_partner(keyring, pair):
    old, new = pair("old", PARTNER, end=20).chain, pair("new", PARTNER, start=5).chain
    ring = keyring(partner=["old", "new"])
    found = [ring.partner_certificates(PARTNER, NOW + days * DAY) for days in (0, 10, 21, 400)]
    assert found == [[old], [new, old], [new], []]


def test_party_without_keys(keyring):
    ring = keyring()
    assert (ring.has(OWN), ring.has(PARTNER), ring.credentials(PARTNER, "tls")) == (True, False, [])
    with pytest.raises(GatewayError, match="no AS4 keys"):
        ring.current(PARTNER, "signing", NOW)


def test_der_and_passphrase(keyring, pair, tmp_path, monkeypatch):
    leaf = pair("own")
    locked = leaf.key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, BestAvailableEncryption(b"right"))
    (tmp_path / "own.pem").write_bytes(leaf.certificate.public_bytes(Encoding.DER))
    (tmp_path / "own.key").write_bytes(locked)
    (tmp_path / "secret").write_text("right\n")
    assert keyring(passphrase_file="secret").current(OWN, "tls", NOW).key.public_key() == leaf.key.public_key()
    with pytest.raises(ConfigError, match=r"own\.key needs passphrase_file"):
        keyring()
    monkeypatch.setenv("AS4_TEST_PASSPHRASE", "wrong")
    with pytest.raises(ConfigError, match=r"own\.key.*passphrase is wrong"):
        keyring(passphrase_env="AS4_TEST_PASSPHRASE")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"key": "none.key"}, "none.key cannot be read"),
        ({"certificate": "none.pem"}, "none.pem cannot be read"),
        ({"certificate": "own.key"}, "own.key holds no readable certificate"),
        ({"key": "own.pem"}, "own.pem holds no private key"),
        ({"key": "partner.key"}, "partner.key does not fit"),
        ({"own": ["partner"]}, f"partner.pem is not for {OWN}: its OU is {PARTNER}"),
        ({"partner": ["own"]}, f"own.pem is not for {PARTNER}"),
    ],
)
def test_fault_names_the_file(keyring, changes, message):
    with pytest.raises(ConfigError, match=message):
        keyring(**changes)


def test_expiries(keyring, pair):
    leaf = pair("partner", PARTNER, end=20)
    rows = keyring().expiries(NOW)
    assert [row["purpose"] for row in rows] == ["signing", "encryption", "tls", "encryption", "intermediate", "root"]
    assert [row for row in rows if row["expiring"]] == [
        {
            "owner": PARTNER,
            "purpose": "encryption",
            "subject": leaf.certificate.subject.rfc4514_string(),
            "not_after": rfc3339(NOW + 20 * DAY),
            "seconds_left": 20 * DAY,
            "expiring": True,
        }
    ]
    assert all(row["expiring"] for row in keyring().expiries(NOW + 3640 * DAY))


@pytest.mark.parametrize(("start", "expiring"), [(10, False), (25, True)])
def test_successor_counts_unless_it_leaves_a_gap(keyring, pair, start, expiring):
    pair("old", PARTNER, end=20)
    pair("new", PARTNER, start=start)
    assert any(row["expiring"] for row in keyring(partner=["old", "new"]).expiries(NOW)) == expiring
