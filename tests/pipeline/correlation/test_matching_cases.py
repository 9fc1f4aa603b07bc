"""References between transactions, through the store."""

import gzip

from gateway.admin.imports import import_history, past_files
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import (
    LF,
    LF2,
    MALO,
    MSB,
    NB,
    UNKNOWN_MALO,
    confirmation,
    interchange,
    message,
    registration,
    utilmd,
    values,
    vorgang,
)


def cancellation(number, sender=LF, receiver=NB):
    return interchange(sender, receiver, utilmd([*vorgang(55022, location=None), f"RFF+ACW:{number}"]))


def invoice(document):
    return message("INVOIC", "380", ["RFF+Z13:31002"], ["NAD+DP", f"LOC+172+{MALO}", "UNS+S"], document)


def payment(*documents):
    return interchange(
        LF, NB, message("REMADV", "481", ["RFF+Z13:33001"], [*(f"DOC+380+{d}" for d in documents), "UNS+S"])
    )


async def test_an_answer_joins_and_closes_the_case_of_our_request(gateway):
    supplier = await gateway(SUPPLIER)
    (request,) = await supplier.submit(registration("V1"))
    assert [(c["state"], c["waiting_for"]) for c in await supplier.list("cases")] == [("open", "partner")]
    (answer,) = await supplier.receive(confirmation("V1"))
    assert (answer["outcome"], answer["case"], answer["objects"]) == ("routed", request["case"], [MALO])
    assert [(c["state"], c["waiting_for"]) for c in await supplier.list("cases")] == [("closed", None)]
    (again,) = await supplier.receive(confirmation("V1"))
    assert (again["outcome"], again["case"]) == ("routed", request["case"])


async def test_a_third_party_cannot_touch_a_case(gateway):
    grid = await gateway()
    await grid.receive(registration("V1"))
    (foreign,) = await grid.receive(cancellation("V1", sender=LF2))
    assert (foreign["outcome"], foreign["code"], foreign["case"]) == ("unmatched", "Z33", None)
    assert (await grid.list("cases"))[0]["state"] == "open"


async def test_another_of_our_parties_has_its_own_cases(gateway):
    both = await gateway(SUPPLIER + SUPPLIER.replace(LF, LF2))
    await both.submit(registration("V1"))
    assert (await both.receive(confirmation("V1", receiver=LF2)))[0]["code"] == "Z33"


async def test_an_answer_that_overtakes_its_request_is_routed_once_that_is_there(gateway):
    supplier = await gateway(SUPPLIER)
    (answer,) = await supplier.receive(confirmation("V1"))
    assert (answer["outcome"], answer["code"]) == ("unmatched", "Z33")
    (request,) = await supplier.submit(registration("V1"))
    answer = await supplier.get(answer)
    assert (answer["outcome"], answer["code"], answer["case"]) == ("routed", None, request["case"])
    assert await supplier.list("clearing") == [] and len(await supplier.drain("LF")) == 1


async def test_our_answer_may_be_recorded_before_the_request_is_read(gateway):
    grid = await gateway()
    (answer,) = await grid.submit(confirmation("V1"))
    (request,) = await grid.receive(registration("V1"))
    assert (await grid.get(answer))["case"] == request["case"]
    assert [case["state"] for case in await grid.list("cases")] == ["closed"]


async def test_the_direction_decides_when_both_used_the_same_number(gateway):
    supplier = await gateway(SUPPLIER)
    (ours,) = await supplier.submit(registration("SAME"))
    (theirs,) = await supplier.receive(interchange(NB, LF, utilmd(vorgang(55010, "SAME"))))
    answer, cancelled = await supplier.receive(confirmation("SAME"), cancellation("SAME", NB, LF))
    assert (answer["case"], cancelled["case"]) == (ours["case"], theirs["case"]) and ours["case"] != theirs["case"]


async def test_a_chain_in_clearing_is_freed_in_order_by_its_object(gateway):
    grid = await gateway()
    rows = await grid.receive(cancellation("V1"), registration("V1", UNKNOWN_MALO))
    assert [row["code"] for row in rows] == ["Z33", "Z10"]
    await grid.objects(f"kind,id\nmalo,{UNKNOWN_MALO}")
    assert [item["pid"] for item in await grid.drain("NB")] == ["55001", "55022"]
    assert (await grid.status())["transactions"] | {"in": 2, "routed": 2, "unmatched": 0} == (await grid.status())[
        "transactions"
    ]


async def test_one_payment_advice_resolves_each_invoice(gateway):
    grid = await gateway()
    await grid.submit(interchange(NB, LF, invoice("I1"), invoice("I2"), invoice("I3")))
    (paid,) = await grid.receive(payment("I1", "I3"))
    assert len(paid["cases"]) == 2
    assert [case["state"] for case in await grid.list("cases")] == ["closed", "open", "closed"]
    (unknown,) = await grid.receive(payment("I2", "I9"))
    assert unknown["code"] == "Z33" and "I9 is no earlier transaction" in unknown["explanation"][-1]


async def test_values_get_a_case_only_when_something_refers_to_them(gateway):
    grid = await gateway()
    (profile,) = await grid.receive(values(document="M77"))
    assert profile["case"] is None
    body = ["UNS+D", "NAD+DP", f"LOC+172+{MALO}"]
    (cancel,) = await grid.receive(interchange(MSB, NB, message("MSCONS", "7", ["RFF+ACW:M77", "RFF+Z13:13006"], body)))
    assert cancel["case"] is not None and cancel["case"] == (await grid.get(profile))["case"]


async def test_history_makes_answers_match_and_queues_and_sends_nothing(gateway, tmp_path):
    supplier, archive = await gateway(SUPPLIER), tmp_path / "past"
    (archive / "2026").mkdir(parents=True)
    answered = confirmation("OLD")
    (archive / "a-answer.txt").write_bytes(answered)
    (archive / "2026" / "b.txt.gz").write_bytes(gzip.compress(registration("OLD")))
    (archive / "c.txt").write_bytes(registration("OPEN"))
    (archive / "readme.txt").write_text("not EDIFACT")
    (early,) = await supplier.receive(confirmation("OPEN"))
    statuses = [receipt.status async for receipt in import_history(supplier.context, past_files(archive))]
    assert sorted(statuses) == ["accepted"] * 3 + ["faulty"] and (archive / "c.txt").exists()
    assert [case["state"] for case in await supplier.list("cases")] == ["closed", "closed"]
    assert await supplier.receive(answered) == []
    assert [item["id"] for item in await supplier.drain("LF")] == [early["id"]]
    assert len(supplier.outbox()) == 1 and supplier.outbox()[0].count("BGM+312") == 1


async def test_an_import_updates_periods_and_keeps_the_rest(gateway):
    grid = await gateway(GRID)
    await grid.objects(f"kind,id,valid_from,assigned\nmalo,{MALO},2026-12-20,{NB} {LF}")
    before, after = await grid.receive(values(start="202612182300", end="202612192300"), values())
    assert (before["code"], after["code"]) == (None, "Z17")
