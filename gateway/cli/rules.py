"""Import and show the rules."""

import json
import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.common import (
    day_type,
    existing_file,
    home_option,
    in_context,
    json_option,
    operator,
    rulebook_of,
    show,
)
from gateway.text import printable
from gateway.times import at

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context


@click.group()
def rules() -> None:
    """BDEW's overview of the Prüfidentifikatoren."""


@rules.command("import")
@click.argument("file", type=existing_file)
@click.option("--valid-from", type=day_type, help="The first day of messages that it holds for; default: today.")
@click.option("--dry-run", is_flag=True, help="Only say what would change.")
@home_option
@json_option
def import_rules(file: Path, valid_from: datetime | None, dry_run: bool, home: Path, as_json: bool) -> None:
    """Load BDEW's workbook, and say what changed and what could not be read."""
    from gateway.admin.imports import import_overview
    from gateway.rules.book import Edition
    from gateway.rules.workbook import read_workbook
    from gateway.times import german
    from gateway.views.rules import import_preview

    imported, day = read_workbook(file), (valid_from or german(time.time())).date()

    async def work(context: "Context") -> dict[str, Any]:
        preview = import_preview(context.fact_reader.rulebook, imported, at(day))
        if not dry_run:
            await import_overview(context, Edition(imported.version or file.stem, at(day), imported.tables), operator())
        return preview

    preview = in_context(home, work)
    if as_json:
        click.echo(json.dumps(preview | {"valid_from": day.isoformat(), "imported": not dry_run}))
        return
    for change in preview["changes"]:
        click.echo(printable(f"{change['subject']} {change['change']}: {change['detail']}"))
    for problem in preview["problems"]:
        click.echo(printable(f"Note: {problem}"))
    click.echo(
        f"{'Would import' if dry_run else 'Imported'} overview {printable(preview['version'])}"
        f" with {preview['pids']} PIDs, valid from {day}:"
        f" {len(preview['changes'])} changes against {preview['compared_with']},"
        f" {len(preview['problems'])} notes on cells that could not be read as they stand."
    )


@rules.command("show")
@click.argument("pid")
@click.option("--date", "day", type=day_type, help="The message's date; default: today.")
@home_option
@json_option
def show_rules(pid: str, day: datetime | None, home: Path, as_json: bool) -> None:
    """Show a PID's rows."""
    from gateway.views.rules import rule_views

    views = rule_views(rulebook_of(home), pid, at(day.date()) if day else time.time())
    if not as_json:
        click.echo(printable(f"{pid} {views[0]['message_type']}: {views[0]['name']}") + "\n")
    show(views, ("overview", "process", "step", "from", "to", "sectors", "property", "match"), as_json)
    if not as_json:
        notes = [
            f"{name}: {', '.join(paths) or 'by name and address'}" for v in views for name, paths in v["tuples"].items()
        ]
        notes += [f"Corrected: {text}" for view in views for text in view["corrections"]]
        notes += [f"Unclear: {view['unclear']}" for view in views if view["unclear"]]
        click.echo("\n" + "\n".join(map(printable, dict.fromkeys(notes))))


COMMANDS = (rules,)
