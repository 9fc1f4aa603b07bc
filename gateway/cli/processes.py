"""The processes and their deadlines, and closing a case by hand."""

from pathlib import Path

import click

from gateway.cli.common import home_option, in_context, json_option, operator, show
from gateway.cli.lists import cases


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
@click.argument("number", metavar="ID", type=click.IntRange(1, 1 << 62))
@click.option("--reason", required=True, help="For the audit list.")
@home_option
def close(number: int, reason: str, home: Path) -> None:
    """Close a case that was settled outside of EDIFACT."""
    from gateway.pipeline.correlation.deadlines import close_case

    in_context(home, lambda context: close_case(context, number, operator(), reason))
    click.echo(f"The case {number} is closed.")


COMMANDS = (processes,)
