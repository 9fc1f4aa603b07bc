"""Look after the queues."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.common import home_option, in_context, operator
from gateway.cli.lists import listing

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context

items = listing(
    "items",
    "List the items in the queues; --state dead shows the dead letters.",
    *("id", "queue", "state", "attempts", "created_at", "transaction", "pid", "error"),
)
reason_option = click.option("--reason", default="", help="For the audit list.")


@click.group()
def queues() -> None:
    """Pause, resume, move and purge queues; replay and drop dead letters."""


def _pausing(name: str, summary: str) -> None:
    @queues.command(name, help=summary)
    @click.argument("queue")
    @reason_option
    @home_option
    def command(queue: str, reason: str, home: Path) -> None:
        from gateway.dispatch.queues import Queue

        in_context(home, lambda context: Queue(context, queue).pause(name == "pause", operator(), reason))
        click.echo(f"The queue {queue} is {'paused' if name == 'pause' else 'running'}.")


def _reviving(name: str, summary: str) -> None:
    @queues.command(name, help=summary)
    @click.argument("queue")
    @click.argument("numbers", nargs=-1, type=int, metavar="[ITEM]...")
    @reason_option
    @home_option
    def command(queue: str, numbers: tuple[int, ...], reason: str, home: Path) -> None:
        from gateway.dispatch import upkeep

        async def work(context: "Context") -> int:
            return await upkeep.revive(context, queue, numbers or None, operator(), reason, drop=name == "drop")

        click.echo(f"Dead letters {'dropped' if name == 'drop' else 'replayed'}: {in_context(home, work)}.")


@queues.command()
@click.argument("queue")
@click.argument("target")
@click.option("--reason", required=True, help="For the audit list.")
@home_option
def move(queue: str, target: str, reason: str, home: Path) -> None:
    """Move all items of QUEUE, which may have left the configuration, to the queue TARGET."""
    from gateway.dispatch import upkeep

    count = in_context(home, lambda context: upkeep.move(context, queue, target, operator(), reason))
    click.echo(f"Items moved to {target}: {count}.")


@queues.command()
@click.argument("queue")
@click.option("--reason", required=True, help="For the audit list.")
@home_option
def purge(queue: str, reason: str, home: Path) -> None:
    """Drop all items of QUEUE. Those that are still owed an APERAK go to clearing."""
    from gateway.dispatch import upkeep

    count = in_context(home, lambda context: upkeep.purge(context, queue, operator(), reason))
    click.echo(f"Items dropped: {count}.")


_pausing("pause", "Stop delivery. Items go on arriving.")
_pausing("resume", "Go on delivering.")
_reviving("replay", "Deliver dead letters again; default: all of the queue.")
_reviving("drop", "Give up dead letters, which frees the items behind them; default: all of the queue.")

COMMANDS = (items, queues)
