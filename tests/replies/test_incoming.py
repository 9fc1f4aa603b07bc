"""Partners' replies to what we sent."""

import pytest

from tests.support.gateways import SUPPLIER, party
from tests.support.messages import GAS_LF, GAS_NB, LF, LF2, MALO, NB, dtm, interchange, message, utilmd, values, vorgang

ORIGINAL = ["RFF+AGO:D1", "RFF+TN:V2"]


def two_registrations(sender=LF, receiver=NB, pid=55001):
    return interchange(sender, receiver, utilmd(vorgang(pid, "V1"), vorgang(pid, "V2"), document="D1"), reference="R1")


def aperak(code, head=(), body=(), sender=NB, reference="R1"):
    return interchange(
        sender, LF, message("APERAK", code, [f"RFF+ACE:{reference}", dtm(171, "202612210800"), *head], body)
    )


def contrl(action, sender=GAS_NB, receiver=GAS_LF, reference="R1"):
    return interchange(
        sender, receiver, ("CONTRL:D:3:UN:2.0b", [f"UCI+{reference}+{receiver}:502+{sender}:502+{action}"])
    )


async def states(gateway):
    acks = [row["ack"] for row in await gateway.list("transactions", direction="out")]
    return acks, [case["state"] for case in await gateway.list("cases")]


async def test_a_312_marks_its_transaction_and_reaches_the_queue_unanswered(gateway):
    supplier = await gateway(SUPPLIER)
    _, second = await supplier.submit(two_registrations())
    (reply,) = await supplier.receive(aperak(312, ORIGINAL))
    assert await states(supplier) == (["awaited", "accepted"], ["open", "open"])
    assert (reply["queue"], reply["pid"], reply["case"], reply["objects"]) == ("LF", None, second["case"], [MALO])
    assert len(supplier.outbox()) == 1


@pytest.mark.parametrize(
    "content",
    [
        aperak(313, body=["ERC+Z10", "FTX+ABO+++5", "RFF+ACW:M1", *ORIGINAL]),
        aperak(313, ORIGINAL, ["ERC+Z10", "FTX+ABO+++5"]),
        aperak(313, body=["ERC+Z10", "FTX+ABO+++5", "RFF+ACW:M1", *ORIGINAL], reference="M1"),
    ],
    ids=["live layout", "draft layout", "UNH reference in RFF+ACE"],
)
async def test_a_313_refuses_its_transaction_and_ends_the_case(gateway, content):
    supplier = await gateway(SUPPLIER)
    await supplier.submit(two_registrations())
    await supplier.receive(content, aperak(312, ORIGINAL))
    assert await states(supplier) == (["awaited", "refused"], ["open", "closed"])
    (error,) = (await supplier.drain("LF"))[0]["fields"]["errors"]
    assert (error["code"], error["value"], error["transaction"]) == ("Z10", "5", "V2")


async def test_a_313_without_a_transaction_refuses_the_whole_message(gateway):
    supplier = await gateway(SUPPLIER)
    await supplier.submit(two_registrations())
    await supplier.receive(aperak(313, body=["ERC+Z29", "RFF+ACW:M1", "RFF+AGO:D1"]))
    assert await states(supplier) == (["refused"] * 2, ["closed"] * 2)


async def test_a_document_number_that_was_sent_twice_is_told_apart(gateway):
    supplier = await gateway(SUPPLIER)
    await supplier.submit(*(values(sender=LF, document="D1", start=f"20261219{hour}00") for hour in (22, 23)))
    first = (await supplier.list("transactions"))[0]
    await supplier.receive(aperak(312, ["RFF+AGO:D1"], reference=first["interchange"]))
    assert (await states(supplier))[0] == ["accepted", "awaited"]


@pytest.mark.parametrize(("action", "ack", "state"), [("7", "accepted", "open"), ("4+29+UNZ+2", "refused", "closed")])
async def test_a_contrl_speaks_for_the_whole_interchange(gateway, action, ack, state):
    supplier = await gateway(party(GAS_LF, "LF", "gas"))
    await supplier.submit(two_registrations(GAS_LF, GAS_NB, 44001))
    (reply,) = await supplier.receive(contrl(action))
    assert await states(supplier) == ([ack] * 2, [state] * 2) and reply["queue"] == "LF"


async def test_a_third_partys_reply_changes_nothing_and_is_never_rejected(gateway, clock):
    supplier = await gateway(SUPPLIER + '[replies]\nrejections = "send"\ngrace = "0s"')
    await supplier.submit(two_registrations())
    rows = await supplier.receive(aperak(313, ORIGINAL, ["ERC+Z10"], sender=LF2), contrl("4", LF2, LF))
    assert [(row["outcome"], row["code"]) for row in rows] == [("unmatched", None)] * 2
    assert await states(supplier) == (["awaited"] * 2, ["open"] * 2) and len(supplier.outbox()) == 1


async def test_replies_that_come_before_the_record_of_our_message_wait_for_it(gateway):
    supplier = await gateway(SUPPLIER)
    await supplier.receive(aperak(312, ORIGINAL), contrl("7", NB, LF))
    await supplier.submit(two_registrations())
    assert (await states(supplier))[0] == ["awaited", "accepted"] and await supplier.list("clearing") == []


async def test_an_overdue_acknowledgement_shows_in_the_status(gateway, clock):
    supplier = await gateway(SUPPLIER)
    await supplier.submit(two_registrations())
    await supplier.receive(aperak(312, ORIGINAL))
    for minutes, overdue in ((44, 0), (2, 1)):
        clock.now += minutes * 60
        assert (await supplier.status())["acknowledgements"]["overdue_from_partners"] == overdue
