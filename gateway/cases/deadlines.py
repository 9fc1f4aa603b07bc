"""Deadline rules, such as `metering:kme/mme = 3 WT end; metering:rlm = 1 WT 11:00`."""

import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from gateway.errors import RuleError
from gateway.explanations import Sentence
from gateway.times import GERMANY, at, german
from gateway.workdays import Calendar

#: Each aspect with the values that it may have.
When = tuple[tuple[str, frozenset[str]], ...]

_TERM = re.compile(r"((?:-?[0-9]{1,3} (?:WT|D) ){1,2})(end|same|(?:[01][0-9]|2[0-3]):[0-5][0-9])")


class Term(NamedTuple):
    when: When
    #: (count, whether in Werktage), applied one after the other.
    days: tuple[tuple[int, bool], ...]
    time: str


def parse_when(text: str) -> When:
    pairs = [part.partition(":") for part in text.split()]
    if not all(aspect and values for aspect, _, values in pairs):
        raise RuleError(f"{text!r} is no condition like 'sector:strom to:LF/NB'")
    return tuple((aspect, frozenset(values.split("/"))) for aspect, _, values in pairs)


def fits(when: When, known: Mapping[str, str]) -> bool | None:
    """None if it depends on an aspect that is not known."""
    verdict: bool | None = True
    for aspect, values in when:
        if not (value := known.get(aspect)):
            verdict = None
        elif value not in values:
            return False
    return verdict


def parse_rule(text: str) -> tuple[Term, ...]:
    terms = []
    for part in filter(str.strip, text.split(";")):
        when, _, term = part.rpartition("=")
        if not (found := _TERM.fullmatch(" ".join(term.split()))):
            raise RuleError(f"{term.strip()!r} is no deadline like '3 WT end', '1 WT 11:00' or '-4 D same'")
        words = found[1].split()
        days = tuple((int(count), unit == "WT") for count, unit in zip(words[::2], words[1::2], strict=True))
        terms.append(Term(parse_when(when), days, found[2]))
    return tuple(terms)


def due_by(
    terms: tuple[Term, ...], anchor: str, known: Mapping[str, str], received_at: float, calendar: Calendar
) -> tuple[float | None, str]:
    """The deadline, and a remark if it is not certain. `anchor` is "receipt", or the field that names a day."""
    possible = [(term, verdict) for term in terms if (verdict := fits(term.when, known)) is not False]
    if not possible:
        return None, ""
    if anchor != "receipt" and anchor not in known:
        return None, Sentence("deadline.no_anchor", anchor=anchor)
    received = german(received_at)
    day = received.date() if anchor == "receipt" else date.fromisoformat(known[anchor])
    certain = [term for term, verdict in possible if verdict]
    try:
        times = {_apply(term, day, received, calendar) for term in certain[:1] or [term for term, _ in possible]}
    except OverflowError:
        return None, Sentence("deadline.out_of_range", day=day.isoformat())
    unknown = dict.fromkeys(aspect for term, _ in possible for aspect, _ in term.when if not known.get(aspect))
    return min(times), Sentence("deadline.shortest", aspects=", ".join(unknown)) if len(times) > 1 else ""


@lru_cache(maxsize=1024)
def _apply(term: Term, day: date, received: datetime, calendar: Calendar) -> float:
    for count, workdays in term.days:
        day = calendar.add(day, count) if workdays else day + timedelta(days=count)
    if term.time == "end":
        return at(day + timedelta(days=1))
    if term.time == "same":
        return datetime.combine(day, received.time(), GERMANY).timestamp()
    return at(day, int(term.time[:2]), int(term.time[3:]))
