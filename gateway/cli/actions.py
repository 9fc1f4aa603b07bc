"""Commands that act on the rows of a list, which are named by their numbers or chosen by filters."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from gateway.cli.common import home_option, in_context, json_option, show
from gateway.cli.filters import filter_options

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context


_NUMBER = click.IntRange(1, 1 << 62)


class Actions(NamedTuple):
    """What the actions of one list have in common."""

    group: click.Group
    #: Takes the rows, the action's name and the reason, and returns what has become of each row.
    act: Callable[["Context", Sequence[Any], str, str], Awaitable[Mapping[Any, object]]]
    #: The heading of that result.
    column: str
    #: The error for a call with both IDs and filters, or with neither.
    usage: str
    id_type: "click.ParamType[Any]" = _NUMBER
    #: If set, filters choose only among the rows in this state, and --all chooses all of those.
    state: str | None = None
    #: Words the result for people, in place of a table.
    sentence: Callable[[list[Any]], str] | None = None

    def add(self, name: str, summary: str) -> None:
        listed, fixed = str(self.group.name), {"state": self.state} if self.state else {}

        @self.group.command(name, help=summary)
        @click.argument("ids", nargs=-1, type=self.id_type, metavar="[ID]...")
        @click.option("--reason", required=True, help="For the audit list.")
        @filter_options(listed, without=("id", *fixed))
        @home_option
        @json_option
        def command(
            ids: tuple[Any, ...],
            reason: str,
            home: Path,
            as_json: bool,
            everything: bool = False,
            **filters: str | None,
        ) -> None:
            from gateway.views.lists import ids_of

            if bool(ids) == (everything or any(filters.values())):
                raise click.UsageError(self.usage)

            async def work(context: "Context") -> Mapping[Any, object]:
                chosen = ids or await ids_of(context.database, listed, filters | fixed)
                return await self.act(context, chosen, name, reason)

            results = in_context(home, work)
            if self.sentence and not as_json:
                click.echo(self.sentence(list(results)))
            else:
                show(({"id": key, self.column: each} for key, each in results.items()), ("id", self.column), as_json)

        if self.state:
            text = f"All {self.state} {listed}."
            command.params.insert(1, click.Option(["--all", "everything"], is_flag=True, help=text))
