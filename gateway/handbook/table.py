"""A handbook's table: which segments and data elements each use case needs, and which of them become fields."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from importlib.resources import files

from gateway import tsv
from gateway.edifact.path import Path, parse_path
from gateway.edifact.structure import Place, structure_of
from gateway.errors import RuleError

FORMATS = ("", "natural", "time", "period")
_REQUIRED = {"Muss": True, "X": True, "Kann": False}


@dataclass(frozen=True, slots=True)
class Element:
    """What a handbook table asks of one data element, and the fields that it fills."""

    name: str
    position: tuple[int, int]
    required: bool
    #: Each allowed code, with what a field shows for it. Empty if the element is not coded.
    codes: dict[str, str]
    format: str
    #: The latest instant that the time may reach.
    until: float | None
    fields: tuple[str, ...]


@dataclass(slots=True)
class Segment:
    """What a handbook table asks of one segment and its data elements."""

    path: Path
    #: The group in each instance of which the segment is looked for; empty for the whole transaction.
    each: str
    name: str
    required: bool
    #: The field that has one entry for each of these segments.
    listed_as: str
    elements: list[Element] = field(default_factory=list)


UseCase = list[Segment]


@cache
def use_cases() -> dict[tuple[str, str | None], UseCase]:
    """The use cases of all shipped tables, by message type and PID."""
    found: dict[tuple[str, str | None], UseCase] = {}
    for name in sorted(file.name for file in (files("gateway.handbook") / "data").iterdir()):
        if name.endswith(".tsv"):
            for key, use_case in read_table(tsv.shipped("gateway.handbook", name), name).items():
                if found.setdefault(key, use_case) is not use_case:
                    raise RuleError(f"{name}: another table has PID {key[1]} already")
    return found


def read_table(text: str, name: str) -> dict[tuple[str, str], UseCase]:
    """Parse a handbook table into its use cases, by message type and PID.

    The file's name starts with the message type: `ssqnot.tsv`, `utilmd-gas.tsv`.
    """
    message_type = name.removesuffix(".tsv").partition("-")[0].upper()
    places = _places(message_type)
    named = sorted({pid for pids in tsv.load(text, name, lambda row: row["pids"].split()) for pid in pids})
    if not places or not named:
        raise RuleError(f"{name}: a table is named after a known message type, and names its PIDs")
    table: dict[str, UseCase] = {pid: [] for pid in named}
    #: The PIDs of the segment whose elements follow.
    current: list[str] = []

    def add(row: tsv.Row) -> None:
        if row["segment"]:
            current[:] = row["pids"].split() or named
            for pid in current:
                table[pid].append(_segment(row, places))
            return
        if not current or not set(row["pids"].split()) <= set(current):
            raise RuleError("the element stands under no segment of its PIDs")
        for pid in row["pids"].split() or current:
            table[pid][-1].elements.append(_element(row, table[pid][-1].path.tag))

    tsv.load(text, name, add)
    for use_case in table.values():
        _check_lists(use_case, name)
    return {(message_type, pid): use_case for pid, use_case in table.items()}


def _places(message_type: str) -> dict[str, Place]:
    structure = structure_of(message_type)
    places: dict[str, Place] = {}
    waiting = [structure.start] if structure else []
    while waiting:
        if (place := waiting.pop()).key not in places:
            places[place.key] = place
            waiting += place.follows.values()
    return places


def _segment(row: tsv.Row, places: dict[str, Place]) -> Segment:
    path = parse_path(row["segment"])
    # A row that can never match would reject every transaction.
    if path.key not in places:
        raise RuleError(f"{path} is not in the message's structure")
    if row["each"] and row["each"] not in places[path.key].groups:
        raise RuleError(f"{path} does not stand within {row['each']}")
    if not row["name"]:
        raise RuleError("the segment has no name, which an APERAK needs")
    if any(row[column] for column in ("element", "codes", "format", "until")):
        raise RuleError("a data element needs a row of its own")
    return Segment(path, row["each"], row["name"], _REQUIRED[row["status"]], row["field"])


def _element(row: tsv.Row, tag: str) -> Element:
    position = parse_path(f"{tag} {row['element']}").position
    if position is None:
        raise RuleError(f"{row['element']!r} names no data element")
    if row["format"] not in FORMATS:
        raise RuleError(f"{row['format']!r} is no format; the formats are {', '.join(FORMATS[1:])}")
    timed = row["format"] in ("time", "period")
    if (timed and tag != "DTM") or (row["until"] and not timed):
        raise RuleError("only a DTM holds a time, and only a time has an `until`")
    codes = {code: label or code for code, _, label in (word.partition("=") for word in row["codes"].split())}
    required, fields = _REQUIRED[row["status"]], tuple(row["field"].split())
    return Element(row["element"], position, required, codes, row["format"], _instant(row["until"]), fields)


def _instant(text: str) -> float | None:
    if not text:
        return None
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise RuleError(f"{text} has no time zone")
    return moment.timestamp()


def _check_lists(use_case: UseCase, name: str) -> None:
    lists = {segment.listed_as for segment in use_case}
    for each in (each for segment in use_case for element in segment.elements for each in element.fields):
        if "." in each and each.partition(".")[0] not in lists:
            raise RuleError(f"{name}: no segment's row declares the list of the field {each}")
