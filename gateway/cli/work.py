"""The work list, partners' refusals, the monthly report, and a test of the e-mail."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.actions import Actions
from gateway.cli.common import Printer, home_option, in_context, json_option, operator, show
from gateway.cli.filters import filter_option
from gateway.cli.lists import limit_option, listing
from gateway.errors import ConfigError

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context

_WORK_COLUMNS = ("id", "due", "partner", "objects", "name", "code", "assignee", "reason")
_AT_ONCE = 1000


@click.group(invoke_without_command=True)
@filter_option("work", "kind")
@filter_option("work", "partner")
@filter_option("work", "party")
@filter_option("work", "object")
@filter_option("work", "assignee")
@filter_option("work", "due_before")
@click.option("--put-off", is_flag=True, help="Those that are put off, instead of the others.")
@limit_option
@home_option
@json_option
@click.pass_context
def work(ctx: click.Context, /, home: Path, as_json: bool, limit: int | None, put_off: bool, **filters: str) -> None:
    """List all that waits for a person, nearest deadline first."""
    from gateway.views.work import choice_of, work_page

    async def print_all(context: "Context") -> None:
        choice = choice_of(filters | {"put_off": "true" if put_off else ""}, (), context.clock())
        after: int | None = 0
        with Printer(_WORK_COLUMNS, as_json) as printer:
            while after is not None and (left := (limit or sys.maxsize) - after) > 0:
                async with context.database.read() as session:
                    rows, after = await work_page(session, choice, min(left, _AT_ONCE), after)
                for row in rows:
                    printer.add(row)

    if ctx.invoked_subcommand is None:
        in_context(home, print_all)
    else:
        ctx.default_map = {ctx.invoked_subcommand: {"home": home}}


def _marking(name: str, summary: str) -> click.Command:
    @work.command(name, help=summary)
    @click.argument("ids", nargs=-1, required=True, metavar="ID...")
    @click.option("--note", required=name == "note", help="Kept with the entry.")
    @home_option
    def command(ids: tuple[str, ...], note: str | None, home: Path, until: str | None = None) -> None:
        from gateway.views.lists import parse_time
        from gateway.work.marking import Action, Marking, mark

        marking = Marking(Action(name), operator(), note or "", parse_time(until) if until else None)
        click.echo(f"Entries marked: {in_context(home, lambda context: mark(context, ids, marking))}.")

    return command


_marking("take", "Put your name on entries.")
_marking("release", "Take the name off entries.")
_marking("note", "Leave a note on entries.")
_marking("bring-back", "Show entries again that are put off.")
_marking("put-off", "Hide entries until a time before their deadline.").params.insert(
    1, click.Option(["--until"], required=True, metavar="TIME", help="Like 2026-12-31 or 2026-12-31T12:00.")
)

refusals = listing(
    "refusals",
    "List what partners have refused by CONTRL or APERAK.",
    *("id", "refused_at", "partner", "pid", "objects", "state", "code", "reason"),
)


async def _settle(context: "Context", ids: Sequence[str], _name: str, reason: str) -> dict[str, str]:
    from gateway.work.settling import settle_refusals

    await settle_refusals(context, ids, operator(), reason)
    return dict.fromkeys(ids, "settled")


_actions = Actions(
    refusals, _settle, "state", "name transactions, or choose them with filters or --all", click.STRING, state="open"
)
_actions.add("settle", "Say that refusals are dealt with.")


@click.command()
@click.option("--month", default="", metavar="MONTH", help="Like 2026-12; default: this one.")
@filter_option("report", "party")
@click.option("--csv", "language", type=click.Choice(["de", "en"]), help="Write CSV, with headings in this language.")
@home_option
@json_option
def report(month: str, party: str | None, language: str | None, home: Path, as_json: bool) -> None:
    """Show a month's volume, rejections and deadlines, by partner and process."""
    from gateway.language.sheet import Sheet
    from gateway.reports.monthly import FIGURES, monthly_report, parse_month

    async def figures(context: "Context") -> list[dict[str, Any]]:
        return await monthly_report(context, parse_month(month, context.clock()), [party] if party else [])

    rows = in_context(home, figures)
    if language is None:
        show(rows, ("partner", "process", *FIGURES), as_json)
        return
    sheet = Sheet("report", language)
    for row in rows:
        sheet.write(sys.stdout, row)


@click.group()
def mail() -> None:
    """E-mail about what needs a person."""


@mail.command("test")
@home_option
def test_mail(home: Path) -> None:
    """Send a test to all recipients in [mail]."""
    import asyncio

    from gateway.config import Home, load_config
    from gateway.explanations import Sentence, worded
    from gateway.logs import configure_logging
    from gateway.mail.notifier import audiences_of
    from gateway.mail.smtp import Server

    if (settings := load_config(Home(home).config_file).mail) is None:
        raise ConfigError("the configuration has no [mail]")
    configure_logging("critical")
    addresses = list(dict.fromkeys(each for audience in audiences_of(settings) for each in audience.addresses))
    subject, text = (worded(Sentence(key), settings.language) for key in ("mail.test_subject", "mail.test"))
    if refused := asyncio.run(Server(settings, home).send(addresses, subject, text)):
        raise click.ClickException(f"the server refuses {', '.join(refused)}, and took it for the others")
    click.echo(f"The server took it for {', '.join(addresses)}.")


COMMANDS = (work, refusals, report, mail)
