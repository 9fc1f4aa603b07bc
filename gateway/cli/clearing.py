"""Act on transactions in clearing."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gateway.cli.common import home_option, in_context, json_option, operator, show
from gateway.cli.filters import filter_options
from gateway.cli.lists import listing

if TYPE_CHECKING:
    from gateway.pipeline.correlation.clearing import ActionName
    from gateway.pipeline.runtime.context import Context

clearing = listing(
    "clearing",
    "List what waits in clearing, with the time left to answer.",
    *("id", "partner", "pid", "code", "minutes_left", "reason"),
)

_REJECTION = ("text", "value", "segment", "successor")


def _action(name: "ActionName", summary: str, *options: Callable[[Any], Any]) -> None:
    @click.argument("ids", nargs=-1)
    @click.option("--all", "everything", is_flag=True, help="All in clearing.")
    @click.option("--reason", required=True, help="For the audit list.")
    @filter_options("clearing", without=("id",))
    @home_option
    @json_option
    def command(ids: tuple[str, ...], everything: bool, reason: str, home: Path, as_json: bool, **rest: Any) -> None:
        from gateway.pipeline.correlation.clearing import Action, act
        from gateway.routing.facts import Finding
        from gateway.views.lists import ids_of

        code, stated = rest.pop("as_code", None), {key: rest.pop(key, None) or "" for key in _REJECTION}
        finding = Finding.stated(code, **stated) if code else None
        target = {"object_id": rest.pop("object", None), "case": rest.pop("case", None)}
        action = Action(name, operator(), reason, **target, finding=finding, text=stated["text"])
        if bool(ids) == (everything or any(rest.values())):
            raise click.UsageError("name transactions, or choose them with filters or --all")

        async def work(context: "Context") -> dict[str, str]:
            return await act(context, ids or await ids_of(context.database, "clearing", rest), action)

        show(({"id": key, "outcome": to} for key, to in in_context(home, work).items()), ("id", "outcome"), as_json)

    for option in options:
        command = option(command)
    clearing.command(name, help=summary)(command)


_action("retry", "Decide again.")
_action("route", "Route anyway.")
_action("discard", "Drop without an answer. The transaction and its file stay on record.")
_action(
    "assign",
    "Route as belonging to an object or a case.",
    click.option("--object", help="The object's ID."),
    click.option("--case", type=int, help="The case's ID."),
)
_action(
    "reject",
    "Release the negative APERAK, or the refusal of an MSB/MDL row. This is final.",
    click.option("--successor", help="The new grid operator's MP-ID, for Z16."),
    click.option("--segment", help="The faulty segment's name."),
    click.option("--value", help="The faulty value."),
    click.option("--text", help="What the partner is told, in German; default: the decision's text."),
    click.option("--as", "as_code", metavar="CODE", help="Reject with this code instead of the decision's."),
)

COMMANDS = (clearing,)
