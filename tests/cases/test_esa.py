"""WiM Strom Teil 2, chapter 4. `Market.case` fails unless the whole chain is one case."""

import pytest

from tests.cases.scenario import flags, iftsta, invoic, mscons, orders, ordrsp, remadv
from tests.support.messages import MALO, MSB, message

ESA = "9900000009097"
ENQUIRY = message("REQOTE", "Z57", ["RFF+Z13:35003"], ["NAD+DP", f"LOC+172+{MALO}", "UNS+S"], "Q1")
OFFER = message("QUOTES", "Z57", ["DTM+273:2:803", "RFF+AAV:Q1", "RFF+Z13:15003"], ["UNS+S"], "A1")


@pytest.fixture
async def play(market):
    play = await market({ESA: "ESA", MSB: "MSB"})
    await play.send("2026-12-18T09:00", ESA, MSB, ENQUIRY)
    await play.expect(MSB, ESA, "2026-12-30T00:00:00+01:00")
    return play


async def order(play, subscription="Z01"):
    await play.send("2026-12-21T09:00", MSB, ESA, OFFER)
    await play.expect(ESA, MSB, "2027-01-05T00:00:00+01:00")
    await play.send("2026-12-22T09:00", ESA, MSB, orders(17007, "O1", [f"IMD++{subscription}", "RFF+AAG:A1"]))
    await play.expect(MSB, ESA, "2026-12-29T00:00:00+01:00")
    await play.send("2026-12-23T09:00", MSB, ESA, ordrsp(19011, "ON:O1"))
    await play.expect(MSB, ESA, None)


async def test_a_late_refusal_of_the_enquiry(play):
    assert await play.events("2026-12-30T08:00", ESA) == ["overdue"]
    assert flags(await play.send("2026-12-30T09:00", MSB, ESA, iftsta(21033, "AAV:Q1"))) == ["Late"]
    await play.expect_closed(ESA, MSB)


async def test_an_offer_lapses(play):
    await play.send("2026-12-21T09:00", MSB, ESA, OFFER)
    assert [await play.events("2027-01-05T00:00", side) for side in (ESA, MSB)] == [["settled_by_silence"]] * 2
    assert flags(await play.send("2027-01-05T09:00", ESA, MSB, orders(17007, "O1", ["RFF+AAG:A1"]))) == [
        "Out of sequence"
    ]


@pytest.mark.parametrize(("answer", "closed"), [(19013, True), (19014, False)])
async def test_cancelling_a_confirmed_order(play, answer, closed):
    await order(play)
    await play.send(
        "2026-12-30T09:00", ESA, MSB, message("ORDCHG", "Z57", ["RFF+ON:O1", "RFF+Z13:39002"], ["UNS+S"], "C1")
    )
    await play.expect(MSB, ESA, "2027-01-06T00:00:00+01:00")
    await play.send("2027-01-04T09:00", MSB, ESA, ordrsp(answer, "ACW:C1"))
    await (play.expect_closed(ESA, MSB) if closed else play.expect(MSB, ESA, None))


async def test_a_single_delivery_ends_the_case(play):
    await order(play, "Z03")
    await play.send("2026-12-24T09:00", MSB, ESA, mscons(13027, "AGI:O1"))
    await play.expect_closed(ESA, MSB)


@pytest.mark.parametrize("by_esa", [True, False])
async def test_either_side_ends_a_subscription(play, by_esa):
    await order(play)
    for day in (24, 25):
        assert flags(await play.send(f"2026-12-{day}T09:00", MSB, ESA, mscons(13027, "AGI:O1"))) == []
    assert [(await play.case(ESA, MSB))[key] for key in ("state", "waiting_for")] == ["open", None]
    if by_esa:
        await play.send("2027-03-25T09:00", ESA, MSB, orders(17008, "E1", ["RFF+ACW:O1"]))
        await play.send("2027-03-28T09:00", MSB, ESA, mscons(13027, "AGI:O1"))
        await play.expect(MSB, ESA, "2027-04-01T00:00:00+02:00")
    last = ordrsp(19011, "ON:E1") if by_esa else iftsta(21042, "AGI:O1")
    assert flags(await play.send("2027-03-31T09:00", MSB, ESA, last)) == []
    await play.expect_closed(ESA, MSB)


async def test_invoicing_counts_back_from_the_due_date(play):
    await order(play, "Z03")
    await play.send("2026-12-23T10:00", MSB, ESA, mscons(13027, "AGI:O1"))
    await play.send("2026-12-23T11:00", MSB, ESA, invoic(31009, "I1", "ACE:O1", due="202701102300"))
    await play.expect(ESA, MSB, "2027-01-05T00:00:00+01:00")
    await play.send("2027-01-04T09:00", ESA, MSB, remadv(33003, "I1"))
    await play.expect(MSB, ESA, "2027-01-08T00:00:00+01:00")
    await play.send("2027-01-05T09:00", MSB, ESA, message("COMDIS", "456", ["RFF+Z13:29001"], ["DOC+380+I1"]))
    await play.expect(ESA, MSB, "2027-01-12T00:00:00+01:00")
    assert flags(await play.send("2027-01-12T09:00", ESA, MSB, remadv(33001, "I1"))) == ["Late"]
    await play.expect_closed(ESA, MSB)
    await play.send("2027-02-01T09:00", MSB, ESA, invoic(31004, "S1", "OI:I1"))
    await play.expect(ESA, MSB, None)
    await play.send("2027-02-02T09:00", ESA, MSB, remadv(33001, "S1"))
    await play.expect_closed(ESA, MSB)


async def test_paying_one_invoice_twice_does_not_settle_another(play):
    await order(play)
    await play.send("2026-12-23T11:00", MSB, ESA, invoic(31009, "I1", "ACE:O1", due="202701102300"))
    await play.send("2026-12-23T12:00", MSB, ESA, invoic(31009, "I2", "ACE:O1", due="202702142300"))
    await play.send("2026-12-28T09:00", ESA, MSB, remadv(33001, "I1"))
    assert flags(await play.send("2026-12-28T10:00", ESA, MSB, remadv(33001, "I1"))) == ["Out of sequence"]
    await play.expect(ESA, MSB, "2027-02-10T00:00:00+01:00")
