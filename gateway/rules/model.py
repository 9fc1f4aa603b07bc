"""One version of the overview, and the four tables in which it is kept."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from gateway import tsv
from gateway.edifact.path import Path, parse_path
from gateway.errors import RuleError
from gateway.rules.language import TUPLE_ID, Plan, parse_plan

#: The text of each table by its name. This is how an overview is shipped, imported and stored.
Tables = Mapping[str, str]

COLUMNS = {
    "steps": (
        *("pid", "type", "name", "process", "sequence", "step", "from", "to", "sectors"),
        *("object", "case", "extended", "property", "check", "unclear"),
    ),
    "tuples": ("id", "type", "paths", "name"),
    "extended": ("id", "plan"),
    "properties": ("id", "requires"),
}

ANY_ROLE = "*"
PROPERTIES = ("verbrauchend", "erzeugend", "tranche", "marktlokation")


@dataclass(frozen=True, slots=True)
class Step:
    """One row of the overview: a PID in one step of one process."""

    pid: str
    message_type: str
    name: str
    process: str
    sequence: str
    step: str
    senders: tuple[str, ...]
    receivers: tuple[str, ...]
    sectors: tuple[str, ...]
    objects: Plan
    cases: Plan
    extended: str
    property: str
    #: "Stelle der Zuordnungsprüfung". Only V allows a rejection; empty before overview 4.0, which counts as V.
    check: str
    #: The text of a cell that could not be read. Such a row never matches and never rejects.
    unclear: str


@dataclass(frozen=True, slots=True)
class TupleRule:
    """Where the parts of a tuple stand. ZO-F tuples and those of the API services have no paths."""

    id: str
    message_type: str
    paths: tuple[Path, ...]
    name: str


@dataclass(frozen=True, slots=True)
class PropertyRule:
    """A row of the OE table: either a fixed property, or the path of the code that names it."""

    id: str
    fixed: str
    coded: Path | None


@dataclass(frozen=True, slots=True)
class Overview:
    """One version of BDEW's overview of the Prüfidentifikatoren, parsed."""

    version: str
    steps: tuple[Step, ...]
    tuples: Mapping[str, TupleRule]
    extended: Mapping[str, Plan]
    properties: Mapping[str, PropertyRule]


def parse_overview(version: str, tables: Tables) -> Overview:
    def text(table: str) -> tuple[str, str]:
        return tables.get(table, ""), f"overview {version}, table {table}"

    return Overview(
        version,
        tuple(tsv.load(*text("steps"), parse_step)),
        {rule.id: rule for rule in tsv.load(*text("tuples"), parse_tuple)},
        dict(tsv.load(*text("extended"), lambda row: (row["id"], parse_plan(row["plan"])))),
        {rule.id: rule for rule in tsv.load(*text("properties"), _parse_property)},
    )


def shipped_tables(version: str) -> Tables:
    return {table: tsv.shipped("gateway.rules", f"{version}/{table}.tsv") for table in COLUMNS}


def parse_step(row: tsv.Row) -> Step:
    if not re.fullmatch(r"[0-9]{5}", row["pid"]):
        raise RuleError(f"{row['pid']!r} is no Prüfidentifikator")
    if not (row["from"] and row["to"]):
        raise RuleError(f"'from' and 'to' need a role, or {ANY_ROLE} for any")
    if not set(row["sectors"].split()) <= {"strom", "gas"}:
        raise RuleError(f"{row['sectors']!r} is not strom, gas or both")
    return Step(
        row["pid"],
        row["type"],
        row["name"],
        row["process"],
        row["sequence"],
        row["step"],
        tuple(row["from"].split()),
        tuple(row["to"].split()),
        tuple(row["sectors"].split()),
        parse_plan(row["object"]),
        parse_plan(row["case"]),
        row["extended"],
        row["property"],
        row["check"],
        row["unclear"],
    )


def parse_tuple(row: tsv.Row) -> TupleRule:
    if not TUPLE_ID.fullmatch(row["id"]):
        raise RuleError(f"{row['id']!r} is no tuple like 'ZO-T1'")
    paths = tuple(parse_path(text) for text in row["paths"].split(", ") if text)
    if not all(path.position for path in paths):
        raise RuleError(f"each path of {row['id']} must name a data element")
    return TupleRule(row["id"], row["type"], paths, row["name"])


def _parse_property(row: tsv.Row) -> PropertyRule:
    if row["requires"] in PROPERTIES:
        return PropertyRule(row["id"], row["requires"], None)
    return PropertyRule(row["id"], "", parse_path(row["requires"]))
