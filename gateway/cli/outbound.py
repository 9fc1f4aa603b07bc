"""List the files for partners, and act on them."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.common import home_option, in_context, json_option, operator, show
from gateway.cli.filters import filter_options
from gateway.cli.lists import listing

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context

outbound = listing(
    "outbound", "List what has left or is to leave.", "id", "created_at", "state", "channel", "name", "error"
)


def _action(name: str, summary: str) -> None:
    @outbound.command(name, help=summary)
    @click.argument("ids", nargs=-1, type=click.IntRange(1, 1 << 62), metavar="[ID]...")
    @click.option("--reason", required=True, help="For the audit list.")
    @filter_options("outbound", without=("id",))
    @home_option
    @json_option
    def command(ids: tuple[int, ...], reason: str, home: Path, as_json: bool, **filters: str | None) -> None:
        from gateway.pipeline.outbound.actions import Action, act
        from gateway.views.lists import list_all

        if bool(ids) == any(filters.values()):
            raise click.UsageError("name files by their IDs, or choose them with filters such as --state parked")

        async def work(context: "Context") -> list[dict[str, object]]:
            chosen = ids or [row["id"] async for row in list_all(context.database, "outbound", filters)]
            states = await act(context, chosen, Action(name), operator(), reason)
            return [{"id": seq, "state": state} for seq, state in states.items()]

        show(in_context(home, work), ("id", "state"), as_json)


_action("resend", "Send files once more that have left.")
_action("retry", "Try files now that have not left, such as parked ones.")
_action("give-up", "Stop trying. The files stay on record, and can be retried.")
_action("mark-sent", "Note that the partner has got the files in another way.")

COMMANDS = (outbound,)
