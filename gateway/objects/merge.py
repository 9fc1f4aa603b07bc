"""How a new row changes what is on record of an object."""

from math import inf

from gateway.objects.model import ObjectRow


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
