"""What a partner's CONTRL or APERAK says, as plain fields."""

from typing import Any

from gateway.edifact.path import parse_path
from gateway.edifact.syntax import pick
from gateway.edifact.transaction import Transaction
from gateway.replies.contrl import ACCEPTED

_REFERENCES = {"AGO": "document", "TN": "transaction", "ACW": "message", "Z08": "successor"}
_TEXTS = {"ABO": "value", "AAO": "text", "Z02": "segment"}
_ACKNOWLEDGEMENT = parse_path("top BGM+312")
_INTERCHANGE = parse_path("RFF+ACE DE1154")


def read_contrl(transaction: Transaction) -> dict[str, Any]:
    errors, place = [], {}
    for position, segment in enumerate(transaction.segments):
        elements = transaction.elements(position)
        tag = segment[:3]
        if tag == "UCM":
            place = {"message": pick(elements, 1)}
        elif tag == "UCS":
            place = place | {"segment": pick(elements, 1)}
        if (column := {"UCI": 5, "UCM": 4, "UCS": 2, "UCD": 1}.get(tag)) and (code := pick(elements, column)):
            errors.append({"code": code, **place})
    uci = transaction.elements(1) if len(transaction.segments) > 1 else []
    return {"accepted": pick(uci, 4) == ACCEPTED, "interchange": pick(uci, 1), "errors": errors}


def read_aperak(transaction: Transaction) -> dict[str, Any]:
    """Read a partner's APERAK into fields: whether it accepts, what it answers, and its errors.

    The references to our transaction stand below each error, or, in the consultation draft's layout, in the head.
    """
    head: dict[str, str] = {}
    errors: list[dict[str, str]] = []
    for position, segment in enumerate(transaction.segments):
        if segment.startswith(("ERC", "RFF", "FTX")):
            elements = transaction.elements(position)
            qualifier, target = pick(elements, 1), errors[-1] if errors else head
            if segment.startswith("ERC"):
                errors.append({**head, "code": qualifier})
            elif segment.startswith("RFF") and qualifier in _REFERENCES:
                target[_REFERENCES[qualifier]] = pick(elements, 1, 1)
            elif qualifier in _TEXTS and len(elements) > 4:
                target[_TEXTS[qualifier]] = " ".join(elements[4])
    accepted = bool(transaction.find(_ACKNOWLEDGEMENT))
    return {"accepted": accepted, "interchange": transaction.value(_INTERCHANGE), **head, "errors": errors}
