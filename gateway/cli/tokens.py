"""Access tokens."""

import json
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
@click.option("--scope", "scopes", type=click.Choice(stored.SCOPES), multiple=True, required=True)
@click.option("--queue", "queues", multiple=True, help="For the scope handler.")
@click.option("--party", "parties", multiple=True, help="Limits the token to this party of ours.")
@home_option
@json_option
def create(
    name: str, scopes: tuple[str, ...], queues: tuple[str, ...], parties: tuple[str, ...], home: Path, as_json: bool
) -> None:
    """Make a token and print it. It cannot be shown again."""
    from gateway.admin.tokens import create_token

    token = stored.Token(name, list(scopes), list(queues), list(parties))
    secret = in_context(home, lambda context: create_token(context, token, operator()))
    click.echo(json.dumps(token._asdict() | {"secret": secret}) if as_json else secret)


@tokens.command("list")
@home_option
@json_option
def list_tokens(home: Path, as_json: bool) -> None:
    """List the tokens."""

    async def work(context: "Context") -> list[stored.Token]:
        async with context.database.read() as session:
            return await stored.load_all(session)

    show((token._asdict() for token in in_context(home, work)), stored.Token._fields, as_json)


@tokens.command()
@click.argument("name")
@home_option
def revoke(name: str, home: Path) -> None:
    """Revoke a token and end its sessions."""
    from gateway.admin.tokens import revoke_token

    in_context(home, lambda context: revoke_token(context, name, operator()))
    click.echo("Revoked.")


COMMANDS = (tokens,)
