"""What keeps a transaction from being matched at all, whatever its rule says."""

from gateway.edifact.dates import FORMATS
from gateway.edifact.syntax import pick
from gateway.edifact.transaction import Transaction
from gateway.explanations import Sentence
from gateway.routing.facts import Finding

#: An FTX of an APERAK holds no more.
_SHOWN = 512


def other_parties(transaction: Transaction) -> list[Finding]:
    """A finding for each NAD+MS or NAD+MR that names another company than UNB does.

    No code fits, and we cannot tell which of the two is meant, so only an operator may decide.
    """
    envelope, keys, findings = transaction.envelope, transaction.keys_with("NAD"), []
    # The first group with a NAD holds the message's parties. Later ones hold customers and contacts.
    for position in transaction.index[keys[0]] if keys else ():
        if transaction.segments[position].startswith(("NAD+MS+", "NAD+MR+")):
            elements = transaction.elements(position)
            role, named = elements[1][0], elements[2][0]
            expected = envelope.sender if role == "MS" else envelope.receiver
            if named and named != expected:
                text = Sentence("party.contradicts", role=role, named=named, expected=expected)
                findings.append(Finding(None, text, (named,), gap=True))
    return list(dict.fromkeys(findings))[:2] if findings else []


def unreadable_time(transaction: Transaction, position: int) -> Finding:
    """The finding for the DTM at this position, whose time the matching needs."""
    elements, segment = transaction.elements(position), transaction.segments[position][:_SHOWN]
    value, format_code = pick(elements, 1, 1), pick(elements, 1, 2)
    # A format that we do not know may be one that a new handbook allows.
    is_our_gap = bool(format_code) and format_code not in FORMATS
    text = Sentence("time.unreadable", segment=segment[:60])
    location = (f"DTM+{pick(elements, 1)}", segment)
    return Finding("Z35" if value else "Z29", text, (value,) if value else (), location, gap=is_our_gap)
