"""What a rejection tells the partner: plain German, without the names of our rules and tuples."""

from collections.abc import Sequence

from gateway.explanations import Sentence, worded
from gateway.explanations.catalogue import catalogue
from gateway.routing.facts import Finding

#: An FTX holds no more.
LONGEST = 512

#: An APERAK is Latin-1, which lacks these signs.
_PLAIN = str.maketrans({"„": '"', "“": '"', "”": '"', "‚": "'", "‘": "'", "’": "'", "–": "-", "…": "...", "€": "EUR"})


def partner_text(text: str) -> str:
    """What a person or a handler wrote leaves as it is, in one line."""
    return " ".join(worded(_for_partner(text), "de").translate(_PLAIN).split())[:LONGEST]


def with_text(findings: Sequence[Finding], text: str) -> list[Finding]:
    """The findings, of which the first has a clerk's text if there is one."""
    return [findings[0]._replace(text=text), *findings[1:]] if text.strip() else list(findings)


def _for_partner(text: str) -> str:
    """A sentence that speaks of our master data or rules has a twin in `partners.tsv`."""
    if not isinstance(text, Sentence):
        return text
    key = f"to_partner.{text.key}" if f"to_partner.{text.key}" in catalogue() else text.key
    arguments = text.arguments.items()
    return Sentence(key, **{name: _for_partner(each) if isinstance(each, str) else each for name, each in arguments})
