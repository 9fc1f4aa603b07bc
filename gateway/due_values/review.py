"""What is overdue for a track, and when to look at it again."""

from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from itertools import count

from gateway.due_values.intervals import DAY, Intervals, common, day_of, holds, midnight, union, without
from gateway.due_values.table import Deadline, Rule, due, next_month
from gateway.due_values.track import OF_A_DAY, Duty, Gap, Track
from gateway.workdays import Calendar

#: Kind, state and deadline.
Alert = tuple[str, str, int]


class Review:
    """Works out a track's gaps, alerts and next alarm from the deadlines before `track.checked`."""

    def __init__(self, track: Track, calendar: Calendar) -> None:
        self._track, self._calendar = track, calendar
        self.gaps: list[Gap] = []
        #: The deadlines that were missed and are not yet among the track's gaps.
        self.alerts: set[Alert] = set()
        #: The next deadline that would be missed if nothing arrived. A delivery moves it on.
        self.alarm: int | None = None
        for duty, spans in track.duties.items():
            if rule := duty.rule:
                self._regular(duty, rule, spans)
        for request in track.requests:
            if rule := request.duty.rule:
                self._day(rule, request.day, day_of(request.anchor), *self._got(rule))

    def _got(self, rule: Rule) -> tuple[Intervals, Intervals]:
        return self._track.times(rule.values, "final", "provisional"), self._track.times(rule.values, "provisional")

    def _regular(self, duty: Duty, rule: Rule, spans: Intervals) -> None:
        got, provisional = self._got(rule) if self._track.got else ([], [])
        if rule.values not in OF_A_DAY:
            self._periods(rule, "missing", rule.first, without(spans, got))
            self._periods(rule, "provisional", rule.final, common(provisional, spans) if provisional else [])
            return
        for day in _reading_days(duty.reading_dates, spans):
            if self._day(rule, midnight(day), day, got, provisional):
                return

    def _day(self, rule: Rule, start: int, anchor: date, got: Intervals, provisional: Intervals) -> bool:
        """Note a gap if the values of one day are overdue.

        Returns whether they are still to come, in which case no later day can be overdue.
        """
        missing = not holds(got, start)
        if not missing and not holds(provisional, start):
            return False
        state = "missing" if missing else "provisional"
        deadline = due(rule.first if missing else rule.final, anchor, self._calendar)
        if not self._passed(deadline):
            return missing
        gap = Gap(rule.kind, state, start, start + 1, deadline)
        # A repeated request asks for the same values.
        if all((other.key, other.end) != (gap.key, gap.end) for other in self.gaps):
            self.gaps.append(gap)
            if gap not in self._track.gaps:
                self.alerts.add((rule.kind, state, deadline))
        return False

    def _periods(self, rule: Rule, state: str, deadline: Deadline, open_times: Intervals) -> None:
        overdue = []
        daily = rule.interval == "daily"
        for start, end in open_times:
            first = due(deadline, _period_end(daily, start), self._calendar)
            if not self._passed(first):
                break
            horizon = _horizon(daily, deadline, self._track.checked, self._calendar)
            overdue.append((start, min(end, horizon)))
            self.gaps.append(Gap(rule.kind, state, *overdue[-1], first))
            if end > horizon:
                self._passed(due(deadline, _period_end(daily, horizon), self._calendar))
                break
        if overdue:
            listed = union(
                (gap.start, gap.end) for gap in self._track.gaps if (gap.kind, gap.state) == (rule.kind, state)
            )
            for anchor in _period_ends(daily, without(overdue, listed)):
                self.alerts.add((rule.kind, state, due(deadline, anchor, self._calendar)))

    def _passed(self, deadline: int) -> bool:
        """Whether a deadline has passed. One that has not sets the alarm."""
        if deadline < self._track.checked:
            return True
        self.alarm = min(deadline, self.alarm or deadline)
        return False


def _period_end(daily: bool, instant: float) -> date:
    return day_of(instant) + DAY if daily else next_month(day_of(instant))


def _period_ends(daily: bool, intervals: Intervals) -> Iterator[date]:
    for start, end in intervals:
        while start < end:
            yield (anchor := _period_end(daily, start))
            start = midnight(anchor)


@lru_cache(maxsize=1024)
def _horizon(daily: bool, deadline: Deadline, checked: float, calendar: Calendar) -> int:
    """The end of the last period whose deadline has passed."""
    anchor = _period_end(daily, checked)
    while due(deadline, anchor, calendar) >= checked:
        anchor = anchor - DAY if daily else (anchor - DAY).replace(day=1)
    return midnight(anchor)


def _reading_days(reading_dates: str, spans: Intervals) -> Iterator[date]:
    """Yield the days within the spans on which a reading is due.

    Without dates, that is the first of each month. A reading closes the time before it, so a span's end can be such a
    day too.
    """
    for start, end in spans:
        days = (day for year in count(day_of(start).year) for day in _days_in(year, reading_dates))
        for day in days:
            if midnight(day) > end:
                break
            if midnight(day) > start:
                yield day


@lru_cache(maxsize=4096)
def _days_in(year: int, reading_dates: str) -> list[date]:
    if not reading_dates:
        return [date(year, month, 1) for month in range(1, 13)]
    firsts = [(date(year, int(text[:2]), 1), int(text[3:])) for text in reading_dates.split()]
    # 29 February is the 28th in other years.
    return sorted({min(first + (day - 1) * DAY, next_month(first) - DAY) for first, day in firsts})
