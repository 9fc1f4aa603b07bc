"""Imports BDEW's workbook "Anwendungsübersicht der Prüfidentifikatoren" into the four tables of an overview.

The tables say what the workbook says. Where that is wrong, the corrections are kept apart, to survive the next import.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gateway import tsv
from gateway.errors import RuleError
from gateway.rules import cells
from gateway.rules.extended import read_extended
from gateway.rules.language import parse_plan
from gateway.rules.model import ANY_ROLE, COLUMNS, Tables
from gateway.rules.roles import read_roles
from gateway.rules.sheets import Layout, SheetRow, Sheets, find_rows, read_sheets

_STEPS = Layout(
    {
        "pid": "Prüfidentifikator",
        "handbook": "AHB",
        "name": "Beschreibung",
        "process": "Prozessbeschreibung",
        "chapter": "Prozessschritt aus Kapitel",
        "sequence": "Bezeichnung aus",
        "step": "Prozessschritt aus Sequenzdiagramm",
        "from": "Kommunikation von",
        "to": "Kommunikation an",
        "object": "Zuordnung zu einem Objekt",
        "case": "Zuordnung zu einem Geschäftsvorfall",
        "extended": "Erweiterte Zuordnung",
        "property": "Objekteigenschaft",
        "strom": "Sparte Strom",
        "gas": "Sparte Gas",
        "check": "Stelle der Zuordnungsprüfung",
    },
    required=("pid", "from", "to", "object", "case"),
)
_TUPLES = Layout(
    {"id": "Tupel-Kennzeichnung", "paths": "Segmentangabe", "name": "Tupel", "type": "Nachrichtentyp"},
    required=("id", "paths"),
)
_EXTENDED = Layout(
    {"id": "Erweiterte Zuordnung Referenz", "plan": "Erweiterte Zuordnungslogik", "conditions": "Voraussetzung"},
    required=("id", "plan"),
)
_PROPERTIES = Layout(
    {"id": "Objekteigenschaft", "description": "Beschreibung", "segment": "Segment"},
    required=("id", "description", "segment"),
)

_TYPES = {
    "11": "UTILMD",
    "13": "MSCONS",
    "15": "QUOTES",
    "17": "ORDERS",
    "19": "ORDRSP",
    "21": "IFTSTA",
    "23": "INSRPT",
    "25": "UTILTS",
    "27": "PRICAT",
    "29": "COMDIS",
    "31": "INVOIC",
    "33": "REMADV",
    "35": "REQOTE",
    "37": "PARTIN",
    "39": "ORDCHG",
    "44": "UTILMD",
    "55": "UTILMD",
    "7009": "SSQNOT",
}
_NO_CHECK = "--"


@dataclass(frozen=True, slots=True)
class Imported:
    """What reading BDEW's workbook has yielded: the overview's tables, and the problems with its cells."""

    #: The version on the cover sheet; empty if it names none.
    version: str
    tables: Tables
    #: One line for each cell that was not read, or not read as it stands.
    problems: list[str]
    #: Rows without a PID: the API services, and steps for which BDEW has defined no message.
    skipped_api_rows: int


def read_workbook(path: Path) -> Imported:
    """Read BDEW's workbook into the tables of an overview.

    Raises RuleError if the file is no overview. Single cells that cannot be read are listed in the result.
    """
    sheets = read_sheets(path)
    rows = _required_rows(path, sheets, _STEPS)
    reader = _Reader()
    reader.define("tuples", _required_rows(path, sheets, _TUPLES), reader.tuple_row)
    reader.define("extended", find_rows(sheets, _EXTENDED), reader.extended_row)
    reader.define("properties", find_rows(sheets, _PROPERTIES), reader.property_row)
    reader.note_missing_columns(rows[0])
    steps = [reader.step_row(row) for row in rows if reader.has_pid(row)]
    if not steps:
        raise RuleError(f"{path.name} has no row with a five-digit Prüfidentifikator")
    version = _version(sheets)
    return Imported(version, _dump(version, steps, reader.defined), reader.problems, len(rows) - len(steps))


class _Reader:
    """Translates rows, and collects the definitions and the problems on the way."""

    def __init__(self) -> None:
        self.problems: list[str] = []
        self.defined: dict[str, dict[str, tsv.Row]] = {}

    def define(self, table: str, rows: list[SheetRow], read: Callable[[SheetRow], tsv.Row | None]) -> None:
        """Read the rows of a table of definitions into `defined`.

        What is unreadable or defined in two ways is left out, so that no guess can lead to a rejection.
        """
        found: dict[str, tsv.Row] = {}
        disputed = set()
        for row in rows:
            if (new := read(row)) and found.setdefault(new["id"], new) != new:
                self.problems.append(row.problem("id", "it is defined twice, in different ways"))
                disputed.add(new["id"])
        self.defined[table] = {name: row for name, row in found.items() if name not in disputed}

    def tuple_row(self, row: SheetRow) -> tsv.Row | None:
        name = self._read(row, "id", cells.tuple_name)
        if not name:
            return None
        kind = "API" if "API" in row["type"] else _line(row["type"])
        paths = "" if kind == "API" or name.startswith("ZO-F") else self._read(row, "paths", cells.read_paths)
        return None if paths is None else {"id": name, "type": kind, "paths": paths, "name": _title(name, row["name"])}

    def extended_row(self, row: SheetRow) -> tsv.Row | None:
        name = self._name(row, "EZ")
        plan = name and self._plan(row, "plan", lambda text: read_extended(text, row["conditions"]))
        return {"id": name, "plan": plan} if plan else None

    def property_row(self, row: SheetRow) -> tsv.Row | None:
        name = self._name(row, "OE")
        key = "description" if cells.is_blank(row["segment"]) else "segment"
        requires = name and self._read(row, key, lambda _: cells.read_property(row["description"], row["segment"]))
        return {"id": name, "requires": requires} if requires else None

    def note_missing_columns(self, row: SheetRow) -> None:
        for key, heading in _STEPS.headings.items():
            if key not in row.columns and key != "check":
                self.problems.append(f"sheet {row.sheet!r} has no column {heading!r}; it is taken as empty")

    def has_pid(self, row: SheetRow) -> bool:
        if re.fullmatch(r"[0-9]{5}", row["pid"].strip()):
            return True
        if re.search(r"[0-9]", row["pid"]):
            self.problems.append(row.problem("pid", "this is no five-digit Prüfidentifikator; the row is left out"))
        return False

    def step_row(self, row: SheetRow) -> tsv.Row:
        rules = {
            "object": self._plan(row, "object", cells.read_plan),
            "case": self._plan(row, "case", cells.read_plan),
            "extended": self._read(row, "extended", lambda text: self._reference(text, "EZ", "extended")),
            "property": self._read(row, "property", lambda text: self._reference(text, "OE", "properties")),
        }
        return {
            **_description(row),
            **{key: self._read(row, key, read_roles) or ANY_ROLE for key in ("from", "to")},
            **{key: value or "" for key, value in rules.items()},
            # An empty value would count as V and allow rejections, so an unreadable cell must not become one.
            "check": (self._read(row, "check", _check) or _NO_CHECK) if "check" in row.columns else "",
            "unclear": " | ".join(_line(row[key]) for key, value in rules.items() if value is None),
        }

    def _read(self, row: SheetRow, key: str, read: Callable[[str], str]) -> str | None:
        try:
            return read(row[key])
        except RuleError as error:
            self.problems.append(row.problem(key, error))
            return None

    def _name(self, row: SheetRow, prefix: str) -> str:
        """The name that a row defines; empty for the legend under the table."""
        if not row["id"].strip().startswith(prefix):
            return ""
        return self._read(row, "id", lambda text: cells.read_reference(text, prefix)) or ""

    def _plan(self, row: SheetRow, key: str, read: Callable[[str], str]) -> str | None:
        plan = self._read(row, key, read)
        if plan is not None:
            unknown = [name for name in parse_plan(plan).tuples if name not in self.defined["tuples"]]
            notes = [f"{wrong} is read as {right}" for wrong, right in cells.misspelt_tuples(row[key]).items()]
            notes += [f"the workbook has no readable definition of {name}" for name in unknown]
            notes += [] if row[key].strip() else ["the cell is empty and is read as '--'"]
            self.problems += [row.problem(key, note) for note in notes]
        return plan

    def _reference(self, text: str, prefix: str, table: str) -> str:
        name = cells.read_reference(text, prefix)
        if name and name not in self.defined[table]:
            raise RuleError(f"the workbook has no readable definition of {name}")
        return name


def _required_rows(path: Path, sheets: Sheets, layout: Layout) -> list[SheetRow]:
    rows = find_rows(sheets, layout)
    if not rows:
        headings = ", ".join(repr(layout.headings[key]) for key in layout.required)
        raise RuleError(f"{path.name} is not BDEW's overview of PIDs: no sheet has rows under the headings {headings}")
    return rows


def _description(row: SheetRow) -> tsv.Row:
    pid = row["pid"].strip()
    return {
        "pid": pid,
        "type": _message_type(pid, row["handbook"]),
        **{key: _line(row[key]) for key in ("name", "process", "sequence")},
        # The older gas processes have no sequence diagrams; their steps are known by chapter.
        "step": _line(row["step"]) or _line(row["chapter"]),
        "sectors": " ".join(sector for sector in ("strom", "gas") if not cells.is_blank(row[sector])),
    }


def _message_type(pid: str, handbook: str) -> str:
    """The message type of a PID.

    The PID's range decides, since one handbook covers INVOIC and REMADV. A new range takes its handbook's type.
    """
    named = re.findall(r"\b[A-Z]{6}\b", handbook)
    return _TYPES.get(pid[:2]) or _TYPES.get(pid[:4]) or (named[0] if len(named) == 1 else "")


def _check(text: str) -> str:
    if text.strip().upper() in ("V", "E"):
        return text.strip().upper()
    if text.strip() and cells.is_blank(text):
        return _NO_CHECK
    raise RuleError(f"this is not V, E or {_NO_CHECK}; it is read as {_NO_CHECK}, which allows no rejection")


def _line(text: str) -> str:
    return "" if cells.is_blank(text) else " ".join(text.split())


def _title(name: str, text: str) -> str:
    """A tuple's short name, without the explanations that follow it."""
    if name.startswith("ZO-F"):
        return "Identifizierungskriterien"
    titles = re.findall(r"[0-9]-Tupel[^\n(,]*", text) or re.findall(r"^[^\n(,]*", text)
    return " / ".join(_line(title) for title in titles)


def _version(sheets: Sheets) -> str:
    cover = next((rows for title, rows in sheets.items() if title.strip().lower() == "start"), None)
    for row in cover or next(iter(sheets.values())):
        if found := re.match(r"Version:? ?([0-9]{1,2})([.,][0-9]{1,2}[a-z]?)?(?: |$)", _line(" ".join(row))):
            # Excel keeps 4.0 as the number 4.
            return found[1] + (found[2] or ".0").replace(",", ".")
    return ""


def _dump(version: str, steps: list[tsv.Row], defined: dict[str, dict[str, tsv.Row]]) -> Tables:
    distinct = {tuple(step.values()): step for step in steps}.values()
    tables = {"steps": sorted(distinct, key=lambda step: step["pid"])}
    for table, rows in defined.items():
        tables[table] = [rows[name] for name in sorted(rows, key=lambda name: (name[:4], len(name), name))]
    source = f"Imported from BDEW's Anwendungsübersicht der Prüfidentifikatoren {version}".strip()
    return {table: tsv.dump(COLUMNS[table], rows, f"{source}, without corrections.") for table, rows in tables.items()}
