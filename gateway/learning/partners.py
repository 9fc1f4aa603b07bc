"""What a partner says of itself in a PARTIN."""

from gateway.edifact.syntax import pick
from gateway.edifact.transaction import Transaction
from gateway.learning.table import partner_roles
from gateway.routing.facts import Profile

#: No PARTIN has more, by its MIG.
MAX_CONTACTS = 30
_CHANNELS = {"EM": "email", "TE": "phone", "FX": "fax", "AL": "mobile"}


def profile_of(transaction: Transaction) -> Profile | None:
    """None for any other message. The first party after UNS is the company, and the others are its contacts."""
    if (role := partner_roles().get(transaction.pid or "")) is None or transaction.message_type != "PARTIN":
        return None
    groups = [[transaction.elements(n) for n in group] for group in transaction.groups("SG4")][: MAX_CONTACTS + 1]
    dates = (n for n in transaction.index.get("SG1 DTM", ()) if pick(transaction.elements(n), 1) == "157")
    valid_from = next((span.start for span in map(transaction.span, dates) if span), None)
    company = _name(groups[0][0]) if groups else ""
    return Profile(company, role, valid_from, [_contact(group) for group in groups[1:]])


def _name(nad: list[list[str]]) -> str:
    """It has up to five lines, which a code follows."""
    return " ".join(filter(None, (pick(nad, 4, line) for line in range(5))))


def _contact(group: list[list[list[str]]]) -> dict[str, str]:
    contact = {"subject": pick(group[0], 1), "name": _name(group[0]), **dict.fromkeys(_CHANNELS.values(), "")}
    for segment in group:
        if pick(segment, 0) == "CTA":
            contact["name"] = pick(segment, 2, 1)[:256] or contact["name"]
        elif pick(segment, 0) == "COM" and (channel := _CHANNELS.get(pick(segment, 1, 1))):
            contact[channel] = contact[channel] or pick(segment, 1)[:256]
    return contact
