"""What follows from the check's findings, as the configuration says."""

import re
from collections.abc import Iterable
from enum import StrEnum
from fnmatch import translate
from functools import lru_cache
from typing import NamedTuple

from gateway.breaches import Breach, Checked, Level, Standing
from gateway.edifact.message import REPLY_TYPES, head_of
from gateway.edifact.transaction import Transaction
from gateway.handbook.findings import as_fault, as_finding
from gateway.market import Direction, Parties
from gateway.routing.facts import Facts, Finding

#: After these no further check is made (APERAK AHB 4.3).
_FINAL = ("Z31", "Z37")
#: What a header can lack at its very end. Anything else that is due there is a transaction's first segment.
_END_OF_HEADER = ("CTA", "COM")
#: How many findings the error of a file that is kept back names for one transaction.
_NAMED = 5


class Strictness(StrEnum):
    """What findings do."""

    OFF = "off"
    REPORT = "report"
    ENFORCE = "enforce"


class Policy(NamedTuple):
    """The table `[check]`, in a form that can be sent to a worker process."""

    incoming: Strictness = Strictness.REPORT
    outgoing: Strictness = Strictness.REPORT
    #: The patterns of the rules that are switched off, each with its partner; with none for all.
    off: tuple[tuple[str, str], ...] = ()

    def strictness(self, parties: Parties) -> Strictness:
        return self.incoming if parties.direction == Direction.IN else self.outgoing

    def without_switched_off(self, checked: Checked, partner: str) -> Checked:
        if not (checked.breaches and (pattern := _switched_off(self.off, partner))):
            return checked
        left = tuple(breach for breach in checked.breaches if not pattern.match(breach.rule))
        return checked._replace(standing=Standing.FAILED if left else Standing.PASSED, breaches=left)

    def applied(self, checked: Checked, transaction: Transaction, facts: Facts, parties: Parties) -> Facts:
        """The facts with the check's result, and with what it does to the transaction."""
        checked = self.without_switched_off(checked, parties.partner)
        is_enforced = self.strictness(parties) == Strictness.ENFORCE
        if not checked.breaches or not (is_enforced or transaction.is_dvgw):
            return facts._replace(check=checked)
        if is_enforced and parties.direction == Direction.OUT:
            about = f"{transaction.number or transaction.document}: "
            texts = tuple(about + breach.text for breach in checked.breaches[:_NAMED])
            return facts._replace(check=checked, objections=facts.objections + texts)
        return _refusing(checked, transaction, facts)


DEFAULT_POLICY = Policy()


def _refusing(checked: Checked, transaction: Transaction, facts: Facts) -> Facts:
    """A CONTRL is never answered, and an APERAK only by CONTRL, so what could not be said of them holds nothing up."""
    syntax = [breach for breach in checked.breaches if breach.level is Level.SYNTAX]
    if syntax and transaction.message_type != "CONTRL":
        head = head_of(transaction.elements(0))
        checked = checked._replace(faults=tuple(as_fault(breach, head) for breach in syntax))
    breaches = [breach for breach in checked.breaches if breach.level is Level.HANDBOOK]
    if not breaches or transaction.message_type in REPLY_TYPES or _is_final(facts):
        return facts._replace(check=checked)
    checked = checked._replace(of_message=tuple(each for each in breaches if _is_in_header(each, transaction.header)))
    # The header's come first, as only they are in the APERAK.
    findings = [as_finding(each)._replace(of_message=True) for each in checked.of_message]
    findings += [*_with_codes(facts), *(as_finding(each) for each in breaches if each not in checked.of_message)]
    return facts._replace(check=checked, findings=tuple(findings))


def refused_with_message(facts: Facts, breaches: Iterable[Breach]) -> Facts:
    """An error in a header refuses the whole message, whichever transaction's PID has shown it (APERAK AHB 2.1.2)."""
    if facts.check is None or _is_final(facts):
        return facts
    checked = facts.check.inheriting(breaches)
    if not checked.inherited:
        return facts
    findings = [as_finding(each)._replace(of_message=True) for each in checked.inherited]
    return facts._replace(check=checked, findings=(*findings, *_with_codes(facts)))


def _is_in_header(breach: Breach, header: int) -> bool:
    if breach.is_missing and breach.position == header:
        return breach.segment in _END_OF_HEADER
    return breach.position <= header


def _is_final(facts: Facts) -> bool:
    return any(each.code in _FINAL for each in facts.findings)


def _with_codes(facts: Facts) -> list[Finding]:
    """A finding without a code says that no rule applies for want of a segment, which the check now names."""
    return [each for each in facts.findings if each.code]


@lru_cache(maxsize=1024)
def _switched_off(off: tuple[tuple[str, str], ...], partner: str) -> re.Pattern[str] | None:
    patterns = [translate(pattern) for pattern, whose in off if whose in ("", partner)]
    return re.compile("|".join(patterns)) if patterns else None
