"""How a breach is named, and what a CONTRL or an APERAK says of it."""

from collections.abc import Callable, Iterable

from gateway.breaches import Breach
from gateway.edifact.model import Code, Fault, MessageHead
from gateway.handbook.conditions.scope import Reading
from gateway.handbook.mig import Element, Member
from gateway.routing.facts import Finding

#: An FTX holds no more, and the findings are stored.
LONGEST_TEXT = 512
#: The handbook allows no FTX+Z02 for these codes. It wants the whole segment as the faulty content.
_WITHOUT_PLACE = ("Z30", "Z34")
_NAMED_QUALIFIERS = 4
#: Stands for the segment in a breach of the envelope, whose text a transaction does not keep.
UNB = "UNB"

#: One question to a transaction, such as whether a segment is missing.
Check = Callable[[Reading], Iterable[Breach]]


def rule_name(prefix: str, member: Member, code: str, element: Element | None = None) -> str:
    """A name that stays the same from version to version: `UTILMD/55001/IDE+24/LOC+Z16/3225/Z35`."""
    around = [group.first.label for group in member.ancestors() if group.id and group.first is not member]
    return "/".join([prefix, *reversed(around), member.first.label, *([element.id] if element else []), code])


def path_text(member: Member) -> str:
    """A member as the handbooks write it: `SG6 RFF+Z13`. Of a long list of qualifiers, none is given."""
    place = member.first
    codes = list(place.qualifier.codes) if place.qualifier else []
    text = "/".join([place.label, *codes[1:]]) if len(codes) <= _NAMED_QUALIFIERS else place.tag
    return f"{place.parent.id if place.parent else ''} {text}".lstrip()


def as_finding(breach: Breach) -> Finding:
    """What an APERAK says of a breach of the AHB (APERAK AHB 2.1.2.2)."""
    if breach.code in _WITHOUT_PLACE:
        return Finding(breach.code, breach.text, (*filter(None, [breach.start]), breach.segment))
    location = (breach.name,) if breach.is_missing or breach.segment == UNB else (breach.name, breach.segment)
    return Finding(breach.code, breach.text, (breach.value,) if breach.value else (), location)


def as_fault(breach: Breach, message: MessageHead) -> Fault:
    """What a CONTRL says of a breach of the MIG. An error in UNH stands in UCM, which has fewer codes."""
    code = Code(int(breach.code))
    if breach.position == 1 and not breach.is_missing:
        code = code if code in (Code.MISSING, Code.TOO_MANY_PARTS, Code.TOO_LONG) else Code.INVALID_VALUE
        return Fault(code, str(breach.text), "UNH", message, 0, breach.element, breach.component)
    return Fault(code, str(breach.text), "", message, breach.position, breach.element, breach.component)
