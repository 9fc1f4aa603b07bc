"""Evaluate paths, conditions and periods on a transaction: the same code for every message type."""

from bisect import bisect_right
from collections.abc import Sequence

from gateway.edifact.dates import Span
from gateway.edifact.path import Path, parse_path
from gateway.edifact.transaction import Transaction
from gateway.routing.facts import Occurrence
from gateway.routing.tables import periods_of
from gateway.rules.language import Condition, Has, Length
from gateway.times import utc_text

#: So many unreadable times of one transaction are named.
MAX_UNREADABLE = 10

_DATE = parse_path("top DTM+137")


def date_of(transaction: Transaction) -> float | None:
    found = transaction.find(_DATE)
    span = transaction.span(found[0]) if found else None
    return span.start if span else None


def holds(condition: Condition, transaction: Transaction) -> bool:
    for term in condition:
        if isinstance(term, Has):
            true = bool(transaction.find(term.path)) == term.wanted
        elif isinstance(term, Length):
            true = len(transaction.value(term.path)) == term.length
        else:
            true = (utc_text(date_of(transaction) or 0, "%Y%m%d%H%M") >= term.minute) == term.since
        if not true:
            return False
    return True


def occurrences(paths: Sequence[Path], transaction: Transaction) -> list[Occurrence]:
    """Each set of values that a tuple's paths find in a transaction.

    Parts that repeat equally often go together; a rarer part holds until its next one.
    """
    found = []
    if len(paths) == 1:
        for position, value in transaction.values(paths[0]):
            found.append(Occurrence((value,), (position,)))
        return found
    parts = []
    for path in paths:
        if not (values := transaction.values(path)):
            return []
        parts.append(values)
    leading = max(parts, key=len)
    for n, (position, _) in enumerate(leading):
        picked = [part[n] if len(part) == len(leading) else _latest(part, position) for part in parts]
        found.append(Occurrence(tuple(value for _, value in picked), tuple(where for where, _ in picked)))
    return found


def _latest(part: list[tuple[int, str]], position: int) -> tuple[int, str]:
    return part[max(bisect_right(part, position, key=lambda entry: entry[0]) - 1, 0)]


def time_of(transaction: Transaction, dated: float) -> tuple[Span | None, bool]:
    """The transaction's own period, and whether an object need only be there in a part of it.

    A lone start or end is the second after or before it, so it fits only that side.
    """
    for paths in periods_of(transaction.message_type):
        starts, ends = _spans(paths.start, transaction), _spans(paths.end, transaction)
        instants = _spans(paths.instant, transaction)
        if starts is None or ends is None or instants is None:
            return None, False
        if starts or ends or instants:
            return _period(starts, ends, instants), paths.partly
    return Span(dated, dated + 1), False


def _spans(path: Path | None, transaction: Transaction) -> list[Span] | None:
    """The times at a path. None if one of them cannot be read."""
    spans = []
    for position in transaction.find(path) if path else ():
        if (span := transaction.span(position)) is None:
            return None
        spans.append(span)
    return spans


def unreadable_times(transaction: Transaction) -> list[int]:
    """The positions of the first DTMs for which `time_of` finds no period."""
    for paths in periods_of(transaction.message_type):
        found = {n for path in (paths.start, paths.end, paths.instant) if path for n in transaction.find(path)}
        if found:
            return [position for position in sorted(found) if transaction.span(position) is None][:MAX_UNREADABLE]
    return []


def _period(starts: list[Span], ends: list[Span], instants: list[Span]) -> Span:
    if instants:
        return Span(min(instants).start, max(instants).start)
    if not starts:
        return Span(max(ends).start - 1, max(ends).start)
    start = min(starts).start
    if not ends:
        return Span(start, start + 1)
    # A month or a pair of times is its own end; a lone day that ends a period is not counted, to be on the safe side.
    end = max(ends).end if ends == starts else max(ends).start
    return Span(start, max(start, end))
