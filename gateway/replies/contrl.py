"""CONTRL 2.0b."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from gateway.edifact.model import Envelope, Fault, MessageHead
from gateway.edifact.syntax import compose
from gateway.edifact.writer import qualifier_of

ACCEPTED, REJECTED = "7", "4"


def is_owed(message_type: str, sector: str, faults: Sequence[Fault]) -> bool:
    return message_type != "CONTRL" and (sector == "gas" or bool(faults))


def contrl(envelope: Envelope, faults: Sequence[Fault]) -> list[str]:
    """The segments of the CONTRL that answers an interchange.

    An error in the envelope hides all others, as one in UNH or UNT hides those of that message's body.
    """
    subject = (
        envelope.reference[:14],
        [envelope.sender, envelope.sender_qualifier[:4] or qualifier_of(envelope.sender)],
        [envelope.receiver, envelope.receiver_qualifier[:4] or qualifier_of(envelope.receiver)],
    )
    segments = ["UNH+1+CONTRL:D:3:UN:2.0b"]
    if outer := next((fault for fault in faults if fault.message is None), None):
        return [*segments, compose("UCI", *subject, REJECTED, str(outer.code), outer.tag, _position(outer))]
    segments.append(compose("UCI", *subject, REJECTED if faults else ACCEPTED))
    for head, own in groupby(faults, lambda fault: fault.message):
        if head:
            segments += _message(head, list(own))
    return segments


def _message(head: MessageHead, faults: list[Fault]) -> Iterator[str]:
    # UCM must name the message even where its UNH does not.
    identifier = [
        (part or "X")[:size] for part, size in zip((*head.identifier, *[""] * 5), (6, 3, 3, 2, 6), strict=False)
    ]
    subject = (head.reference[:14] or "X", identifier, REJECTED)
    if service := next((fault for fault in faults if fault.tag), None):
        yield compose("UCM", *subject, str(service.code), service.tag, _position(service))
        return
    yield compose("UCM", *subject)
    for segment, own in groupby(sorted(faults, key=lambda fault: fault.segment)[:999], lambda fault: fault.segment):
        found = list(own)
        yield from (compose("UCS", str(segment), str(fault.code)) for fault in found if not fault.element)
        if elements := [fault for fault in found if fault.element][:99]:
            yield compose("UCS", str(segment))
            yield from (compose("UCD", str(fault.code), _position(fault)) for fault in elements)


def _position(fault: Fault) -> list[str]:
    return [str(n) for n in (fault.element, fault.component) if n]
