"""Reads the objects file, and single objects, into rows of master data."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from gateway.errors import InputError
from gateway.objects import cell_readers
from gateway.objects.columns import COLUMNS, REQUIRED, column_of, columns_of, is_heading_row, meant_by
from gateway.objects.model import LOCATION_KINDS, METERED_KINDS, SUB_KINDS, TUPLE_KINDS, ObjectRow
from gateway.sheets import Cell, Rows, Sheet, read_sheets
from gateway.sheets.cells import column_letter

MAX_LISTED = 20
MAX_TITLE_ROWS = 100

#: The position of each known column in a row.
Layout = dict[str, int]
#: For each column with a fault: what is wrong, and the fix.
Problems = dict[str, str]


class _Headings(NamedTuple):
    number: int
    cells: list[Cell]


class CellFault(NamedTuple):
    """What is wrong with one cell of an objects file."""

    sheet: str
    row: int
    #: Its letter; empty if the file lacks the column.
    letter: str
    column: str
    value: str
    problem: str


class FaultyCells(InputError):
    """An objects file has faults, of which these are the first."""

    cells: Sequence[CellFault] = ()
    total = 0


class _Faults:
    """Counts all faults of a file and keeps the first few."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.total = 0
        self._listed: list[str] = []
        self._cells: list[CellFault] = []

    def add(self, sheet: str, number: int, position: int, column: str, value: object, problem: str) -> None:
        self.total += 1
        if len(self._listed) < MAX_LISTED:
            place = f"{self.name}, sheet {sheet!r}" if sheet else self.name
            label = f"{column} ({_letter(position)})" if column else _letter(position)
            self._listed.append(f"{place}, row {number}, column {label}: {_shown(value)} {problem}")
            letter, text = _letter(position) if position >= 0 else "", "" if value is None else str(value)[:80]
            self._cells.append(CellFault(sheet, number, letter, column, text, problem))

    def add_row(self, sheet: str, number: int, layout: Layout, cells: list[Cell], problems: Problems) -> None:
        for at, name in sorted((layout.get(name, -1), name) for name in problems):
            self.add(sheet, number, at, name, cells[at] if at >= 0 else None, problems[name])

    def add_final(self, error: InputError) -> None:
        self.total += 1
        self._listed.append(str(error))

    def error(self) -> InputError:
        head = f"{self.name} has {self.total} fault{'s' * (self.total > 1)}"
        head += f"; the first {MAX_LISTED}:" if self.total > MAX_LISTED else ":"
        error = FaultyCells("\n  ".join([head, *self._listed[:MAX_LISTED]]))
        error.cells, error.total = self._cells, self.total
        return error


def read_objects(path: Path, owners: Collection[str] | None = None) -> Iterator[ObjectRow]:
    """Read an objects file, and yield its good rows.

    If there were others, raise one InputError at the end: the caller has to roll back.
    """
    faults = _Faults(path.name)
    try:
        for sheet, headings in _object_sheets(path):
            yield from _read_rows(sheet, headings, owners, faults)
    except InputError as error:
        if not faults.total:
            raise
        faults.add_final(error)
    if faults.total:
        raise faults.error()


def parse_object(fields: Mapping[str, object], owners: Collection[str] | None = None) -> ObjectRow:
    """One object from its fields, by the rules of the file. `assigned` may also be a list."""
    names, cells = list(fields), list(fields.values())
    layout, misnamed = _layout(names)
    if misnamed:
        raise InputError("\n".join(f"field {_shown(names[at])} {problem}" for at, problem in misnamed.items()))
    row, problems = _parse(layout.items(), cells, owners)
    if row is None:
        given = {name: _shown(cells[layout[name]] if name in layout else None) for name in problems}
        raise InputError("\n".join(f"field {name}: {given[name]} {problem}" for name, problem in problems.items()))
    return row


def _object_sheets(path: Path) -> Iterator[tuple[Sheet, _Headings]]:
    """Yield the one sheet with objects, and raise if there is none or a second.

    A second may be an old copy or a continuation, and only its author knows.
    """
    taken: Sheet | None = None
    titles: list[_Headings] = []
    with closing(read_sheets(path, is_heading_row)) as sheets:
        for sheet in sheets:
            if not (headings := _find_headings(sheet.rows, titles)):
                continue
            if taken:
                raise InputError(f"{path.name}: sheets {taken.name!r} and {sheet.name!r} both hold objects; keep one")
            taken = sheet
            yield sheet, headings
    if not taken:
        raise InputError(f"{path.name}{_why_no_headings(titles)}")


def _find_headings(rows: Rows, titles: list[_Headings]) -> _Headings | None:
    for row in map(_Headings._make, islice(rows, MAX_TITLE_ROWS)):
        if is_heading_row(row.cells):
            return row
        titles.append(row)
    return None


def _why_no_headings(titles: list[_Headings]) -> str:
    fix = f"the rows need headings above them, at least 'kind' and 'id' (of {', '.join(COLUMNS)})"
    if not titles:
        return f": the file is empty; {fix}"
    number, cells = max(titles, key=lambda row: sum(column_of(cell) is not None for cell in row.cells))
    missing = " or ".join(repr(name) for name in REQUIRED if name not in map(column_of, cells))
    return f", row {number}: no heading {missing} among {', '.join(map(_shown, cells[:12]))}; {fix}"


def _layout(headings: Sequence[object]) -> tuple[Layout, dict[int, str]]:
    """The known columns, and what is wrong with the heading at a position."""
    layout: Layout = {}
    problems = {}
    for position, (heading, name) in enumerate(zip(headings, columns_of(headings), strict=True)):
        if name:
            if layout.setdefault(name, position) != position:
                problems[position] = "occurs twice; remove or rename one"
        elif meant := meant_by(heading, headings):
            problems[position] = f"is unknown; did you mean '{meant}'? If not, give it a clearly different name"
    return layout, problems


def _read_rows(
    sheet: Sheet, headings: _Headings, owners: Collection[str] | None, faults: _Faults
) -> Iterator[ObjectRow]:
    layout, misnamed = _layout(headings.cells)
    for position, problem in misnamed.items():
        faults.add(sheet.name, headings.number, position, "", headings.cells[position], problem)
    columns, width = list(layout.items()), len(headings.cells)
    # Unnamed columns on the left are row numbers. Elsewhere, a stray delimiter may have pushed a value into one.
    gaps = [at for at in range(min(layout.values()), width) if _is_blank(headings.cells[at])]
    for number, cells in sheet.rows:
        cells += [""] * (width - len(cells))
        row, problems = _parse(columns, cells, owners)
        if problems and (all(_is_blank(cells[at]) for _, at in columns) or _repeats(cells, layout)):
            continue
        if problems:
            faults.add_row(sheet.name, number, layout, cells, problems)
        strays = _strays(cells, gaps, width) if gaps or len(cells) > width else ()
        for at in strays:
            faults.add(
                sheet.name, number, at, "", cells[at], "has no heading; add one, or quote a value that was split"
            )
        if row and not strays and not misnamed:
            yield row


def _strays(cells: list[Cell], gaps: list[int], width: int) -> list[int]:
    return [at for at in (*gaps, *range(width, len(cells))) if not _is_blank(cells[at])]


def _repeats(cells: list[Cell], layout: Layout) -> bool:
    """Whether a row repeats the headings, as it does in exports that were joined end to end."""
    return all(column_of(cells[at]) == name for name, at in layout.items())


def _parse(
    columns: Iterable[tuple[str, int]], cells: Sequence[object], owners: Collection[str] | None
) -> tuple[ObjectRow | None, Problems]:
    fields: dict[str, Any] = {"kind": "", "id": ""}
    problems: Problems = {}
    for name, position in columns:
        if (cell := cells[position]) != "" and cell is not None:
            try:
                fields[name] = COLUMNS[name](cell)
            except cell_readers.BadValue as error:
                problems[name] = str(error)
    try:
        fields["id"] = _id_for(fields["kind"], fields["id"])
    except cell_readers.BadValue as error:
        problems.setdefault("id", str(error))
    row = ObjectRow(**fields)
    for name, problem in _misfits(row, owners):
        problems.setdefault(name, problem)
    return None if problems else row, problems


def _id_for(kind: str, found: str) -> str:
    if not found:
        raise cell_readers.BadValue("is not allowed; every object needs an ID")
    if kind in LOCATION_KINDS:
        return cell_readers.location(found)
    parts = found.split("|")
    # The length of a later overview's tuple is not known here.
    needed = TUPLE_KINDS.get(kind, 1 if kind in SUB_KINDS else len(parts))
    if len(parts) != needed or not all(parts):
        wanted = "one part, without '|'" if needed == 1 else f"{needed} parts, joined with '|', none of them empty"
        raise cell_readers.BadValue(f"does not fit the kind {kind or 'of object'}; give {wanted}")
    return found


def _misfits(row: ObjectRow, owners: Collection[str] | None) -> Iterator[tuple[str, str]]:
    if not row.kind:
        yield "kind", "is not allowed; give the kind of object, like malo"
    if row.kind in SUB_KINDS and not row.parent:
        forms = "its location's ID" if row.kind == "device" else "LOCATION or LOCATION/DEVICE"
        yield "parent", f"is not allowed for a {row.kind}; give {forms} as its parent"
    if row.valid_from is not None and row.valid_to is not None and row.valid_to <= row.valid_from:
        yield "valid_to", "is not after valid_from; it is exclusive, so give the first day after the period"
    if row.category and row.kind not in METERED_KINDS:
        yield "category", f"is only for the kinds {', '.join(METERED_KINDS)}; leave it empty"
    if row.category == "slp" and not row.reading_date:
        yield "reading_date", "is not allowed for the category slp; give the day of the yearly reading, like 31.12."
    if row.owner and owners is not None and row.owner not in owners:
        yield "owner", f"is none of our parties; give one of {', '.join(sorted(owners))}, or nothing"


def _is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not (cell and cell_readers.tidy(cell))


def _letter(position: int) -> str:
    if position < 0:
        return "missing"
    return column_letter(position) if position < 16384 else str(position + 1)  # Excel's letters end there


def _shown(value: object) -> str:
    if value is None or value == "":
        return "an empty value"
    found = str(value)
    return repr(found if len(found) <= 80 else found[:77] + "...")
