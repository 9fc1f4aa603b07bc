"""Thin out the series of an MSCONS, so that a load profile is checked in a few of its 300 segments.

Where values follow each other in even steps and with the same statuses, the times between the first and the last can be
wrong only if those are. A quantity is judged by its qualifier, sign, digits and unit, so one of each form stands for
all.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from gateway.edifact.dates import parse_dtm
from gateway.edifact.transaction import Transaction
from gateway.handbook.conditions.book import Conditions
from gateway.handbook.table import UseCase
from gateway.times import utc_text

#: A value is a QTY with its start and its end, and then its statuses.
_WIDTH = 3
#: These statuses speak of their own value alone. STS+10 is counted within its line.
_OWN_STATUS = "STS+Z"
_SHORTEST = 6
_STEPS = (900, 3600)
#: With more values than a line may have, or more forms than this, all segments are looked at.
_MOST_VALUES, _MOST_FORMS = 9999, 24
_TIME = re.compile(r"DTM\+16[34]:([0-9]{12})\?\+00:303")
_QUALIFIER = re.compile(r"QTY\+[^:']*:")
_DIGIT_IN_UNIT = re.compile(r":[^']*[0-9]")
_ANY_DIGIT = bytes.maketrans(b"123456789", b"0" * 9)
#: The format conditions on signs and on numbers of digits.
_RULES_OF_FORM = ("902", "906", "907", "910", "912", "917", "925", "930", "937", "946", "962")
#: Below zero, it matters whether all digits are 0.
_ZERO_OR_NOT = bytes.maketrans(b"23456789", b"1" * 8)


class Thinned(NamedTuple):
    """The segments that stand for a transaction."""

    segments: list[str]
    #: The values among them before which others were left out, so that no time is missing there.
    continuing: frozenset[int]


def thinned(transaction: Transaction) -> Thinned | None:
    """None if there is nothing to leave out."""
    values = transaction.index.get("SG10 QTY", [])
    if len(values) < _SHORTEST or _has_too_many(values, transaction.index.get("SG9 LIN", [])):
        return None
    segments, kept, continuing, taken = transaction.segments, list[str](), set(), 0
    for first, last, rest in _runs(segments, values):
        width = _WIDTH + len(rest)
        is_plain = not rest or all(each.startswith(_OWN_STATUS) for each in rest)
        if not is_plain or (inner := _inner_samples(segments, first, last, width)) is None:
            continue
        kept += segments[taken:first]
        # Wherever the samples stood, they get the next times, so that all series of a day look alike.
        for slot, quantity in enumerate([segments[first], *inner]):
            position = first + width * slot
            kept += [_stand_in(quantity), *segments[position + 1 : position + width]]
        continuing.add(len(kept))
        kept.append(_stand_in(segments[last]))
        taken = last + 1
    return Thinned(kept + segments[taken:], frozenset(continuing)) if taken else None


@lru_cache(maxsize=256)
def goes_by_form(use_case: UseCase, conditions: Conditions) -> bool:
    """Whether a use case judges a quantity by its form alone, as all that we ship do."""
    demands = (each for demands in use_case.demands.values() for each in demands if each.element.id == "6060")
    cited = [conditions.rules_of(demand.status.atoms) for demand in demands if demand.status]
    return all(name in _RULES_OF_FORM for rules in cited for name, rule in rules.items() if rule.holds)


def _stand_in(quantity: str) -> str:
    """The same segment for all quantities of a form, so that the check has seen it before."""
    qualifier, colon, value = quantity.partition(":")
    return qualifier + colon + value.encode().translate(_ZERO_OR_NOT if "-" in value else _ANY_DIGIT).decode()


def _has_too_many(values: list[int], lines: list[int]) -> bool:
    if len(values) <= _MOST_VALUES:
        return False
    starts = [0, *(bisect_left(values, line) for line in lines), len(values)]
    return any(end - start > _MOST_VALUES for start, end in pairwise(starts))


def _runs(segments: list[str], values: list[int]) -> Iterator[tuple[int, int, list[str]]]:
    """The first and the last QTY of each unbroken stretch of values that have the same rest, and that rest."""
    first, last_rest = values[0], _rest_of(segments, values[-1])
    if not last_rest and values[-1] - first == _WIDTH * (len(values) - 1):
        yield first, values[-1], last_rest
        return
    rests = [[] if after == own + _WIDTH else _rest_of(segments, own) for own, after in pairwise(values)]
    for (own, after), (rest, next_rest) in zip(pairwise(values), pairwise([*rests, last_rest]), strict=True):
        if rest != next_rest or after != own + _WIDTH + len(rest):
            yield first, own, rest
            first = after
    yield first, values[-1], last_rest


def _rest_of(segments: list[str], value: int) -> list[str]:
    """What a value has after its start and its end."""
    end = start = value + _WIDTH
    while end < len(segments) and segments[end].startswith(("STS", "DTM")):
        end += 1
    return segments[start:end]


def _inner_samples(segments: list[str], first: int, last: int, width: int) -> list[str] | None:
    """A QTY of each form that neither end of a run has. None if the run is short or irregular."""
    count, end = (last - first) // width + 1, last + width
    if count < _SHORTEST or end > len(segments):
        return None
    grid = _grid(segments[first + 1], segments[first + 2], count)
    if grid is None or segments[first + 1 : end : width] != grid[0] or segments[first + 2 : end : width] != grid[1]:
        return None
    if (forms := _forms(segments[first:end:width])) is None or len(kinds := set(forms)) > _MOST_FORMS:
        return None
    return [segments[first + width * forms.index(form)] for form in sorted(kinds - {forms[0], forms[-1]})]


@lru_cache(maxsize=64)
def _grid(start: str, end: str, count: int) -> tuple[list[str], list[str]] | None:
    """The starts and the ends of a regular series that begins with these two segments."""
    found = [_TIME.fullmatch(start), _TIME.fullmatch(end)]
    first, second = (parse_dtm(f"{each[1]}+00", "303") if each else None for each in found)
    if first is None or second is None or (step := second.start - first.start) not in _STEPS:
        return None
    times = [utc_text(first.start + step * n, "%Y%m%d%H%M?+00:303") for n in range(count + 1)]
    return [f"DTM+163:{time}" for time in times[:-1]], [f"DTM+164:{time}" for time in times[1:]]


def _forms(quantities: list[str]) -> list[bytes] | None:
    """Each QTY with a mark for its qualifier, and with its digits made alike."""
    text = "'".join(quantities)
    # Control characters are a syntax error in data, so they are free to be the marks.
    for mark in "\1\2\3\4\5\6":
        if found := _QUALIFIER.search(text):
            text = text.replace(found[0], mark)
    if "+" in text or "?" in text or (":" in text and _DIGIT_IN_UNIT.search(text)):
        return None
    return text.encode().translate(_ZERO_OR_NOT if "-" in text else _ANY_DIGIT).split(b"'")
