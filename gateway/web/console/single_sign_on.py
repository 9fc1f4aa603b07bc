"""The way to the OpenID Connect provider, and back."""

import hmac
import secrets
from urllib.parse import quote, unquote

import structlog
from aiohttp import web

from gateway.errors import ConfigError, NotFound
from gateway.login.provider import CALLBACK, Attempt, LoginFailed, Provider
from gateway.text import printable
from gateway.web import access
from gateway.web.console.page import local_path, redirect
from gateway.web.console.session import login_page
from gateway.web.routes import PUBLIC, Call, Routes

ATTEMPT_COOKIE = "mako_attempt"
ATTEMPT_SECONDS = 600

routes = Routes(console=True)
log = structlog.get_logger()


def _provider(call: Call) -> Provider:
    config = call.context.config
    if config.oidc is None:
        raise NotFound("no OpenID Connect provider is configured")
    return Provider(config.oidc, config, call.context.home.root)


@routes.add("GET", "/login/provider", PUBLIC, "Go to the provider")
async def start(call: Call) -> web.Response:
    provider, query, http = _provider(call), call.request.query, call.context.config.http
    attempt, target = Attempt(secrets.token_urlsafe(32)), local_path(query.get("next"))
    if "moved" not in query and call.request.host.lower() != http.url.split("/")[2].lower():
        # The provider sends the browser back to `http.url`, which would not get a cookie of another name of ours.
        there = f"{http.url.rstrip('/')}/login/provider?moved=true&next={quote(target, safe='')}"
        return web.Response(status=303, headers={"Location": there})
    try:
        response = web.Response(status=303, headers={"Location": await provider.address_for(attempt)})
    except LoginFailed as error:
        return await _failed(call, target, "login.provider_failed", str(error), 503)
    response.set_cookie(
        ATTEMPT_COOKIE,
        f"{attempt.secret}.{quote(target, safe='')}",
        max_age=ATTEMPT_SECONDS,
        path=access.LOGIN,
        httponly=True,
        samesite="Lax",
        secure=http.has_tls,
    )
    return response


@routes.add("GET", CALLBACK, PUBLIC, "Come back from the provider")
async def finish(call: Call) -> web.Response:
    provider, query = _provider(call), call.request.query
    secret, _, quoted = call.request.cookies.get(ATTEMPT_COOKIE, "").partition(".")
    attempt, target = Attempt(secret), local_path(unquote(quoted))
    if "error" in query:
        return await _failed(call, target, "login.provider_refused", printable(query["error"])[:100])
    state = query.get("state", "").encode(errors="replace")
    if not (secret and "code" in query and hmac.compare_digest(state, attempt.derived("state").encode())):
        return await _failed(call, target, "login.expired", "the answer belongs to no log-in of this browser")
    try:
        person = await provider.person_for(attempt, query["code"])
    except (LoginFailed, ConfigError) as error:
        return await _failed(call, target, "login.provider_failed", str(error), 503)
    response = redirect(target)
    response.del_cookie(ATTEMPT_COOKIE, path=access.LOGIN)
    if await access.log_in_person(call.request, person, response):
        return response
    groups = printable(", ".join(person.memberships))[:500]
    return await _failed(call, target, "login.no_group", f"no [[oidc.group]] fits {person.name}, who is in: {groups}")


async def _failed(call: Call, target: str, text: str, cause: str, status: int = 403) -> web.Response:
    """The page says what to do. The cause goes to the log, as whoever reads the page is not logged in."""
    log.warning("login_failed", error=cause)
    return await login_page(call, target, text, status)
