"""How a new row changes what is on record of an object."""

from math import inf

from gateway.objects.model import ObjectRow


def merge(stored: list[ObjectRow], new: ObjectRow) -> list[ObjectRow]:
    """The new row replaces the period that starts with it, and takes its time from any other that it overlaps."""
    rows = []
    start, end = _bounds(new)
    for row in stored:
        if (*row[:3], row.owner) != (*new[:3], new.owner):
            rows.append(row)
        elif row.valid_from != new.valid_from:
            row_start, row_end = _bounds(row)
            if row_start < start:
                rows.append(row._replace(valid_to=new.valid_from) if row_end > start else row)
            if row_end > end:
                rows.append(row._replace(valid_from=new.valid_to) if row_start < end else row)
    return [*rows, new]


def end(stored: list[ObjectRow], instant: float, owners: list[str]) -> list[ObjectRow]:
    """End all periods at an instant; with `owners`, only theirs. One that would begin later is left without length."""
    return [
        row._replace(valid_to=max(instant, _bounds(row)[0]))
        if _bounds(row)[1] > instant and (not owners or row.owner in owners)
        else row
        for row in stored
    ]


def _bounds(row: ObjectRow) -> tuple[float, float]:
    return -inf if row.valid_from is None else row.valid_from, inf if row.valid_to is None else row.valid_to
