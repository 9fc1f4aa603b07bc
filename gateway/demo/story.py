"""What happens in the demo's market: everyday traffic, and the mishaps that fill the other pages."""

from collections.abc import Iterator
from datetime import date
from random import Random

from gateway.demo import bodies, market
from gateway.demo.market import ESA, GAS_GRID, GAS_SALES, GRID, METERING, OTHER_METERING, SALES, SUPPLIERS
from gateway.demo.messages import File, Message, Writer, load_profile

#: Sender, receiver, PID and the locations to choose from.
_REQUESTS = (
    *((supplier, GRID, "55001", market.HOUSEHOLDS) for supplier in SUPPLIERS),
    (SUPPLIERS[0], GRID, "55004", market.HOUSEHOLDS),
    (market.GAS_SUPPLIER, GAS_GRID, "44001", market.GAS_HOUSEHOLDS),
    (SALES, market.OTHER_GRID, "55001", market.CUSTOMERS),
)


def everyday(writer: Writer, random: Random, most: int) -> File:
    sender, receiver, pid, locations = random.choice(_REQUESTS)
    return writer.file(sender, receiver, writer.utilmd(pid, random.sample(locations, random.randint(1, most))))


def daily_values(writer: Writer, day: date) -> File:
    return writer.file(OTHER_METERING, GRID, *(load_profile(plant, day, market.PROFILE) for plant in market.PLANTS))


def episodes(writer: Writer, hours_ago: int, day: date) -> Iterator[File]:
    """Yield the scripted files of one hour. `day` is the day before, which values are about."""
    yield from _chains(writer, hours_ago)
    yield from _deadlines(writer, hours_ago)
    yield from _clearing(writer, hours_ago, day)
    yield from _mishaps(writer, hours_ago)
    yield from _to_read(writer, hours_ago, day)


def _chains(writer: Writer, hours_ago: int) -> Iterator[File]:
    """Yield the files of longer exchanges: an ESA subscribes to values, one meter is repaired, another waits."""
    place, (meter, other, _), supplier = (
        ["NAD+DP", f"LOC+172+{market.HOUSEHOLDS[0]}", "UNS+S"],
        market.METERS,
        SUPPLIERS[1],
    )
    request = [writer.next_midnight(76), "RFF+Z13:35003"]
    offer = [writer.next_midnight(469), "DTM+273:2:803", "RFF+AAV:ANF4711", "RFF+Z13:15003", "CUX+2:EUR:4"]
    order = [writer.next_midnight(203), "IMD++Z01", "RFF+AAG:ANG4711", "RFF+Z13:17007"]
    consent = ["IMD++Z01", "RFF+ON:B4711", "RFF+Z13:19011", "AJT+A11+E_0256"]
    steps = {
        46: (ESA, METERING, Message("REQOTE", "Z57", request, place, "ANF4711")),
        41: (METERING, ESA, Message("QUOTES", "Z57", offer, place, "ANG4711")),
        27: (ESA, METERING, Message("ORDERS", "Z57", order, ["UNS+S"], "B4711")),
        21: (METERING, ESA, Message("ORDRSP", "Z57", consent, ["UNS+S"])),
        44: (supplier, METERING, writer.fault("23001", meter, "ST0815")),
        38: (METERING, supplier, writer.fault("23004", meter, "SB0815", "AAV:ST0815")),
        12: (METERING, supplier, writer.fault("23008", meter, "SE0815", "TN:SB0815")),
        2: (supplier, METERING, writer.fault("23001", other, "ST0816")),
        1: (ESA, METERING, Message("REQOTE", "Z57", request, place, "ANF4712")),
    }
    if hours_ago in steps:
        yield writer.file(*steps[hours_ago])


def _deadlines(writer: Writer, hours_ago: int) -> Iterator[File]:
    """Yield the files whose deadlines are missed.

    Nobody answers a termination, and the gas grid next door does not even acknowledge.
    """
    if hours_ago in (48, 24, 3):
        customers = market.CUSTOMERS[hours_ago:]
        yield writer.file(SUPPLIERS[2], SALES, writer.utilmd("55016", customers[:3]))
        yield writer.file(SALES, SUPPLIERS[0], writer.utilmd("55016", customers[3:5]))
    if hours_ago == 9:
        yield writer.file(GAS_SALES, market.OTHER_GAS_GRID, writer.utilmd("44001", market.CUSTOMERS[-2:]))


def _clearing(writer: Writer, hours_ago: int, day: date) -> Iterator[File]:
    if hours_ago == 36:
        yield writer.file(OTHER_METERING, GRID, load_profile(market.UNKNOWN[3], day, market.PROFILE))
    if hours_ago in (26, 14, 5, 0):
        yield writer.file(OTHER_METERING, GRID, *(load_profile(u, day, market.PROFILE) for u in market.UNKNOWN[:3]))
    if hours_ago == 7:
        yield writer.file(OTHER_METERING, GRID, *(load_profile(p, day, "1-1:2.29.0") for p in market.PLANTS[:2]))
    if hours_ago == 0:
        answer = writer.utilmd("55002", market.CUSTOMERS[:1], refers="VG-UNBEKANNT-1")
        yield writer.file(market.OTHER_GRID, SALES, answer)


def _mishaps(writer: Writer, hours_ago: int) -> Iterator[File]:
    if hours_ago in (30, 18, 16):
        file = writer.file(SUPPLIERS[2], GRID, writer.utilmd("55001", [market.CURSED]))
        yield file._replace(content=file.content.replace(b"UNZ+1+", b"UNZ+2+")) if hours_ago == 30 else file
        if hours_ago == 16:
            yield file._replace(name=f"Kopie_{file.name}")
    if hours_ago == 4:
        yield writer.file(SALES, market.OTHER_GRID, writer.utilmd("55001", [market.DISOWNED]))
    if hours_ago == 8:
        registration = writer.utilmd("55001", [market.UNDATED])
        body = [segment for segment in registration.body if not segment.startswith("DTM+92")]
        yield writer.file(SUPPLIERS[1], GRID, registration._replace(body=body))
    if hours_ago == 11:
        yield File("Zählerstände.csv", b"Zaehler;Stand\n1XXX0000000001;4711\n")


def blocked_file(writer: Writer) -> File:
    return writer.file(GAS_SALES, market.OTHER_GAS_GRID, writer.utilmd("44001", market.CUSTOMERS[-3:-2]))


def _to_read(writer: Writer, hours_ago: int, day: date) -> Iterator[File]:
    """Yield a partner's contacts and an invoice."""
    if hours_ago == 40:
        head = ["RFF+Z13:37000", "RFF+AGK:::1"]
        yield writer.file(SUPPLIERS[1], GRID, Message("PARTIN", "10", head, bodies.contacts(SUPPLIERS[1])))
    if hours_ago == 10:
        yield writer.file(
            market.OTHER_GRID, SALES, Message("INVOIC", "380", *bodies.invoice(market.CUSTOMERS[10], day))
        )
