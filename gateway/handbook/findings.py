"""Hold a transaction against its use case. What the table does not name is ignored (APERAK AHB 2.1.2)."""

import re
from collections.abc import Iterator

from gateway.edifact.dates import FORMATS
from gateway.edifact.syntax import pick
from gateway.edifact.transaction import Transaction
from gateway.explanations import Sentence, joined
from gateway.handbook.groups import Groups, within
from gateway.handbook.table import Element, Segment, UseCase
from gateway.routing.facts import Finding
from gateway.times import utc_text

#: No decimal mark, even before zeros: 6.000 may be meant as six thousand. No data element has more than 35 digits.
NATURAL = re.compile("[0-9]{1,35}")

#: An APERAK code, and what is wrong with the value.
Flaw = tuple[str, str]


def findings_of(transaction: Transaction, use_case: UseCase, groups: Groups) -> Iterator[Finding]:
    for segment in use_case:
        positions = transaction.find(segment.path)
        for instance in groups.instances(segment.each):
            found = within(positions, instance)
            if segment.required and not found:
                yield _absent(transaction, use_case, segment, instance)
            for position in found:
                yield from _elements(transaction, segment, position)


def _absent(transaction: Transaction, use_case: UseCase, segment: Segment, instance: range) -> Finding:
    path = segment.path
    others = within(transaction.index.get(path.key, []), instance)
    # Where the use case has only one such segment, another in its place is that one with a wrong qualifier.
    if others and sum(each.path.key == path.key for each in use_case) == 1:
        for element, codes in path.codes:
            if (value := pick(transaction.elements(others[0]), element)) not in codes:
                flaw = _not_among(sorted(codes)) if value else ("Z29", Sentence("handbook.missing"))
                return _finding(transaction, segment, others[0], Sentence("handbook.qualifier"), value, flaw)
    about = {"name": segment.name, "path": path.text.removeprefix("top ")}
    if segment.each:
        text = Sentence("handbook.segment_missing_in", **about, group=segment.each, start=instance.start + 1)
    else:
        text = Sentence("handbook.segment_missing", **about)
    return Finding("Z29", text, (), (segment.name,))


def _elements(transaction: Transaction, segment: Segment, position: int) -> Iterator[Finding]:
    for element in segment.elements:
        value = pick(transaction.elements(position), *element.position)
        for flaw in _flaws(transaction, position, element, value):
            yield _finding(transaction, segment, position, element.name, value, flaw)


def _flaws(transaction: Transaction, position: int, element: Element, value: str) -> Iterator[Flaw]:
    if not value:
        if element.required:
            yield "Z29", Sentence("handbook.missing")
    elif element.codes and value not in element.codes:
        yield _not_among(list(element.codes))
    elif element.format == "natural" and not NATURAL.fullmatch(value):
        yield "Z35", Sentence("handbook.not_natural")
    elif element.format in ("time", "period"):
        yield from _time_flaws(transaction, position, element)


def _time_flaws(transaction: Transaction, position: int, element: Element) -> Iterator[Flaw]:
    code = pick(transaction.elements(position), 1, 2)
    # A wrong format code has its own finding, and says nothing about the value.
    if code not in FORMATS or FORMATS[code][2] != (element.format == "period"):
        return
    if (span := transaction.span(position)) is None:
        yield "Z35", Sentence(f"handbook.no_{element.format}", format=code)
        return
    if element.format == "period" and span.end <= span.start:
        yield "Z34", Sentence("handbook.backwards")
    if element.until is not None and span.end > element.until:
        limit = utc_text(element.until, "%Y-%m-%d")
        yield "Z41", Sentence("handbook.too_late", pid=transaction.pid, limit=limit)


def _not_among(codes: list[str]) -> Flaw:
    return "Z39", Sentence("handbook.not_among", codes=joined(codes, "or"))


def _finding(transaction: Transaction, segment: Segment, position: int, what: str, value: str, flaw: Flaw) -> Finding:
    code, problem = flaw
    # An FTX holds no more, and the findings are stored.
    raw, value = transaction.segments[position][:512], value[:512]
    about = {"name": segment.name, "position": position + 1, "element": what, "problem": problem}
    text = Sentence("handbook.value", **about, value=value[:40]) if value else Sentence("handbook.element", **about)
    if code == "Z34":
        # The handbook wants the whole segment as the faulty content here, and allows no FTX+Z02.
        return Finding(code, text, (raw,))
    return Finding(code, text, (value,) if value else (), (segment.name, raw))
