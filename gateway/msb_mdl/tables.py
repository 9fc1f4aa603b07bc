"""The categories, their columns and the code lists."""

import re
from functools import cache
from typing import NamedTuple

from gateway import tsv
from gateway.errors import RuleError
from gateway.sheets.cells import column_letter

MUST, UNUSED = "Muss", "/"
#: The category of answers, which are never answered themselves.
ANSWER = "08"
HEAD_TITLES = ("Absenderbezeichnung", "Absendername", "Empfängerbezeichnung", "Empfängername", "Kategorie")

_USES = (MUST, "Soll", "Kann", UNUSED)
_PLAIN_KINDS = ("text", "id", "number", "postcode", "date")


class Column(NamedTuple):
    """One column of a category: its place, its kind of value, and whether it must be filled."""

    letter: str
    field: str
    title: str
    kind: str
    use: str


class Category(NamedTuple):
    """One kind of MSB/MDL file: who sends it, what its rows refer to, and its columns."""

    #: Such as MSB02.
    code: str
    name: str
    senders: tuple[str, ...]
    #: For each kind of row that the Referenznummer may name, whether the same sender sent it.
    refers: tuple[bool, ...]
    columns: tuple[Column, ...]

    @property
    def message_type(self) -> str:
        return self.code[:3]

    @property
    def pid(self) -> str:
        return self.code[3:]

    def column(self, field: str) -> Column:
        return next(column for column in self.columns if column.field == field)


@cache
def categories() -> dict[str, Category]:
    def build(row: tsv.Row) -> Category:
        refers = tuple({"our": False, "their": True}[whose] for whose in row["refers"].split())
        return Category(row["category"], row["name"], tuple(row["from"].split()), refers, _columns(row["category"]))

    return {category.code: category for category in tsv.load(*_table("categories"), build)}


@cache
def codes(name: str) -> dict[str, str]:
    """A list's codes with their names."""
    return {row["code"]: row["name"] for row in _codes() if row["list"] == name}


@cache
def spellings(name: str) -> dict[str, str]:
    """A list's codes by each way of writing them, folded."""
    return {
        folded(spelling): row["code"]
        for row in _codes()
        if row["list"] == name
        for spelling in (row["code"], row["name"], row["code"] + row["name"], *row["also"].split())
    }


@cache
def refusal_codes() -> tuple[str, ...]:
    return tuple(code for code, name in codes("answer").items() if name.startswith("Ablehnung"))


def folded(text: str) -> str:
    """Text without case, blanks and punctuation, for comparing."""
    return re.sub(r"[\W_]+", "", text.casefold())


def letter_of(index: int) -> str:
    return column_letter(min(index, 16383))


def _columns(category: str) -> tuple[Column, ...]:
    columns: list[Column] = []

    def add(row: tsv.Row) -> None:
        if row["only"] not in ("", category[:3]):
            return
        column = Column(row["column"], row["field"], row["title"], row["kind"], row[category[3:]])
        if column.letter != letter_of(len(columns)):
            raise RuleError(f"the column {letter_of(len(columns))} must come next")
        if column.use not in _USES:
            raise RuleError(f"{column.use!r} is none of {', '.join(_USES)}")
        if column.kind not in _PLAIN_KINDS and not codes(column.kind.rstrip("+")):
            raise RuleError(f"{column.kind!r} is no kind and no list of codes")
        columns.append(column)

    tsv.load(*_table("columns"), add)
    return tuple(columns)


@cache
def _codes() -> list[tsv.Row]:
    return tsv.load(*_table("codes"), lambda row: row)


def _table(name: str) -> tuple[str, str]:
    return tsv.shipped("gateway.msb_mdl", f"{name}.tsv"), f"{name}.tsv"
