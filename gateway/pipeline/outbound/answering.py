"""Bundle our replies by partner, and hand them to the outbox in the same commit as what they answer."""

import hashlib
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gateway.formats.interface import AnyEnvelope, Bundle, ReplyFile
from gateway.formats.registry import format_of
from gateway.market import Direction
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.facts import Facts, Finding
from gateway.states import Mode, OutboundState, Verdict
from gateway.store import intake, outbound
from gateway.store.database import to_json

#: The most answers in one file.
BUNDLE = 2000


class _Key(NamedTuple):
    """What answers must have in common to share a file."""

    local: str
    partner: str
    message_type: str
    withheld: bool


@dataclass(slots=True)
class _Open:
    seq: int
    bundle: Bundle[Any]
    count: int = 0


class _Finished(NamedTuple):
    seq: int
    file: ReplyFile
    withheld: bool


class Answers:
    """Collects our replies and writes them to the outbox at the commit.

    A unit of work has one of these: `unit.collector(Answers)`.
    """

    def __init__(self, unit: Unit) -> None:
        self._unit, self._shadow = unit, unit.context.config.replies.shadow
        self._open: dict[_Key, _Open] = {}
        self._finished: list[_Finished] = []

    async def add_file(self, file: ReplyFile, withheld: bool = False) -> int:
        """Send a reply that is complete, such as a CONTRL. Returns its interchange."""
        (seq,) = await self._unit.session.allocate("interchanges")
        self._finished.append(_Finished(seq, file, self._shadow or withheld))
        return seq

    async def answer(
        self, envelope: AnyEnvelope, received_at: float, facts: Facts, findings: Sequence[Finding], mode: Mode
    ) -> int:
        """Refuse a transaction, or without findings acknowledge it. Returns the interchange that will say so."""
        its_format = format_of(envelope)
        # What arrived in shadow mode was answered by the other system, so it stays silent for good.
        withheld = self._shadow or mode == Mode.SHADOW
        key = _Key(envelope.receiver, envelope.sender, its_format.bundle_type(facts), withheld)
        if (reply := self._open.get(key)) is None:
            (seq,) = await self._unit.session.allocate("interchanges")
            reply = self._open[key] = _Open(seq, its_format.new_bundle(envelope, self._unit.now))
        reply.bundle.add(envelope, received_at, facts, findings)
        reply.count += 1
        if reply.count == BUNDLE:
            del self._open[key]
            await self._write([_Finished(reply.seq, reply.bundle.file(), withheld)])
        return reply.seq

    async def flush(self) -> None:
        bundled = [_Finished(reply.seq, reply.bundle.file(), key.withheld) for key, reply in self._open.items()]
        await self._write(self._finished + bundled)
        self._finished, self._open = [], {}

    async def _write(self, replies: list[_Finished]) -> None:
        await intake.add_interchanges(self._unit.session, [self._interchange_row(reply) for reply in replies])
        await outbound.add(self._unit.session, [self._outbound_row(reply) for reply in replies])
        for reply in replies:
            self._unit.wake_sender(reply.file.envelope.receiver)

    def _interchange_row(self, reply: _Finished) -> intake.InterchangeRow:
        envelope = reply.file.envelope
        return intake.InterchangeRow(
            seq=reply.seq,
            file=None,
            direction=Direction.OUT,
            local=envelope.sender,
            partner=envelope.receiver,
            sender=envelope.sender,
            reference=envelope.reference,
            format=format_of(envelope).name,
            envelope=to_json(envelope),
            message_type=reply.file.message_type,
            digest=hashlib.sha256(reply.file.content).hexdigest(),
            mode=Mode.SHADOW if reply.withheld else Mode.LIVE,
            received_at=self._unit.now,
            status=Verdict.REPLY,
        )

    def _outbound_row(self, reply: _Finished) -> outbound.OutboundRow:
        return outbound.OutboundRow(
            seq=reply.seq,
            local=reply.file.envelope.sender,
            partner=reply.file.envelope.receiver,
            name=reply.file.name,
            state=OutboundState.WITHHELD if reply.withheld else OutboundState.PENDING,
            created_at=self._unit.now,
            content=zlib.compress(reply.file.content, 1),
        )
