"""Two real daemons over mutual TLS, set up as a user would. Only tests/interop proves the profile."""

import socket
import ssl

import pytest

from tests.support.gateways import OBJECTS, Daemon, cli, json_lines, until
from tests.support.messages import LF, NB, registration


def free_ports():
    """The first of two neighbouring ports."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as first, socket.socket() as second:
            port = first.getsockname()[1]
            if port < 65535:
                try:
                    second.bind(("127.0.0.1", port + 1))
                except OSError:
                    continue
                return port


@pytest.fixture
def pair(tmp_path):
    port = free_ports()
    cli("as4", "test-pki", tmp_path, "--as4-port", port, "--http-port", 1)
    daemons = []
    for mp_id in (NB, LF):
        config = (tmp_path / mp_id / "config" / "gateway.toml").read_text()
        daemons.append(Daemon(tmp_path / mp_id, config[: config.index("[http]")] + "[http]\nport = 0\n"))
        daemons[-1].objects(OBJECTS)
    yield *daemons, port
    for daemon in daemons:
        daemon.stop()


def test_a_request_and_its_aperak_travel_by_as4(pair):
    grid, supplier, port = pair
    assert all(row["ok"] for row in json_lines(supplier.command("check", "--json").stdout))
    error = supplier.command("as4", "ping", NB, check=False).stderr
    assert "cannot be reached" in error and "SSLContext" not in error
    supplier.start().drop(registration(), folder="outbox/submit")
    until(lambda: not supplier.status()["transports"][f"as4 {NB}"]["healthy"])
    grid.start()
    until(lambda: supplier.list("transactions", "ack=accepted"))
    assert [row["outcome"] for row in grid.list("transactions")] == [
        "routed"
    ] and grid.outbox() == supplier.outbox() == []

    assert "valid receipt" in supplier.command("as4", "ping", NB).stdout
    supplier.command("as4", "switch", NB)
    until(lambda: supplier.list("as4", "purpose=confirmSwitch"))
    assert len(grid.list("files")) == 1
    assert (
        b"NonRepudiationInformation"
        in supplier.api("as4/1/receipt")
        == supplier.command("as4", "receipt", 1).stdout.encode()
    )
    status = grid.status()["transports"]["as4"]
    assert (status["received"], status["expiring"]) == (3, 0) and status["certificates"]

    stranger = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    stranger.check_hostname, stranger.verify_mode, stranger.maximum_version = (
        False,
        ssl.CERT_NONE,
        ssl.TLSVersion.TLSv1_2,
    )
    stranger.set_ecdh_curve("brainpoolP256r1")
    with socket.create_connection(("127.0.0.1", port)) as connection, pytest.raises(OSError):
        stranger.wrap_socket(connection)
    assert grid.stop() == supplier.stop() == 0
