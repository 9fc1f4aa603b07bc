"""A message that is taken by the shape of the one before it comes out as it does when it is read alone."""

from random import Random

import pytest

from gateway.edifact.reader import read
from gateway.edifact.transaction import Transaction
from tests.edifact.samples import accepted, chunked, sent

HEAD = ["BGM+Z48+D1+9", "DTM+137:202612010800?+00:303", "RFF+Z13:13025", "UNS+D", "NAD+DP", "LOC+172+X", "LIN+1"]
VALUE = ["QTY+220:1", "DTM+163:202611292300?+00:303", "DTM+164:202611292315?+00:303"]
#: Known at some places, known at none, without an element, and beyond ASCII.
STRAYS = ["STS+Z33++Z84", "LIN+2", "LOC+172+Y", "FTX+ACB+++x", "UNS", "QTY", "PIA+5+ä"]


def varied(random, number):
    body = VALUE * random.choice([3, 3, 3, 2, 4])
    if random.random() < 0.3:
        body.insert(random.randrange(len(body) + 1), random.choice(STRAYS))
    if random.random() < 0.1:
        body[random.randrange(len(body))] = random.choice(STRAYS)
    return [f"UNH+{number}+MSCONS:D:04B:UN:{random.choice(['2.5', '2.5', '2.5', '2.4c'])}", *HEAD, *body]


def placed(transaction):
    return transaction.segments, [place.key for place in transaction.places], transaction.index


def interchange_of(messages):
    body = "".join("'".join([*each, f"UNT+{len(each) + 1}+{each[0].split('+')[1]}'"]) for each in messages)
    opening = sent().partition(b"UNZ")[0]
    return opening + f"{body}UNZ+{len(messages)}+R1'".encode("latin-1")


@pytest.mark.parametrize("size", [90, 700, 100_000])
def test_the_message_before_changes_nothing(size):
    random = Random(size)
    messages = [varied(random, number) for number in range(1, 150)]
    *together, report = read(chunked(interchange_of(messages), [size]))
    alone = [list(read([interchange_of([each])])) for each in messages]
    assert list(map(placed, together)) == [placed(transaction) for transaction, _ in alone]
    assert set(report.warnings) == {warning for _, its in alone for warning in its.warnings}
    assert report.faults == []


def test_the_next_interchange_gets_its_own_warning():
    odd = interchange_of([["UNH+1+MSCONS:D:04B:UN:2.5", *HEAD, "FTX+ACB+++x", *VALUE]])
    _, report = accepted(odd)
    reports = [event for event in read([odd + odd]) if not isinstance(event, Transaction)]
    assert [each.warnings for each in reports] == [report.warnings] * 2
    assert "FTX is not expected" in report.warnings[0]
