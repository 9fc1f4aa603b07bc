"""A case that is opened like an earlier one is what the engine would have made of it."""

from itertools import product

from gateway.cases.engine import Engine
from gateway.cases.model import Case, CaseMessage
from gateway.cases.openings import Openings
from gateway.cases.processes import Processes
from gateway.market import Direction
from gateway.workdays import Calendar

AT = 1_797_800_000.0
ASPECTS = [
    {"sector": "strom"},
    {"sector": "strom", "from": "LF", "to": "NB", "metering": "rlm", "start_day": "2027-02-01"},
    {"sector": "gas", "from": "NB", "to": "MSB", "metering": "kme", "due_date": "2027-01-15"},
]


def test_every_request_opens_its_case_as_by_the_engine():
    engine = Engine(Processes(()), Calendar(), warning=3600)
    openings, opened = Openings(engine), 0
    sorts = product(engine.processes.starts, Direction, ASPECTS, (AT, AT + 5 * 86400))
    for pid, direction, known, at in sorts:
        for seq in (1, 2):
            message = CaseMessage(seq, direction, pid, "UTILMD", at, [], known)
            by_engine, alike = Case(seq, "us", "them", "", at, at), Case(seq, "us", "them", "", at, at)
            assert openings.opens(message) == engine.opens(message)
            assert openings.advance(alike, message, may_start=True) == engine.advance(by_engine, message)
            assert (alike.threads, alike) == (by_engine.threads, by_engine)
            # What happens to one case must not reach the next.
            for thread in alike.threads:
                thread["known"]["metering"] = "changed"
                opened += 1
            engine.end(alike, "storniert")
    assert opened > 1000
