"""Check files against their MIG and AHB, and list and import the handbooks."""

import json
import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.common import Printer, audit, existing_file, home_option, in_context, is_in_use, json_option, show
from gateway.errors import NotFound
from gateway.text import printable

if TYPE_CHECKING:
    from gateway.formats.checking import Checking
    from gateway.handbook.editions import Edition


def _checking(home: Path) -> "Checking":
    from gateway.config.home import Home
    from gateway.formats.checking import Checking

    return Checking(imported=Home(home).handbooks)


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path())
@home_option
@json_option
def validate(files: tuple[str, ...], home: Path, as_json: bool) -> None:
    """Check FILES against their MIG and AHB. Exits with 1 if there is a finding."""
    from gateway.formats.validating import UNCHECKED, findings_in

    checking, found, unchecked = _checking(home), 0, 0
    for name in files:
        for row in findings_in(name, checking):
            click.echo(json.dumps(row) if as_json else printable(_line(row)))
            found, unchecked = found + (row["level"] != UNCHECKED), unchecked + (row["level"] == UNCHECKED)
    if not as_json:
        click.echo(f"Files: {len(files)}. Findings: {found}. Not checked: {unchecked}.", err=True)
    sys.exit(1 if found else 0)


def _line(row: dict[str, Any]) -> str:
    where = ", ".join(filter(None, [row["file"], row["transaction"]]))
    what = " ".join(filter(None, [row["level"], row["code"]]))
    return f"{where}: {what}: {row['text']}" + (f" [{row['rule']}]" if row["rule"] else "")


@click.group(invoke_without_command=True)
@home_option
@json_option
@click.pass_context
def handbooks(ctx: click.Context, /, home: Path, as_json: bool) -> None:
    """List the editions of the MIGs and AHBs that messages are checked against."""
    if ctx.invoked_subcommand:
        ctx.default_map = {ctx.invoked_subcommand: {"home": home, "as_json": as_json}}
        return
    rows = map(_edition_view, _checking(home).checker.library.editions)
    show(rows, ("edition", "message_type", "version", "ahb", "valid_from", "pids", "origin"), as_json)


def _edition_view(edition: "Edition") -> dict[str, Any]:
    return {
        "edition": edition.name,
        "message_type": edition.message_type,
        "version": edition.release,
        "ahb": edition.ahb_version,
        "valid_from": edition.valid_from.isoformat(),
        "pids": len(edition.pids),
        "origin": "shipped" if edition.is_shipped else "imported",
        "source": edition.source,
    }


@handbooks.command()
@click.argument("pids", nargs=-1, metavar="[PID]...")
@click.option("--on", "day", type=click.DateTime(["%Y-%m-%d"]), help="The editions of this day; default: today's.")
@home_option
@json_option
def coverage(pids: tuple[str, ...], day: datetime | None, home: Path, as_json: bool) -> None:
    """Show for each PID how many of its binding expressions the check decides, and which conditions are open."""
    from gateway.times import GERMANY

    editions = _checking(home).checker.library.in_force((day or datetime.now(GERMANY)).date())
    rows = [row for row in _coverage_rows(editions) if row["pid"] in pids or not pids]
    if unknown := sorted(set(pids) - {row["pid"] for row in rows}):
        raise NotFound(f"the handbooks of that day have no PID {unknown[0]}")
    with Printer(("edition", "pid", "binding", "decided", "percent", "open", "name"), as_json) as printer:
        for row in rows:
            printer.add(row if as_json else row | {"open": " ".join(row["open"])})
    binding, decided = (sum(row[column] for row in rows) for column in ("binding", "decided"))
    if binding and not as_json:
        click.echo(f"\nDecided: {decided:,} of {binding:,} binding expressions, {100 * decided / binding:.1f} %.")


def _coverage_rows(editions: list["Edition"]) -> Iterator[dict[str, Any]]:
    from gateway.handbook.coverage import coverage_of

    for edition in editions:
        for each in coverage_of(edition):
            percent = round(100 * each.decided / each.binding, 1) if each.binding else 100.0
            yield {"edition": edition.name, **each._asdict(), "percent": percent}


@handbooks.command("import")
@click.argument("files", nargs=2, type=existing_file, metavar="MIG AHB")
@click.option("--valid-from", required=True, type=click.DateTime(["%Y-%m-%d"]), help="The first day on which it holds.")
@home_option
@json_option
def import_handbook(files: tuple[Path, Path], valid_from: datetime, home: Path, as_json: bool) -> None:
    """Import a MIG and its AHB from BDEW's XML. A running gateway uses them with its next file."""
    from gateway.admin.handbooks import import_edition
    from gateway.config.home import Home

    imported = import_edition(Home(home), files, valid_from.date())
    _audit(home, "import handbook", imported.edition.name)
    view = _edition_view(imported.edition) | {"without_rule": list(imported.without_rule)}
    if as_json:
        click.echo(json.dumps(view))
        return
    click.echo(f"Imported {view['edition']}: {view['message_type']} {view['version']} with {view['pids']} PIDs.")
    if imported.without_rule:
        click.echo("These conditions are new or reworded. They are not decided, and give no finding:")
    for number, text in imported.without_rule.items():
        click.echo(printable(f"  [{number}] {text}"))


@handbooks.command()
@click.argument("edition")
@home_option
@json_option
def remove(edition: str, home: Path, as_json: bool) -> None:
    """Remove an imported EDITION."""
    from gateway.admin.handbooks import remove_edition
    from gateway.config.home import Home

    remove_edition(Home(home), edition)
    _audit(home, "remove handbook", edition)
    click.echo(json.dumps({"removed": edition}) if as_json else f"Removed {edition}.")


def _audit(home: Path, action: str, edition: str) -> None:
    """A home that serves only `validate` has no store."""
    if is_in_use(home):
        in_context(home, lambda context: audit(context, action, edition))


COMMANDS = (validate, handbooks)
