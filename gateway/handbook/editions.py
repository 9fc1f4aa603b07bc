"""The editions of the handbooks that the gateway has, and which of them holds for a message.

Nothing is read before it is needed: of an edition first only its one-line description, and of its AHB only the PIDs
that occur.
"""

import re
from collections.abc import Iterable
from datetime import date
from fnmatch import fnmatchcase
from functools import cache, cached_property
from importlib.resources import files
from importlib.resources.abc import Traversable

from gateway import tsv
from gateway.errors import RuleError
from gateway.handbook.conditions.book import Conditions
from gateway.handbook.corrections import corrected_mig, corrected_use_case
from gateway.handbook.mig import Group, Segment, read_mig
from gateway.handbook.table import UseCase, read_use_case
from gateway.times import at


class Edition:
    """One MIG with one AHB, from a folder of four tables."""

    def __init__(self, folder: Traversable, is_shipped: bool = False) -> None:
        self._folder, self.name, self.is_shipped = folder, folder.name, is_shipped
        try:
            (about,) = self._rows("edition.tsv")
            self.message_type, self.release, self.book = about["type"], about["release"], about["book"]
            self.valid_from = date.fromisoformat(about["valid_from"])
            self.ahb_version, self.source = about["ahb"], about["source"]
            #: DVGW's guide has a MIG too, but all that it asks is answered by APERAK.
            self.checks_syntax = about["syntax"] == "yes"
        except (KeyError, ValueError) as error:
            raise RuleError(f"{self.name}/edition.tsv does not describe one edition: {error}") from error
        self._use_cases: dict[str, UseCase] = {}

    @cached_property
    def message(self) -> Group:
        rows = self._rows("mig.tsv")
        return read_mig(corrected_mig(self.name, rows) if self.is_shipped else rows)

    @cached_property
    def segments(self) -> dict[str, Segment]:
        return {segment.number: segment for segment in self.message.segments()}

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions(self.book, self._rows("conditions.tsv"), self.message)

    @property
    def pids(self) -> list[str]:
        return list(self._columns)

    def use_case(self, pid: str) -> UseCase | None:
        if pid not in self._use_cases and pid in self._columns:
            rows = tsv.load(self._columns[pid], f"{self.name}/ahb.tsv, PID {pid}", lambda row: row)
            rows = corrected_use_case(self.name, pid, rows) if self.is_shipped else rows
            self._use_cases.setdefault(pid, read_use_case(pid, rows, self.segments))
        return self._use_cases.get(pid)

    @cached_property
    def _columns(self) -> dict[str, str]:
        """The lines of each PID under the table's headings. A PID's first line names it, and has no segment."""
        text = self._text("ahb.tsv")
        starts = list(re.finditer(r"\n(\w+)\t\t", text))
        headings = text[: starts[0].start()].rpartition("\n")[2] if starts else ""
        ends = [each.start() for each in starts[1:]] + [len(text)]
        return {start[1]: headings + text[start.start() : end] for start, end in zip(starts, ends, strict=False)}

    def _rows(self, name: str) -> list[tsv.Row]:
        return tsv.load(self._text(name), f"{self.name}/{name}", lambda row: row)

    def _text(self, name: str) -> str:
        try:
            return (self._folder / name).read_text("utf-8")
        except (OSError, UnicodeDecodeError) as error:
            raise RuleError(f"the handbook table {self.name}/{name} cannot be read: {error}") from error


class Library:
    """The shipped editions and the imported ones. An import wins over a shipped edition of the same day."""

    def __init__(self, imported: Iterable[Edition] = ()) -> None:
        by_name = {edition.name: edition for edition in (*shipped_editions(), *imported)}
        self.editions = sorted(by_name.values(), key=lambda edition: (edition.book, edition.valid_from))
        self._found: dict[tuple[str, str], list[Edition]] = {}

    def of_release(self, message_type: str, release: str) -> list[Edition]:
        """The editions for a version in UNH, oldest first. A MIG can outlast its AHB."""
        if (found := self._found.get((message_type, release))) is None:
            found = [e for e in self.editions if e.message_type == message_type and fnmatchcase(release, e.release)]
            if found and len(self._found) < 1000:
                self._found[message_type, release] = found
        return found

    def in_force(self, day: date) -> list[Edition]:
        """The latest edition of each handbook that has begun by a day."""
        return list({edition.book: edition for edition in self.editions if edition.valid_from <= day}.values())

    def edition_at(self, message_type: str, release: str, instant: float) -> Edition | None:
        """The edition for a message of this date. One that is older than all is held against the oldest."""
        editions = self.of_release(message_type, release)
        begun = [edition for edition in editions if at(edition.valid_from) <= instant]
        return begun[-1] if begun else next(iter(editions), None)


@cache
def shipped_editions() -> list[Edition]:
    return [Edition(folder, is_shipped=True) for folder in (files("gateway.handbook") / "data" / "editions").iterdir()]
