"""A stored transaction for a person to read: by name, with its load profiles or invoice, and with its findings."""

from collections import defaultdict
from typing import NamedTuple

from gateway.breaches import check_view
from gateway.edifact.transaction import Transaction
from gateway.formats.checking import Checking
from gateway.formats.registry import format_of, restore_envelope
from gateway.handbook.labelled import Line, lines_of
from gateway.store.database import Row
from gateway.store.details import detail_of, segments_of
from gateway.views.invoices import Invoice, invoice_of
from gateway.views.lists import View
from gateway.views.series import Series, series_of

#: What the page says above the message anyway.
_KNOWN = ("UNH", "UNS", "DTM+137", "NAD+MS", "NAD+MR", "RFF+Z13")


class Remark(NamedTuple):
    """A finding at a segment, or after it if it is about a missing one."""

    code: str
    text: str


class Message(NamedTuple):
    #: Empty if there are no tables for its version.
    lines: list[Line]
    series: list[Series]
    invoice: Invoice | None
    #: By the position of their segment, from 0.
    remarks: dict[int, list[Remark]]


def message_of(checking: Checking, row: Row, clearing: View | None) -> Message | None:
    """None for what is no EDIFACT."""
    envelope = restore_envelope(row["format"], row["envelope"])
    transaction = format_of(envelope).restore(envelope, segments_of(row))
    if not isinstance(transaction, Transaction):
        return None
    remarks = _remarks(transaction, detail_of(row), clearing)
    series = series_of(transaction)
    invoice = invoice_of(transaction)
    # A value with a finding stays among the lines whole, with its quantity and its period.
    sound = (point for each in series for point in each.points if remarks.keys().isdisjoint(point.positions))
    shown = {position for point in sound for position in point.positions}
    shown |= {position for each in (invoice.positions if invoice else ()) for position in each.segments}
    positions = [
        position
        for position, segment in enumerate(transaction.segments)
        if position in remarks or not (position in shown or _is_known(transaction, segment))
    ]
    lines = []
    if edition := checking.checker.edition_of(transaction):
        reading = checking.checker.reading_of(transaction, edition)
        lines = list(lines_of(transaction.message_type, transaction.pid or "", reading, positions))
    return Message(lines, series, invoice, remarks)


def _is_known(transaction: Transaction, segment: str) -> bool:
    """An invoice has a date of its own, and names its parties with their addresses."""
    is_invoice = transaction.message_type == "INVOIC"
    return segment.startswith(_KNOWN) and not (is_invoice and segment.startswith(("NAD", "DTM")))


def _remarks(transaction: Transaction, detail: View, clearing: View | None) -> dict[int, list[Remark]]:
    remarks = defaultdict(list)
    if check := check_view(detail.get("check")):
        # A finding counts in the whole message, where other transactions may stand before this one.
        _, skipped = detail["check"]["at"]
        for finding in check["findings"]:
            number = finding["position"] - (skipped if finding["position"] > transaction.header else 0)
            position = min(max(number, 1), len(transaction.segments)) - 1
            remarks[position].append(Remark(finding["code"], finding["text"]))
    if clearing and not any(each.text == clearing["reason"] for own in remarks.values() for each in own):
        occurrences = (occurrence for found in detail["tuples"].values() for occurrence in found)
        for position in {at[-1] for values, at in occurrences if at and clearing["subject"] in values}:
            remarks[position].append(Remark(clearing["code"] or "", clearing["reason"]))
    return dict(remarks)
