"""Import, show and correct the objects, and list the partners."""

import json
import sys
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.common import (
    counted,
    day_type,
    existing_file,
    home_option,
    in_context,
    json_option,
    operator,
    show,
)
from gateway.cli.lists import listing
from gateway.cli.progress import progress
from gateway.text import printable
from gateway.times import at, rfc3339

if TYPE_CHECKING:
    from gateway.admin.object_changes import Summary
    from gateway.pipeline.runtime.context import Context

_dry_run_option = click.option("--dry-run", is_flag=True, help="Only say what would change.")


@click.group()
def objects() -> None:
    """Locations, devices, registers and the other objects."""


@objects.command("import")
@click.argument("file", type=existing_file)
@click.option("--replace", is_flag=True, help="The file is the whole stock: remove what it lacks.")
@click.option("--owner", metavar="MP-ID", help="With --replace: the file is only this party's stock.")
@click.option("--force", is_flag=True, help="With --replace: also if that removes more than a tenth.")
@_dry_run_option
@home_option
@json_option
def import_file(
    file: Path, replace: bool, owner: str | None, force: bool, dry_run: bool, home: Path, as_json: bool
) -> None:
    """Add or update objects from CSV or XLSX: all rows or none."""
    from gateway.admin.imports import Replacing, import_objects
    from gateway.objects.file import read_objects
    from gateway.sheets.counting import count_rows

    if not replace and (owner is not None or force):
        raise click.UsageError("--owner and --force go with --replace")

    async def work(context: "Context") -> tuple[int, "Summary"]:
        if owner is not None and owner not in context.config.directory.own:
            raise click.ClickException(f"{printable(owner)} is none of our parties")
        rows = read_objects(file, context.config.directory.own)
        replacing = Replacing(owner, force) if replace else None
        with progress() as bar:
            bar.begin("Rows checked", max(count_rows(file) - 1, 0) if sys.stderr.isatty() else 0)

            def stored(steps: int) -> None:
                if bar.label != "Rows stored":
                    bar.begin("Rows stored", bar.done)
                bar(steps)

            return await import_objects(context, rows, operator(), file.name, bar, stored, replacing, dry_run)

    count, summary = in_context(home, work)
    done = f"Imported {counted(count, 'row')}" + (f": {summary}." if replace else ".")
    _report(summary, dry_run, as_json, done, file=str(file), rows=count)


@objects.command("remove")
@click.argument("names", metavar="ID...", nargs=-1, required=True)
@click.option("--owner", metavar="MP-ID", help="Only this party's rows; with '', only those without an owner.")
@_dry_run_option
@home_option
@json_option
def remove(names: tuple[str, ...], owner: str | None, dry_run: bool, home: Path, as_json: bool) -> None:
    """Remove objects with their devices and registers, and what was learnt of them.

    Name a device or register as LOCATION/DEVICE, LOCATION/REGISTER or LOCATION/DEVICE/REGISTER.
    """
    from gateway.admin.object_corrections import remove_objects

    summary = in_context(home, lambda context: remove_objects(context, names, operator(), owner, dry_run))
    _report(summary, dry_run, as_json, f"Done: {summary}.")


@objects.command("undo")
@_dry_run_option
@home_option
@json_option
def undo(dry_run: bool, home: Path, as_json: bool) -> None:
    """Take the last import, removal or ending back. Done again, it takes back the one before."""
    from gateway.admin.object_corrections import undo_last_change

    change, summary = in_context(home, lambda context: undo_last_change(context, operator(), dry_run))
    undone = {"action": change.action, "subject": change.subject, "who": change.who, "at": rfc3339(change.at)}
    if not as_json:
        click.echo(printable("The last change: {action} ({subject}), by {who} at {at}.".format(**undone)))
    _report(summary, dry_run, as_json, f"Undone: {summary}.", undone=undone)


@objects.command("end")
@click.argument("object_id", metavar="ID")
@click.option("--at", "day", type=day_type, required=True, help="The first day on which it is no longer valid.")
@home_option
def end(object_id: str, day: datetime, home: Path) -> None:
    """End an object and its sub-objects."""
    from gateway.admin.imports import end_object

    in_context(home, lambda context: end_object(context, object_id, at(day.date()), operator()))
    click.echo(f"{printable(object_id)} ends at {day.date()}.")


@objects.command("show")
@click.argument("object_id", metavar="ID")
@home_option
@json_option
def show_object(object_id: str, home: Path, as_json: bool) -> None:
    """Show an object's periods and sub-objects."""
    from gateway.objects.model import ObjectRow
    from gateway.views.details import object_detail

    async def work(context: "Context") -> dict[str, Any]:
        async with context.database.read() as session:
            return await object_detail(session, object_id, ())

    show(in_context(home, work)["rows"], ObjectRow._fields, as_json)


@click.command()
@home_option
@json_option
def partners(home: Path, as_json: bool) -> None:
    """List the partners, with what their PARTIN says."""
    from gateway.views.agenda import partners_of

    rows = [row | {"last_at": rfc3339(row["last_at"])} for row in in_context(home, lambda each: partners_of(each, ()))]
    show(rows, ("partner", "name", "role", "transport", "last_at", "waiting"), as_json)


def _report(summary: "Summary", dry_run: bool, as_json: bool, done: str, **more: object) -> None:
    sentence = f"Nothing was changed. It would be: {summary}." if dry_run else done
    click.echo(json.dumps(more | asdict(summary) | {"dry_run": dry_run}) if as_json else printable(sentence))


_LESSON_COLUMNS = ("object", "kind", "part", "effect", "assignee", "from", "to", "difference", "partner", "transaction")
objects.add_command(listing("lessons", "List what the traffic has taught.", *_LESSON_COLUMNS, "state"), "learnt")
objects.add_command(listing("differences", "List what the objects file still lacks or contradicts.", *_LESSON_COLUMNS))

COMMANDS = (objects, partners)
