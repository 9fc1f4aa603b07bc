"""Play a process between two real gateways, so that each role's view of it is tested."""

from tests.support.gateways import partner, party
from tests.support.messages import MALO, MELO, dtm, fresh, interchange, message

OBJECTS = f"kind,id,parent,metering,voltage\nmalo,{MALO},,{{0}},{{1}}\nmelo,{MELO},{MALO},{{0}},{{1}}\n"


class Market:
    def __init__(self, clock):
        self.clock, self.sides = clock, {}

    async def open(self, gateway, roles, metering="", voltage="", config=""):
        listed = "".join(partner(mp_id, role) for mp_id, role in roles.items())
        for mp_id, role in roles.items():
            own = party(mp_id, role, "gas" if mp_id.startswith("98") else "strom")
            self.sides[mp_id] = await gateway(own + listed + config, OBJECTS.format(metering, voltage))
        return self

    async def send(self, when, sender, receiver, content):
        """Returns the transaction as its receiver has routed it."""
        self.clock.set(when)
        file = interchange(sender, receiver, content)
        await self.sides[sender].submit(file)
        (row,) = await self.sides[receiver].receive(file)
        assert row["outcome"] == "routed", row["explanation"]
        return row

    async def case(self, side, other):
        (case,) = await self.sides[side].list("cases", partner=other)
        return case

    async def expect(self, debtor, creditor, due):
        """Both sides agree on who owes the next message, and by when."""
        for side, other, who in ((debtor, creditor, "us"), (creditor, debtor, "partner")):
            case = await self.case(side, other)
            assert (case["state"], case["waiting_for"], case["due"]) == ("open", who, due), case

    async def expect_closed(self, one, other):
        for case in (await self.case(one, other), await self.case(other, one)):
            assert (case["state"], case["waiting_for"], case["due"]) == ("closed", None, None), case

    async def events(self, when, side):
        self.clock.set(when)
        gateway = self.sides[side]
        await gateway.run()
        (queue,) = gateway.context.config.queues
        return [item["event"] for item in await gateway.drain(queue) if item["kind"] == "event"]


def flags(row):
    return [note.partition(":")[0] for note in row["explanation"] if note.startswith(("Late", "Out of sequence"))]


def insrpt(pid, number=None, reference=None, location=MELO, more=()):
    body = [f"DOC+21+{number or fresh('I')}", f"RFF+Z13:{pid}", *([f"RFF+{reference}"] if reference else [])]
    return message("INSRPT", "4", body=[*body, "LIN+1", "NAD+DP", f"LOC+172+{location}", *more])


def orders(pid, document, head=(), location=MALO, lines=()):
    return message(
        "ORDERS", "7", [*head, f"RFF+Z13:{pid}"], ["NAD+DP", f"LOC+172+{location}", *lines, "UNS+S"], document
    )


def value_request(document, location=MALO, day="202612202300"):
    return orders(17004, document, location=location, lines=["LIN+1", dtm(7, day)])


def ordrsp(pid, reference):
    return message("ORDRSP", "7", [f"RFF+{reference}", f"RFF+Z13:{pid}"], ["UNS+S"])


def mscons(pid, *references, location=MALO, document=None, device=()):
    body = ["UNS+D", "NAD+DP", f"LOC+172+{location}", *device, "LIN+1", "PIA+5+1-1?:1.9.0:SRW", "QTY+220:5"]
    return message("MSCONS", "7", [*(f"RFF+{r}" for r in references), f"RFF+Z13:{pid}"], body, document)


def iftsta(pid, reference):
    return message("IFTSTA", "Z09", body=["CNI+1", "STS+Z20", f"RFF+Z13:{pid}", f"RFF+{reference}"])


def invoic(pid, document, reference, due="202701142300"):
    body = ["NAD+DP", f"LOC+172+{MALO}", "PYT+3", dtm(265, due), "UNS+S"]
    return message("INVOIC", "380", [f"RFF+Z13:{pid}", f"RFF+{reference}"], body, document)


def remadv(pid, *documents):
    return message("REMADV", "481", [f"RFF+Z13:{pid}"], [*(f"DOC+380+{document}" for document in documents), "UNS+S"])
