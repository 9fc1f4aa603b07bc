"""List the files for partners, and act on them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from gateway.cli.actions import Actions
from gateway.cli.common import operator
from gateway.cli.lists import listing

if TYPE_CHECKING:
    from gateway.pipeline.runtime.context import Context

outbound = listing(
    "outbound", "List what has left or is to leave.", "id", "created_at", "state", "channel", "name", "error"
)


async def _act(context: "Context", ids: Sequence[int], name: str, reason: str) -> Mapping[int, object]:
    from gateway.work.outbound import Action, act

    return await act(context, ids, Action(name), operator(), reason)


_actions = Actions(
    outbound, _act, "state", "name files by their IDs, or choose them with filters such as --state parked"
)
_actions.add("resend", "Send files once more that have left.")
_actions.add("retry", "Try files now that have not left, such as parked ones.")
_actions.add("give-up", "Stop trying. The files stay on record, and can be retried.")
_actions.add("mark-sent", "Note that the partner has got the files in another way.")

COMMANDS = (outbound,)
