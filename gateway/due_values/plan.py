"""From an object's rows to the values that one of our parties expects for it."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from math import ceil

from gateway.due_values.intervals import FOREVER, Intervals, common, day_of, holds, midnight, union
from gateway.due_values.table import OCCASIONS, rules_for
from gateway.due_values.track import Duty, Request, Track
from gateway.objects.model import ObjectRow

_QUARTER_HOUR = 900


def is_marked(rows: Sequence[ObjectRow]) -> bool:
    return any(row.category for row in rows)


def duties_of(rows: Sequence[ObjectRow], party: str, role: str) -> dict[Duty, Intervals]:
    """A party's duties for an object, each with the times in which the object is valid and the party assigned to it."""
    duties: dict[Duty, Intervals] = {}
    for row in rows:
        if row.category and row.owner in ("", party) and (not row.assigned or party in row.assigned.split()):
            end = FOREVER if row.valid_to is None else min(int(row.valid_to), FOREVER)
            for duty in _duties(role, row.category, row.kind, row.relation, row.reading_date):
                duties[duty] = union(duties.get(duty, ()), [(int(row.valid_from or 0), end)])
    return duties


def market_location(rows: Sequence[ObjectRow]) -> str:
    return next((row.parent for row in reversed(rows) if row.kind == "melo" and row.parent), "")


def replan(track: Track, duties: dict[Duty, Intervals], now: float) -> None:
    """Give a track its new duties, and drop the requests that no longer apply.

    The past can only lose duties: we do not know what arrived before we began to look.
    """
    ahead = [(ceil(now / _QUARTER_HOUR) * _QUARTER_HOUR, FOREVER)]
    track.duties = {
        duty: spans
        for duty, valid in duties.items()
        if not duty.kind.startswith(OCCASIONS)
        if (spans := common(valid, union(track.duties.get(duty, ()), ahead)))
    }
    track.requests = [request for request in track.requests if _applies(request.duty, duties, request.day)]


def requests_for(
    duties: dict[Duty, Intervals], tx: int, day: date, sent_at: float, occasion: str = "interim"
) -> Iterator[Request]:
    """Yield what a request for an interim reading, or another occasion, makes us expect.

    A request for a day in the past counts from the day on which it was sent.
    """
    start = midnight(day)
    for duty in duties:
        if duty.kind.startswith(occasion) and _applies(duty, duties, start):
            yield Request(tx, duty, start, max(start, midnight(day_of(sent_at))))


def _applies(duty: Duty, duties: dict[Duty, Intervals], reading: int) -> bool:
    """Whether a reading falls into a duty's times. It closes the time before it, unless it opens a supply."""
    return holds(duties.get(duty, []), reading if duty.kind.startswith("start") else reading - 1)


@lru_cache(maxsize=8192)
def _duties(role: str, category: str, location: str, relation: str, reading_dates: str) -> list[Duty]:
    rules, duties = rules_for(role, category, location, relation), []
    for kind, rule in rules.items():
        # Only what decides the rule goes into the duty, so that a change of anything else keeps its past.
        needed = "" if rules_for(role, category, location, "").get(kind) == rule else relation
        duties.append(Duty(role, category, location, needed, kind, reading_dates if rule.interval == "yearly" else ""))
    return duties
