"""Hold a row against the columns of its category."""

from dataclasses import dataclass, field
from itertools import zip_longest

from gateway.explanations import Sentence
from gateway.msb_mdl.cells import value_of
from gateway.msb_mdl.model import Row
from gateway.msb_mdl.tables import ANSWER, MUST, UNUSED, Column, letter_of, refusal_codes
from gateway.objects.cell_readers import BadValue
from gateway.routing.facts import Finding

#: The only fields that a refusal must fill, as it can only repeat what the refused row held.
_IN_A_REFUSAL = ("number", "reference", "answer")


@dataclass(slots=True)
class Checked:
    """The values, faults and warnings that checking one row has found."""

    #: By field, the cells that are filled and readable.
    values: dict[str, str] = field(default_factory=dict)
    faults: list[Finding] = field(default_factory=list)
    #: What departs from the contract and does no harm.
    warnings: list[str] = field(default_factory=list)


def check(row: Row) -> Checked:
    checked, category = Checked(), row.category
    columns, empty = category.columns, []
    for column, text in zip_longest(columns, row.cells[: len(columns)]):
        if text:
            _read(row, column, text, checked)
        elif column.use == MUST:
            empty.append(column)
    if category.pid == ANSWER and any(code in refusal_codes() for code in checked.values.get("answer", "").split()):
        empty = [column for column in empty if column.field in _IN_A_REFUSAL]
    checked.faults += [_fault(row, column, Sentence("row.empty", category=category.code)) for column in empty]
    if len(row.cells) > len(columns):
        cell = f"{letter_of(len(row.cells) - 1)}{row.number}"
        too_wide = Sentence("row.too_wide", cell=cell, last=columns[-1].letter)
        checked.faults.append(Finding(None, too_wide, location=(cell,)))
    return checked


def _read(row: Row, column: Column, text: str, checked: Checked) -> None:
    try:
        if damage := row.damage.get(column.letter):
            raise BadValue(damage)
        checked.values[column.field] = value_of(text, column.kind)
    except BadValue as error:
        fault = _fault(row, column, Sentence("row.value", value=text[:40], problem=error.problem))
        if column.use != UNUSED:
            checked.faults.append(fault)
        else:
            checked.warnings.append(fault.text)
    if column.use == UNUSED:
        checked.warnings.append(_fault(row, column, Sentence("row.unused", category=row.category.code)).text)


def _fault(row: Row, column: Column, what: str) -> Finding:
    """The finding for a faulty cell.

    It has no code: the contract has none for a faulty cell, so an operator chooses one.
    """
    cell = f"{column.letter}{row.number}"
    text = Sentence("row.fault", cell=cell, title=column.title, problem=what)
    return Finding(None, text, location=(cell, column.title))
