"""What an operator can do with a file that is to leave, or has left."""

from collections.abc import Sequence
from enum import StrEnum

from gateway.errors import Conflict, InputError, NotFound
from gateway.pipeline.correlation.giving_up import count_as_sent, undo_sending
from gateway.pipeline.outbound.unknown import was_always_refused
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit, unit_of_work
from gateway.states import OutboundState
from gateway.store import as4, outbound
from gateway.store.outbound import OutboundRow

#: The channel of a file that an operator has marked as sent.
BY_HAND = "manual"


class Action(StrEnum):
    """An operator's way out for an outbound file."""

    #: Send a file once more, which has left or has been taken out of line.
    RESEND = "resend"
    #: Try a file now that has not left.
    RETRY = "retry"
    GIVE_UP = "give-up"
    #: The partner has the file, by whatever way.
    MARK_SENT = "mark-sent"


_UNSENT = (OutboundState.PENDING, OutboundState.STAGED, OutboundState.PARKED)
#: The states that each action can start from. What was withheld in shadow mode never leaves.
_STARTS = {
    Action.RESEND: (OutboundState.SENT, OutboundState.PARKED, OutboundState.UNKNOWN, OutboundState.GIVEN_UP),
    Action.RETRY: (*_UNSENT, OutboundState.GIVEN_UP),
    Action.GIVE_UP: (*_UNSENT, OutboundState.UNKNOWN),
    Action.MARK_SENT: (*_UNSENT, OutboundState.UNKNOWN, OutboundState.GIVEN_UP),
}


async def act(
    context: Context, seqs: Sequence[int], action: Action, who: str, reason: str, parties: Sequence[str] = ()
) -> dict[int, OutboundState]:
    """Apply an action to all of these files or to none. Returns the new state of each."""
    if not reason.strip():
        raise InputError("give a reason, for the audit list")
    states, subjects = {}, []
    async with unit_of_work(context) as unit:
        for seq in sorted(set(seqs)):
            row = await outbound.lock(unit.session, seq)
            if row is None or (parties and row.local not in parties):
                raise NotFound(f"there is no outbound file {seq}")
            if row.state not in _STARTS[action]:
                starts = ", ".join(_STARTS[action])
                raise Conflict(f"the outbound file {seq} is {row.state}; {action} is for a file that is {starts}")
            changed = await _apply(unit, row, action)
            await outbound.save(unit.session, changed)
            states[seq] = changed.state
            subjects.append((f"outbound {seq}", row.local))
            unit.wake_sender(row.partner)
        await unit.audit(who, action, subjects, reason)
    return states


async def _apply(unit: Unit, row: OutboundRow, action: Action) -> OutboundRow:
    # The partner has a file that has left before, whatever becomes of its second copy.
    has_left = row.sent_at is not None
    if action == Action.GIVE_UP:
        if not has_left:
            await undo_sending(unit, row)
        return row._replace(state=OutboundState.GIVEN_UP)
    if row.state == OutboundState.GIVEN_UP and not has_left:
        await count_as_sent(unit, row)
    if action == Action.MARK_SENT:
        return row._replace(state=OutboundState.SENT, sent_at=unit.now, channel=BY_HAND, error=None)
    # A message that the partner may have keeps its ID, so that the partner can tell a duplicate.
    if action == Action.RESEND or was_always_refused(row):
        await as4.supersede(unit.session, row.seq)
    row = row._replace(attempts=0, refusals=0, next_at=0.0, error=None)
    if row.is_waiting:
        return row
    return row._replace(state=OutboundState.PENDING, requeued_at=unit.now, channel=None)
