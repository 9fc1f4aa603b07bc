"""Whether an interchange is accepted, a duplicate, faulty or refused."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gateway.edifact.model import Code, Fault
from gateway.formats.interface import AnyEnvelope
from gateway.market import Direction, Parties
from gateway.pipeline.intake.findings import faults_text
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.prepared import Part, Prepared
from gateway.states import Verdict
from gateway.store.intake import Seen


class Judgement(NamedTuple):
    """The verdict on one interchange, with its reasons."""

    verdict: Verdict
    error: str | None = None
    #: What the sender is to be told.
    faults: Sequence[Fault] = ()
    #: Whether it uses up its sender's reference.
    claims: bool = False


class Judge:
    """Judges interchanges in their order, and remembers them for those that follow."""

    def __init__(self, seen: defaultdict[tuple[str, str, str], list[Seen]]) -> None:
        self._seen = seen
        self._broken: set[int] = set()

    def begin_file(self, file: Prepared) -> None:
        self._broken = {part.report.extent[0] for part in file.parts if part.report.faults}

    def judge(self, arrival: Arrival, part: Part, envelope: AnyEnvelope, parties: Parties | None) -> Judgement:
        if reason := _why_refused(arrival, part, envelope, parties):
            return Judgement(Verdict.REFUSED, reason)
        seen = self._seen[part.direction, envelope.sender, envelope.reference]
        is_received = part.direction == Direction.IN
        # Our own faulty interchange is reported each time: whoever submits it must learn that it has not left.
        if any(earlier.digest == part.report.digest and (earlier.claims or is_received) for earlier in seen):
            return Judgement(Verdict.DUPLICATE)
        is_taken = any(earlier.claims for earlier in seen)
        judgement = self._accepted_or_faulty(arrival, part, envelope, is_taken)
        # A file that was cut off on its way may come again whole, and one of ours that we kept back never left.
        counts = judgement.verdict == Verdict.ACCEPTED or (is_received and not part.report.cut_off)
        claims = counts and not is_taken
        seen.append(Seen(part.report.digest, claims))
        return judgement._replace(claims=claims)

    def _accepted_or_faulty(self, arrival: Arrival, part: Part, envelope: AnyEnvelope, is_taken: bool) -> Judgement:
        report = part.report
        if is_taken:
            text = f"{envelope.sender} has used the reference {envelope.reference} for another interchange"
            return _faulty(Fault(Code.DUPLICATE, text, "UNB", element=6))
        if envelope.test and part.direction == Direction.IN:
            return _faulty(Fault(Code.TEST_NOT_SUPPORTED, "it is a test interchange", "UNB", element=12))
        if report.faults:
            return Judgement(Verdict.FAULTY, report.error, report.faults)
        if part.direction == Direction.OUT and report.extent[0] in self._broken:
            text = "it follows an interchange that has no UNZ, so the two cannot be told apart"
            return Judgement(Verdict.FAULTY, text)
        if part.direction == Direction.OUT and part.objections and not arrival.history:
            return Judgement(Verdict.FAULTY, f"it is kept back: {' '.join(part.objections)}")
        if part.direction == Direction.OUT and report.foreign and not arrival.history:
            return Judgement(Verdict.FAULTY, f"it is kept back: {report.foreign}")
        if part.found.faults and not arrival.history:
            return Judgement(Verdict.HELD, faults_text(list(part.found.faults)))
        return Judgement(Verdict.ACCEPTED)


def _why_refused(arrival: Arrival, part: Part, envelope: AnyEnvelope, parties: Parties | None) -> str | None:
    if arrival.senders is not None and envelope.sender not in arrival.senders:
        return f"the channel {arrival.channel} may not deliver for the sender {envelope.sender}"
    if arrival.receivers is not None and envelope.receiver not in arrival.receivers:
        return f"the channel {arrival.channel} may not deliver to {envelope.receiver}"
    if parties is None:
        what = f"addressed to {envelope.receiver}" if part.direction == Direction.IN else f"sent by {envelope.sender}"
        return f"the interchange is {what}, which is none of our parties"
    return None


def _faulty(fault: Fault) -> Judgement:
    return Judgement(Verdict.FAULTY, str(fault), [fault])
