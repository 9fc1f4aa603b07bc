"""List the findings of the MIG and AHB check, and act on the interchanges that it holds."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from gateway.cli.actions import Actions
from gateway.cli.common import operator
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


async def _act(context: "Context", ids: Sequence[int], name: str, reason: str) -> Mapping[int, object]:
    from gateway.pipeline.intake.held import Action, act

    return await act(context, ids, Action(name), operator(), reason)


_actions = Actions(
    held, _act, "status", "name interchanges by their IDs, or choose them with filters such as --partner"
)
_actions.add("retry", "Check them again, by today's tables and configuration.")
_actions.add("pass", "Take them in spite of their syntax errors.")
_actions.add("reject", "Send their CONTRL.")
_actions.add("discard", "Neither take nor answer them.")

COMMANDS = (findings, held)
