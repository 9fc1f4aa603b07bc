"""Ways to feed the reader, and small interchanges to feed it."""

from itertools import cycle

from gateway.edifact.model import Interchange
from gateway.edifact.reader import read
from gateway.edifact.transaction import Transaction
from tests.support.messages import LF, NB, interchange, utilmd, vorgang


def chunked(data, sizes):
    start = 0
    for size in cycle(sizes):
        if start >= len(data):
            return
        yield data[start : start + size]
        start += size


def feeds(data):
    return [[data], chunked(data, [1]), chunked(data, [7, 0, 3, 31, 2, 113])]


def content(transaction):
    groups = [place.group for place in transaction.places]
    head = (transaction.envelope, transaction.message_type, transaction.document, transaction.number, transaction.pid)
    return (*head, transaction.segments, groups, transaction.text)


def comparable(events):
    return [content(event) if isinstance(event, Transaction) else event for event in events]


def read_all(data, limits=None):
    """The transactions and the verdicts, which must be the same whole, byte by byte and in odd chunks."""
    whole, *others = (list(read(feed, limits)) for feed in feeds(data))
    for other in others:
        assert comparable(other) == comparable(whole)
    return [e for e in whole if isinstance(e, Transaction)], [e for e in whole if isinstance(e, Interchange)]


def accepted(data, limits=None):
    transactions, (report,) = read_all(data, limits)
    assert report.faults == []
    return transactions, report


def faults(data):
    """Each as (code, service segment, message, segment, element, component)."""
    found = [fault for report in read_all(data)[1] for fault in report.faults]
    return [(f.code, f.tag, f.message and f.message.reference, f.segment, f.element, f.component) for f in found]


def sent(*messages, reference="R1"):
    return interchange(LF, NB, *messages, reference=reference)


def with_text(text):
    """The text, as it stands in the file, ends segment 7."""
    return sent(utilmd(vorgang(55001, "V1", before=["FTX+ACB+++@"]), document="D1")).replace(b"@", text)


def text_of(transaction):
    return transaction.elements(6)[4][0]


def changed(data, old, new):
    assert old in data
    return data.replace(old, new)


def with_separators(data, marks):
    """For data that holds none of the new marks. They are given in UNA's order."""
    table = bytes.maketrans(b":+?'", marks[:2] + marks[3:4] + marks[5:])
    # The sign of a time zone is data, and stays.
    sign = marks[3:4] + b"+" if b"+" in marks else b"+"
    return (sign + b"00").join(part.translate(table) for part in data.split(b"?+00"))


#: UNH 1, BGM 2, DTM 3, NAD 4 and 5; IDE 6, LOC 7, RFF 8; IDE 9, LOC 10, RFF 11; UNT 12.
TWO = sent(utilmd(vorgang(55001, "V1"), vorgang(55002, "V2"), document="D1"))
