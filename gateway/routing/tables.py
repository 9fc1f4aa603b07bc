"""What the overview leaves unsaid: what tuples point to, where times stand, and when a code is exempt."""

from functools import cache, lru_cache
from typing import NamedTuple

from gateway import tsv
from gateway.edifact.path import Path, parse_path
from gateway.errors import RuleError
from gateway.rules.language import Condition, parse_condition
from gateway.rules.model import TupleRule


class ObjectMeaning(NamedTuple):
    """The kind of object that a ZO tuple names, and the error code if it is unknown."""

    kind: str
    code: str
    under: str = ""


class ReferenceMeaning(NamedTuple):
    """Which earlier transactions a reference may point to, and whether any, all or none must be found."""

    #: (whether the same sender sent it, kind of number), best first. An empty kind is any.
    targets: tuple[tuple[bool, str], ...]
    needs: str


class PeriodPaths(NamedTuple):
    """Where a message type states its period or instant."""

    start: Path | None
    end: Path | None
    instant: Path | None
    partly: bool = False


class Exemption(NamedTuple):
    """Error codes that are no reason to reject a transaction that meets these conditions."""

    codes: frozenset[str]
    message_type: str
    sector: str
    sender: str
    receiver: str
    application: str
    condition: Condition
    pids: str = ""


class _Link(NamedTuple):
    message_type: str
    pids: str
    path: Path
    meaning: ReferenceMeaning


def object_meaning(rule: TupleRule) -> ObjectMeaning:
    if known := _objects().get(rule.id):
        return known
    if len(rule.paths) > 1:
        return ObjectMeaning(rule.id.lower(), "Z24")
    is_location = rule.paths[0].tag == "LOC" and rule.paths[0].position == (2, 0)
    return ObjectMeaning("location" if is_location else rule.id.lower(), "Z10")


def reference_meaning(name: str, pid: str) -> ReferenceMeaning:
    table = _references()
    return table.get((name, pid)) or table.get((name, "")) or ReferenceMeaning(((False, ""), (True, "")), "any")


@cache
def numbers_of(message_type: str) -> list[tuple[str, tuple[Path, ...]]]:
    def build(row: tsv.Row) -> tuple[str, str, tuple[Path, ...]]:
        return row["type"], row["kind"], tuple(map(parse_path, row["paths"].split(", ")))

    return [(kind, paths) for type_, kind, paths in tsv.load(*_table("numbers"), build) if type_ == message_type]


@lru_cache(maxsize=1024)
def links_of(message_type: str, pid: str | None = None) -> list[tuple[Path, ReferenceMeaning]]:
    """Where a PID may refer to earlier transactions beside its tuples, and to which."""
    rows = [row for row in _links() if row.message_type == message_type and fits(row.pids, pid or "")]
    # Of the rows for one path, the last counts, and so one that names the PID.
    by_path = {row.path: row.meaning for row in sorted(rows, key=lambda row: bool(row.pids))}
    return list(by_path.items())


@cache
def dvgw_pids() -> dict[str, str]:
    """The name of the DVGW message that each of these PIDs stands for."""
    return dict(tsv.load(*_table("dvgw"), lambda row: (row["pid"], row["name"])))


@cache
def changing_parties() -> list[Exemption]:
    """Where a party that is announced or outgoing need not be assigned."""

    def build(row: tsv.Row) -> Exemption:
        codes = frozenset(row["codes"].split(", "))
        if not codes <= {"Z17", "Z18"} or not row["who"]:
            raise RuleError("a row needs Z17, Z18 or both, and must say who is meant")
        return Exemption(codes, "", "", row["from"], row["to"], "", parse_condition(row["condition"]), row["pids"])

    return tsv.load(*_table("changing-parties"), build)


@cache
def periods_of(message_type: str) -> list[PeriodPaths]:
    def build(row: tsv.Row) -> tuple[str, PeriodPaths]:
        if row["needs"] not in ("", "part"):
            raise RuleError(f"needs is {row['needs']!r}, not part or empty")
        start, end, instant = (parse_path(row[key]) if row[key] else None for key in ("start", "end", "instant"))
        return row["type"], PeriodPaths(start, end, instant, row["needs"] == "part")

    return [paths for type_, paths in tsv.load(*_table("periods"), build) if type_ == message_type]


@cache
def exemptions() -> list[Exemption]:
    def build(row: tsv.Row) -> Exemption:
        codes, condition = frozenset(row["codes"].split(", ")), parse_condition(row["condition"])
        cells = row["type"], row["sector"], row["from"], row["to"], row["application"]
        return Exemption(codes, *cells, condition, row["pids"])

    return tsv.load(*_table("exemptions"), build)


def fits(cell: str, value: str) -> bool:
    """Whether a cell of the exemptions matches a value."""
    return not cell or (value not in cell[4:].split() if cell.startswith("not ") else value in cell.split())


def _targets(text: str) -> tuple[tuple[bool, str], ...]:
    pairs = (target.split() for target in text.split(", "))
    return tuple(({"our": False, "their": True}[whose], kind) for whose, kind in pairs)


def _table(name: str) -> tuple[str, str]:
    return tsv.shipped("gateway.routing", f"{name}.tsv"), f"{name}.tsv"


@cache
def _links() -> list[_Link]:
    def build(row: tsv.Row) -> _Link:
        meaning = ReferenceMeaning(_targets(row["targets"]), "none")
        return _Link(row["type"], row["pids"], parse_path(row["path"]), meaning)

    return tsv.load(*_table("links"), build)


@cache
def _objects() -> dict[str, ObjectMeaning]:
    return dict(tsv.load(*_table("objects"), lambda r: (r["tuple"], ObjectMeaning(r["kind"], r["code"], r["under"]))))


@cache
def _references() -> dict[tuple[str, str], ReferenceMeaning]:
    def build(row: tsv.Row) -> list[tuple[tuple[str, str], ReferenceMeaning]]:
        if row["needs"] not in ("any", "all", "none"):
            raise RuleError(f"needs is {row['needs']!r}, not any, all or none")
        targets = _targets(row["targets"])
        return [((row["tuple"], pid), ReferenceMeaning(targets, row["needs"])) for pid in row["pids"].split(" ")]

    return dict(entry for entries in tsv.load(*_table("references"), build) for entry in entries)
