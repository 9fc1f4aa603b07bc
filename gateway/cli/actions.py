"""Commands that act on the rows of a list, which are named by their numbers or chosen by filters."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click

from gateway.cli.common import home_option, in_context, json_option, show
from gateway.cli.filters import filter_options

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context


class Actions(NamedTuple):
    """What the actions of one list have in common."""

    group: click.Group
    #: Takes the rows, the action's name and the reason, and returns what has become of each row.
    act: Callable[["Context", Sequence[int], str, str], Awaitable[Mapping[int, object]]]
    #: The heading of that result.
    column: str
    #: The error for a call with both IDs and filters, or with neither.
    usage: str

    def add(self, name: str, summary: str) -> None:
        listed = str(self.group.name)

        @self.group.command(name, help=summary)
        @click.argument("ids", nargs=-1, type=click.IntRange(1, 1 << 62), metavar="[ID]...")
        @click.option("--reason", required=True, help="For the audit list.")
        @filter_options(listed, without=("id",))
        @home_option
        @json_option
        def command(ids: tuple[int, ...], reason: str, home: Path, as_json: bool, **filters: str | None) -> None:
            from gateway.views.lists import ids_of

            if bool(ids) == any(filters.values()):
                raise click.UsageError(self.usage)

            async def work(context: "Context") -> Mapping[int, object]:
                return await self.act(context, ids or await ids_of(context.database, listed, filters), name, reason)

            rows = [{"id": seq, self.column: result} for seq, result in in_context(home, work).items()]
            show(rows, ("id", self.column), as_json)
