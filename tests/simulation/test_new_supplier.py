"""A supplier without an objects file wins a customer. Its gateway and the market's pass each other's files."""

from gateway.store.invariants import violations
from tests.due_values.deliveries import mscons, profile, quantity, time
from tests.learning.traffic import START, asking, billing_data, confirming, meter_data
from tests.support.gateways import GRID, SUPPLIER, party
from tests.support.messages import LF, MALO, MELO, MSB, NB, interchange, message

SENDING = '[replies]\nrejections = "send"\ngrace = "0s"\n'
MARKET = f"kind,id,parent,assigned\nmalo,{MALO},,{NB} {MSB}\nmelo,{MELO},{MALO},{NB} {MSB}\n"


def reading():
    body = ["LOC+172", "RFF+AGK:K9", "LIN+1", "PIA+5+1-1?:1.8.0:SRW", "QTY+220:7", time(7, START)]
    return mscons(13017, "7", body, receiver=LF)


def invoice():
    head = [time(155, START), time(156, "2027-03-01"), "RFF+Z13:31002", "RFF+ACE:L1"]
    body = ["NAD+DP", f"LOC+172+{MALO}", "PYT+3", time(265, "2027-04-01"), "UNS+S"]
    return interchange(NB, LF, message("INVOIC", "380", head, body, "I1"))


def payment():
    return interchange(LF, NB, message("REMADV", "481", ["RFF+Z13:33001"], ["DOC+380+I1", "UNS+S"]))


async def exchange(one, other):
    """Carry all files over, and the replies back, until all is quiet."""
    while post := [(path, to) for at, to in ((one, other), (other, one)) for path in at.home.outbox.glob("9*/*")]:
        for path, receiver in sorted(post, key=lambda each: each[0].stat().st_mtime_ns):
            await receiver.receive(path.read_bytes())
            path.unlink()


async def test_from_registration_to_payment_nothing_waits_in_clearing(gateway):
    supplier = await gateway(SUPPLIER + SENDING, "kind,id\n")
    market = await gateway(GRID + party(MSB, "MSB") + SENDING, MARKET)
    turns = [
        (supplier, asking()),
        (market, confirming()),
        (market, billing_data()),
        (market, meter_data()),
        (market, reading()),
        (market, profile(START, "2027-02-02", receiver=LF)),
        (market, quantity(START, "2027-03-01", sender=NB, receiver=LF, document="L1")),
        (market, invoice()),
        (supplier, payment()),
    ]
    for sender, content in turns:
        await sender.submit(content)
        await exchange(supplier, market)
        assert [await side.list("clearing") for side in (supplier, market)] == [[], []]

    for side in (supplier, market):
        rows = [row for row in await side.list("transactions") if row["pid"]]
        assert [row["outcome"] for row in rows] == ["recorded" if by is side else "routed" for by, _ in turns]
        assert "refused" not in {row["ack"] for row in rows}
        assert [fault async for fault in violations(side.context.database)] == []
    learnt = {(row["kind"], row["part"] or row["object"]) for row in await supplier.list("lessons")}
    assert learnt == {
        ("malo", MALO),
        ("melo", MELO),
        ("device", "1ESY9"),
        ("register", "1-1:1.8.0"),
        ("configuration", "K9"),
    }
