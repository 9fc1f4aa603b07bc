"""The processes and their deadlines, and closing a case by hand."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.actions import Actions
from gateway.cli.common import home_option, json_option, operator, show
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


async def _close(context: "Context", ids: Sequence[int], _name: str, reason: str) -> dict[int, str]:
    from gateway.pipeline.correlation.deadlines import close_cases

    return dict.fromkeys(await close_cases(context, ids, operator(), reason), "closed")


def _closed(ids: list[int]) -> str:
    return f"The case {ids[0]} is closed." if len(ids) == 1 else f"{len(ids)} cases are closed."


_actions = Actions(
    cases, _close, "state", "name cases, or choose them with filters or --all", state="open", sentence=_closed
)
_actions.add(
    "close", "Close cases that were settled outside of EDIFACT: all of those named or none, or the open ones that fit."
)

COMMANDS = (processes,)
