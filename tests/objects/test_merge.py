"""How new rows and end dates change an object's periods."""

from collections import Counter
from functools import reduce

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.objects.merge import end, merge, merge_all
from gateway.objects.model import ObjectRow


def period(start, stop, assigned="old", **others):
    return ObjectRow("malo", "1", "", start, stop, assigned)._replace(**others)


def spans(rows):
    return {(row.valid_from, row.valid_to, row.assigned) for row in rows}


def valid_at(rows, instant):
    return [r for r in rows if (r.valid_from or 0) <= instant and (r.valid_to is None or instant < r.valid_to)]


@pytest.mark.parametrize(
    ("stored", "new", "left"),
    [
        ((10, None), (10, 20), []),
        ((None, None), (None, 20), []),
        ((10, 20), (None, None), []),
        ((10, 20), (5, 20), []),
        ((10, None), (20, None), [(10, 20)]),
        ((10, 30), (5, 20), [(20, 30)]),
        ((None, None), (10, 20), [(None, 10), (20, None)]),
        ((10, 20), (20, 30), [(10, 20)]),
        ((20, 30), (10, 20), [(20, 30)]),
        ((10, 20), (25, 30), [(10, 20)]),
        ((25, 30), (10, 20), [(25, 30)]),
    ],
)
def test_a_new_period_takes_its_time_from_the_others(stored, new, left):
    assert spans(merge([period(*stored)], period(*new, "new"))) == {(*new, "new"), *((*each, "old") for each in left)}


@pytest.mark.parametrize("field", ["kind", "id", "parent", "owner"])
def test_rows_of_another_object_or_owner_stay(field):
    other, new = period(10, 20, **{field: "other"}), period(10, 20)
    assert merge([other], new) == [other, new]


_bounds = st.none() | st.integers(1, 8)
_periods = st.builds(period, _bounds, _bounds, st.sampled_from("abc")).filter(
    lambda row: None in (row.valid_from, row.valid_to) or row.valid_from < row.valid_to
)


@given(st.lists(_periods, min_size=1, max_size=6))
def test_periods_never_overlap_and_the_last_row_holds_in_full(rows):
    merged = reduce(merge, rows, [])
    assert all(len(valid_at(merged, instant)) <= 1 for instant in range(10))
    assert rows[-1] in merged
    assert spans(merge(merged, rows[-1])) == spans(merged)


@pytest.mark.parametrize(
    ("stored", "ended"),
    [
        ((None, None), (None, 20)),
        ((10, 30), (10, 20)),
        ((10, 20), (10, 20)),
        ((5, 10), (5, 10)),
        ((30, None), (30, 30)),
    ],
)
def test_ending_shortens_and_never_lengthens(stored, ended):
    assert end([period(*stored)], 20, []) == [period(*ended)]


def test_an_owner_ends_only_its_own_rows():
    rows = [period(10, None, owner=owner) for owner in ("a", "b", "")]
    assert [row.valid_to for row in end(rows, 20, ["a"])] == [20, None, None]


def test_an_ended_object_can_be_imported_again():
    assert merge(end([period(30, None)], 20, []), period(30, None)) == [period(30, None)]


_MOMENTS = st.none() | st.integers(0, 8).map(float)
_ROWS = st.builds(
    ObjectRow, st.sampled_from(["melo", "device"]), st.just("X"), st.sampled_from(["", "A", "B"]), _MOMENTS, _MOMENTS
).filter(lambda row: None in (row.valid_from, row.valid_to) or row.valid_from < row.valid_to)


@given(st.lists(_ROWS, max_size=6), st.none() | st.integers(0, 8), st.lists(_ROWS, max_size=8))
def test_many_rows_at_once_give_what_one_after_the_other_gives(earlier, ended_at, rows):
    stored = reduce(merge, earlier, [])
    stored = stored if ended_at is None else end(stored, ended_at, [])
    assert Counter(merge_all(stored, rows)) == Counter(reduce(merge, rows, stored))
