"""A supplier and a grid operator, each a real daemon, wired outbox to inbox."""

import re
from collections import Counter

from tests.support.gateways import GRID, SUPPLIER, party, until
from tests.support.messages import GAS_LF, GAS_NB, LF, MALO2, NB, interchange, utilmd, vorgang
from tests.support.opinions import checked

SEND = '[replies]\nrejections = "send"\ngrace = "0s"'


def test_registrations_in_both_sectors_are_answered_and_all_falls_silent(daemon):
    supplier = daemon(SUPPLIER + party(GAS_LF, "LF", "gas") + SEND).start()
    grid = daemon(GRID + party(GAS_NB, "NB", "gas") + SEND).start()
    strom = [vorgang(55001, f"S{n}", MALO2) for n in range(5)] + [vorgang(55001, "S-unknown", "5")]
    gas = [vorgang(44001, f"G{n}", MALO2, qualifier="172") for n in range(5)]
    supplier.drop(interchange(LF, NB, utilmd(*strom)), folder="outbox/submit")
    supplier.drop(interchange(GAS_LF, GAS_NB, utilmd(*gas)), folder="outbox/submit")
    wire = []

    def step():
        for source, target in ((supplier, grid), (grid, supplier)):
            for path in source.home.outbox.glob("9*/*"):
                wire.append(path.read_text("latin-1"))
                path.rename(target.home.inbox / path.name)
        for item in grid.api("queues/NB/lease", {})["items"]:
            if item["pid"]:
                answer = vorgang(int(item["pid"]) + 1, location=MALO2, refers=item["transaction"])
                grid.drop(interchange(item["receiver"], item["sender"], utilmd(answer)), folder="outbox/submit")
            grid.api("queues/NB/ack", {"leases": [item["lease"]]})

    def silent():
        step()
        sides = (supplier, grid)
        files = [p for side in sides for folder in ("inbox/*", "outbox/[!.]*/*") for p in side.root.glob(folder)]
        statuses = [side.status() for side in sides]
        busy = (
            any(s["outbound"]["waiting"] or s["cases"]["open"] for s in statuses)
            or statuses[1]["queues"]["NB"]["depth"]
        )
        awaited = [row for side in sides for row in side.list("transactions", "ack=awaited")]
        return len(wire) > 2 and not (files or busy or awaited)

    until(lambda: all(silent() for _ in range(10)), 90)
    assert Counter(row["ack"] for row in supplier.list("transactions", "direction=out")) == {
        "accepted": 10,
        "refused": 1,
    }
    assert Counter(row["ack"] for row in grid.list("transactions", "direction=out")) == {"accepted": 10}
    assert not supplier.list("clearing") and not grid.list("clearing")
    replies = [s for text in wire if "+UTILMD:" not in text for s in checked(text)]
    strom_numbers = re.findall(r"IDE\+24\+([^']+)", "".join(text for text in wire if ":500+" in text))
    gas_references = re.findall(r"UNZ\+1\+(\w+)", "".join(text for text in wire if "G1.2" in text))
    assert sorted(s[7:] for s in replies if s.startswith("RFF+TN")) == sorted(strom_numbers)
    assert sorted(s.split("+")[1] for s in replies if s.startswith("UCI")) == sorted(gas_references)
