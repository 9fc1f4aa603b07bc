"""Reject transactions that wait in clearing.

An error in a header refuses the whole message with exactly one APERAK (APERAK AHB 2.1.2). The partner then takes all of
its transactions for refused, so none of them stays in clearing, from where it might still be routed.
"""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.explanations import Sentence
from gateway.pipeline.correlation import acknowledging
from gateway.pipeline.correlation.entry import Entry, stored_entries
from gateway.pipeline.correlation.outcomes import Outcomes
from gateway.pipeline.runtime.unit import BATCH, Unit
from gateway.routing.facts import Finding
from gateway.states import Outcome
from gateway.store import clearing, refused_messages
from gateway.store.refused_messages import Message
from gateway.store.transactions import Identity


class Rejection(NamedTuple):
    """A transaction, and what it is rejected for."""

    entry: Entry
    findings: list[Finding]

    @property
    def message(self) -> Message:
        return Message(self.entry.identity.interchange, self.entry.identity.message)

    @property
    def is_of_message(self) -> bool:
        return any(finding.of_message for finding in self.findings)


async def reject(unit: Unit, rejections: Sequence[Rejection], note: str) -> list[Identity]:
    """Reject these transactions, and the others of each message that is refused as a whole. Returns those others."""
    replies = await _refuse_messages(unit, [each for each in rejections if each.is_of_message])
    outcomes = Outcomes(unit)
    for each in rejections:
        if (reply := replies.get(each.message)) is None:
            own = [finding._replace(of_message=False) for finding in each.findings]
            reply = await acknowledging.refuse(unit, each.entry, own)
        outcomes.reject(each.entry, each.findings, note, reply)
    await outcomes.flush()
    return await _reject_the_rest(unit, replies, note) if replies else []


async def _refuse_messages(unit: Unit, rejections: Sequence[Rejection]) -> dict[Message, int]:
    """Send each message's APERAK, unless it has left before. Returns the interchanges that hold them.

    A message of which a transaction is routed already cannot be refused as a whole any more, and is left out.
    """
    if not rejections:
        return {}
    messages = {each.message for each in rejections}
    replies = await refused_messages.replies(unit.session, messages)
    partly_routed = set((await refused_messages.members(unit.session, messages, Outcome.ROUTED)).values())
    refused = {}
    for each in rejections:
        if each.message not in replies and each.message not in partly_routed:
            replies[each.message] = await acknowledging.refuse(unit, each.entry, each.findings)
            refused[each.message] = each.entry.identity.seq
    await refused_messages.add(unit.session, refused)
    return replies


async def _reject_the_rest(unit: Unit, replies: dict[Message, int], note: str) -> list[Identity]:
    rest = await refused_messages.members(unit.session, replies.keys(), Outcome.UNMATCHED)
    seqs, note = list(rest), Sentence("clearing.with_its_message", how=note)
    rejected = []
    for start in range(0, len(seqs), BATCH):
        rows, outcomes = await clearing.load(unit.session, seqs[start : start + BATCH]), Outcomes(unit)
        for entry in await stored_entries(unit, list(rows)):
            seq = entry.identity.seq
            outcomes.reject(entry, clearing.findings_from(rows[seq].findings), note, replies[rest[seq]])
            rejected.append(entry.identity)
        await outcomes.flush()
    return rejected
