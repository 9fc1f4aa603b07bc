import pytest

from gateway.errors import InputError
from gateway.pipeline.correlation.clearing import Action, act
from gateway.reports import deadlines, playing
from gateway.reports.monthly import FIGURES, Month, Reports, monthly_report, parse_month
from gateway.store import reporting
from tests.support.gateways import GRID
from tests.support.messages import LF, MSB, UNKNOWN_MALO, aperak_refusing, confirmation, registration, values


async def figures(grid, month, parties=()):
    rows = await monthly_report(grid.context, month, parties)
    return {(row["partner"], row["process"]): {name: row[name] for name in FIGURES if row[name]} for row in rows}


async def test_a_month_by_partner_and_process(gateway, clock):
    grid = await gateway()
    await grid.receive(*(registration(number) for number in ("IN-TIME", "LATE", "NEVER", "REFUSED")))
    await grid.receive(registration().replace(b"UNZ+1", b"UNZ+2"))
    unknown, _ = await grid.receive(values(UNKNOWN_MALO), values(UNKNOWN_MALO))
    _, answer = await grid.submit(confirmation("IN-TIME"), confirmation("REFUSED"))
    await grid.receive(aperak_refusing(answer))
    clock.set("2026-12-31T23:30")
    await grid.submit(confirmation("LATE"))
    await act(grid.context, [unknown["id"]], Action("reject", "clerk", "not ours"))
    clock.set("2027-01-01T00:30")
    await grid.receive(values())

    assert await figures(grid, Month(2026, 12)) == {
        (LF, ""): {"faulty_interchanges": 1},
        (LF, "GPKE Teil 2"): {
            "received": 4,
            "sent": 3,
            "refused_by_partner": 1,
            "aperaks_in_time": 4,
            "our_kept": 1,
            "our_missed": 3,
        },
        (MSB, "WiM Strom Teil 2"): {"received": 2, "rejected_by_us": 1, "aperaks_late": 2},
    }
    assert await figures(grid, Month(2027, 1)) == {(MSB, "WiM Strom Teil 2"): {"received": 1, "aperaks_in_time": 1}}
    assert await figures(grid, Month(2026, 12), [LF]) == {}


async def test_only_cases_that_have_changed_are_played_again(gateway, clock, monkeypatch):
    grid, played, play = await gateway(), [], playing.results_of
    monkeypatch.setattr(reporting, "BLOCK", 1)
    monkeypatch.setattr(playing, "results_of", lambda *given: played.append(given[1].id) or play(*given))
    reports = Reports(grid.context)

    async def kept_missed_played():
        played.clear()
        (row,) = await reports.monthly(Month(2026, 12))
        return row["our_kept"], row["our_missed"], len(played)

    await grid.receive(registration("ANSWERED"), registration("NEVER"))
    assert await kept_missed_played() == (0, 0, 2)
    (answer,) = await grid.submit(confirmation("ANSWERED"))
    assert await kept_missed_played() == (1, 0, 1)
    clock.set("2026-12-30T09:00")
    assert await kept_missed_played() == (1, 1, 0)
    await grid.receive(aperak_refusing(answer))
    assert (await kept_missed_played())[:2] == (0, 2)


async def test_many_cases_are_played_in_other_processes_with_our_holidays(gateway, clock, monkeypatch):
    grid = await gateway(GRID + "[cases]\nholidays = [2026-12-22]\n")
    await grid.receive(registration("FIRST"), registration("SECOND"), registration("NEVER"))
    clock.set("2026-12-22T15:00")
    await grid.submit(confirmation("FIRST"), confirmation("SECOND"))
    clock.set("2026-12-30T09:00")
    monkeypatch.setattr(reporting, "BLOCK", 1)
    monkeypatch.setattr(deadlines, "FEW_CASES", 2)
    monkeypatch.setattr(playing, "PROCESSES", 1)
    monkeypatch.delattr(playing, "results_of")

    (row,) = await monthly_report(grid.context, Month(2026, 12))
    assert (row["our_kept"], row["our_missed"]) == (2, 1)


def test_a_month_is_written_in_one_way(clock):
    assert parse_month("", clock()) == parse_month("2026-12", 0) == Month(2027, 1).plus(-1)
    with pytest.raises(InputError, match="no month like"):
        parse_month("2026-13", 0)
