"""What is unsound never passes, and what is sound does not wait."""

import pytest

from tests.routing.world import OTHER, THEM, US, World, mscons, on, order, outcome, register, row, said, status
from tests.support.gateways import GRID, SUPPLIER, party
from tests.support.messages import GAS_LF, GAS_NB, LF, MELO, MSB, NB, aperak_refusing, interchange, registration

OBIS = "1-1:1.8.0"
METER = (row("melo", MELO, assigned=(US, THEM)), row("register", OBIS, MELO), row("configuration", "K1", MELO))


def reading(obis=OBIS):
    return mscons(13017, "LOC+172", "RFF+AGK:K1", *register(obis, on(7, "2026-12-01")))


@pytest.mark.parametrize(
    ("objects", "obis", "expected"),
    [
        (METER, OBIS, "routed"),
        (METER, "1-1:2.8.0", "Z20"),
        ((*METER, row("register", "1-1:2.8.0", "K1")), "1-1:2.8.0", "routed"),
        ((row("melo", MELO, assigned=(US, OTHER)), *METER[1:]), OBIS, "Z17"),
        ((row("melo", MELO, assigned=(THEM, OTHER)), *METER[1:]), OBIS, "Z18"),
        ((row("melo", MELO, end="2026-01-01"), *METER[1:]), OBIS, "Z18"),
        (METER[2:], "1-1:2.8.0", "routed"),
    ],
)
def test_a_configuration_is_held_against_its_meter(objects, obis, expected):
    assert outcome(World("MSB>LF", *objects).receive(reading(obis), "VL")) == expected


def test_the_change_of_a_meter_operator_is_checked_at_its_own_time():
    before = row("melo", MELO, end="2028-01-01", assigned=(US, OTHER))
    after = row("melo", MELO, start="2028-01-01", assigned=(US, THEM))
    identifier, segments = status(21010)
    decision = World("MSB>NB", before, after).receive((identifier, [*segments, on(293, "2028-01-01")]))
    assert outcome(decision) == "routed" and "not assigned" not in said(decision)


@pytest.mark.parametrize(
    ("roles", "content", "assigned", "expected"),
    [
        ("MSB>MSB", order(35001, kind="REQOTE", location=MELO), OTHER, "routed"),
        ("MSB>MSB", order(17009, location=MELO), US, "routed"),
        ("MSB>NB", status(21009), US, "routed"),
        ("LF>NB", order(17132, location=MELO), US, "routed"),
        ("LF>NB", order(17132, location=MELO), THEM, "Z18"),
        ("LF>NB", order(17120, location=MELO), US, "Z17"),
    ],
)
def test_announced_and_outgoing_parties_are_no_strangers(roles, content, assigned, expected):
    decision = World(roles, row("melo", MELO, assigned=[assigned])).receive(content)
    assert outcome(decision) == expected and "is not assigned" in said(decision)


@pytest.mark.sqlite
@pytest.mark.parametrize("nad", [f"NAD+MR+{NB}", f"NAD+MS+{LF}"])
async def test_a_nad_that_contradicts_unb_waits_for_an_operator_or_is_kept_back(gateway, nad):
    content = registration().replace(nad.encode(), f"{nad[:7]}{MSB}".encode())
    grid, supplier = await gateway(GRID + '[replies]\nrejections = "send"\ngrace = "0s"'), await gateway(SUPPLIER)
    await grid.receive(content)
    (held,) = await grid.list("clearing")
    assert held["our_gap"] and f"names {MSB}, but UNB" in held["reason"] and grid.outbox() == []
    assert await supplier.submit(content) == supplier.outbox() == []
    (file,) = await supplier.list("files")
    assert file["status"] == "faulty" and f"names {MSB}, but UNB" in file["error"]


@pytest.mark.sqlite
async def test_a_reply_with_such_a_nad_refuses_nothing(gateway):
    supplier = await gateway(SUPPLIER)
    (request,) = await supplier.submit(registration())
    (reply,) = await supplier.receive(aperak_refusing(request).replace(f"MS+{NB}".encode(), f"MS+{MSB}".encode()))
    assert reply["outcome"] == "unmatched" and (await supplier.get(request))["ack"] == "awaited"


@pytest.mark.sqlite
@pytest.mark.parametrize(
    ("identifier", "document", "pid", "kind", "queue"),
    [
        ("ORDRSP:D:07A:UN:5.11a", "ALOCAT1", "70001", "ALOCAT", "transport"),
        ("ORDERS:D:07A:UN:DVGW18", "NOMINT1", "70030", "NOMINT", "MGV"),
        ("ORDRSP:D:07A:UN:DVGW17", "IMBNOT1", "", "IMBNOT", "MGV"),
        ("UTILMD:D:11A:UN:G1.2", "4711", "44096", "UTILMD", "MGV"),
    ],
)
async def test_the_messages_of_the_gas_transport_are_routed_unmatched(gateway, identifier, document, pid, kind, queue):
    gas = await gateway(party(GAS_LF, "MGV", "gas") + '[[route]]\nmessage_type = "ALOCAT"\nqueue = "transport"', None)
    body = [f"BGM+X1G::332+{document}", "DTM+137:202612200400:203", "{parties}", "IDE+24+1", f"RFF+Z13:{pid}"]
    (taken,) = await gas.receive(interchange(GAS_NB, GAS_LF, (identifier, body)))
    assert (taken["message_type"], taken["outcome"], taken["queue"]) == (kind, "routed", queue)
    assert "was not matched" in taken["explanation"][0] and len(await gas.drain(queue)) == 1


@pytest.mark.sqlite
@pytest.mark.parametrize("name", ["alocat", "nomint", "nomres"])
async def test_the_shared_samples_of_the_gas_transport_are_routed(gateway, shared, name):
    content = (shared / "handbooks" / "dvgw" / f"{name}.edi").read_bytes()
    # The sample of ALOCAT counts one segment too few, and that of NOMINT is from its receiver, who gets the CONTRL.
    content = content.replace(b"UNT+17+123456", b"UNT+18+123456")
    gas = await gateway(party(content.split(b"+")[3].decode().partition(":")[0], "BKV", "gas"), None)
    taken, *_ = await gas.receive(content)
    assert (taken["message_type"], taken["outcome"]) == (name.upper(), "routed")
