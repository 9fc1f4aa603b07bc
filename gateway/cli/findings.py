"""List the findings of the MIG and AHB check, and act on the interchanges that it holds."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.common import home_option, in_context, json_option, operator, show
from gateway.cli.filters import filter_options
from gateway.cli.lists import listing

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context

findings = listing(
    "findings",
    "Count the transactions that break each rule of a MIG or an AHB, by partner.",
    *("partner", "direction", "level", "code", "count", "last_at", "rule"),
)
held = listing(
    "held",
    "List the interchanges that are held for a syntax error.",
    *("id", "received_at", "partner", "reference", "message_type", "transactions", "due", "send_at", "error"),
)


def _action(name: str, summary: str) -> None:
    @held.command(name, help=summary)
    @click.argument("ids", nargs=-1, type=click.IntRange(1, 1 << 62), metavar="[ID]...")
    @click.option("--reason", required=True, help="For the audit list.")
    @filter_options("held", without=("id",))
    @home_option
    @json_option
    def command(ids: tuple[int, ...], reason: str, home: Path, as_json: bool, **filters: str | None) -> None:
        from gateway.pipeline.intake.held import Action, act
        from gateway.views.lists import list_all

        if bool(ids) == any(filters.values()):
            raise click.UsageError("name interchanges by their IDs, or choose them with filters such as --partner")

        async def work(context: "Context") -> list[dict[str, object]]:
            chosen = ids or [row["id"] async for row in list_all(context.database, "held", filters)]
            verdicts = await act(context, chosen, Action(name), operator(), reason)
            return [{"id": seq, "status": verdict} for seq, verdict in verdicts.items()]

        show(in_context(home, work), ("id", "status"), as_json)


_action("retry", "Check them again, by today's tables and configuration.")
_action("pass", "Take them in spite of their syntax errors.")
_action("reject", "Send their CONTRL.")
_action("discard", "Neither take nor answer them.")

COMMANDS = (findings, held)
