"""The table of what each PID teaches, held against the handbooks."""

from gateway.learning.model import Effect
from gateway.learning.table import partner_roles, processes
from gateway.rules.book import Rulebook
from tests.routing.profiles import FORMAT_DAYS, use_cases


def test_each_pid_is_in_the_overview():
    book = Rulebook()
    for pid, rows in processes().items():
        for each in {pid}.union(*(row.requests for row in rows)):
            assert each.startswith("11") or book.rules(each, 0), each
    assert all(book.rules(pid, 0) for pid in partner_roles())


def test_each_date_is_in_the_handbook_of_the_pid_or_of_its_request(shared):
    dates = {
        case.pid: {code for s in case.segments if s.tag == "DTM" for code in s.cells[1, 0].codes}
        for case in use_cases(shared, FORMAT_DAYS[-1])
    }
    missing = [
        pid
        for pid, rows in processes().items()
        for row in rows
        if pid in dates and row.effect in (Effect.START, Effect.END)
        if dates[pid].union(*(dates.get(request, ()) for request in row.requests)).isdisjoint((row.start, row.end))
    ]
    assert missing == []
