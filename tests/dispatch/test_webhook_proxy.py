"""Webhooks through a real tinyproxy."""

import ssl
import time
from contextlib import closing

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer
from cryptography.hazmat.primitives.asymmetric import ec

from gateway.as4 import pki
from gateway.config import Config
from gateway.config.proxy import Proxy
from gateway.dispatch.service import check_targets
from gateway.network import Network
from tests.dispatch.test_webhook import SECRET
from tests.support.gateways import GRID
from tests.support.messages import NB, values
from tests.support.servers import Tinyproxy

pytestmark = pytest.mark.sqlite


@pytest.fixture
def proxy(tmp_path):
    with closing(Tinyproxy(tmp_path / "proxy").start()) as server:
        yield server


def tls_of(folder):
    def usual():
        return pki.Options(key=ec.generate_private_key(ec.SECP256R1()))

    root = pki.root(time.time(), options=usual())
    leaf = root.leaf(NB, "tls", "https://127.0.0.1/", usual())
    (folder / "ca.pem").write_bytes(pki.pem(root.certificate))
    (folder / "server.pem").write_bytes(leaf.key_pem + pki.pem(leaf.certificate))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "server.pem")
    return context


@pytest.fixture(params=["http", "https"])
async def hook(request, tmp_path):
    async def handle(call):
        server.got.append(call.headers)
        return web.Response(status=204)

    server, tls = RawTestServer(handle, host="127.0.0.1"), tls_of(tmp_path)
    await server.start_server(ssl=tls if request.param == "https" else None)
    (tmp_path / "secret").write_text(SECRET)
    files = f'secret_file = "{tmp_path}/secret"\nca_file = "{tmp_path}/ca.pem"\n'
    server.got, server.config = [], f'{GRID}[queue.NB.webhook]\nurl = "{server.make_url("/hook")}"\n{files}'
    yield server
    await server.close()


async def test_a_webhook_goes_through_the_proxy_and_never_sees_its_password(gateway, proxy, hook):
    grid = await gateway(hook.config + proxy.config)
    assert [problem for _, problem in await check_targets(grid.context)] == [None]
    await grid.receive(values())
    (headers,) = hook.got
    assert "Proxy-Authorization" not in headers
    expected = f"CONNECT 127.0.0.1:{hook.port}" if hook.scheme == "https" else f"POST {hook.make_url('/hook')}"
    assert proxy.requests()[-1] == expected


async def test_a_proxy_that_refuses_costs_the_item_no_attempt(gateway, proxy, hook):
    grid = await gateway(f'{hook.config}[proxy]\nurl = "{proxy.url}"\n')
    await grid.receive(values())
    assert [(item["state"], item["attempts"]) for item in await grid.list("items")] == [("ready", 0)]
    assert hook.got == []
    proxy.close()
    ((_, problem),) = await check_targets(grid.context)
    assert f"the proxy {proxy.url} cannot be reached" in problem


@pytest.mark.parametrize(
    ("host", "direct"),
    [
        ("erp.corp.example", True),
        ("CORP.example", True),
        ("notcorp.example", False),
        ("127.0.0.9", True),
        ("127.0.1.9", False),
        ("[::1]", True),
    ],
)
def test_which_hosts_are_reached_directly(host, direct):
    network = Network(Proxy(url="http://127.0.0.1:3128", direct=["*.corp.example", "127.0.0.0/24", "::1"]))
    assert ("proxy" not in network.request_options(f"https://{host}/", {})) == direct


@pytest.mark.parametrize("url", ["127.0.0.1:3128", "http://127.0.0.1", "http://me:secret@127.0.0.1:3128"])
def test_a_faulty_address_is_named(url):
    with pytest.raises(ValueError, match="url is like"):
        Config.model_validate({"party": [{"id": NB, "role": "NB", "sector": "strom"}], "proxy": {"url": url}})
