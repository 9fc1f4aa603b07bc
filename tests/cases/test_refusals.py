"""A refused message counts as never sent."""

import pytest

from gateway.routing.facts import Finding
from tests.cases.scenario import flags, invoic, remadv, value_request
from tests.support.gateways import GRID, SUPPLIER, party
from tests.support.messages import (
    LF,
    MALO,
    MELO,
    MSB,
    NB,
    aperak_refusing,
    confirmation,
    contrl_refusing,
    dtm,
    interchange,
    registration,
    utilmd,
    vorgang,
)

BOTH_WAYS = pytest.mark.parametrize("refusing", [aperak_refusing, contrl_refusing])


async def standing(gateway):
    return [(case["state"], case["waiting_for"], case["due"]) for case in await gateway.list("cases")]


async def events(gateway, queue):
    return [item for item in await gateway.drain(queue) if item["kind"] == "event"]


@BOTH_WAYS
async def test_a_refused_answer_is_owed_again_by_the_same_deadline(gateway, refusing):
    grid = await gateway()
    (request,) = await grid.receive(registration("V1"))
    before = await standing(grid)
    (answer,) = await grid.submit(confirmation("V1"))
    (reply,) = await grid.receive(refusing(answer))
    await grid.receive(refusing(answer))
    assert await standing(grid) == before == [("open", "us", "2026-12-22T11:00:00+01:00")]
    (event,) = await events(grid, "NB")
    assert (event["event"], event["refused"], event["reply"]) == ("refused", answer["id"], reply["id"])
    assert (event["case"], event["pid"], event["due"]) == (request["case"], "55002", "2026-12-22T11:00:00+01:00")
    assert event["codes"] == (["Z29"] if refusing is aperak_refusing else ["12"])
    (corrected,) = await grid.submit(confirmation("V1"))
    assert flags(corrected) == [] and await standing(grid) == [("closed", None, None)]


@pytest.mark.sqlite
async def test_a_supplier_whose_objection_bounced_is_warned_before_silence_settles_it(gateway, clock):
    supplier = await gateway(SUPPLIER)
    asked = vorgang(55010, "V1", before=[dtm(93, "202701312300"), dtm(154, "202612202300")])
    await supplier.receive(interchange(NB, LF, utilmd(asked, code="E02")))
    (objection,) = await supplier.submit(interchange(LF, NB, utilmd(vorgang(55012, refers="V1"))))
    await supplier.receive(aperak_refusing(objection))
    for moment in ("2026-12-21T22:00", "2026-12-22T09:00"):
        clock.set(moment)
        await supplier.run()
    assert [item["event"] for item in await events(supplier, "LF")] == ["refused", "due_soon", "settled_by_silence"]


@BOTH_WAYS
@pytest.mark.sqlite
async def test_only_a_refused_first_request_ends_its_case(gateway, refusing):
    supplier = await gateway(SUPPLIER)
    (request,) = await supplier.submit(registration("V1"))
    before = await standing(supplier)
    (cancellation,) = await supplier.submit(interchange(LF, NB, utilmd([*vorgang(55022, "S1", None), "RFF+ACW:V1"])))
    await supplier.receive(refusing(cancellation))
    assert await standing(supplier) == before
    await supplier.receive(refusing(request))
    (case,) = await supplier.list("cases")
    assert case["state"] == "closed" and case["step"].endswith("abgewiesen")


async def test_an_answer_to_what_the_partner_has_refused_waits_for_an_operator_or_the_repeat(gateway):
    supplier = await gateway(SUPPLIER + '[replies]\nrejections = "send"\ngrace = "0s"')
    (request,) = await supplier.submit(registration("V1"))
    await supplier.receive(aperak_refusing(request))
    (answer,) = await supplier.receive(confirmation("V1"))
    assert (answer["outcome"], answer["code"]) == ("unmatched", "Z33") and "has refused" in answer["explanation"][-1]
    (again,) = await supplier.submit(registration("V1"))
    assert (await supplier.get(answer))["case"] == again["case"] != request["case"]


@pytest.mark.sqlite
async def test_a_refused_repeat_does_not_hide_the_request_that_was_taken(gateway):
    supplier = await gateway(SUPPLIER)
    first, repeat = await supplier.submit(registration("V1"), registration("V1"))
    await supplier.receive(aperak_refusing(repeat))
    (answer,) = await supplier.receive(confirmation("V1"))
    assert (answer["outcome"], answer["case"]) == ("routed", first["case"])


async def test_a_refused_payment_leaves_each_of_its_invoices_open(gateway):
    supplier = await gateway(SUPPLIER)
    await supplier.receive(interchange(NB, LF, *(invoic(31002, f"I{n}", "ACE:none") for n in range(3))))
    before = await standing(supplier)
    (payment,) = await supplier.submit(interchange(LF, NB, remadv(33001, "I0", "I1", "I2")))
    await supplier.receive(contrl_refusing(payment))
    assert await standing(supplier) == before and len(await events(supplier, "LF")) == 1


@pytest.mark.sqlite
async def test_a_deadline_that_passed_meanwhile_still_raises_its_event(gateway, clock):
    """Another step's event has been raised after that deadline, and must not count for it."""
    supplier = await gateway(SUPPLIER)
    await supplier.receive(interchange(NB, LF, invoic(31002, "I1", "ACE:none")))
    (refusal,) = await supplier.submit(interchange(LF, NB, remadv(33003, "I1")))
    clock.set("2027-06-01T09:00")
    await supplier.run()
    await supplier.receive(aperak_refusing(refusal))
    assert [item["event"] for item in await events(supplier, "LF")] == ["expired", "refused", "overdue"]


@pytest.mark.sqlite
async def test_what_an_msb_passed_on_in_vain_is_owed_again_in_the_case_that_it_came_from(gateway):
    below = "9900000007073"
    operator = await gateway(party(MSB, "MSB"), f"kind,id,parent\nmalo,{MALO},\nmelo,{MELO},{MALO}\n")
    await operator.receive(interchange(NB, MSB, value_request("O1")))
    (before,) = await standing(operator)
    (passed,) = await operator.submit(interchange(MSB, below, value_request("O2", MELO)))
    assert (await standing(operator))[0] != before
    await operator.receive(aperak_refusing(passed))
    assert await standing(operator) == [before, ("closed", None, None)]


async def test_an_answer_that_our_handler_rejects_leaves_its_request_waiting(gateway):
    supplier = await gateway(SUPPLIER + '[queue.LF]\nacknowledge = "handler"')
    await supplier.submit(registration("V1"))
    before = await standing(supplier)
    await supplier.receive(confirmation("V1"))
    (item,) = await supplier.queue("LF").lease(1)
    await supplier.queue("LF").reject(item["lease"], Finding.stated("Z29", segment="NAD"), "billing")
    assert await standing(supplier) == before


@pytest.mark.sqlite
async def test_a_refused_notice_has_no_case_and_is_owed_again_too(gateway):
    grid = await gateway(GRID)
    (notice,) = await grid.submit(interchange(NB, LF, utilmd(vorgang(55037))))
    await grid.receive(aperak_refusing(notice, "Z10"))
    (event,) = await events(grid, "NB")
    assert (event["refused"], event["case"], event["codes"]) == (notice["id"], None, ["Z10"])
