import time
from contextlib import asynccontextmanager, closing

import pytest

from gateway.transport.as4.listener import Listener
from gateway.transport.as4.receiver import Receiver
from gateway.transport.as4.service import connected
from tests.support.servers import Ldaps, Slapd, Tinyproxy
from tests.transport.as4.market import Market, furnish, mp_id, own, trust
from tests.transport.as4.stations import CA, ROOT


@pytest.fixture
def slapd(tmp_path):
    with closing(Slapd(tmp_path / "slapd")) as server:
        yield server


@pytest.fixture
def ldaps(tmp_path, slapd):
    with closing(Ldaps(tmp_path / "ldaps", slapd, CA.leaf(mp_id(0), "tls"), ROOT)) as server:
        yield server


@pytest.fixture
def tinyproxy(tmp_path):
    with closing(Tinyproxy(tmp_path / "proxy").start()) as server:
        yield server


@pytest.fixture
async def market(tmp_path):
    async with Market(tmp_path).serving() as running:
        yield running


@pytest.fixture
def utility(gateway, clock):
    """Opens a gateway of NB with AS4 keys. Its `listening()` takes messages, and gives their address."""
    clock.now = time.time()

    async def open_utility(more="", parties=None):
        opened = furnish(await gateway((parties or own()) + trust(more)))

        @asynccontextmanager
        async def listening():
            async with (
                connected(opened.context) as (opened.station, client),
                Listener(opened.station, Receiver(opened.station, client)).serve() as url,
            ):
                yield url

        opened.listening = listening
        return opened

    return open_utility
