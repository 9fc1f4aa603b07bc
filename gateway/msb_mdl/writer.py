"""Write MSB/MDL files: refusals, which have the category 08, and rows of our own."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from gateway.errors import InputError
from gateway.msb_mdl.cells import written
from gateway.msb_mdl.model import Row, TableEnvelope, envelope_of
from gateway.msb_mdl.tables import ANSWER, HEAD_TITLES, UNUSED, Column, categories, refusal_codes
from gateway.routing.facts import Facts, Finding
from gateway.times import utc_text

_FORMULA_SIGNS = ("=", "+", "-", "@")
_REMARK = 512

Values = Mapping[str, Any]


def answer_envelope(answered: TableEnvelope, reference: str) -> TableEnvelope:
    return envelope_of(answered.receiver, answered.sender, answered.category[:3] + ANSWER, reference)


def refusal(facts: Facts, findings: Sequence[Finding], number: str) -> Values:
    """The values of a row that refuses another: that row's readable values, and why it is refused."""
    reasons = [finding.text for finding in findings if finding.text] or [finding.text for finding in facts.findings]
    own = {"number": number, "reference": facts.number, "answer": findings[0].code}
    return {**facts.fields, **own, "answer_remark": " ".join(reasons)[:_REMARK], "remarks": ""}


def write_answers(envelope: TableEnvelope, rows: Sequence[Values]) -> bytes:
    columns = categories()[envelope.category].columns
    # The names are those of the refused file, in which we were the receiver.
    our_name, their_name = rows[0].get("receiver_name", ""), rows[0].get("sender_name", "")
    cells = ([_inert(_cell(column, row)) for column in columns] for row in rows)
    return _write(envelope, _inert(our_name), _inert(their_name), cells)


def write_rows(rows: Sequence[Row]) -> bytes:
    """Some rows of a file, as a file of their own."""
    first = rows[0]
    return _write(first.envelope, first.sender_name, first.receiver_name, (row.cells for row in rows))


def _write(envelope: TableEnvelope, sender_name: str, receiver_name: str, rows: Iterable[list[str]]) -> bytes:
    """A CSV file that a German Excel opens: semicolons, and UTF-8 with a byte-order mark."""
    table: list[Iterable[str]] = [
        HEAD_TITLES,
        (envelope.sender, sender_name, envelope.receiver, receiver_name, envelope.category),
        (column.title for column in categories()[envelope.category].columns),
        *rows,
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows(table)
    return text.getvalue().encode("utf-8-sig", "replace")


def name_of(envelope: TableEnvelope, instant: float, suffix: str = ".csv") -> str:
    day = utc_text(instant, "%Y%m%d")
    return f"{envelope.category}_{envelope.sender}_{envelope.receiver}_{day}_{envelope.reference}{suffix}"


def check_refusal(finding: Finding) -> None:
    if finding.code not in refusal_codes():
        raise InputError(
            f"{finding.code!r} is no refusal in an MSB/MDL file; the codes are {', '.join(refusal_codes())}"
        )


def _cell(column: Column, row: Values) -> str:
    value: str = row.get(column.field) or "" if column.use != UNUSED else ""
    return written(date.fromisoformat(value)) if value and column.kind == "date" else value


def _inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula, also if it splits the row at commas."""
    text = " ".join(text.split())
    for sign in _FORMULA_SIGNS:
        text = text.replace(f",{sign}", f", {sign}").replace(f',"{sign}', f', "{sign}')
    return f"'{text}" if text.startswith(_FORMULA_SIGNS) else text
