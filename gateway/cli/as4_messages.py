"""Send AS4 test messages and path switches, look partners up, and show the evidence."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.as4 import as4
from gateway.cli.common import audit, home_option, in_context, json_option, show
from gateway.cli.lists import listing
from gateway.errors import InputError, NotFound
from gateway.times import rfc3339

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context


def _sending(name: str, purpose: str, summary: str) -> None:
    @as4.command(name, help=summary)
    @click.argument("partner")
    @click.option("--party", help="In whose name; needed if several of our parties have AS4 keys.")
    @home_option
    def command(partner: str, party: str | None, home: Path) -> None:
        from gateway.transport.as4.service import connected

        async def work(context: "Context") -> float | None:
            async with connected(context) as (_, client):
                parties = [party] if party else [each.id for each in context.config.party if each.as4]
                if len(parties) > 1:
                    raise InputError(f"choose with --party among {', '.join(parties)}")
                return (await client.send_now(parties[0], partner, purpose)).receipt_at

        click.echo(f"{partner} sent a valid receipt, dated {rfc3339(in_context(home, work))}.")


_sending("ping", "test", "Send the test message to PARTNER, and verify its receipt.")
_sending("switch", "requestSwitch", "Ask PARTNER to switch to AS4. Its confirmation shows in `as4 messages`.")


@as4.command()
@click.argument("partner")
@home_option
@json_option
def lookup(partner: str, home: Path, as_json: bool) -> None:
    """Look up PARTNER's encryption certificates now, and list them. Exits with 1 if none can be used."""
    from gateway.transport.as4.service import connected

    async def work(context: "Context") -> None:
        async with connected(context) as (_, client):
            for problem in await client.certificates.look_up(partner):
                click.echo(problem, err=True)
            rows = await client.certificates.describe(partner)
            show(rows, ("source", "not_before", "not_after", "address", "problem"), as_json)
            await client.destination(partner)

    in_context(home, work)


messages = listing(
    "as4", "List the AS4 messages.", "id", "created_at", "direction", "partner", "purpose", "receipt_at", "message_id"
)
as4.add_command(messages, "messages")


@as4.command()
@click.argument("number", metavar="ID", type=click.IntRange(1, 1 << 62))
@click.option("--envelope", is_flag=True, help="The message's signed envelope instead.")
@home_option
def receipt(number: int, envelope: bool, home: Path) -> None:
    """Write the signed receipt of a message to standard output."""
    from gateway.store import as4 as stored

    async def work(context: "Context") -> bytes:
        async with context.database.read() as session:
            row = await stored.load(session, number)
        if row and (content := row.envelope if envelope else row.receipt):
            await audit(context, "download", f"{'envelope' if envelope else 'receipt'}-{number}.xml", row.local)
            return content
        raise NotFound(f"there is no AS4 message {number} with a receipt")

    sys.stdout.buffer.write(in_context(home, work))


COMMANDS = (as4,)
