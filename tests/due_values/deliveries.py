"""Values and requests for them. Times are German legal time."""

from gateway.times import utc_text
from tests.support.gateways import Clock
from tests.support.messages import DEVICE, MALO, MELO, MSB, NB, dtm, interchange, message


def time(qualifier, text, later=0):
    return dtm(qualifier, utc_text(Clock(text).now + later, "%Y%m%d%H%M"))


def mscons(pid, code, body, head=(), sender=MSB, receiver=NB, document=None):
    content = message("MSCONS", code, [*head, f"RFF+Z13:{pid}"], ["UNS+D", "NAD+DP", *body], document)
    return interchange(sender, receiver, content, application={13017: "VL", 13018: "TL", 13025: "TL"}.get(pid, "EM"))


def profile(start, end, quality="220", location=MALO, register="1.29.0", odd=None, **options):
    """`odd` gives single quarter hours another quality, or with None leaves them out."""
    body = [f"LOC+172+{location}", time(163, start), time(164, end), "LIN+1", f"PIA+5+1-1?:{register}:SRW"]
    for n in range(int(Clock(end).now - Clock(start).now) // 900):
        if own := (odd or {}).get(n, quality):
            body += [f"QTY+{own}:1.5", time(163, start, n * 900), time(164, start, n * 900 + 900)]
    return mscons(13018 if location == MELO else 13025, "Z48", body, **options)


def quantity(start, end, quality="220", pid=13019, **options):
    body = [f"LOC+172+{MALO}", "LIN+1", "PIA+5+1-1?:1.9.0:SRW", f"QTY+{quality}:9", time(163, start), time(164, end)]
    if pid == 13016:
        body += ["LIN+2", "PIA+5+1-1?:1.6.0:SRW", f"QTY+{quality}:3", "DTM+306:202612:610"]
    return mscons(pid, "Z28" if pid == 13016 else "7", body, **options)


def reading(day, quality="220", configuration=None, **options):
    source = ["LOC+172", f"RFF+AGK:{configuration}"] if configuration else [f"LOC+172+{MELO}", f"RFF+MG:{DEVICE}"]
    return mscons(13017, "7", [*source, "LIN+1", "PIA+5+1-1?:1.8.0:SRW", f"QTY+{quality}:7", time(7, day)], **options)


def cancellation(document):
    return mscons(13006, "7", [f"LOC+172+{MALO}"], [f"RFF+ACW:{document}"])


def request(day, location=MALO, document=None):
    body = ["NAD+DP", f"LOC+172+{location}", "LIN+1", "IMD++Z49", time(7, day), "UNS+S"]
    return interchange(NB, MSB, message("ORDERS", "7", ["IMD++Z13", "RFF+Z13:17004"], body, document))


def refusal(document):
    return interchange(MSB, NB, message("ORDRSP", "7", [f"RFF+ON:{document}", "RFF+Z13:19007", "AJT+Z15"], ["UNS+S"]))


async def take(gateway, *contents):
    assert [row["outcome"] for row in await gateway.receive(*contents)] == ["routed"] * len(contents)


async def overdue(gateway, when=None, **filters):
    """Kind, state, start, end and deadline of each gap, with midnight left out."""
    if when:
        gateway.context.clock.set(when)
    await gateway.run()
    rows = await gateway.list("values", **filters)
    if not filters:
        counts = (await gateway.status())["missing_values"]
        assert counts["missing"] + counts["provisional"] == len(rows)
    short = [[(row[name] or "-")[:16].removesuffix("T00:00") for name in ("from", "to", "due")] for row in rows]
    return sorted(" ".join([row["kind"], row["state"], *times]) for row, times in zip(rows, short, strict=True))


async def events(gateway, queue="NB"):
    items = [item for item in await gateway.drain(queue) if item.get("event", "").startswith("values_")]
    return [(item["event"], item["values"], item["due"], item["count"]) for item in items]
