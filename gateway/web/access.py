"""Who may call what."""

import ipaddress
import os

from aiohttp import web

from gateway.pipeline.context import Context
from gateway.store import tokens
from gateway.store.tokens import Token
from gateway.web.routing import CONTEXT, LOCAL, PUBLIC

ANONYMOUS = Token("anonymous", [], [], [])


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


async def authorize(request: web.Request, scope: str) -> Token:
    context = request.app[CONTEXT]
    if scope == PUBLIC or (scope == LOCAL and is_loopback(context.config.http.host)):
        return ANONYMOUS
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    async with context.database.read() as session:
        token = await tokens.find(session, tokens.hash_of(secret.strip())) if scheme.lower() == "bearer" else None
    if token is None:
        text = "Send a valid token as `Authorization: Bearer …`. The first one is in var/admin.token."
        raise web.HTTPUnauthorized(text=text, headers={"WWW-Authenticate": "Bearer"})
    needed = ["read"] if scope == LOCAL else scope.split("|")
    if not any(map(token.has, needed)):
        raise web.HTTPForbidden(text=f"The token {token.name} lacks the scope {' or '.join(needed)}.")
    return token


async def ensure_admin_token(context: Context) -> None:
    """A store without tokens gets one. The file is written first, so that a crash cannot lock everyone out."""
    async with context.database.write() as session:
        if await tokens.load_all(session):
            return
        secret, path = tokens.new_secret(), context.home.var / "admin.token"
        path.unlink(missing_ok=True)
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            print(secret, file=file, flush=True)
            os.fsync(file.fileno())
        await tokens.add(session, Token("admin", ["admin"], [], []), secret, context.clock())
