"""Make and revoke access tokens."""

import os
import re

from gateway.errors import InputError
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.store import records, tokens
from gateway.store.tokens import SCOPES, Token
from gateway.times import rfc3339


async def create_token(context: Context, token: Token, who: str) -> str:
    """Check and store a new access token. Returns the secret, which is not kept."""
    config = context.config
    if not re.fullmatch(r"\w[\w.@-]{0,63}", token.name):
        raise InputError("a token's name has up to 64 letters, digits and the signs . @ _ -")
    for kind, given, known in (
        ("scope", token.scopes, SCOPES),
        ("queue", token.queues, config.queues),
        ("party", token.parties, config.directory.own),
    ):
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"there is no {kind} {unknown[0][:40]!r}; choose among {', '.join(known)}")
    if not token.scopes or ("handler" in token.scopes and not token.queues):
        raise InputError("name at least one scope, and for the scope handler its queues")
    if "admin" in token.scopes and (token.parties or token.queues):
        raise InputError("an admin token cannot be limited, as it could make itself a wider one")
    if token.expires_at is not None and token.expires_at <= context.clock():
        raise InputError("the token would have expired already")
    secret = tokens.new_secret()
    async with unit_of_work(context) as unit:
        await tokens.add(unit.session, token, secret, unit.now)
        await unit.audit(
            who, "create token", [(token.name, "")], " ".join([*token.scopes, *token.queues, *token.parties])
        )
    return secret


def token_view(token: Token) -> dict[str, object]:
    return token._asdict() | {"expires_at": rfc3339(token.expires_at)}


async def revoke_token(context: Context, name: str, who: str) -> None:
    """Revoke a token, or end the sessions of the person of this name."""
    async with unit_of_work(context) as unit:
        was_person = await tokens.end_person_sessions(unit.session, name)
        if not was_person or any(token.name == name for token in await tokens.load_all(unit.session)):
            await tokens.remove(unit.session, name)
        await unit.audit(who, "revoke token", [(name, "")])


async def ensure_admin_token(context: Context) -> None:
    """Make the first admin token and write it to `var/admin.token`, once in a store's life.

    The file is written first, so that a crash cannot lock everyone out.
    """
    async with context.database.write() as session:
        if await records.get_setting(session, "first token"):
            return
        await records.put_setting(session, "first token", "made")
        if any(token.name == "admin" for token in await tokens.load_all(session)):
            return
        secret, path = tokens.new_secret(), context.home.var / "admin.token"
        path.unlink(missing_ok=True)
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            print(secret, file=file, flush=True)
            os.fsync(file.fileno())
        await tokens.add(session, Token("admin", ["admin"], [], []), secret, context.clock())
