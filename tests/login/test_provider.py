"""Against a real OpenID Connect provider on loopback."""

from contextlib import AsyncExitStack

import pytest
from aiohttp import ClientSession, CookieJar
from aiohttp.test_utils import TestServer
from oidc_provider_mock import User, run_server_in_thread

from gateway.admin.tokens import create_token, revoke_token
from gateway.config import Config
from gateway.config.oidc import Group
from gateway.login import provider as flow
from gateway.login.rights import rights_of
from gateway.pipeline.runtime.supervisor import Supervisor
from gateway.store.tokens import Token
from gateway.web.server import application
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import LF, NB, registration
from tests.support.postgres import free_port

GROUPS = f"""[[oidc.group]]\nname = "grid"\nscope = "operate"\nparties = "{NB}"
[[oidc.group]]\nname = "sales"\nscope = "read"\nparties = "{LF}"\n"""
PEOPLE = {"anna": ["grid", "canteen"], "bert": ["sales"], "carl": ["canteen"]}


@pytest.fixture(scope="module")
def issuer():
    users = [
        User(sub=f"id-{name}", claims={"preferred_username": name, "groups": groups}) for name, groups in PEOPLE.items()
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
        with run_server_in_thread(require_client_registration=True, require_nonce=True, user_claims=users) as server:
            yield f"http://localhost:{server.server_port}"


class Site:
    def __init__(self, gateway, url, stack):
        self.gateway, self.url, self._stack = gateway, url, stack

    async def browser(self):
        session = ClientSession(cookie_jar=CookieJar(unsafe=True), headers={"Accept-Language": "en"})
        return await self._stack.enter_async_context(session)

    async def way_back(self, browser, **form):
        """Log in at the provider, and return the address that it sends the browser to."""
        at_provider = await browser.get(f"{self.url}/login/provider?next=/transactions")
        assert at_provider.url.query["code_challenge_method"] == "S256"
        return (await browser.post(at_provider.url, data=form, allow_redirects=False)).headers["Location"]

    async def log_in(self, name):
        browser = await self.browser()
        response = await browser.get(await self.way_back(browser, sub=f"id-{name}"))
        return browser, response, await response.text()


@pytest.fixture
async def site(gateway, issuer, tmp_path):
    url = f"http://127.0.0.1:{(port := free_port())}"
    async with AsyncExitStack() as stack:
        async with ClientSession() as session:
            answer = await session.post(f"{issuer}/oauth2/clients", json={"redirect_uris": [f"{url}/login/callback"]})
            client = await answer.json()
        (tmp_path / "secret").write_text(client["client_secret"])
        oidc = f'issuer = "{issuer}"\nclient_id = "{client["client_id"]}"\nclient_secret_file = "{tmp_path}/secret"'
        both = await gateway(f'{GRID}{SUPPLIER}[http]\nurl = "{url}"\n[oidc]\n{oidc}\n{GROUPS}')
        await stack.enter_async_context(TestServer(application(both.context, Supervisor(both.context)), port=port))
        yield Site(both, url, stack)


async def test_people_get_the_rights_of_their_groups_until_the_session_ends(site, clock):
    await site.gateway.receive(registration("GRID-1"))
    anna, response, page = await site.log_in("anna")
    assert response.url.path == "/transactions" and "GRID-1" in page and f"anna · {NB}" in page
    assert 'id="bulk"' in await (await anna.get(f"{site.url}/work")).text()
    bert, _, page = await site.log_in("bert")
    assert "bert" in page and "GRID-1" not in page
    assert (await bert.get(f"{site.url}/api/v1/cases")).status == 401
    _, response, page = await site.log_in("carl")
    assert response.status == 403 and "in no group" in page
    assert [row["who"] for row in await site.gateway.list("audit", action="log in")] == ["anna", "bert"]

    await revoke_token(site.gateway.context, "bert", "admin")
    assert (await bert.get(f"{site.url}/work")).url.path == "/login"
    clock.now += 12 * 3600
    assert "company account" in await (await anna.get(f"{site.url}/work")).text()


@pytest.mark.sqlite
async def test_a_log_in_that_goes_wrong_says_so_and_opens_nothing(site, tmp_path, monkeypatch):
    async def outcome(browser, address):
        response = await browser.get(address)
        assert (await browser.get(f"{site.url}/work")).url.path == "/login"
        return response.status, await response.text()

    browser = await site.browser()
    assert "cancelled" in (await outcome(browser, await site.way_back(browser, action="deny")))[1]
    # The link is opened in another browser, and then after a newer attempt.
    link = await site.way_back(browser, sub="id-anna")
    assert (await outcome(await site.browser(), link))[0] == 403
    newer = await site.way_back(browser, sub="id-anna")
    assert (await outcome(browser, link))[0] == 403
    with monkeypatch.context() as patch:
        patch.setattr(flow, "LEEWAY", -7200)
        assert (await outcome(browser, newer))[0] == 503
    (tmp_path / "secret").write_text("outdated")
    status, page = await outcome(browser, await site.way_back(browser, sub="id-anna"))
    assert status == 503 and "not possible at the moment" in page


@pytest.mark.sqlite
async def test_tokens_work_while_the_provider_is_away_and_until_they_expire(gateway, clock):
    oidc = f'[oidc]\nissuer = "http://127.0.0.1:{free_port()}"\nclient_id = "mako"\n{GROUPS}'
    both = await gateway(f'{GRID}{SUPPLIER}[http]\nurl = "http://127.0.0.1"\n{oidc}')
    secret = await create_token(both.context, Token("erp", ["read"], [], [], clock() + 60), "test")
    server = TestServer(application(both.context, Supervisor(both.context)))
    async with server, ClientSession(server.make_url(""), cookie_jar=CookieJar(unsafe=True)) as browser:

        async def works():
            by_header = await browser.get("/api/v1/cases", headers={"Authorization": f"Bearer {secret}"})
            return by_header.status == 200, (await browser.get("/work")).url.path == "/work"

        assert (await browser.get("/login/provider?moved=true")).status == 503
        await browser.post("/login", data={"token": secret})
        assert await works() == (True, True)
        clock.now += 60
        assert await works() == (False, False)


def test_reading_one_party_does_not_become_acting_on_it():
    groups = [Group(name="grid", scope="operate", parties=[NB]), Group(name="all", scope="read")]
    assert rights_of("anna", ["grid", "all"], groups) == Token("anna", ["operate"], [], [NB])
    assert rights_of("bert", ["all"], groups).parties == [] and rights_of("carl", [], groups) is None


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"http": {}}, "needs url"),
        ({"issuer": "http://login.example"}, "starts with https"),
        ({"group": [{"name": "a", "scope": "read", "parties": LF}]}, "not ours"),
        ({"group": [{"name": "a", "scope": "admin", "parties": NB}]}, "cannot be limited"),
    ],
)
def test_a_wrong_configuration_is_named(change, error):
    oidc = {"issuer": "https://login.example", "client_id": "mako", "group": [{"name": "a", "scope": "read"}]} | change
    http = oidc.pop("http", {"url": "https://mako.example"})
    with pytest.raises(ValueError, match=error):
        Config.model_validate({"party": [{"id": NB, "role": "NB", "sector": "strom"}], "http": http, "oidc": oidc})
