"""Read and check the service segments."""

from collections.abc import Iterable, Iterator
from datetime import UTC

from gateway.edifact.charset import CHARSETS, recode
from gateway.edifact.dates import parse_dtm
from gateway.edifact.model import Code, Envelope, Fault, Limits, MessageHead
from gateway.edifact.syntax import pick, split
from gateway.edifact.tokenizer import PADDING, Block, Separators, tokenize
from gateway.edifact.unpack import unpack, without_bom

_PARTY_PARTS = ((2, 0, "sender"), (3, 0, "recipient"), (5, 0, "interchange reference"))


def read_unb(segment: str, separators: Separators) -> tuple[Envelope | None, str, list[Fault]]:
    """Read a UNB, and return the envelope, the character set's codec and the faults.

    The envelope is None unless the UNB names both parties and a reference.
    """
    if not segment.startswith("UNB+"):
        return None, "latin-1", [Fault(Code.MISSING, "UNB is missing after UNA", "UNB")]
    codec = CHARSETS.get(segment[4:8], "latin-1")
    elements = split(recode(segment, codec)[0])
    for element, component, name in _PARTY_PARTS:
        value = pick(elements, element, component)
        if not value or len(value) > 35 or not value.isprintable():
            return None, codec, [Fault(Code.MISSING, f"the {name} cannot be read", "UNB", element=element + 1)]
    envelope = Envelope(
        sender=pick(elements, 2),
        receiver=pick(elements, 3),
        reference=pick(elements, 5),
        sender_qualifier=pick(elements, 2, 1),
        receiver_qualifier=pick(elements, 3, 1),
        prepared=pick(elements, 4)[-6:] + pick(elements, 4, 1),
        application=pick(elements, 7),
        test=pick(elements, 11) == "1",
        decimal=separators.decimal,
    )
    return envelope, codec, list(_unb_faults(elements, envelope))


def first_envelope(chunks: Iterable[bytes]) -> Envelope | None:
    """The first UNB of a file, without reading on."""
    limits, separators = Limits(), Separators()
    for token in tokenize(without_bom(unpack(chunks, limits.unpacked_size))[1], limits.segment_size):
        if isinstance(token, Separators):
            separators = token
        elif isinstance(token, Block):
            return read_unb(token.segments[0], separators)[0]
    return None


def prepared_at(envelope: Envelope) -> float | None:
    span = parse_dtm("20" + envelope.prepared, "203", UTC)
    return span.start if span else None


def _unb_faults(elements: list[list[str]], envelope: Envelope) -> Iterator[Fault]:
    def fault(code: Code, text: str, element: int, component: int = 0) -> Fault:
        return Fault(code, text, "UNB", element=element, component=component)

    if envelope.decimal not in ".,":
        yield Fault(Code.INVALID_SERVICE_CHARACTER, f"{envelope.decimal!r} cannot be the decimal mark", "UNA")
    if pick(elements, 1) not in CHARSETS:
        yield fault(Code.SYNTAX_LEVEL, f"the character set {pick(elements, 1)!r} is not supported", 2, 1)
    elif pick(elements, 1, 1) not in ("1", "2", "3", "4"):
        yield fault(Code.SYNTAX_LEVEL, f"the syntax version {pick(elements, 1, 1)!r} is not supported", 2, 2)
    for element, qualifier in ((3, envelope.sender_qualifier), (4, envelope.receiver_qualifier)):
        if not qualifier:
            yield fault(Code.MISSING, "the MP-ID has no qualifier", element, 2)
    if not envelope.prepared:
        yield fault(Code.MISSING, "date and time are missing", 5)
    if len(envelope.reference) > 14:
        yield fault(Code.INVALID_VALUE, "the interchange reference has more than 14 characters", 6)
    if any(map(any, elements[12:])):
        yield fault(Code.TOO_MANY_PARTS, f"UNB has {len(elements) - 1} elements, at most 11 are allowed", 13)


def unh_faults(head: MessageHead, seen: set[str]) -> Iterator[Fault]:
    if not head.reference:
        yield Fault(Code.MISSING, "the message reference is missing", "UNH", head, element=2)
    elif len(head.reference) > 14:
        yield Fault(Code.TOO_LONG, "the message reference has more than 14 characters", "UNH", head, element=2)
    elif head.reference in seen:
        yield Fault(Code.DUPLICATE, "an earlier message has the same reference", "UNH", head, element=2)
    if len(head.identifier) < 5 or not all(head.identifier[:5]):
        missing = [*head.identifier, ""].index("") + 1
        yield Fault(Code.MISSING, "the message identifier is incomplete", "UNH", head, element=3, component=missing)


def trailer_faults(segment: str, count: int, reference: str, head: MessageHead | None) -> Iterator[Fault]:
    """Yield the faults of a UNT (with `head`) or a UNZ whose count or reference is not what was read."""
    if segment[3:] == f"+{count}+{reference}" and reference.isalnum():
        return
    elements = split(segment)
    tag, stated, repeated = segment[:3], pick(elements, 1).strip(), pick(elements, 2)
    if stated.lstrip("0") != str(count).lstrip("0") or not stated:
        text = f"{tag} counts {stated[:20] or 'no'} {'segments' if head else 'messages'}, but there are {count}"
        yield Fault(Code.COUNT_WRONG if stated else Code.MISSING, text, tag, head, element=2)
    # Here the reference stands before the terminator and has lost its padding, which that in the header has not.
    if repeated.rstrip(PADDING) != reference.rstrip(PADDING):
        text = f"{tag} has the reference {repeated[:35]!r}, but {'UNH' if head else 'UNB'} has {reference[:35]!r}"
        yield Fault(Code.REFERENCES_DIFFER if repeated else Code.MISSING, text, tag, head, element=3)
