import pytest

from gateway.pipeline.correlation.due_values import overdue as timer
from tests.due_values.deliveries import cancellation, events, overdue, profile, quantity, reading, take
from tests.support.gateways import GRID, SUPPLIER, json_lines, partner, party
from tests.support.messages import LF, LF2, MALO, MALO2, MELO, MSB, NB

RLM = f"malo,{MALO},rlm"


@pytest.mark.parametrize(
    ("day", "next_day", "offset"),
    [
        ("2026-12-24", "2026-12-25", "+01:00"),
        ("2027-03-28", "2027-03-29", "+02:00"),
        ("2026-10-25", "2026-10-26", "+01:00"),
    ],
)
async def test_a_profile_on_time_and_late(marked, clock, day, next_day, offset):
    grid = await marked(day, RLM, f"malo,{MALO2},rlm", "malo,unmarked")
    clock.set(f"{next_day}T10:00")
    await take(grid, profile(day, next_day, location=MALO2))
    assert await overdue(grid, f"{next_day}T11:00") == []
    assert await overdue(grid, f"{next_day}T11:01") == [f"daily_profile missing {day} {next_day} {next_day}T11:00"]
    assert await events(grid) == [("values_missing", "daily_profile", f"{next_day}T11:00:00{offset}", 1)]
    await take(grid, profile(day, next_day, "67"))
    assert (await overdue(grid), await events(grid)) == ([], [])


async def test_the_long_day_needs_all_its_quarter_hours(marked):
    grid = await marked("2026-10-25", RLM)
    await take(grid, profile("2026-10-25", "2026-10-25T23:00"))
    assert await overdue(grid, "2026-10-26T12:00") == [
        "daily_profile missing 2026-10-25T23:00 2026-10-26 2026-10-26T11:00"
    ]


async def test_downtime_gives_one_event_for_each_deadline(marked, monkeypatch):
    monkeypatch.setattr(timer, "BATCH", 2)
    grid = await marked("2026-12-23", RLM, *(f"malo,{n},rlm" for n in range(4)))
    assert (
        await overdue(grid, "2026-12-27T09:00") == ["daily_profile missing 2026-12-23 2026-12-26 2026-12-24T11:00"] * 5
    )
    assert [event[2:] for event in await events(grid)] == [(f"2026-12-{d}T11:00:00+01:00", 5) for d in (24, 25, 26)]
    await take(grid, profile("2026-12-24", "2026-12-27", odd={4: None, 5: "20"}))
    assert await overdue(grid, "2026-12-27T12:00", object=MALO, since="2026-12-24") == [
        "daily_profile missing 2026-12-24T01:00 2026-12-24T01:30 2026-12-25T11:00"
    ]
    assert [event[2:] for event in await events(grid)] == [("2026-12-27T11:00:00+01:00", 4)]


async def test_a_backlog_is_read_before_anything_is_reported(marked, clock):
    grid = await marked("2026-12-23", RLM)
    clock.set("2026-12-25T12:00")
    grid.drop(profile("2026-12-23", "2026-12-24"))
    grid.drop(profile("2026-12-24", "2026-12-25"))
    await timer.report_missing_values(grid.context, clock())
    assert (await overdue(grid), await events(grid)) == ([], [])


async def test_a_file_that_stays_in_the_inbox_only_delays_the_report(marked, clock):
    grid = await marked("2026-12-23", RLM)
    grid.drop(b"", "upload.part")
    assert await overdue(grid, "2026-12-24T12:00") == []
    assert len(await overdue(grid, "2026-12-24T12:15")) == 1


async def test_provisional_values_must_be_replaced_register_by_register(marked):
    grid = await marked("2026-12-30", f"{RLM},,,,,2027-01-01")
    days = ("2026-12-30", "2027-01-01")
    await take(grid, profile(*days, "Z18"), profile(*days, register="3.29.0"))
    await take(grid, profile("2026-12-30", "2026-12-31"), profile("2026-12-30", "2026-12-31", "Z18"))
    assert await overdue(grid, "2027-01-08T23:59") == []
    assert await overdue(grid, "2027-01-09T00:01") == ["daily_profile provisional 2026-12-31 2027-01-01 2027-01-09"]
    assert await events(grid) == [("values_provisional", "daily_profile", "2027-01-09T00:00:00+01:00", 1)]
    await take(grid, profile(*days, "67"))
    assert await overdue(grid) == []


async def test_a_cancellation_opens_the_gap_again_unless_it_was_corrected(marked, clock):
    grid = await marked("2026-12-23", RLM)
    day = ("2026-12-23", "2026-12-24")
    await take(grid, profile(*day, document="A"), profile(*day, document="B"), cancellation("A"))
    assert await overdue(grid, "2026-12-24T12:00") == []
    await take(grid, cancellation("B"))
    assert await overdue(grid) == ["daily_profile missing 2026-12-23 2026-12-24 2026-12-24T11:00"]
    assert len(await events(grid)) == 1
    await take(grid, profile(*day), cancellation("B"))
    assert await overdue(grid) == []


async def test_a_cancelled_correction_does_not_stand_in(marked):
    grid = await marked("2026-12-23", f"malo,{MALO},slp,,24.12.")
    year = ("2025-12-24", "2026-12-24")
    await take(grid, quantity(*year, document="A"), quantity(*year, document="B"), cancellation("B"), cancellation("A"))
    assert await overdue(grid, "2027-02-01") == ["yearly_quantity missing 2026-12-24 - 2027-01-22"]


async def test_monthly_values(marked):
    grid = await marked("2026-12-01", f"malo,{MALO},ims", f"melo,{MELO},ims", f"configuration,K1,,,,{MELO}")
    await take(grid, profile("2026-12-01", "2027-01-10"))
    assert await overdue(grid, "2027-01-01T12:00") == []
    assert await overdue(grid, "2027-01-05T23:59") == ["monthly_reading missing 2027-01-01 - 2027-01-01T12:00"]
    await take(grid, reading("2027-01-01", "Z18", "K1"), quantity("2026-12-01", "2026-12-15", pid=13016))
    assert await overdue(grid, "2027-01-09T00:01") == [
        "monthly_quantity missing 2026-12-15 2027-01-01 2027-01-06",
        "monthly_reading provisional 2027-01-01 - 2027-01-09",
    ]
    await take(grid, reading("2027-01-01", "220", "K1"), quantity("2026-12-15", "2027-01-01", pid=13016))
    assert await overdue(grid) == []


async def test_yearly_values_by_role(marked):
    config = GRID + party(LF2, "MSB")
    grid = await marked("2026-11-01", f"malo,{MALO},slp,,29.11.", f"melo,{MELO},slp,b,29.11.", config=config)
    # The 28th day is Sunday, 27 December, and the 24th is no Werktag.
    assert await overdue(grid, "2026-12-22T23:59") == []
    assert await overdue(grid, "2026-12-23T00:01") == ["yearly_reading missing 2026-11-29 - 2026-12-23"]
    assert [event[1] for event in await events(grid, "MSB")] == ["yearly_reading"]
    await take(grid, reading("2026-11-29"), quantity("2025-11-29", "2026-11-28"))
    assert await overdue(grid, "2026-12-28T00:01", party=NB) == ["yearly_quantity missing 2026-11-29 - 2026-12-28"]
    await take(grid, quantity("2026-11-28", "2026-11-29"))
    assert await overdue(grid, "2027-12-27", party=NB) == []
    assert len(await overdue(grid, "2027-12-29", party=NB)) == 2


async def test_each_role_has_its_column(marked):
    roles = {NB: "NB", LF: "UENB", LF2: "MSB", "9900000007073": "BKV"}
    config = "".join(party(*pair) for pair in roles.items()) + party("9800000003033", "NB", "gas")
    grid = await marked("2026-12-23", RLM, f"melo,{MELO},rlm,b", "melo,DE2,rlm,a", "nelo,E1,rlm", config=config)
    await overdue(grid, "2026-12-24T13:00")
    assert {(roles[row["party"]], row["object"], row["due"][11:16]) for row in await grid.list("values")} == {
        *(("NB", MALO, "11:00"), ("NB", MELO, "12:00"), ("NB", "E1", "11:00")),
        *(("UENB", MALO, "11:00"), ("MSB", MELO, "09:30")),
    }


async def test_only_the_time_of_our_assignment_since_the_marking(marked):
    rows = (f"{RLM},,,,2020-01-01,2026-12-25,{NB} {LF}", f"{RLM},,,,2026-12-25,,{NB} {LF2}", f"malo,1,rlm,,,,,,,{LF2}")
    grid = await marked("2026-12-23T09:05", *rows, config=GRID + SUPPLIER)
    gap = "daily_profile missing 2026-12-23T09:15 {} 2026-12-24T11:00"
    assert await overdue(grid, "2026-12-28T12:00", party=LF) == [gap.format("2026-12-25")]
    assert await overdue(grid, party=NB) == [gap.format("2026-12-28")]


async def test_a_new_import_keeps_shortens_or_ends_a_gap(marked):
    grid = await marked("2026-12-23", RLM)
    before = await overdue(grid, "2026-12-26T12:00")
    await events(grid)
    await grid.objects(f"kind,id,category,relation\n{RLM},b")
    assert (await overdue(grid), await events(grid)) == (before, [])
    await grid.objects(f"kind,id,category,valid_to\n{RLM},2026-12-24")
    assert await overdue(grid) == ["daily_profile missing 2026-12-23 2026-12-24 2026-12-24T11:00"]
    await grid.objects(f"kind,id\nmalo,{MALO}")
    assert await overdue(grid, "2027-02-01") == []


async def test_a_new_party_is_tracked_from_its_first_start(marked, clock):
    grid = await marked("2026-12-20", RLM)
    clock.set("2026-12-23")
    async with grid.restarted(GRID, SUPPLIER):
        assert await overdue(grid) == []
        assert await overdue(grid, "2026-12-24T12:00", party=LF) == [
            "daily_profile missing 2026-12-23 2026-12-24 2026-12-24T11:00"
        ]


async def test_values_that_are_not_from_an_msb_or_not_for_us_settle_nothing(marked):
    config = GRID + SUPPLIER + partner(MSB, "MSB") + partner(LF2, "NB")
    grid = await marked("2026-12-23", f"malo,{MALO},slp,,24.12.", config=config)
    year = ("2025-12-24", "2026-12-24")
    await take(grid, quantity(*year), quantity(*year, sender=LF2, receiver=LF))
    await overdue(grid, "2027-02-01")
    assert [row["party"] for row in await grid.list("values")] == [LF]


async def test_two_rows_that_ask_for_the_same_values_give_one_gap(marked):
    grid = await marked("2026-12-23", f"malo,{MALO},ims", f"{RLM},,,,,,,{NB}")
    assert len(await overdue(grid, "2026-12-24T12:00")) == 1
    await take(grid, profile("2026-12-23", "2026-12-24"))
    assert await overdue(grid) == []


async def test_the_command_lists_and_filters(marked):
    grid = await marked("2026-12-23", RLM, f"malo,{MALO2},rlm")
    await overdue(grid, "2026-12-24T12:00")
    (row,) = json_lines(grid.command("values", "--object", MALO2, "--state", "missing", "--json").stdout)
    assert (row["object"], row["party"], row["from"]) == (MALO2, NB, "2026-12-23T00:00:00+01:00")
    assert (await grid.status())["missing_values"]["kinds"]["daily_profile"] == {"missing": 2, "provisional": 0}
