"""The processes and their deadlines, and closing a case by hand."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.common import home_option, in_context, json_option, operator, show
from gateway.cli.filters import filter_options
from gateway.cli.lists import cases

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context


@click.command()
@click.option("--markdown", is_flag=True, help="The diagrams, as in the manual.")
@home_option
@json_option
def processes(markdown: bool, home: Path, as_json: bool) -> None:
    """List the steps of all processes with their deadlines, the configuration's included."""
    from gateway.cases.diagrams import manual
    from gateway.cases.processes import Processes
    from gateway.config import Home, load_config

    path = Home(home).config_file
    loaded = Processes(rule.model_dump() for rule in (load_config(path).deadline if path.exists() else ()))
    if markdown:
        click.echo(manual(loaded), nl=False)
        return
    rows = (
        {
            "process": process.id,
            "name": process.name,
            "step": name,
            "next": list(step.next),
            "deadline": " ".join(step.deadline.split()) or None,
            "from": step.anchor,
            "silence": step.silence or None,
            "confidence": process.confidence or None,
            "source": process.source or None,
        }
        for process in loaded.by_id.values()
        for name, step in process.steps.items()
    )
    show(rows, ("process", "step", "next", "silence", "confidence", "deadline"), as_json)


@cases.command("close")
@click.argument("numbers", metavar="[ID]...", nargs=-1, type=click.IntRange(1, 1 << 62))
@click.option("--all", "everything", is_flag=True, help="All open cases.")
@click.option("--reason", required=True, help="For the audit list.")
@filter_options("cases", without=("id", "state"))
@home_option
@json_option
def close(numbers: tuple[int, ...], everything: bool, reason: str, home: Path, as_json: bool, **filters: str) -> None:
    """Close cases that were settled outside of EDIFACT: all of those named or none, or the open ones that fit."""
    from gateway.pipeline.correlation.deadlines import close_cases
    from gateway.views.lists import list_all

    if bool(numbers) == (everything or any(filters.values())):
        raise click.UsageError("name cases, or choose them with filters or --all")

    async def work(context: "Context") -> list[int]:
        chosen = numbers or [
            row["id"] async for row in list_all(context.database, "cases", filters | {"state": "open"})
        ]
        return await close_cases(context, chosen, operator(), reason)

    closed = in_context(home, work)
    if as_json:
        show(({"id": number, "state": "closed"} for number in closed), ("id", "state"), as_json)
    else:
        click.echo(f"The case {closed[0]} is closed." if len(closed) == 1 else f"{len(closed)} cases are closed.")


COMMANDS = (processes,)
