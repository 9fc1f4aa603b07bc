"""Back up, restore, move and verify the store."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.common import counted, home_option, in_context, json_option, show
from gateway.cli.progress import progress
from gateway.text import printable

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context

_FOLDER = click.Path(file_okay=False, resolve_path=True, path_type=Path)


@click.group()
def store() -> None:
    """Back up, restore, move and verify the database and the archive."""


@store.command()
@click.argument("folder", type=_FOLDER)
@home_option
def backup(folder: Path, home: Path) -> None:
    """Write a backup into the new FOLDER. The daemon may run."""
    from gateway.admin.backups import back_up

    with progress() as bar:
        in_context(home, lambda context: back_up(context, folder, bar, bar.begin))
    click.echo(f"The backup is in {folder}. It does not hold config/.")


@store.command()
@click.argument("folder", type=_FOLDER)
@home_option
@json_option
def restore(folder: Path, home: Path, as_json: bool) -> None:
    """Fill this home's empty store, of either engine, from the backup in FOLDER."""
    from gateway.admin import backups
    from gateway.config import Home
    from gateway.daemon import exclusive

    with exclusive(Home(home)), progress() as bar:
        counts = in_context(home, lambda context: backups.restore(context, folder, bar, bar.begin))
    _show_counts(counts, as_json)


@store.command()
@click.argument("url")
@home_option
@json_option
def copy(url: str, home: Path, as_json: bool) -> None:
    """Copy this home's SQLite store to the empty PostgreSQL database at URL, and verify it. Stop the daemon first."""
    from gateway.admin.backups import copy_to
    from gateway.config import Home
    from gateway.daemon import exclusive

    with exclusive(Home(home)), progress() as bar:
        counts = in_context(home, lambda context: copy_to(context, url, bar, bar.begin))
    _show_counts(counts, as_json)
    click.echo("Each table reads back the same. Now set url in [store]; the SQLite store is unchanged.", err=True)


@store.command()
@home_option
@json_option
def verify(home: Path, as_json: bool) -> None:
    """Check that each file is archived, and each transaction queued and answered once. Exits with 1 on a fault."""
    from gateway.admin import verifying
    from gateway.store.copying import count_files

    async def work(context: "Context") -> int:
        faults = 0
        with progress() as bar:
            bar.begin("Files checked", await count_files(context.database))
            async for fault in verifying.verify(context, bar):
                bar.clear()
                click.echo(json.dumps({"fault": fault}) if as_json else printable(fault))
                faults += 1
        return faults

    faults = in_context(home, work)
    click.echo(f"Faults: {faults}.", err=True)
    sys.exit(bool(faults))


def _show_counts(counts: dict[str, int], as_json: bool) -> None:
    if as_json:
        show(({"table": name, "rows": rows} for name, rows in counts.items()), ("table", "rows"), as_json)
        return
    parts = [counted(counts[f"{noun}s"], noun) for noun in ("file", "transaction", "case", "object")]
    click.echo(f"The store now holds {', '.join(parts)}.")


COMMANDS = (store,)
