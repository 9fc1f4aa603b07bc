"""List what the store holds."""

import json
import shutil
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.common import Printer, audit, counted, home_option, in_context, json_option
from gateway.cli.filters import filter_options
from gateway.cli.progress import progress
from gateway.store.listing import LISTINGS
from gateway.text import printable

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context


limit_option = click.option("--limit", type=click.IntRange(1), metavar="N", help="At most so many rows.")


def listing(name: str, summary: str, *columns: str) -> click.Group:
    """A command that lists, and that can have further commands below it."""
    orders = ["oldest", "newest", *(["deadline"] if LISTINGS[name].due else [])]

    @click.group(name, help=summary, invoke_without_command=True)
    @filter_options(name)
    @click.option("--order", type=click.Choice(orders), default="oldest", help="Which come first; default: oldest.")
    @limit_option
    @home_option
    @json_option
    @click.pass_context
    def command(
        ctx: click.Context, /, home: Path, as_json: bool, order: str, limit: int | None, **filters: str | None
    ) -> None:
        from gateway.views.lists import list_all

        async def work(context: "Context") -> None:
            _warn_of_unknown(context, filters)
            rows, printed = list_all(context.database, name, filters, (), order == "newest", order == "deadline"), 0
            with Printer(columns, as_json) as printer:
                async for row in rows:
                    printer.add(row | _time_left(row, context.clock()) if name == "clearing" else row)
                    if (printed := printed + 1) == limit:
                        break

        if ctx.invoked_subcommand is None:
            in_context(home, work)
        elif any(filters.values()):
            raise click.UsageError(f"filters go after `{ctx.invoked_subcommand}`")
        elif limit:
            raise click.UsageError(f"--limit is for the list, and would not limit `{ctx.invoked_subcommand}`")
        else:
            ctx.default_map = {ctx.invoked_subcommand: {"home": home, "as_json": as_json}}

    return command


def _warn_of_unknown(context: "Context", filters: dict[str, str | None]) -> None:
    """A party or a queue that has left the configuration may still have rows, so this only says so."""
    for key, known in (("party", context.config.directory.own), ("queue", context.config.queues)):
        if (value := filters.get(key)) and value not in known:
            click.echo(printable(f"The {key} {value} is not configured; there are {', '.join(known)}."), err=True)


def _time_left(row: dict[str, Any], now: float) -> dict[str, int | None]:
    from gateway.views.lists import parse_time

    return {"minutes_left": int((parse_time(row["due"]) - now) // 60) if row["due"] else None}


transactions = listing(
    "transactions",
    "List transactions, oldest first.",
    *(
        "id",
        "received_at",
        "partner",
        "message_type",
        "pid",
        "transaction",
        "outcome",
        "queue",
        "code",
        "case",
        "objects",
    ),
)
cases = listing(
    "cases", "List cases, oldest first.", "id", "partner", "objects", "state", "waiting_for", "due", "process", "step"
)
files = listing("files", "List the files that were taken.", "id", "received_at", "channel", "name", "status", "error")
audit_list = listing("audit", "List who did what, when and why.", "at", "who", "action", "subject", "reason")


@transactions.command("show")
@click.argument("name", metavar="ID")
@home_option
@json_option
def show_transaction(name: str, home: Path, as_json: bool) -> None:
    """Show a transaction's decision, findings, content and segments, or the values of its row."""
    from gateway.edifact.syntax import compose
    from gateway.views.content import content_lines
    from gateway.views.details import transaction_detail

    async def work(context: "Context") -> dict[str, Any]:
        async with context.database.read() as session:
            return await transaction_detail(context, session, name, ())

    view = in_context(home, work)
    lines = [f"{view['id']}: {view['outcome']}, from {view['sender']} to {view['receiver']} in {view['file']}", ""]
    segments = [compose(s["tag"], *s["elements"]) + "'" for s in view["segments"]]
    lines += [*view["explanation"], ""]
    if check := view["check"]:
        lines.append(f"MIG and AHB check: {check['state']}" + (f" ({check['edition']})" if check["edition"] else ""))
        lines += [*(f"{each['code']}: {each['text']} [{each['rule']}]" for each in check["findings"]), ""]
    lines += [*content_lines(view["content"]), ""] if view["content"] else []
    lines += [*(segments or (f"{key}: {value}" for key, value in view["fields"].items()))]
    click.echo(json.dumps(view) if as_json else "\n".join(map(printable, lines)))


@files.command("get")
@click.argument("number", metavar="ID")
@home_option
def get_file(number: str, home: Path) -> None:
    """Write a file from the archive to standard output."""
    from gateway.views.lists import one

    async def work(context: "Context") -> None:
        async with context.database.read() as session:
            file = await one(session, "files", number)
        with (await context.original(file["archive"])).open("rb") as source:
            await audit(context, "download", file["name"], file["party"])
            shutil.copyfileobj(source, sys.stdout.buffer)

    in_context(home, work)


@cases.command("import")
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@home_option
@json_option
def import_cases(folder: Path, home: Path, as_json: bool) -> None:
    """Read past interchanges from FOLDER, so that answers to them match. Queues and sends nothing."""
    from gateway.admin.imports import import_history, past_files
    from gateway.pipeline.reading.arrivals import clean_name

    async def work(context: "Context") -> Counter[str]:
        counts = Counter[str]()
        with progress() as bar:
            past = past_files(folder, bar.begin, bar)
            await audit(context, "import cases", clean_name(str(folder)), reason=f"{len(past)} files")
            bar.begin("Files read", len(past))
            async for receipt in import_history(context, past):
                counts[receipt.status] += 1
                if receipt.error:
                    bar.clear()
                    click.echo(printable(f"{receipt.arrival.path}: {receipt.error}"), err=True)
                bar(1)
        return counts

    counts = in_context(home, work)
    summary = ", ".join(f"{count} {status}" for status, count in counts.items()) or "none"
    click.echo(json.dumps(counts) if as_json else f"Files read: {summary}.")
    if counts["faulty"] and not as_json:
        click.echo(
            f"`mako-gateway files --status faulty --channel import` names the {counted(counts['faulty'], 'file')}."
        )


COMMANDS = (transactions, cases, files, audit_list)
