"""The `mako-gateway` command. Commands import what they need when they run, which keeps each quick to start."""

import click

from gateway.cli import (
    as4_messages,
    check,
    clearing,
    demo,
    due_values,
    findings,
    handbooks,
    inspect,
    lists,
    master_data,
    outbound,
    processes,
    queues,
    rules,
    running,
    store,
    tokens,
    work,
)
from gateway.cli.common import Main


@click.group(cls=Main, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="mako-gateway")
def main() -> None:
    """Receives, matches, routes and answers the EDIFACT messages of the German energy market."""


for _module in (
    running,
    demo,
    check,
    inspect,
    handbooks,
    master_data,
    rules,
    lists,
    work,
    due_values,
    processes,
    clearing,
    findings,
    outbound,
    queues,
    tokens,
    store,
    as4_messages,
):
    for _command in _module.COMMANDS:
        main.add_command(_command)
