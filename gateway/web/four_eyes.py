"""The rule of four eyes: what cannot be taken back is proposed by one person, and approved by another."""

from collections.abc import Sequence
from enum import StrEnum
from typing import Any, cast

from gateway.dispatch import upkeep
from gateway.errors import Conflict, InputError, NotFound
from gateway.pipeline.correlation import clearing
from gateway.pipeline.intake import held
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.routing.facts import Finding
from gateway.store import proposals
from gateway.store.database import Session
from gateway.store.listing import rows_by_key
from gateway.store.proposals import Proposal
from gateway.store.tokens import Token
from gateway.store.transactions import seqs_of
from gateway.views.lists import parse_number
from gateway.work.correcting import send_correction


class Deed(StrEnum):
    """The final actions, by their names in the audit list."""

    REJECT = "reject"
    DISCARD = "discard"
    REJECT_HELD = "reject interchange"
    DISCARD_HELD = "discard interchange"
    DROP = "drop"
    PURGE = "purge"
    CORRECT = "correct"


#: The list in which the subjects of each stand. That of a purge is a queue.
LISTS = {
    Deed.REJECT: "clearing",
    Deed.DISCARD: "clearing",
    Deed.REJECT_HELD: "held",
    Deed.DISCARD_HELD: "held",
    Deed.DROP: "items",
    Deed.CORRECT: "refusals",
}


class Proposed(Exception):
    """The action has not happened, and waits for a second person."""

    def __init__(self, seq: int) -> None:
        super().__init__(seq)
        self.seq = seq


async def require_approval(
    context: Context, action: str, ids: Sequence[object], token: Token, reason: str, **arguments: Any
) -> None:
    """Raise `Proposed` if the rule is on and the action is final. Otherwise the caller goes on."""
    if not (context.config.http.four_eyes and action in tuple(Deed) and ids):
        return
    if not reason.strip():
        raise InputError("give a reason, for the audit list")
    async with context.database.read() as session:
        subjects = await _subjects(session, Deed(action), ids, token.parties)
    async with unit_of_work(context, partners=()) as unit:
        (seq,) = await unit.session.allocate("proposals")
        await proposals.add(unit.session, Proposal(seq, action, token.name, reason, unit.now, subjects, arguments))
        await unit.audit(token.name, "propose", subjects, reason)
    raise Proposed(seq)


async def _subjects(
    session: Session, deed: Deed, ids: Sequence[object], parties: Sequence[str]
) -> list[tuple[str, str]]:
    if deed == Deed.PURGE:
        return [(str(queue), party) for queue in ids for party in parties or [""]]
    listing, names = LISTS[deed], list(map(str, ids))
    is_numbered = listing in ("held", "items")
    seqs = {name: parse_number(name, "id") for name in names} if is_numbered else await seqs_of(session, names)
    rows = await rows_by_key(session, listing, list(seqs.values()))
    owners = {row["cursor"]: row["local"] for row in rows if row["local"] in (parties or [row["local"]])}
    for name in names:
        if seqs.get(name) not in owners:
            raise NotFound(f"there is nothing with the ID {name[:80]} in {listing}")
    return [(name, owners[seq]) for name, seq in seqs.items()]


async def proposal_for(session: Session, seq: int, token: Token) -> Proposal:
    for proposal in await proposals.waiting(session, token.parties):
        if proposal.seq == seq and all(queue in (token.queues or [queue]) for queue in _queues(proposal)):
            return proposal
    raise NotFound(f"no proposal with the number {seq} is waiting")


async def decline(context: Context, seq: int, token: Token) -> None:
    """Anybody may, also whoever has proposed it."""
    async with unit_of_work(context) as unit:
        proposal = await proposal_for(unit.session, seq, token)
        await proposals.remove(unit.session, seq)
        await unit.audit(token.name, "decline", proposal.subjects, proposal.reason)


async def approve(context: Context, seq: int, token: Token) -> None:
    """The proposal is used up first, so that it cannot happen twice. If the action then fails, its subjects stay."""
    async with unit_of_work(context) as unit:
        proposal = await proposal_for(unit.session, seq, token)
        if proposal.who.casefold() == token.name.casefold():
            raise Conflict("a proposal must be approved by another person")
        await proposals.remove(unit.session, seq)
        await unit.audit(token.name, "approve", proposal.subjects, proposal.reason)
    await _carry_out(context, proposal)


async def _carry_out(context: Context, proposal: Proposal) -> None:
    ids, who, reason, arguments = proposal.ids, proposal.who, proposal.reason, proposal.arguments
    match proposal.deed:
        case Deed.REJECT | Deed.DISCARD:
            name, finding = cast(clearing.ActionName, proposal.deed), _finding(arguments["finding"])
            await clearing.act(
                context, ids, clearing.Action(name, who, reason, finding=finding, text=arguments["text"])
            )
        case Deed.REJECT_HELD | Deed.DISCARD_HELD:
            action = held.Action(proposal.deed.removesuffix(" interchange"))
            await held.act(context, list(map(int, ids)), action, who, reason)
        case Deed.DROP:
            for queue, seqs in arguments["items"].items():
                await upkeep.revive(context, queue, seqs, who, reason, drop=True)
        case Deed.PURGE:
            await upkeep.purge(context, ids[0], who, reason, [party for _, party in proposal.subjects if party])
        case Deed.CORRECT:
            await send_correction(context, ids[0], arguments["segments"], who, reason)


def _queues(proposal: Proposal) -> list[str]:
    return proposal.ids if proposal.deed == Deed.PURGE else list(proposal.arguments.get("items", ()))


def _finding(stored: dict[str, Any] | None) -> Finding | None:
    if stored is None:
        return None
    return Finding(**stored)._replace(values=tuple(stored["values"]), location=tuple(stored["location"]))
