"""Access tokens."""

import json
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.common import home_option, in_context, json_option, operator, show
from gateway.store import tokens as stored

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context


@click.group()
def tokens() -> None:
    """Tokens for the API and the console."""


@tokens.command()
@click.argument("name")
@click.option(
    "--scope", "scopes", type=click.Choice(stored.SCOPES), multiple=True, required=True, help="Repeat it for several."
)
@click.option("--queue", "queues", multiple=True, help="For the scope handler.")
@click.option("--party", "parties", multiple=True, help="Limits the token to this party of ours.")
@click.option("--expires", metavar="WHEN", help="After so many days, like 90d, or at a day or time; default: never.")
@home_option
@json_option
def create(
    name: str,
    scopes: tuple[str, ...],
    queues: tuple[str, ...],
    parties: tuple[str, ...],
    expires: str | None,
    home: Path,
    as_json: bool,
) -> None:
    """Make a token and print it. It cannot be shown again."""
    from gateway.admin.tokens import create_token, token_view

    token = stored.Token(name, list(scopes), list(queues), list(parties), _expiry(expires) if expires else None)
    secret = in_context(home, lambda context: create_token(context, token, operator()))
    click.echo(json.dumps(token_view(token) | {"secret": secret}) if as_json else secret)


def _expiry(text: str) -> float:
    from gateway.views.lists import parse_time

    return time.time() + int(text[:-1]) * 86400 if re.fullmatch("[0-9]{1,5}d", text) else parse_time(text)


@tokens.command("list")
@home_option
@json_option
def list_tokens(home: Path, as_json: bool) -> None:
    """List the tokens."""
    from gateway.admin.tokens import token_view

    async def work(context: "Context") -> list[stored.Token]:
        async with context.database.read() as session:
            return await stored.load_all(session)

    show(map(token_view, in_context(home, work)), stored.Token._fields, as_json)


@tokens.command()
@click.argument("name")
@home_option
def revoke(name: str, home: Path) -> None:
    """Revoke a token and end its sessions, or end the sessions of a person."""
    from gateway.admin.tokens import revoke_token

    in_context(home, lambda context: revoke_token(context, name, operator()))
    click.echo("Revoked.")


COMMANDS = (tokens,)
