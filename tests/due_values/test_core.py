from datetime import date

from hypothesis import given
from hypothesis import strategies as st

from gateway.due_values.fields import read_mscons
from gateway.due_values.intervals import DAY, common, midnight, union, without
from gateway.due_values.plan import duties_of, replan
from gateway.due_values.review import Review
from gateway.due_values.track import Track
from gateway.edifact.reader import read
from gateway.objects.model import ObjectRow
from gateway.workdays import Calendar
from tests.due_values.deliveries import mscons, profile, time
from tests.support.messages import MALO, NB

SETS = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30))).map(union)


def members(intervals):
    return {n for start, end in intervals for n in range(start, end)}


def lines_of(content):
    return read_mscons(next(iter(read([content]))))["values"]


def track_of(day, **fields):
    track = Track(midnight(day))
    replan(track, duties_of([ObjectRow("malo", MALO, **fields)], NB, "NB"), midnight(day))
    return track


@given(SETS, SETS)
def test_intervals_behave_like_sets(a, b):
    assert members(union(a, b)) == members(a) | members(b)
    assert members(without(a, b)) == members(a) - members(b)
    assert members(common(a, b)) == members(a) & members(b)
    assert without(a, b) == union(without(a, b))


def test_a_profile_is_read_by_quality():
    (line,) = lines_of(profile("2026-07-01", "2026-07-01T01:00", odd={1: "Z18", 3: "67"}))
    times = [f"2026-07-01T{clock}:00+02:00" for clock in ("00:00", "00:15", "00:30", "01:00")]
    assert line == {
        "location": MALO,
        "register": "1-1:1.29.0",
        "final": [times[:2], times[2:]],
        "provisional": [times[1:3]],
    }


def test_each_register_belongs_to_the_location_above_it():
    line = ["LIN+1", "PIA+5+1-1?:1.9.0:SRW", "QTY+220:1", time(163, "2026-01-01"), time(164, "2026-02-01")]
    lines = lines_of(mscons(13019, "7", ["LOC+172+A", *line, *line, "NAD+DP", "LOC+172+B", *line]))
    assert [line["location"] for line in lines] == ["A", "A", "B"]


def test_a_year_of_daily_values_takes_one_interval():
    first = date(2026, 1, 1)
    track = track_of(first, category="rlm")
    for day in (first + n * DAY for n in range(365)):
        track.receive("13025", *lines_of(profile(str(day), str(day + DAY))))
    assert list(track.got.values()) == [[(midnight(first), midnight(date(2027, 1, 1)))]]
    assert Review(track, Calendar()).alarm == midnight(date(2027, 1, 2)) + 11 * 3600


def test_the_leap_day_is_read_every_year():
    track = track_of(date(2027, 1, 1), category="slp", reading_date="02-29")
    track.checked = midnight(date(2028, 6, 1))
    starts = [gap.start for gap in Review(track, Calendar()).gaps]
    assert starts == [midnight(date(2027, 2, 28)), midnight(date(2028, 2, 29))]
