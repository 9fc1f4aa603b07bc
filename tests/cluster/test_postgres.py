"""PostgreSQL behind a pooler, and across a link that is cut."""

import asyncio
import signal
from contextlib import ExitStack, aclosing, closing

import pytest

from gateway.errors import StoreError
from gateway.store.engines import open_database
from tests.support import network, postgres
from tests.support.gateways import until
from tests.support.messages import MALO, values

pytestmark = [pytest.mark.sqlite, pytest.mark.cold]

#: Addresses that exist only inside the test's two namespaces.
SERVER, REMOTE = "10.99.0.1", "10.99.0.2"


@pytest.fixture
def pooler(postgresql):
    if not postgres.PGBOUNCER.exists():
        pytest.skip("needs Debian's pgbouncer installed")
    with ExitStack() as stack:
        yield lambda *settings: stack.enter_context(closing(postgres.Pooler(postgresql, *settings)))


def leads(node):
    return node.status().get("store", {}).get("leader")


async def test_two_nodes_work_through_pgbouncer(daemon, new_database, pooler, tmp_path):
    url = pooler("session").url_of(new_database())
    async with aclosing(await open_database(url, tmp_path)) as database, database.read() as session:
        assert await session.value("SHOW enable_seqscan") == "off"
    one, two = (daemon(objects=None, store=f'[store]\nurl = "{url}"') for _ in range(2))
    one.start().api("objects", {"rows": [{"kind": "malo", "id": MALO}]})
    until(lambda: leads(one))
    two.start().token = one.token
    one.drop(values())
    assert len(two.api("queues/NB/lease", {"wait": 30})["items"]) == 1 and not leads(two)
    one.stop(signal.SIGKILL)
    until(lambda: leads(two))


async def test_a_pooler_in_transaction_mode_is_refused(new_database, pooler, tmp_path):
    with pytest.raises(StoreError, match="pool_mode = session"):
        await open_database(pooler("transaction").url_of(new_database()), tmp_path)


async def test_a_pooler_that_has_no_server_to_give_is_not_waited_for(new_database, pooler, tmp_path, monkeypatch):
    """Its two are taken. It does the same while the server is down."""
    url = pooler("session", 2).url_of(new_database())
    async with aclosing(await open_database(url, tmp_path)) as database, database.read():
        monkeypatch.setattr("gateway.store.postgres.CONNECT_SECONDS", 0.3)
        waiting = asyncio.ensure_future(database.maintain())
        # The bound only ends a test that has failed.
        assert (await asyncio.wait([waiting], timeout=30))[0] and isinstance(waiting.exception(), StoreError)


def test_a_host_that_vanishes_under_traffic(daemon):
    if not (network.has_tools() and postgres.programs()):
        pytest.skip("needs Debian's postgresql, iproute2 and nftables installed")
    with ExitStack() as stack:
        try:
            here, there = (stack.enter_context(closing(network.Host())) for _ in range(2))
        except OSError:
            pytest.skip("needs the right to make network namespaces")
        link = network.Link(here, SERVER, there, REMOTE)
        server = here.run(postgres.Server, False, SERVER)
        stack.callback(here.run, server.close)
        url = here.run(server.new_database)
        near = daemon(objects=None, store=f'[store]\nurl = "{url}"')
        far = daemon(objects=None, store=f'[store]\nurl = "{url.replace("127.0.0.1", SERVER)}"')
        there.run(far.start)
        there.run(far.api, "objects", {"rows": [{"kind": "malo", "id": MALO}]})
        until(lambda: there.run(leads, far))
        here.run(near.start).token = far.token

        link.cut()
        # Each commit notifies the vanished leader, which keeps the keepalives from running.
        near.drop(values())
        far.drop(values())
        assert there.run(far.request, "/health/ready")[0] == 503
        until(lambda: here.run(leads, near) and near.outbox("APERAK"), 90)
        until(lambda: any("PostgreSQL" in line["error"] for line in far.logs("task_failed")), 60)

        link.mend()
        until(lambda: len(here.run(near.list, "transactions")) == 2, 90)
        until(lambda: there.run(far.request, "/health/ready")[0] == 200, 60)
        assert not there.run(leads, far)
