"""The API for tokens and overviews."""

import asyncio
from pathlib import Path

from pydantic import Field

from gateway.admin.imports import import_overview
from gateway.admin.tokens import create_token, revoke_token, token_view
from gateway.errors import RuleError
from gateway.pipeline.intake.submitting import spooled
from gateway.rules.book import Edition
from gateway.rules.workbook import read_workbook
from gateway.store import tokens
from gateway.views.lists import View, parse_time
from gateway.views.rules import import_preview
from gateway.web.routes import Body, Call, Routes

routes = Routes()


class NewToken(Body):
    name: str
    scopes: list[str] = Field(description="read, operate, admin, handler")
    queues: list[str] = Field([], description="for the scope handler")
    parties: list[str] = Field([], description="limits the token to these of our parties")
    expires_at: str | None = Field(None, description="a date or a time; without it, the token does not expire")


@routes.add("GET", "/api/v1/tokens", "admin", "List the tokens")
async def list_tokens(call: Call) -> View:
    async with call.context.database.read() as session:
        return {"items": [token_view(token) for token in await tokens.load_all(session)]}


@routes.add("POST", "/api/v1/tokens", "admin", "Make a token; its secret is shown only here", NewToken)
async def add_token(call: Call) -> View:
    body = await call.body(NewToken)
    expires_at = parse_time(body.expires_at) if body.expires_at else None
    token = tokens.Token(body.name, body.scopes, body.queues, body.parties, expires_at)
    return token_view(token) | {"secret": await create_token(call.context, token, call.token.name)}


@routes.add("DELETE", "/api/v1/tokens/{name}", "admin", "Revoke a token and end its sessions")
async def remove_token(call: Call) -> None:
    await revoke_token(call.context, call["name"], call.token.name)


@routes.add(
    "POST",
    "/api/v1/overviews",
    "admin",
    "Import BDEW's workbook, sent as the body",
    bytes,
    valid_from="the first day of messages that it holds for",
    preview="true: only say what would change",
)
async def upload_overview(call: Call) -> View:
    query = call.request.query
    valid_from = parse_time(query.get("valid_from", ""))
    async with spooled(call.context, call.chunks()) as path:
        return await take_overview(call, path, valid_from, call.flag("preview"))


async def take_overview(call: Call, path: Path, valid_from: float, preview: bool) -> View:
    try:
        imported = await asyncio.to_thread(read_workbook, path)
    except RuleError as error:
        raise RuleError(str(error).replace(str(path), "upload").replace(path.name, "upload")) from None
    await call.context.refresh_rules()
    view = await asyncio.to_thread(import_preview, call.context.fact_reader.rulebook, imported, valid_from)
    if not preview:
        await import_overview(
            call.context, Edition(imported.version or "upload", valid_from, imported.tables), call.token.name
        )
    return view | {"imported": not preview}
