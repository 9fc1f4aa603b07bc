"""Hold the data elements of one segment against its place in the MIG."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from gateway.edifact.model import Code
from gateway.edifact.syntax import pick
from gateway.handbook.mig import Composite, Element, Segment

#: The formats of DTM (DE2379) that are a date: how much of CCYYMMDDHHMMSS they have, and what follows.
_DATES = {
    "102": re.compile("([0-9]{8})"),
    "203": re.compile("([0-9]{12})"),
    "303": re.compile("([0-9]{12})[+-](?:[01][0-9]|2[0-3])"),
    "304": re.compile("([0-9]{14})[+-](?:[01][0-9]|2[0-3])"),
    "602": re.compile("([0-9]{4})"),
    "610": re.compile("([0-9]{6})"),
}
_TIMES = {
    "106": re.compile("(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])"),
    "401": re.compile("([01][0-9]|2[0-4])[0-5][0-9]"),
    "501": re.compile("(([01][0-9]|2[0-4])[0-5][0-9]){2}"),
}
_NUMBER = re.compile("-?([0-9]*)(?:([.,])([0-9]+))?")
_DIGIT = re.compile("[0-9]")


class Flaw(NamedTuple):
    """A syntax error within a segment, at a position as CONTRL counts: the tag is element 1, and 0 is none."""

    code: Code
    element: int = 0
    component: int = 0


def flaws_of(place: Segment, elements: list[list[str]], decimal: str) -> Iterator[Flaw]:
    """A value where the MIG says "not used" is none: no source names a code for it."""
    if any(any(values) for values in elements[len(place.composites) + 1 :]):
        yield Flaw(Code.TOO_MANY_PARTS)
    for index, composite in enumerate(place.composites, 1):
        values = elements[index] if index < len(elements) else []
        if not any(values):
            if composite.is_required:
                yield Flaw(Code.MISSING, index + 1)
            continue
        for component, element in enumerate(composite.components):
            if code := _value_flaw(element, pick(elements, index, component), decimal):
                yield Flaw(code, index + 1, 0 if composite.is_simple else component + 1)
        if any(values[len(composite.components) :]) and any(each.is_used for each in composite.components):
            yield Flaw(Code.TOO_MANY_PARTS, index + 1, len(composite.components) + 1)
    if place.tag == "DTM" and _is_no_date(place, pick(elements, 1, 1), pick(elements, 1, 2), decimal):
        yield Flaw(Code.INVALID_VALUE, 2, 2)


def unused_values(place: Segment, elements: list[list[str]]) -> int:
    """How many values stand where this place has none. It tells variants apart."""
    return sum(1 for each in place.elements.values() if not each.is_used and pick(elements, *each.position))


def pattern_of(place: Segment, decimal: str) -> re.Pattern[str]:
    """A pattern that only segments without a flaw match, so that most need not be split.

    Its groups hold the codes, and tell which optional values are there.
    """
    parts = [(_composite_pattern(composite, decimal), composite.is_required) for composite in place.composites]
    return re.compile(place.tag + _tail(parts, r"\+"))


def _value_flaw(element: Element, value: str, decimal: str) -> Code | None:
    if not element.is_used:
        return None
    if not value:
        return Code.MISSING if element.is_required else None
    if element.is_coded:
        return None if value in element.codes else Code.INVALID_VALUE
    length = len(value)
    if element.kind == "n":
        number = _NUMBER.fullmatch(value)
        if number is None or value == "-":
            return Code.WRONG_CHARACTER_TYPE
        if number[2] and number[2] != decimal:
            return Code.WRONG_DECIMAL_MARK
        if not number[1]:
            return Code.NO_DIGIT_BEFORE_MARK
        # Neither the sign nor the decimal mark counts.
        length = len(number[1]) + len(number[3] or "")
    elif element.kind == "a" and _DIGIT.search(value):
        return Code.WRONG_CHARACTER_TYPE
    if length > element.longest:
        return Code.TOO_LONG
    return Code.TOO_SHORT if length < element.shortest else None


def _is_no_date(place: Segment, value: str, format_code: str, decimal: str) -> bool:
    """A value or a format that has a flaw of its own is not held against the other."""
    own = [(place.elements.get((1, 1)), value), (place.elements.get((1, 2)), format_code)]
    if not value or any(element is None or _value_flaw(element, text, decimal) for element, text in own):
        return False
    if format_code in _TIMES:
        return not _TIMES[format_code].fullmatch(value)
    if format_code not in _DATES:
        return False
    if not (found := _DATES[format_code].fullmatch(value)):
        return True
    digits = found[1] + "00000101000000"[len(found[1]) :]
    try:
        datetime.fromisoformat(f"{digits[:8]}T{digits[8:]}")
    except ValueError:
        return True
    return False


def _composite_pattern(composite: Composite, decimal: str) -> str:
    first, *rest = [(_value_pattern(each, decimal), each.is_required) for each in composite.components]
    pattern = first[0] + _tail(rest, ":")
    if not composite.is_required:
        return f"(?:{pattern})?"
    return pattern if first[1] else f"(?=:*[^:+]){pattern}"


def _tail(parts: list[tuple[str, bool]], separator: str) -> str:
    """Parts that each follow a separator. The text may end wherever no required part is left."""
    pattern, is_required = "", False
    for part, part_is_required in reversed(parts):
        is_required = is_required or part_is_required
        pattern = f"{separator}{part}{pattern}" if is_required else f"(?:{separator}{part}{pattern})?"
    return pattern


def _value_pattern(element: Element, decimal: str) -> str:
    if not element.is_used:
        return ""
    size = f"{{{element.shortest},{element.longest}}}"
    if element.is_coded:
        pattern = f"({'|'.join(map(re.escape, element.codes))})"
    elif element.kind == "n":
        with_mark = f"(?=[^:+]{{{element.shortest + 1},{element.longest + 1}}}(?![^:+]))"
        pattern = f"-?(?:[0-9]{size}|{with_mark}[0-9]+{re.escape(decimal)}[0-9]+)()"
    else:
        pattern = f"[A-Za-z]{size}()" if element.kind == "a" else rf"(?:[^:+?]{size}|(?:[^:+?]|\?.){size})()"
    return pattern if element.is_required else f"(?:{pattern})?"
