"""The short ways from stored text give what restoring and splitting each segment gives."""

from itertools import pairwise, product

import orjson
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.edifact.message import restore
from gateway.edifact.model import Envelope
from gateway.edifact.path import TOP
from gateway.edifact.reader import read
from gateway.edifact.stored import segment_views, tidy_segments
from gateway.edifact.stored_json import segments_json
from gateway.edifact.syntax import compose, split
from gateway.edifact.transaction import Transaction
from gateway.errors import GatewayError

HEAD = "UNH+1+UTILMD:D:11A:UN:S2.2'BGM+E01+D1'DTM+137:202612010800?+00:303'IDE+24+V1"
PIECES = ["a", "ö", "Ł", "§", " ", "+", ":", "??", "?+", "?:", "?'", '"', "\\", "{", "%s"]
ODD = ["?x", "\t", "\1", "\4", "\5", "\x7f", "\x85"]
PROFILE_HEAD = "UNH+1+MSCONS:D:04B:UN:2.5'BGM+Z48+D1+9'UNS+D'NAD+DP'LOC+172+50000000005'LIN+1'PIA+5+1-1?:1.29.0:SRW"
#: What a quantity may hold, and what only looks like the start of one.
NUMBERS = ["220", ":", "0.5", "-1,5", "KWH", "?'QTY+1", "??'QTY+2", "'QTY+"]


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


def series(quantities, day=1):
    """Each quantity with the start and the end of its quarter of an hour."""
    times = [f"202612{day:02}{n // 4:02}{n % 4 * 15:02}?+00:303" for n in range(len(quantities) + 1)]
    groups = zip(quantities, pairwise(times), strict=True)
    return [each for value, (start, end) in groups for each in (f"QTY+{value}", f"DTM+163:{start}", f"DTM+164:{end}")]


@given(
    bodies(["QTY+", "STS+", "DTM+"], NUMBERS + PIECES)
    | bodies(["QTY+", "LIN+", "XYZ+"], NUMBERS + ODD)
    | st.just(["QTY"]),
    st.sampled_from([0, 1, 30, 60]),
)
def test_any_text_before_within_or_behind_a_series(odd, position):
    for quantity in ("220:1", "67:0.25:KWH"):
        segments = series([quantity] * 20)
        segments[position:position] = odd
        agree(Envelope("1", "2", "3"), "'".join([PROFILE_HEAD, *segments]).encode())


@pytest.mark.parametrize("count", [1, 16, 92, 96, 100, 600])
def test_load_profiles_share_no_more_than_they_have_in_common(count):
    for day, factor, kind in product((1, 2), (1, 137), ("MSCONS:D:04B:UN:2.5", "INVOIC:D:06A:UN:2.8e")):
        head = PROFILE_HEAD if "MSCONS" in kind else f"UNH+1+{kind}'BGM+380+D1+9'LIN+1"
        segments = series([f"220:{n * factor / 1000}" for n in range(count)], day)
        agree(Envelope("1", "2", "3"), "'".join([head, *segments]).encode())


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
