"""Other readers' opinions of what the gateway writes."""

import makotest
from pydifact.segmentcollection import Interchange

from gateway.edifact.reader import read
from gateway.formats.checking import Checking

_CHECKING = Checking()

#: Findings of makotest that the handbooks contradict.
MAKOTEST_FAULTS = (
    # APERAK AHB 2.1.2.2 and 4.3 (Z34) use a second DE4440.
    "FTX-4440-NOT-PERMITTED",
    # For an error in a message's body, UCM ends with the action, and a UCS that a UCD follows has no code.
    "UCM-0085-MISSING",
    "UCM-0013-MISSING",
    "UCS-0085-MISSING",
    # Its list of message types lacks MSCONS, ORDCHG, QUOTES and REMADV, which the CONTRL handbook has.
    "UCM-0065-CODE",
)


def checked(text):
    """The segments between the first UNH and UNZ, after our check and three readers have found nothing wrong."""
    content = text.encode("latin-1")
    *transactions, report = read([content])
    assert not report.faults and not report.warnings
    assert [breach.text for each in transactions for breach in _CHECKING.result(each, None).breaches] == []
    theirs = Interchange.from_str(text)
    assert len(list(theirs.get_messages())) == len(transactions)
    assert [s.tag for s in theirs.segments if s.tag != "UNT"] == [s[:3] for t in transactions for s in t.segments]
    # makotest does not find the envelope behind a UNA.
    findings = makotest.validate_edifact(content[9:], "2026-12-21").findings
    unexplained = [f"{f.rule_id}: {f.message}" for f in findings if not f.rule_id.endswith(MAKOTEST_FAULTS)]
    assert not unexplained, unexplained
    return [segment for transaction in transactions for segment in transaction.segments]


def sent(gateway, kind=""):
    return [checked(text) for text in gateway.outbox(kind)]
