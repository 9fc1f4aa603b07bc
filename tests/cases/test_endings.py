"""Every case can end, and by the right message."""

import pytest

from gateway.errors import Conflict
from gateway.pipeline.correlation.deadlines import close_cases
from tests.cases.scenario import flags, invoic, mscons, orders, ordrsp, remadv
from tests.support.gateways import GRID, SUPPLIER, json_lines, partner, party
from tests.support.messages import (
    GAS_LF,
    GAS_NB,
    LF,
    MALO,
    MALO2,
    NB,
    interchange,
    message,
    registration,
    utilmd,
    vorgang,
)

pytestmark = pytest.mark.sqlite

ROLES, NOW, UENB = {NB: "NB", LF: "LF"}, "2026-12-21T09:00", "9900000008084"
INVOICE = (NB, invoic(31002, "I1", "ACE:none"))
STORNO = (NB, invoic(31004, "S1", "OI:I1"))
COMDIS = (NB, message("COMDIS", "456", ["RFF+Z13:29001"], ["DOC+380+I1"]))
PAID, REFUSED = (LF, remadv(33001, "I1")), (LF, remadv(33003, "I1"))
STORNO_ANSWERED = (LF, remadv(33001, "S1"))


def delivery_note(number):
    body = ["UNS+D", "NAD+DP", f"LOC+172+{MALO}", "LIN+1", "PIA+5+1-1?:1.9.0:SRW", "QTY+220:5"]
    return message("MSCONS", "Z41", ["RFF+Z13:13019"], body, number)


def result(of, location=MALO):
    return message("IFTSTA", "Z33", body=["CNI+1", f"LOC+172+{location}", f"STS+{of}+Z14", "RFF+Z13:21039"])


@pytest.mark.parametrize(
    ("turns", "debtor", "due"),
    [
        ([PAID], None, None),
        ([REFUSED], NB, None),
        ([REFUSED, STORNO], None, None),
        ([REFUSED, COMDIS], LF, "2027-01-16T00:00:00+01:00"),
        ([REFUSED, COMDIS, PAID], None, None),
        ([REFUSED, COMDIS, REFUSED], None, None),
        ([REFUSED, COMDIS, STORNO], None, None),
        ([REFUSED, COMDIS, REFUSED, STORNO], None, None),
        ([REFUSED, COMDIS, PAID, STORNO], LF, None),
        ([STORNO], None, None),
        ([STORNO, STORNO_ANSWERED], None, None),
        ([PAID, STORNO], LF, None),
        ([PAID, STORNO, STORNO_ANSWERED], None, None),
    ],
)
async def test_an_invoice_has_its_whole_life(market, turns, debtor, due):
    play = await market(ROLES)
    for sender, content in [INVOICE, *turns]:
        assert flags(await play.send(NOW, sender, LF if sender == NB else NB, content)) == []
    await (play.expect(debtor, LF if debtor == NB else NB, due) if debtor else play.expect_closed(NB, LF))


async def test_a_storno_that_has_overtaken_its_invoice_joins_it_later(gateway):
    supplier = await gateway(SUPPLIER)
    (storno,) = await supplier.receive(interchange(NB, LF, STORNO[1]))
    (invoice,) = await supplier.receive(interchange(NB, LF, INVOICE[1]))
    (case,) = await supplier.list("cases")
    assert (
        (case["id"], case["state"]) == (invoice["case"], "closed") == ((await supplier.get(storno))["case"], "closed")
    )
    assert [item["id"] for item in await supplier.drain("LF")] == [storno["id"], invoice["id"]]
    assert sum(text.count("BGM+312") for text in supplier.outbox("APERAK")) == 2


async def test_an_invoice_names_its_delivery_note_and_not_an_order_of_the_same_number(gateway):
    supplier = await gateway(SUPPLIER)
    await supplier.submit(interchange(LF, NB, orders(17120, "100234", location=MALO2)))
    (note,) = await supplier.receive(interchange(NB, LF, delivery_note("100234")))
    (invoice,) = await supplier.receive(interchange(NB, LF, invoic(31002, "I1", "ACE:100234")))
    assert invoice["case"] == note["case"]


async def test_a_number_with_two_meanings_takes_the_one_about_its_location(gateway):
    supplier = await gateway(SUPPLIER)
    (order,) = await supplier.submit(interchange(LF, NB, orders(17102, "7", location=MALO2)))
    (reading,) = await supplier.receive(interchange(NB, LF, mscons(13019, document="7")))
    (correction,) = await supplier.receive(interchange(NB, LF, mscons(13019, "AGI:7")))
    assert correction["case"] == (await supplier.get(reading))["case"] != order["case"]


async def test_a_cancelled_delivery_note_ends(market):
    play = await market(ROLES)
    await play.send(NOW, NB, LF, delivery_note("L1"))
    await play.send(NOW, NB, LF, mscons(13006, "ACW:L1"))
    await play.expect_closed(NB, LF)
    assert await play.events("2027-01-31T09:00", LF) == []


async def test_blocking_orders_run_up_to_their_own_results(gateway):
    supplier = await gateway(SUPPLIER)
    block, unblock = await supplier.submit(*(interchange(LF, NB, orders(pid, f"O{pid}")) for pid in (17115, 17117)))
    await supplier.receive(interchange(NB, LF, ordrsp(19116, "ON:O17115"), ordrsp(19116, "ON:O17117")))
    assert [case["waiting_for"] for case in await supplier.list("cases")] == ["partner", "partner"]
    strangers = await supplier.receive(interchange(NB, LF, result("Z37", MALO2)), interchange(UENB, LF, result("Z37")))
    results = await supplier.receive(interchange(NB, LF, result("Z38"), result("Z37"), result("Z37")))
    assert [row["case"] for row in strangers + results] == [None, None, unblock["case"], block["case"], None]
    assert await supplier.list("cases", state="open") == []


async def test_a_quantity_without_a_reference_answers_the_order_for_it(market):
    play = await market({NB: "NB", UENB: "UENB"})
    await play.send(NOW, NB, UENB, orders(17114, "O1"))
    await play.send(NOW, UENB, NB, mscons(13014))
    await play.expect_closed(NB, UENB)


@pytest.mark.parametrize(
    ("config", "content"),
    [
        (SUPPLIER, interchange(NB, LF, utilmd(vorgang(55062), code="Z07"))),
        (party(LF, "NB") + partner(NB, "NB"), interchange(NB, LF, utilmd(vorgang(55616), code="E03"))),
        (party(GAS_LF, "MSB", "gas"), interchange(GAS_NB, GAS_LF, utilmd(vorgang(44168), code="Z40"))),
        (party(LF, "MSB"), interchange(NB, LF, orders(17134, "O1"))),
    ],
)
async def test_a_request_without_an_answer_opens_nothing(gateway, config, content):
    receiver = await gateway(config, f"kind,id\nmalo,{MALO}\n")
    (row,) = await receiver.receive(content)
    assert (row["outcome"], row["case"], await receiver.list("cases")) == ("routed", None, [])


async def test_a_request_with_only_a_refusal_lapses(gateway, clock):
    operator = await gateway(party(UENB, "UENB"), "kind,id\nbalance_group,BK1\n")
    await operator.receive(interchange(LF, UENB, message("ORDERS", "BK", ["RFF+Z13:17207"], ["LIN+1", "LOC+237+BK1"])))
    assert [(case["state"], case["waiting_for"]) for case in await operator.list("cases")] == [("open", None)]
    clock.set("2027-01-20T09:00")
    await operator.run()
    assert [(item.get("event"), item.get("silence")) for item in await operator.drain("UENB")][1:] == [
        ("settled_by_silence", "lapses")
    ]
    assert await operator.list("cases", state="open") == []


async def test_a_case_without_a_deadline_expires_once_and_still_takes_its_answer(market):
    play = await market({GAS_LF: "LF", GAS_NB: "NB"}, config='[cases]\nexpiry = "10d"\n')
    await play.send(NOW, GAS_LF, GAS_NB, orders(17115, "O1", ["DTM+203:202701312300?+00:303"]))
    assert await play.events("2027-02-10T23:59", GAS_LF) == []
    assert await play.events("2027-02-11T00:00", GAS_LF) == await play.events("2027-02-11T00:00", GAS_NB) == ["expired"]
    await play.expect_closed(GAS_NB, GAS_LF)
    assert await play.events("2027-03-01T00:00", GAS_LF) == []
    assert flags(await play.send("2027-03-02T09:00", GAS_NB, GAS_LF, ordrsp(19116, "ON:O1"))) == []
    await play.expect(GAS_NB, GAS_LF, None)


async def test_a_full_case_leaves_further_requests_to_cases_of_their_own(gateway):
    grid = await gateway()
    await grid.submit(interchange(NB, LF, delivery_note("L1")))
    await grid.submit(interchange(NB, LF, *(invoic(31002, f"I{n}", "ACE:L1") for n in range(60))))
    assert len(await grid.list("cases")) == 12
    await grid.receive(interchange(LF, NB, remadv(33001, *(f"I{n}" for n in range(60)))))
    (case,) = await grid.list("cases", state="open")
    assert case["step"].startswith("Energiemenge")


async def test_a_payment_stores_in_each_case_only_its_own_reference(gateway):
    grid = await gateway()
    await grid.submit(interchange(NB, LF, *(invoic(31002, f"I{n}", "ACE:none") for n in range(300))))
    await grid.receive(interchange(LF, NB, remadv(33001, *(f"I{n}" for n in range(300)))))
    async with grid.context.database.read() as session:
        assert await session.value("SELECT MAX(LENGTH(packed_entry)) FROM case_entries") < 100
    assert await grid.list("cases", state="open") == []


async def test_cases_are_closed_all_or_none(gateway):
    grid = await gateway()
    first, second = [row["case"] for row in await grid.receive(registration(), registration())]
    await close_cases(grid.context, [first], "anna", "by telephone")
    with pytest.raises(Conflict):
        await close_cases(grid.context, [second, first], "anna", "by telephone")
    assert [case["id"] for case in await grid.list("cases", state="open")] == [second]


def test_the_command_and_the_api_close_several_cases_or_those_that_fit(daemon):
    grid = daemon(GRID)
    grid.drop(b"".join(registration(sender=sender) for sender in (LF, LF, LF, UENB)))
    grid.command("run", "--once")
    close = ("cases", "close", "--reason", "by telephone")
    assert "name cases" in grid.command(*close, check=False).stderr
    assert grid.command(*close, "1", "2").stdout == "2 cases are closed.\n"
    assert json_lines(grid.command(*close, "--partner", LF, "--json").stdout) == [{"id": 3, "state": "closed"}]
    grid.start()
    assert grid.api("cases/close", {"filter": {"partner": UENB}, "reason": "by telephone"}) == {"closed": [4]}
