import socket
import threading

import paramiko
import pytest

from gateway.config import load_config
from gateway.config.sftp import Sftp
from gateway.errors import ConfigError, GatewayError
from gateway.transport.sftp.link import Link
from gateway.transport.sftp.service import check_channels
from gateway.transport.sftp.ssh import Login
from tests.support.gateways import GRID, partner
from tests.support.messages import LF
from tests.support.sshd import fingerprint_of, make_key
from tests.transport.sftp.channels import config

KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAI" + "A" * 43


async def log_in(server, **keys):
    link = Link(Sftp(**server.settings(**keys)), server.root)
    try:
        return await link.call(lambda client: client.stat(b"out")) is not None
    finally:
        link.close()


async def test_each_port_of_a_host_has_its_own_key(sshd):
    first, second = sshd(), sshd()
    with pytest.raises(GatewayError) as raised:
        await log_in(second, host_key=first.host_keys["ed25519"])
    assert all(fingerprint_of(server.root / "host_ed25519") in str(raised.value) for server in (first, second))
    assert f":{second.port}" in str(raised.value) and "publickey" not in second.log
    assert await log_in(first) and await log_in(second)
    assert await log_in(second, host_key=[first.host_keys["ed25519"], second.host_keys["ed25519"]])


async def test_each_type_of_key_serves_for_the_host_and_for_us(sshd):
    server = sshd(key_types=("ed25519", "ecdsa", "rsa"))
    (server.root / "phrase").write_text("open sesame\n")
    for kind, host_key in server.host_keys.items():
        server.authorize(kind, kind, "open sesame")
        assert await log_in(server, host_key=host_key, key_file=kind, passphrase_file="phrase")


async def test_credentials_that_do_not_work_are_explained(sshd, monkeypatch):
    server = sshd()
    make_key(server.root / "stranger")
    server.authorize("locked", passphrase="open sesame")
    monkeypatch.setenv("PHRASE", "wrong")
    for keys, text in (
        ({"key_file": "stranger"}, "does not let .* log in with the key SHA256:"),
        ({"key_file": "absent"}, "cannot be read"),
        ({"key_file": "client.pub"}, "is no private"),
        ({"key_file": "locked"}, "is encrypted"),
        ({"key_file": "locked", "passphrase_env": "PHRASE"}, "passphrase is wrong"),
        ({"password_env": "NOT_SET_ANYWHERE"}, "NOT_SET_ANYWHERE is not set"),
    ):
        with pytest.raises(GatewayError, match=text):
            await log_in(server, **keys)


class PasswordServer(paramiko.ServerInterface):
    """OpenSSH checks passwords only against the system's accounts, which tests must not touch."""

    def check_auth_password(self, username, password):
        return paramiko.AUTH_SUCCESSFUL if (username, password) == ("edi", "sésame ") else paramiko.AUTH_FAILED

    def check_channel_request(self, kind, chanid):
        return paramiko.OPEN_SUCCEEDED

    def check_channel_subsystem_request(self, channel, name):
        return name == "sftp"


def test_login_by_password(tmp_path):
    (tmp_path / "password").write_text("sésame \n", "utf-8")
    key, (ours, theirs) = paramiko.ECDSAKey.generate(), socket.socketpair()
    settings = Sftp(host="-", user="edi", host_key=f"{key.get_name()} {key.get_base64()}", password_file="password")
    with ours, paramiko.Transport(theirs) as server:
        server.add_server_key(key)
        server.start_server(threading.Event(), PasswordServer())
        assert Login(settings, tmp_path).open(ours).get_transport().is_authenticated()


BASE = f'host = "127.0.0.1"\nuser = "u"\nhost_key = "{KEY}"\nkey_file = "k"\n'
HUB = f'[[provider]]\nname = "hub"\npartners = ["{LF}"]\n[provider.sftp]\n{BASE}'


@pytest.mark.parametrize(
    ("table", "text"),
    [
        (BASE.replace(KEY, "SHA256:abc"), "as in a .pub file"),
        (BASE.replace(f'host_key = "{KEY}"', ""), "host_key: this key is required"),
        (BASE.replace('key_file = "k"', ""), "name a key_file"),
        (BASE + 'password = "hunter2"', "did you mean password_"),
        (BASE + 'after_fetch = "move"', "go together"),
        (BASE + 'pull_dir = "x"\npush_dir = "./x/"', "different folders"),
        (f'{BASE}push_dir = "a"\n{HUB}push_dir = "b"', f"two connections push to {LF}"),
        (f'{BASE}pull_dir = "a"\n{HUB}pull_dir = "a/"', "two connections fetch from a"),
        (BASE + HUB + HUB, "two connections are called sftp hub"),
    ],
    ids=lambda value: value[-20:],
)
def test_mistakes_in_the_configuration_are_named(tmp_path, table, text):
    (tmp_path / "gateway.toml").write_text(f"{GRID}{partner(LF, 'LF')}[partner.sftp]\n{table}")
    with pytest.raises(ConfigError, match=text) as raised:
        load_config(tmp_path / "gateway.toml")
    assert "hunter2" not in str(raised.value)


@pytest.mark.sqlite
@pytest.mark.parametrize(("exchange", "works"), [("curve25519-sha256", True), ("diffie-hellman-group1-sha1", False)])
async def test_a_server_with_one_key_exchange(gateway, sshd, exchange, works):
    grid = await gateway(config(sshd(lines=[f"KexAlgorithms {exchange}"])))
    (_, problem), *_ = await check_channels(grid.context)
    assert problem is None if works else "no algorithm in common" in problem
