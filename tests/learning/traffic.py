"""Messages that teach, and messages that need what was taught. Days are German legal time."""

from tests.due_values.deliveries import time
from tests.support.messages import LF, MALO, MELO, MSB, NB, interchange, message, utilmd, vorgang

START, END = "2027-02-01", "2027-06-01"


def step(pid, sender, receiver, number=None, refers=None, dates=(), malo=MALO, melo=None, after=(), status="E01+ZW4"):
    """One UTILMD transaction. `dates` are pairs of a qualifier and a day."""
    before = [*(time(qualifier, day) for qualifier, day in dates), f"STS+7++{status}"]
    segments = vorgang(pid, number, malo, refers, before)
    if melo:
        segments.insert(segments.index(f"RFF+Z13:{pid}"), f"LOC+Z17+{melo}")
    return interchange(sender, receiver, utilmd([*segments, *after]))


def asking(number="A1", supplier=LF, **options):
    return step(55001, supplier, NB, number, dates=[(92, START)], **options)


def confirming(refers="A1", supplier=LF, melo=MELO, number=None, **options):
    return step(55002, NB, supplier, number, refers, [(92, START)], melo=melo, **options)


def billing_data(day=START, sender=NB, receiver=LF, malo=MALO):
    return step(55218, sender, receiver, malo=malo, status="ZX4", after=["RFF+Z49::1", time("Z25", day)])


def meter_data(device="1ESY9", day=START, sender=MSB, receiver=LF, configuration="K9", melo=MELO):
    """The MSB tells a Messlokation's device, its register and its configuration."""
    after = ["RFF+Z49::1", time("Z25", day), "SEQ+Z03+1", "CCI+++E13", f"CAV+Z30:::{device}"]
    after += ["SEQ+Z20+1", f"RFF+MG:{device}", f"RFF+AGK:{configuration}", "PIA+5+1-1?:1.8.0:SRW"]
    return step(55643 if receiver == NB else 55653, sender, receiver, malo=None, melo=melo, status="ZX7", after=after)


def cancelling(number, refers):
    return step(55022, LF, NB, number, malo=None, after=[f"RFF+ACW:{refers}"])


def blocking(supplier, day):
    """An order that only the supplier of that day may give."""
    body = ["NAD+DP", f"LOC+172+{MALO}", "UNS+S"]
    return interchange(supplier, NB, message("ORDERS", "Z51", [time(203, day), "RFF+Z13:17115"], body))


def partin(name, since="2026-12-01", pid=37000):
    body = ["UNS+D", f"NAD+SU+++{name}:::::Z02", "NAD+Z13+++Kundenservice:::::Z02", "CTA+IC+:Team Wechsel"]
    body += ["COM+wechsel@example.org:EM", "COM+?+49300000000:TE"]
    return interchange(LF, NB, message("PARTIN", "10", [f"RFF+Z13:{pid}", "RFF+AGK:::1", time(157, since)], body))


def outcomes(rows):
    return [row["code"] or row["outcome"] for row in rows]
