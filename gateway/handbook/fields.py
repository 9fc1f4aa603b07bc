"""The values that a table declares as fields, in JSON's types. One that is absent or cannot be read is None."""

from typing import Any

from gateway.edifact.syntax import pick
from gateway.edifact.transaction import Transaction
from gateway.handbook.findings import NATURAL
from gateway.handbook.groups import Groups, within
from gateway.handbook.table import Element, UseCase
from gateway.times import rfc3339


def fields_of(transaction: Transaction, use_case: UseCase, groups: Groups) -> dict[str, Any]:
    anchors = {segment.listed_as: transaction.find(segment.path) for segment in use_case if segment.listed_as}
    fields: dict[str, Any] = {name: [{} for _ in positions] for name, positions in anchors.items()}
    declared = [(s.path, element, field) for s in use_case for element in s.elements for field in element.fields]
    for path, element, field in declared:
        positions = transaction.find(path)
        name, _, key = field.partition(".")
        if key:
            values = _beside(transaction, groups, anchors[name], positions, element)
            for entry, value in zip(fields[name], values, strict=True):
                entry[key] = value
        else:
            fields[name] = _agreed(transaction, positions, element)
    return fields


def _beside(
    transaction: Transaction, groups: Groups, anchors: list[int], positions: list[int], element: Element
) -> list[Any]:
    """For each anchor, the value from the innermost group that it shares with the element's segment."""
    if not positions:
        return [None] * len(anchors)
    if positions == anchors:
        return [_value(transaction, position, element) for position in positions]
    instances = [groups.around(anchor, positions[0]) for anchor in anchors]
    values = {instance: _agreed(transaction, within(positions, instance), element) for instance in set(instances)}
    return [values[instance] for instance in instances]


def _agreed(transaction: Transaction, positions: list[int], element: Element) -> Any:
    """The value that all these segments have, or None if they differ.

    A handler that took the first would book to the wrong account.
    """
    values = [_value(transaction, position, element) for position in positions]
    return values[0] if values and values.count(values[0]) == len(values) else None


def _value(transaction: Transaction, position: int, element: Element) -> Any:
    value = pick(transaction.elements(position), *element.position)
    if element.format == "natural":
        return int(value) if NATURAL.fullmatch(value) else None
    if element.format:
        return _time(transaction, position, element)
    return element.codes.get(value) if element.codes else value or None


def _time(transaction: Transaction, position: int, element: Element) -> str | dict[str, str | None] | None:
    if (span := transaction.span(position)) is None:
        return None
    try:
        start, end = rfc3339(span.start), rfc3339(span.end)
    except (OverflowError, ValueError):
        # The last hour of 9999 has no German time.
        return None
    return {"start": start, "end": end} if element.format == "period" else start
