"""Add to a transaction's facts what its handbook table says, if it has one."""

from itertools import islice

from gateway.edifact.transaction import Transaction
from gateway.handbook.fields import fields_of
from gateway.handbook.findings import findings_of
from gateway.handbook.groups import Groups
from gateway.handbook.table import use_cases
from gateway.routing.facts import Facts

#: The handbook wants every error named. This only keeps a flood of broken segments from becoming a larger APERAK.
MAX_FINDINGS = 999

#: After these no further check is made (APERAK AHB 4.3).
_FINAL = ("Z31", "Z37")


def checked(transaction: Transaction, facts: Facts) -> Facts:
    use_case = use_cases().get((transaction.message_type, transaction.pid))
    if use_case is None:
        return facts
    groups = Groups(transaction)
    facts = facts._replace(fields=facts.fields | fields_of(transaction, use_case, groups))
    if any(finding.code in _FINAL for finding in facts.findings):
        return facts
    found = (finding for finding in findings_of(transaction, use_case, groups) if finding.code not in facts.exempt)
    if findings := tuple(islice(found, MAX_FINDINGS)):
        # A finding without a code says that no rule applies for want of a segment, which these now name.
        return facts._replace(findings=(*(finding for finding in facts.findings if finding.code), *findings))
    return facts
