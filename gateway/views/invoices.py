"""The positions and the totals of an INVOIC. They are read from its segments, so any version will do."""

from dataclasses import dataclass, field
from decimal import Decimal

from gateway.edifact.dates import parse_dtm
from gateway.edifact.syntax import pick
from gateway.edifact.transaction import Transaction
from gateway.views.series import number_of

#: The amounts below the positions, by their qualifier. The first two stand once for each tax rate.
_TOTALS = {"125": "net", "161": "tax", "77": "gross", "113": "prepaid", "Z01": "municipal_discount", "9": "payable"}
_BY_TAX_RATE = ("net", "tax")


@dataclass
class Adjustment:
    """A discount or a surcharge on a position (SG39)."""

    is_discount: bool
    code: str
    percent: Decimal | None = None
    #: Only the municipal discount states what it is reckoned from, and what it comes to.
    base: Decimal | None = None
    amount: Decimal | None = None


@dataclass
class Position:
    number: str
    article: str
    #: The positions of its segments.
    segments: list[int]
    #: Each with its unit.
    quantities: list[tuple[Decimal, str]] = field(default_factory=list)
    start: float | None = None
    end: float | None = None
    price: Decimal | None = None
    #: The unit of time that the price is for.
    price_per: str = ""
    amount: Decimal | None = None
    tax_rate: Decimal | None = None
    adjustments: list[Adjustment] = field(default_factory=list)
    #: What its discounts and surcharges come to, but for the municipal discount.
    adjusted_by: Decimal | None = None


@dataclass
class Invoice:
    currency: str = ""
    positions: list[Position] = field(default_factory=list)
    totals: dict[str, Decimal] = field(default_factory=dict)


def invoice_of(transaction: Transaction) -> Invoice | None:
    if transaction.message_type != "INVOIC":
        return None
    invoice, in_summary, below_tax = Invoice(), False, False
    totals: dict[str, Decimal] = {}
    for index, segment in enumerate(transaction.segments):
        tag, elements = segment[:3], transaction.elements(index)
        in_summary = in_summary or tag == "UNS"
        below_tax = below_tax or (in_summary and tag == "TAX")
        if tag == "CUX":
            invoice.currency = pick(elements, 1, 1)
        elif in_summary:
            name, amount = _TOTALS.get(pick(elements, 1)), number_of(pick(elements, 1, 1))
            if tag == "MOA" and name and amount is not None and below_tax == (name in _BY_TAX_RATE):
                totals[name] = totals.get(name, Decimal()) + amount
        elif tag == "LIN":
            invoice.positions.append(Position(pick(elements, 1), pick(elements, 3), [index]))
        elif invoice.positions:
            invoice.positions[-1].segments.append(index)
            _fill(invoice.positions[-1], tag, elements)
    invoice.totals = {name: totals[name] for name in _TOTALS.values() if name in totals}
    return invoice


def _fill(position: Position, tag: str, elements: list[list[str]]) -> None:
    qualifier, text = pick(elements, 1), pick(elements, 1, 1)
    if tag == "QTY" and (quantity := number_of(text)) is not None:
        position.quantities.append((quantity, pick(elements, 1, 2)))
    elif tag == "DTM" and (span := parse_dtm(text[:35], pick(elements, 1, 2)[:4])):
        if qualifier == "156":
            position.end = span.start
        else:
            position.start = span.start
    elif tag == "MOA" and qualifier == "203":
        position.amount = number_of(text)
    elif tag == "MOA" and qualifier == "131":
        position.adjusted_by = number_of(text)
    elif tag == "ALC":
        position.adjustments.append(Adjustment(qualifier == "A", pick(elements, 2, 1)))
    elif tag in ("PCD", "MOA") and position.adjustments:
        _fill_adjustment(position.adjustments[-1], tag, qualifier, number_of(text))
    elif tag == "PRI":
        position.price, position.price_per = number_of(text), pick(elements, 1, 5)
    elif tag == "TAX":
        position.tax_rate = number_of(pick(elements, 5, 3))


def _fill_adjustment(adjustment: Adjustment, tag: str, qualifier: str, number: Decimal | None) -> None:
    if tag == "PCD":
        adjustment.percent = number
    elif qualifier == "25":
        adjustment.base = number
    elif qualifier == "Z01":
        adjustment.amount = number
