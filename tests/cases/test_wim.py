"""WiM Strom Teil 2, chapters 1 to 3."""

import pytest

from tests.cases.scenario import flags, insrpt, mscons, orders, ordrsp, value_request
from tests.support.messages import LF, MALO, MELO, MSB, NB, message

MSB2, UENB = "9900000007075", "9900000008081"
ROLES = {NB: "NB", LF: "LF", UENB: "UENB", MSB: "MSB", MSB2: "MSB"}


def roles(*ids):
    return {mp_id: ROLES[mp_id] for mp_id in ids}


@pytest.mark.parametrize(
    ("metering", "voltage", "answer", "result"),
    [
        ("kme", "ns", "2026-12-30", "2027-01-08"),
        ("mme", "", "2026-12-30", "2027-01-08"),
        ("ims_slp", "ns", "2026-12-24", "2027-01-08"),
        ("ims", "ns", "2026-12-24", "2026-12-31"),
        ("rlm", "ns", "2026-12-24", "2026-12-31"),
        ("rlm", "ms", "2026-12-24", "2026-12-29"),
        ("ims", "hs", "2026-12-24", "2026-12-29"),
        ("", "", "2026-12-24", "2026-12-29"),
    ],
)
async def test_fault_repair_over_christmas(market, metering, voltage, answer, result):
    play = await market(roles(LF, MSB), metering, voltage)
    report = await play.send("2026-12-22T10:00", LF, MSB, insrpt(23001, "F1"))
    await play.expect(MSB, LF, f"{answer}T00:00:00+01:00")
    assert any("shortest deadline" in note for note in report["explanation"]) == (not metering)
    await play.send("2026-12-22T15:00", MSB, LF, insrpt(23004, "A1", "AAV:F1"))
    await play.expect(MSB, LF, f"{result}T00:00:00+01:00")
    assert flags(await play.send("2026-12-23T15:00", MSB, LF, insrpt(23008, None, "TN:A1"))) == []
    await play.expect_closed(MSB, LF)


async def test_a_late_fault_answer_gives_each_event_once_on_both_sides(market):
    play = await market(roles(NB, MSB), "rlm", "ns")
    await play.send("2027-03-25T16:00", NB, MSB, insrpt(23001, "F1"))
    await play.expect(MSB, NB, "2027-03-31T00:00:00+02:00")
    for when, events in (
        ("30T11:59", []),
        ("30T12:00", ["due_soon"]),
        ("30T23:59", []),
        ("31T00:00", ["overdue"]),
        ("31T09:00", []),
    ):
        assert [await play.events(f"2027-03-{when}", side) for side in (NB, MSB)] == [events, events]
    assert flags(await play.send("2027-03-31T10:00", MSB, NB, insrpt(23003, None, "AAV:F1"))) == ["Late"]
    await play.expect_closed(MSB, NB)


async def test_messages_out_of_sequence_are_routed_and_flagged(market):
    play = await market(roles(NB, MSB))
    await play.send("2026-12-21T09:00", NB, MSB, insrpt(23001, "F1"))
    assert flags(await play.send("2026-12-21T10:00", MSB, NB, insrpt(23008, None, "TN:F1"))) == ["Out of sequence"]
    assert flags(await play.send("2026-12-21T11:00", MSB, NB, insrpt(23004, None, "AAV:F1"))) == ["Out of sequence"]
    await play.expect_closed(MSB, NB)


@pytest.mark.parametrize("told", [NB, LF, UENB])
async def test_the_msb_of_the_marktlokation_passes_a_fault_and_its_result_on(market, told):
    play, faulty = await market(roles(told, MSB, MSB2)), [f"RFF+Z21:{MELO}"]
    await play.send("2026-10-23T09:00", MSB2, MSB, insrpt(23005, "N1"))
    assert (await play.case(MSB, MSB2))["due"] == "2026-10-27T00:00:00+01:00"
    assert (
        await play.events("2026-10-27T00:00", MSB) == ["overdue"] and await play.events("2026-10-27T00:00", MSB2) == []
    )
    await play.send("2026-10-27T09:00", MSB, told, insrpt(23011, "P1", location=MALO, more=faulty))
    await play.expect(MSB2, MSB, None)
    await play.expect(MSB, told, None)
    await play.send("2026-10-28T09:00", MSB2, MSB, insrpt(23009, None, "TN:N1"))
    assert (await play.case(MSB, MSB2))["due"] == "2026-10-30T00:00:00+01:00"
    await play.send("2026-10-29T09:00", MSB, told, insrpt(23012, None, "TN:P1", location=MALO, more=faulty))
    await play.expect_closed(MSB, MSB2)
    await play.expect_closed(MSB, told)


def utilts(pid, number, *references):
    return message("UTILTS", "Z36", body=[f"IDE+24+{number}", f"LOC+172+{MALO}", f"RFF+Z13:{pid}", *references])


async def test_a_formula_is_answered_in_time(market):
    play = await market(roles(NB, MSB))
    await play.send("2026-12-21T09:00", NB, MSB, utilts(25001, "B1"))
    await play.expect(MSB, NB, "2026-12-31T00:00:00+01:00")
    assert flags(await play.send("2026-12-30T23:00", MSB, NB, utilts(25010, "A1", "RFF+TN:B1"))) == []
    await play.expect_closed(MSB, NB)


async def test_silence_on_a_formula_is_consent_also_after_downtime(market):
    play = await market(roles(NB, MSB, LF))
    await play.send("2026-12-21T09:00", NB, MSB, utilts(25001, "B1"))
    assert (await play.send("2026-12-21T09:00", NB, LF, utilts(25001, "B2")))["case"] is None
    for side in (NB, MSB):
        assert await play.events("2027-02-01T09:00", side) == ["settled_by_silence"]
    await play.expect_closed(MSB, NB)
    assert flags(await play.send("2027-02-01T10:00", MSB, NB, utilts(25010, "A1", "RFF+TN:B1"))) == ["Out of sequence"]


@pytest.mark.parametrize("asker", [NB, LF, MSB2])
@pytest.mark.parametrize("refused", [True, False])
async def test_a_request_for_values_ends_with_a_refusal_or_the_values(market, asker, refused):
    play = await market(roles(asker, MSB))
    await play.send("2026-12-23T09:00", asker, MSB, value_request("O1"))
    await play.expect(MSB, asker, "2026-12-30T00:00:00+01:00")
    values = mscons(13017, "AGI:O1", location=MELO, device=["RFF+MG:1"]) if asker == MSB2 else mscons(13019, "AGI:O1")
    assert flags(await play.send("2026-12-29T09:00", MSB, asker, ordrsp(19007, "ON:O1") if refused else values)) == []
    await play.expect_closed(MSB, asker)


@pytest.mark.parametrize(
    ("asker", "metering", "due"),
    [(NB, "ims", "01-10"), (MSB2, "ims", "01-09"), (LF, "kme", "02-02"), (MSB2, "mme", "01-30"), (NB, "", "01-10")],
)
async def test_without_a_refusal_the_values_are_owed(market, asker, metering, due):
    play = await market(roles(asker, MSB), metering)
    await play.send("2026-12-21T09:00", asker, MSB, value_request("O1", day="202701032300"))
    for side in (asker, MSB):
        assert await play.events("2026-12-24T00:00", side) == ["settled_by_silence"]
    await play.expect(MSB, asker, f"2027-{due}T00:00:00+01:00")
    assert await play.events("2027-03-01T00:00", asker) == ["overdue"]


@pytest.mark.parametrize(
    ("ask", "refusal"), [(value_request, 19007), (lambda n, at: orders(17113, n, location=at), 19114)]
)
async def test_a_refusal_by_the_msb_of_the_messlokation_is_passed_back_within_a_day(market, ask, refusal):
    play = await market(roles(LF, MSB, MSB2), "kme")
    await play.send("2026-12-21T09:00", LF, MSB, ask("O1", MALO))
    await play.send("2026-12-22T09:00", MSB, MSB2, ask("O2", MELO))
    upper, lower = await play.case(MSB, LF), await play.case(MSB, MSB2)
    assert (upper["links"], lower["links"]) == ([lower["id"]], [upper["id"]]) and upper["step"].endswith(": Werte")
    await play.send("2026-12-23T09:00", MSB2, MSB, ordrsp(refusal, "ON:O2"))
    assert (await play.case(MSB, LF))["due"] == "2026-12-29T00:00:00+01:00"
    await play.send("2026-12-28T09:00", MSB, LF, ordrsp(refusal, "ON:O1"))
    await play.expect_closed(MSB, LF)


@pytest.mark.parametrize("complainant", [NB, LF, UENB])
@pytest.mark.parametrize(("answered", "late"), [("2026-10-27T09:00", []), ("2026-10-29T09:00", ["Late"])])
async def test_a_complaint_a_cancellation_and_new_values_are_one_case(market, complainant, answered, late):
    play = await market(roles(complainant, MSB))
    await play.send("2026-10-22T09:00", MSB, complainant, mscons(13025, document="M1"))
    await play.send("2026-10-23T09:00", complainant, MSB, orders(17113, "O1", ["RFF+ACW:M1"]))
    assert flags(await play.send("2026-10-26T09:00", MSB, complainant, mscons(13006, "ACW:M1"))) == []
    await play.expect(MSB, complainant, "2026-10-29T00:00:00+01:00")
    assert flags(await play.send(answered, MSB, complainant, mscons(13025, "AGI:O1"))) == late
    await play.expect_closed(MSB, complainant)


@pytest.mark.parametrize("reader", [NB, LF])
async def test_a_reading_from_lf_or_nb_and_its_cancellation_leave_nothing_open(market, reader):
    play = await market(roles(reader, MSB))
    reading = await play.send(
        "2026-12-21T09:00", reader, MSB, mscons(13017, location=MELO, document="M1", device=["RFF+MG:1"])
    )
    assert (reading["objects"], reading["case"]) == ([MELO], None)
    await play.send("2027-06-01T09:00", reader, MSB, mscons(13006, "ACW:M1", location=MELO))
    await play.expect_closed(MSB, reader)


async def test_a_cancellation_that_is_passed_on_links_its_cases(market):
    play = await market(roles(LF, MSB, MSB2))
    await play.send("2026-12-21T09:00", MSB2, MSB, mscons(13018, location=MELO, document="M1"))
    await play.send("2026-12-21T10:00", MSB, LF, mscons(13025, document="M2"))
    await play.send("2026-12-22T09:00", MSB2, MSB, mscons(13006, "ACW:M1", location=MELO))
    await play.send("2026-12-22T10:00", MSB, LF, mscons(13006, "ACW:M2"))
    assert (await play.case(MSB, LF))["links"] == [(await play.case(MSB, MSB2))["id"]]


@pytest.mark.parametrize("orderer", [NB, LF])
async def test_values_of_type_2_join_their_order(market, orderer):
    play = await market(roles(orderer, MSB))
    order = await play.send("2026-12-21T09:00", orderer, MSB, orders(17130, "O1"))
    for day in (22, 23):
        row = await play.send(f"2026-12-{day}T09:00", MSB, orderer, mscons(13027, "AGI:O1"))
        assert flags(row) == [] and row["objects"] == [MALO]
    assert (await play.case(MSB, orderer))["id"] == order["case"]
