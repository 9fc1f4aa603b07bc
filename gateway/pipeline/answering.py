"""Bundle replies by partner and hand them to the outbox, in the same commit as what they answer."""

import hashlib
import secrets
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field

from gateway.edifact.model import Envelope, Fault
from gateway.edifact.writer import file_name, write_interchange
from gateway.metering.writer import Values, answer_envelope, name_of, refusal, write_answers
from gateway.replies.aperak import Subject, aperak
from gateway.replies.contrl import contrl
from gateway.routing.facts import Facts, Finding
from gateway.store import intake, outbound
from gateway.store.database import Session, to_json
from gateway.times import utc_text

BUNDLE = 2000


@dataclass(slots=True)
class _Bundle:
    seq: int
    message_type: str
    envelope: Envelope
    withheld: bool
    messages: list[list[str]] = field(default_factory=list)
    #: In place of messages, the rows of an MSB/MDL file.
    rows: list[Values] = field(default_factory=list)

    def file(self, now: float) -> tuple[str, bytes]:
        if self.rows:
            return name_of(self.envelope, now), write_answers(self.envelope, self.rows)
        return file_name(self.message_type, self.envelope), write_interchange(self.envelope, self.messages)


class Answers:
    def __init__(self, session: Session, now: float, shadow: bool) -> None:
        self._session, self._now, self._shadow = session, now, shadow
        self._open: dict[tuple[str, str, bool, str], _Bundle] = {}
        self._closed: list[_Bundle] = []
        self.partners: set[str] = set()

    async def contrl(self, envelope: Envelope, faults: Sequence[Fault]) -> int:
        """Returns the reply's interchange."""
        bundle = await self._bundle("CONTRL", envelope, self._shadow)
        bundle.messages.append(contrl(envelope, faults))
        self._closed.append(bundle)
        return bundle.seq

    async def aperak(self, subject: Subject, findings: Sequence[Finding], mode: str) -> int:
        """What arrived in shadow mode was answered by the other system, so it stays silent for good."""
        key = (subject.envelope.receiver, subject.envelope.sender, self._shadow or mode == "shadow", "APERAK")
        if (bundle := self._open.get(key)) is None:
            bundle = self._open[key] = await self._bundle("APERAK", subject.envelope, key[2])
        number = len(bundle.messages) + 1
        bundle.messages.append(aperak(subject, findings, number, f"{bundle.envelope.reference}{number:04}", self._now))
        if number == BUNDLE:
            await self._write([self._open.pop(key)])
        return bundle.seq

    async def refusal(self, answered: Envelope, facts: Facts, findings: Sequence[Finding], mode: str) -> int:
        """A row in an MSB/MDL file of category 08."""
        key = (answered.receiver, answered.sender, self._shadow or mode == "shadow", facts.message_type)
        if (bundle := self._open.get(key)) is None:
            (seq,) = await self._session.allocate("interchanges")
            envelope = answer_envelope(answered, new_reference())
            bundle = self._open[key] = _Bundle(seq, facts.message_type, envelope, key[2])
        bundle.rows.append(refusal(facts, findings, _new_number()))
        if len(bundle.rows) == BUNDLE:
            await self._write([self._open.pop(key)])
        return bundle.seq

    async def flush(self) -> None:
        bundles, self._closed, self._open = [*self._closed, *self._open.values()], [], {}
        await self._write(bundles)

    async def _bundle(self, message_type: str, answered: Envelope, withheld: bool) -> _Bundle:
        envelope = Envelope(
            sender=answered.receiver,
            receiver=answered.sender,
            reference=new_reference(),
            sender_qualifier=answered.receiver_qualifier[:4],
            receiver_qualifier=answered.sender_qualifier[:4],
            prepared=utc_text(self._now, "%y%m%d%H%M"),
            test=answered.test,
        )
        (seq,) = await self._session.allocate("interchanges")
        return _Bundle(seq, message_type, envelope, withheld)

    async def _write(self, bundles: list[_Bundle]) -> None:
        interchanges, files = [], []
        for bundle in bundles:
            envelope = bundle.envelope
            name, content = bundle.file(self._now)
            interchanges.append(
                intake.InterchangeRow(
                    seq=bundle.seq,
                    file=None,
                    direction="out",
                    local=envelope.sender,
                    partner=envelope.receiver,
                    sender=envelope.sender,
                    reference=envelope.reference,
                    envelope=to_json(envelope),
                    message_type=bundle.message_type,
                    digest=hashlib.sha256(content).hexdigest(),
                    mode="shadow" if bundle.withheld else "live",
                    received_at=self._now,
                    status="reply",
                )
            )
            state = "withheld" if bundle.withheld else "pending"
            row = outbound.OutboundRow(bundle.seq, envelope.sender, envelope.receiver, name, state, self._now)
            files.append(row._replace(content=zlib.compress(content, 1)))
            self.partners.add(envelope.receiver)
        await intake.add_interchanges(self._session, interchanges)
        await outbound.add(self._session, files)


def _new_number() -> str:
    """Random, to stay clear of our other systems' counters. Excel would save a twelfth digit rounded."""
    return str(10**10 + secrets.randbelow(9 * 10**10))


def new_reference() -> str:
    """65 random bits, not a counter: a restored backup or a second system under the same MP-ID cannot repeat it."""
    bits = secrets.randbits(65)
    return "G" + "".join("0123456789ABCDEFGHJKMNPQRSTVWXYZ"[bits >> shift & 31] for shift in range(0, 65, 5))
