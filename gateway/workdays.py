"""Werktage as the market counts them: a holiday in any Bundesland is one everywhere, and so are 24 and 31 December."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache


class Calendar:
    """Tells and counts Werktage, with the configuration's extra holidays."""

    def __init__(self, extra_holidays: Iterable[date] = ()) -> None:
        self._extra = frozenset(extra_holidays)
        self.add = lru_cache(maxsize=4096)(self._add)

    def __reduce__(self) -> tuple[type["Calendar"], tuple[frozenset[date]]]:
        """Another process gets it without its cache."""
        return Calendar, (self._extra,)

    def is_workday(self, day: date) -> bool:
        # Imported late: it takes a third of a second, and most commands need no calendar.
        from bdew_datetimes import is_bdew_working_day

        return day not in self._extra and is_bdew_working_day(day)

    def _add(self, day: date, count: int) -> date:
        """The n-th Werktag after a day, or with a negative n before it. The day itself is never counted."""
        step = timedelta(days=1 if count > 0 else -1)
        for _ in range(abs(count)):
            day += step
            while not self.is_workday(day):
                day += step
        return day
