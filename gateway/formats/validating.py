"""All that is wrong with a file by its MIG and AHB, as rows for the command `validate`."""

from collections.abc import Iterator
from typing import Any

from gateway.breaches import Breach, Level, Standing
from gateway.edifact.message import head_of
from gateway.edifact.model import Fault, Limits
from gateway.edifact.transaction import Transaction
from gateway.errors import InputError
from gateway.formats.checking import Checking
from gateway.formats.interface import Report
from gateway.formats.registry import read_file

Row = dict[str, Any]

UNCHECKED = "unchecked"

_FIELDS = ("transaction", "message", "pid", "level", "code", "rule", "position", "element", "component", "segment")


def findings_in(name: str, checking: Checking) -> Iterator[Row]:
    """The reader's syntax errors are among them. Those of the envelope have no position."""
    interchange = _Interchange(checking)
    try:
        with open(name, "rb") as file:
            for event in read_file(file, Limits()):
                if isinstance(event, Report):
                    yield from ({"file": name, **row} for row in interchange.close(event))
                    interchange = _Interchange(checking)
                elif isinstance(event, Transaction):
                    interchange.add(event)
    except InputError as error:
        yield {"file": name, **_row(str(error), level=Level.SYNTAX.value)}
    except OSError as error:
        yield {"file": name, **_row(f"cannot be read: {error.strerror}", level=Level.SYNTAX.value)}


class _Interchange:
    """Gathers the findings of one interchange, as the reader tells its own only at the end."""

    def __init__(self, checking: Checking) -> None:
        self._checking = checking
        #: By message and what they say, so that an error in a header is named once for all its transactions.
        self._rows: dict[tuple[object, ...], Row] = {}
        self._is_edifact = False

    def add(self, transaction: Transaction) -> None:
        checked, self._is_edifact = self._checking.result(transaction, None), True
        about = {"transaction": transaction.document or None, "message": transaction.message, "pid": transaction.pid}
        if checked.standing is Standing.UNCHECKED:
            what = f"PID {transaction.pid}" if checked.edition else f"version {transaction.version!r}"
            text = f"There are no tables for {what} of {transaction.message_type}."
            segment = transaction.segments[0]
            self._rows.setdefault((transaction.message, text), _row(text, level=UNCHECKED, segment=segment, **about))
        for breach in checked.breaches:
            row = _row(breach.text, **about) | breach.view()
            row["transaction"] = transaction.number or row["transaction"]
            self._rows.setdefault((head_of(transaction.elements(0)), _key(breach)), row)

    def close(self, report: Report) -> Iterator[Row]:
        named = {
            (row["message"], row["position"], row["element"]) for row in self._rows.values() if row["level"] == "syntax"
        }
        for fault in report.faults:
            message = fault.message.reference if fault.message else None
            if (message, fault.segment, fault.element or None) not in named:
                yield self._of_fault(fault, message)
        yield from self._rows.values()
        if not (self._is_edifact or report.faults):
            yield _row(f"{report.message_type} is no EDIFACT, and has no MIG.", level=UNCHECKED)

    def _of_fault(self, fault: Fault, message: str | None) -> Row:
        where = {
            "position": fault.segment,
            "element": fault.element,
            "component": fault.component,
            "segment": fault.tag,
        }
        numbers = {name: value or None for name, value in where.items()}
        return _row(str(fault), level=Level.SYNTAX.value, code=str(fault.code.value), message=message, **numbers)


def _key(breach: Breach) -> tuple[object, ...]:
    return breach.position, breach.element, breach.component, breach.text


def _row(text: str, **fields: object) -> Row:
    return dict.fromkeys((*_FIELDS, "name")) | fields | {"text": text}
