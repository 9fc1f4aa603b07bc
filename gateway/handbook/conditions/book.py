"""The conditions of one edition: for each number, the rule that was written for its text."""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

from gateway import tsv
from gateway.explanations import Sentence
from gateway.handbook.conditions.parser import Rule, parse_rule
from gateway.handbook.conditions.selectors import Predicate
from gateway.handbook.expressions import Atom, Status, Term, atoms_of, parse_status
from gateway.handbook.mig import Group

_HINTS = range(500, 900)
#: A number that no handbook uses. A correction cites it to leave something open.
NEVER_DECIDED = "0"


class FormatRule(NamedTuple):
    """A format condition. Its number means the same in all handbooks."""

    rule: str
    code: str
    #: The key of the sentence that says what is wrong, and the figure or the form that it names.
    sentence: str
    limit: str

    def worded(self, pid: str) -> str:
        return Sentence(self.sentence, limit=self.limit, pid=pid)


class Conditions:
    """A rule is found by the fingerprint of its text, so a condition that BDEW has reworded has none, and is open."""

    def __init__(self, book: str, rows: list[tsv.Row], message: Group) -> None:
        self._book, self._message = book, message
        self.fingerprints = {row["number"]: row["fingerprint"] for row in rows if row["fingerprint"]}
        self._packages = {row["number"]: row["package"] for row in rows if not row["fingerprint"]}
        self._rules: dict[str, Rule | None] = {}
        self._value_tests: dict[str, list[Predicate]] = {}

    def rule(self, name: str) -> Rule | None:
        """None for a hint."""
        if name not in self._rules:
            self._rules[name] = self._read(name)
        return self._rules[name]

    def package(self, name: str) -> Term | None:
        """When a package applies. None is always, and one that the AHB does not define is open."""
        text = self._packages.get(name, f"[{NEVER_DECIDED}]")
        return parse_status(f"X {text}").clauses[0].term

    def rules_of(self, atoms: tuple[Atom, ...]) -> dict[str, Rule]:
        """The rules that a cell cites, also through its packages."""
        names = []
        for atom in atoms:
            term = self.package(atom.name) if atom.is_package else atom
            names += [each.name for each in atoms_of(term)] if term else []
        return {name: rule for name in names if (rule := self.rule(name))}

    def value_tests(self, status: Status) -> list[Predicate]:
        """What the rules that a cell cites ask of its value."""
        if (tests := self._value_tests.get(status.text)) is None:
            tests = [rule.holds for rule in self.rules_of(status.atoms).values() if rule.holds]
            self._value_tests[status.text] = tests
        return tests

    def _read(self, name: str) -> Rule | None:
        if name.isdigit() and int(name) in _HINTS:
            return None
        fingerprint, rules = self.fingerprints.get(name), _rules_of(self._book)
        if name in format_rules():
            return parse_rule(format_rules()[name].rule, self._message)
        if text := rules.get((name, fingerprint)) or rules.get((None, fingerprint)):
            return parse_rule(text, self._message)
        return Rule("unknown", applies=lambda scope: None, gaps={"prose" if name == NEVER_DECIDED else "new"})


@cache
def format_rules() -> dict[str, FormatRule]:
    def build(row: tsv.Row) -> tuple[str, FormatRule]:
        return row["number"], FormatRule(row["rule"], row["code"] or "Z35", row["sentence"], row["limit"])

    return dict(tsv.load(tsv.shipped("gateway.handbook", "formats.tsv"), "formats.tsv", build))


@cache
def _rules_of(book: str) -> dict[tuple[str | None, str | None], str]:
    """A handbook's rules by number and fingerprint, and by the fingerprint alone for a text that was renumbered."""
    file = files("gateway.handbook") / "data" / "conditions" / f"{book}.tsv"
    rules: dict[tuple[str | None, str | None], str] = {}
    for row in tsv.load(file.read_text("utf-8") if file.is_file() else "", file.name, lambda row: row):
        for fingerprint in row["fingerprints"].split():
            rules[row["number"], fingerprint] = rules[None, fingerprint] = row["rule"]
    return rules
