"""Who may call what. The API takes only bearer tokens, and the console only its cookie."""

import hmac
import ipaddress
from contextlib import suppress
from urllib.parse import quote

from aiohttp import web
from aiohttp.typedefs import Handler

from gateway.errors import StoreError
from gateway.login.provider import Person
from gateway.login.rights import rights_of
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.store import tokens
from gateway.store.tokens import Token
from gateway.web.routes import CONTEXT, LOCAL, PUBLIC, Route
from gateway.web.wrong_tokens import WRONG_TOKENS

ANONYMOUS = Token("anonymous", [], [], [])
COOKIE = "mako_session"
LOGIN, LOGOUT = "/login", "/logout"

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self';"
    " connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


async def authorize(request: web.Request, route: Route) -> Token:
    if route.console and request.method != "GET":
        _check_origin(request)
    if route.scope == PUBLIC:
        return ANONYMOUS
    if route.scope == LOCAL and request.app[CONTEXT].config.http.private:
        # It needs no token here, but one that is shown keeps its limits.
        with suppress(StoreError):
            return await _shown_token(request) or ANONYMOUS
        return ANONYMOUS
    token = await (_by_cookie(request) if route.console else by_header(request))
    needed = ["read"] if route.scope == LOCAL else route.scope.split("|")
    if not any(map(token.has, needed)):
        raise web.HTTPForbidden(text=f"The token {token.name} lacks the scope {' or '.join(needed)}.")
    return token


async def log_in(request: web.Request, secret: str, response: web.StreamResponse) -> bool:
    """Set the cookie on the response if the secret is that of a token that may read."""
    context, token_hash = request.app[CONTEXT], tokens.hash_of(secret.strip())
    async with context.database.read() as session:
        token = await tokens.find(session, token_hash, context.clock())
    if token is None:
        await request.app[WRONG_TOKENS].note(request)
    if token is None or not token.has("read"):
        return False
    cookie, http = tokens.new_secret(), context.config.http
    async with unit_of_work(context, partners=()) as unit:
        await tokens.open_session(unit.session, cookie, token_hash, unit.now, http.session)
        await unit.audit(token.name, "log in", [(request.remote or "", "")])
    response.set_cookie(COOKIE, cookie, httponly=True, samesite="Lax", secure=http.has_tls)
    return True


async def log_in_person(request: web.Request, person: Person, response: web.StreamResponse) -> bool:
    """Set the cookie on the response if one of the person's groups is configured."""
    context = request.app[CONTEXT]
    cookie, http, oidc = tokens.new_secret(), context.config.http, context.config.oidc
    known = [group.name for group in oidc.group if group.name in person.memberships] if oidc else []
    if not known:
        return False
    async with unit_of_work(context, partners=()) as unit:
        await tokens.open_person_session(unit.session, cookie, person.name, known, unit.now, http.session)
        await unit.audit(person.name, "log in", [(request.remote or "", "")], "OpenID Connect")
    response.set_cookie(COOKIE, cookie, httponly=True, samesite="Lax", secure=http.has_tls)
    return True


async def log_out(request: web.Request, response: web.StreamResponse) -> None:
    async with request.app[CONTEXT].database.write(partners=()) as session:
        await tokens.close_session(session, request.cookies.get(COOKIE, ""))
    response.del_cookie(COOKIE)


def csrf_token(request: web.Request) -> str:
    """The session's token against forged forms, which each of the console's forms carries as the field `csrf`."""
    return tokens.hash_of("csrf " + request.cookies.get(COOKIE, ""))


@web.middleware
async def check_host(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Refuse a request for a host name that is not ours.

    A foreign name that resolves to us would make its pages our origin. An IP address cannot be used that way.
    """
    http, host = request.app[CONTEXT].config.http, request.headers.get("Host", "localhost").lower()
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    known = name in http.known_names or _is_address(name)
    if not known and not request.path.startswith("/health/"):
        raise web.HTTPMisdirectedRequest(text="This host name is not in http.names.")
    return await handler(request)


async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


async def _shown_token(request: web.Request) -> Token | None:
    """The token in a request's header. None if there is none, or after a delay if it is wrong."""
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        return None
    context = request.app[CONTEXT]
    async with context.database.glance() as session:
        token = await tokens.find(session, tokens.hash_of(secret.strip()), context.clock())
    if token is None:
        await request.app[WRONG_TOKENS].note(request)
    return token


async def by_header(request: web.Request) -> Token:
    """The valid token in a request's header; raises if it has none."""
    if (token := await _shown_token(request)) is None:
        text = (
            "Send a valid token as `Authorization: Bearer …`."
            " Yours may have expired or been revoked. The first one is in var/admin.token."
        )
        raise web.HTTPUnauthorized(text=text, headers={"WWW-Authenticate": "Bearer"})
    return token


async def _by_cookie(request: web.Request) -> Token:
    context, cookie = request.app[CONTEXT], request.cookies.get(COOKIE, "")
    async with context.database.read() as session:
        token, oidc = await tokens.find_by_session(session, cookie, context.clock()), context.config.oidc
        if token is None and oidc and (person := await tokens.find_person(session, cookie, context.clock())):
            token = rights_of(*person, oidc.group)
    if token is None:
        raise web.HTTPSeeOther(_way_to_login(request))
    if request.method != "GET":
        sent = (await request.post()).get("csrf")
        if not (
            isinstance(sent, str) and hmac.compare_digest(sent.encode(errors="replace"), csrf_token(request).encode())
        ):
            raise web.HTTPForbidden(text="The form is out of date. Load the page again.")
    return token


def _way_to_login(request: web.Request) -> str:
    """A page is shown after the log-in. A form is lost, and its sender must learn that nothing was done."""
    if request.method != "GET" and request.path != LOGOUT:
        return f"{LOGIN}?not_done=true"
    if request.path in ("/", LOGOUT):
        return LOGIN
    return f"{LOGIN}?next={quote(request.raw_path, safe='', errors='replace')}"


def _check_origin(request: web.Request) -> None:
    """Refuse a request that comes from another site.

    This also guards the log-in, which has no session yet to bind a form to.
    """
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site not in ("same-origin", "none") if site else origin and origin.partition("://")[2] != request.host:
        raise web.HTTPForbidden(text="The request comes from another site.")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
