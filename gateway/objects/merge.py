"""How a new row changes what is on record of an object."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from gateway.objects.model import ObjectRow, root_of


class _Placed(NamedTuple):
    bounds: tuple[float, float]
    #: Its position among the object's rows, of which later ones were written later.
    place: int
    row: ObjectRow


def merge(stored: list[ObjectRow], new: ObjectRow) -> list[ObjectRow]:
    """An object's rows with a new one merged in.

    The new row replaces the period that starts with it, and takes its time from any other that it overlaps.
    """
    rows = []
    start, end = _bounds(new)
    for row in stored:
        if not _same_object(row, new):
            rows.append(row)
        elif row.valid_from != new.valid_from:
            row_start, row_end = _bounds(row)
            if row_start < start:
                rows.append(row._replace(valid_to=new.valid_from) if row_end > start else row)
            if row_end > end:
                rows.append(row._replace(valid_from=new.valid_to) if row_start < end else row)
    return [*rows, new]


def merge_all(stored: list[ObjectRow], new: Sequence[ObjectRow]) -> list[ObjectRow]:
    """What merging the new rows one by one gives, in a time that does not grow with the square of their number."""
    if len(new) == 1:
        return merge(stored, new[0])
    #: By kind, ID and owner, and then by parent: the periods in the order of time. They do not overlap.
    objects: defaultdict[tuple[str, str, str], dict[str, list[_Placed]]] = defaultdict(dict)
    for place, row in sorted(enumerate(stored), key=lambda pair: _bounds(pair[1])):
        objects[row.kind, row.id, row.owner].setdefault(row.parent, []).append(_Placed(_bounds(row), place, row))
    for place, row in enumerate(new, len(stored)):
        by_parent = objects[row.kind, row.id, row.owner]
        own = by_parent.setdefault(row.parent, [])
        for periods in by_parent.values() if row.kind == "melo" else [own]:
            _make_room(periods, row)
        insort(own, _Placed(_bounds(row), place, row), key=lambda each: each.bounds)
    placed = (each for by_parent in objects.values() for periods in by_parent.values() for each in periods)
    return [each.row for each in sorted(placed, key=lambda each: (each.place, each.bounds))]


def merged_by_root(stored: Mapping[str, list[ObjectRow]], new: Sequence[ObjectRow]) -> dict[str, list[ObjectRow]]:
    """All rows of each object that the new rows are about, with those merged in."""
    by_root = defaultdict(list)
    for row in new:
        by_root[root_of(row)].append(row)
    return {root: merge_all(stored.get(root, []), rows) for root, rows in by_root.items()}


def _make_room(periods: list[_Placed], new: ObjectRow) -> None:
    """Let the new row take its time from the few periods that it can touch."""
    start, until = _bounds(new)
    first = max(bisect_left(periods, start, key=lambda each: each.bounds[0]) - 1, 0)
    last = bisect_right(periods, until, key=lambda each: each.bounds[0])
    left = [(each.place, row) for each in periods[first:last] for row in merge([each.row], new)[:-1]]
    periods[first:last] = sorted(_Placed(_bounds(row), place, row) for place, row in left)


def end(stored: list[ObjectRow], instant: float, owners: list[str]) -> list[ObjectRow]:
    """End all periods at an instant; with `owners`, only theirs. One that would begin later is left without length."""
    return [
        row._replace(valid_to=max(instant, _bounds(row)[0]))
        if _bounds(row)[1] > instant and (not owners or row.owner in owners)
        else row
        for row in stored
    ]


def _same_object(row: ObjectRow, new: ObjectRow) -> bool:
    """Whether two rows are about the same object.

    A metering location may serve several market locations, but to name the first makes it no second object.
    """
    same_parent = row.parent == new.parent or (row.kind == "melo" and not (row.parent and new.parent))
    return same_parent and (row.kind, row.id, row.owner) == (new.kind, new.id, new.owner)


def _bounds(row: ObjectRow) -> tuple[float, float]:
    return -inf if row.valid_from is None else row.valid_from, inf if row.valid_to is None else row.valid_to
