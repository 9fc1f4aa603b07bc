"""The short ways from stored text give what restoring and splitting each segment gives."""

import orjson
from hypothesis import given
from hypothesis import strategies as st

from gateway.edifact.message import restore
from gateway.edifact.model import Envelope
from gateway.edifact.path import TOP
from gateway.edifact.reader import read
from gateway.edifact.stored import segment_views, segments_json, tidy_segments
from gateway.edifact.syntax import compose, split
from gateway.edifact.transaction import Transaction
from gateway.errors import GatewayError

HEAD = "UNH+1+UTILMD:D:11A:UN:S2.2'BGM+E01+D1'DTM+137:202612010800?+00:303'IDE+24+V1"
PIECES = ["a", "ö", "Ł", "§", " ", "+", ":", "??", "?+", "?:", "?'", '"', "\\", "{", "%s"]
ODD = ["?x", "\t", "\1", "\4", "\x7f", "\x85"]


def agree(envelope, text):
    whole = restore(envelope, text)
    views = [
        {"tag": place.tag, "group": None if place.group == TOP else place.group, "elements": split(segment)[1:]}
        for segment, place in zip(whole.segments, whole.places, strict=True)
    ]
    assert segment_views(envelope, text) == views
    assert segments_json(envelope, text) == orjson.dumps(views)
    assert tidy_segments(text) == [compose(view["tag"], *view["elements"]) for view in views]


def bodies(starts, pieces):
    values = st.lists(st.sampled_from(pieces), max_size=6).map("".join)
    return st.lists(st.tuples(st.sampled_from(starts), values).map("".join), max_size=4)


@given(bodies(["FTX+"], PIECES) | bodies(["DTM+", "RFF+", "NAD+", "XYZ+"], PIECES + ODD), st.booleans())
def test_any_text(body, ends_bare):
    agree(Envelope("1", "2", "3"), "'".join([HEAD, *body, *["NAD"] * ends_bare]).encode())


def test_the_corpus(shared):
    count = 0
    for path in sorted(path for path in (shared / "corpus").rglob("*") if path.is_file())[::3]:
        try:
            *events, report = read([path.read_bytes()])
        except (GatewayError, ValueError):
            continue
        for transaction in [event for event in events if isinstance(event, Transaction) and not report.faults][:3]:
            agree(transaction.envelope, transaction.text)
            count += 1
    assert count > 20
