import re

import pytest

from gateway.replies.deadlines import aperak_due
from gateway.times import rfc3339
from gateway.workdays import Calendar
from tests.support.gateways import GRID, OBJECTS, Clock, partner, party
from tests.support.messages import (
    GAS_LF,
    GAS_NB,
    LF,
    LF2,
    MALO,
    MALO2,
    MELO,
    MSB,
    NB,
    UNKNOWN_MALO,
    dtm,
    interchange,
    load_profile,
    message,
    registration,
    utilmd,
    values,
    vorgang,
)
from tests.support.opinions import sent

pytestmark = pytest.mark.sqlite

SEND = '[replies]\nrejections = "send"\ngrace = "0s"\n'
HEAD = ["DTM+137:202612210800?+00:303", "RFF+ACE:R", "DTM+171:202612210800?+00:303"]
PARTIES = [f"NAD+MS+{NB}::293", f"NAD+MR+{LF}::293"]


def reading(*references, obis="1-1?:1.8.0"):
    body = ["UNS+D", "NAD+DP", f"LOC+172+{MELO}", *references, "LIN+1", f"PIA+5+{obis}:SRW", "QTY+220:5"]
    return interchange(MSB, NB, message("MSCONS", "7", ["RFF+Z13:13017"], body), application="VL")


def profile(name, sender=LF):
    body = ["UNS+D", "NAD+DP", f"LOC+Z04+{name}", "LIN+1", "PIA+5+1-1?:1.29.0:SRW", "QTY+187:5"]
    return interchange(sender, MSB, message("MSCONS", "Z06", ["RFF+Z13:13010"], body))


def deregistration(location, kind="ZW4", sender=LF):
    before = [dtm(93, "202701312300"), f"STS+7++E01+{kind}"]
    return interchange(sender, NB, utilmd(vorgang(55004, location=location, before=before), code="E02"))


async def test_each_accepted_transaction_gets_a_312(gateway):
    grid = await gateway()
    (row,) = await grid.receive(interchange(LF, NB, utilmd(vorgang(55001, "V1"), document="D1"), reference="R"))
    ((unh, bgm, *rest),) = sent(grid)
    assert (unh, bgm[:8], rest) == (
        "UNH+1+APERAK:D:07B:UN:2.2",
        "BGM+312+",
        [*HEAD, "RFF+AGO:D1", "RFF+TN:V1", *PARTIES],
    )
    assert row["ack"] == "accepted"


async def test_a_313_names_the_error_and_escapes_what_it_echoes(gateway):
    grid = await gateway(GRID + SEND)
    content = interchange(LF, NB, utilmd(vorgang(55001, "V?+1?'", "5?:??"), document="D?'1"), reference="R")
    (row,) = await grid.receive(content)
    ((_, bgm, *rest, explanation),) = sent(grid)
    assert bgm.startswith("BGM+313+") and explanation == "FTX+AAO+++Die ID 5?:?? ist uns nicht bekannt."
    assert rest == [*HEAD, *PARTIES, "ERC+Z10", "FTX+ABO+++5?:??", "RFF+ACW:M1", "RFF+AGO:D?'1", "RFF+TN:V?+1?'"]
    assert (row["outcome"], row["code"], row["case"], row["queue"]) == ("rejected", "Z10", None, None)
    await grid.objects("kind,id\nmalo,5:?")
    assert (await grid.get(row))["outcome"] == "rejected" and await grid.list("cases") == []


@pytest.mark.parametrize(
    ("code", "value", "content"),
    [
        ("Z10", UNKNOWN_MALO, values(UNKNOWN_MALO)),
        ("Z17", f"{MALO}:202701312300?+00", deregistration(MALO, sender=LF2)),
        ("Z18", f"{MALO}:202312302300?+00 - 202312312300?+00", values(start="202312302300", end="202312312300")),
        ("Z19", "OTHER", reading("RFF+MG:OTHER")),
        ("Z20", "1-1?:2.29.0", values(obis="1-1?:2.29.0")),
        ("Z24", f"(G0, {LF})", profile("G0")),
        ("Z25", f"(H0, {LF}):202612210800?+00", profile("H0")),
        ("Z26", f"(L0, {LF}):202612210800?+00", profile("L0")),
        ("Z31", "55002", interchange(LF, NB, utilmd(vorgang(55002, refers="V")))),
        ("Z33", "V9", interchange(LF, NB, utilmd(vorgang(55008, refers="V9")))),
        ("Z37", "55001", registration(sender=MSB)),
        ("Z42", "C9", reading("RFF+AGK:C9")),
        ("Z43", "51000000001", registration(location="51000000001")),
        ("Z44", MALO, deregistration(MALO, kind="ZW3")),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) == 3 else "",
)
async def test_each_code(gateway, code, value, content):
    objects = f"{OBJECTS}malo,51000000001,,,,,erzeugend\nprofile,H0|{LF},,,,{MSB},\nprofile,L0|{LF},,,,{LF},\n"
    objects += "configuration,C1,,,,,\n"
    grid = await gateway(GRID + party(MSB, "MSB") + SEND, objects)
    (row,) = await grid.receive(content)
    (segments,) = sent(grid)
    assert (row["outcome"], row["code"]) == ("rejected", code)
    assert segments[7:9] == [f"ERC+{code}", f"FTX+ABO+++{value}"]


async def test_each_unknown_register_is_an_error_of_its_own(gateway):
    grid, (kind, segments) = await gateway(GRID + SEND), load_profile(obis="A")
    await grid.receive(interchange(MSB, NB, (kind, [*segments, "LIN+2", "PIA+5+B:SRW", "QTY+220:1"])))
    assert [s for s in sent(grid)[0] if s.startswith(("ERC", "FTX+ABO"))] == [
        "ERC+Z20",
        "FTX+ABO+++A",
        "ERC+Z20",
        "FTX+ABO+++B",
    ]


async def test_an_exempt_miss_is_routed_and_acknowledged(gateway):
    supplier = await gateway(party(LF, "LF") + SEND)
    invoice = message("INVOIC", "380", ["RFF+Z13:31001"], ["NAD+DP", f"LOC+172+{UNKNOWN_MALO}", "UNS+S"])
    (row,) = await supplier.receive(interchange(NB, LF, invoice))
    assert (row["outcome"], row["code"]) == ("routed", None) and "exempts" in " ".join(row["explanation"])
    assert sent(supplier)[0][1].startswith("BGM+312")


async def test_gas_gets_a_313_beside_its_contrl(gateway):
    grid = await gateway(party(GAS_NB, "NB", "gas") + SEND)
    await grid.receive(interchange(GAS_LF, GAS_NB, utilmd(vorgang(44004, location="5", qualifier="172"), code="E02")))
    assert sent(grid, "CONTRL")[0][1].endswith("+7")
    assert sent(grid, "APERAK")[0][5:8] == [f"NAD+MS+{GAS_NB}::332", f"NAD+MR+{GAS_LF}::332", "ERC+Z10"]


@pytest.mark.parametrize(("now", "version"), [("2026-09-30T23:59", "2.1i"), ("2026-10-01T00:00:30", "2.2")])
async def test_the_version_follows_the_german_date(gateway, clock, now, version):
    clock.set(now)
    grid = await gateway()
    await grid.receive(registration())
    assert f"APERAK:D:07B:UN:{version}'" in grid.outbox()[0]


async def test_replies_are_bundled_by_partner_and_no_number_is_used_twice(gateway):
    grid = await gateway()
    await grid.receive(registration(), registration(sender=LF2), values(sender=LF), registration())
    await grid.receive(registration())
    assert sorted(text.count("BGM+312") for text in grid.outbox()) == [1, 1, 3]
    numbers = re.findall(r"(?:BGM\+312|UNZ\+\d)\+(\w+)", "".join(grid.outbox()))
    assert len(set(numbers)) == len(numbers) == 8


async def test_rejections_are_held_by_default_with_the_time_left(gateway, clock):
    grid = await gateway()
    await grid.receive(registration(location=UNKNOWN_MALO))
    clock.now += 40 * 60
    status = (await grid.status())["clearing"]
    assert status["held_rejections"] == 1 and 240 < status["seconds_left"] <= 300
    clock.now += 10**6
    await grid.run()
    assert grid.outbox() == [] and (await grid.status())["clearing"]["overdue"] == 1


@pytest.mark.parametrize(("grace", "minutes"), [("10m", 10), ("2h", 40)])
async def test_a_rejection_leaves_after_the_grace_and_before_the_deadline(gateway, clock, grace, minutes):
    grid = await gateway(GRID + SEND.replace("0s", grace))
    late, _ = await grid.receive(registration(location="5000"), registration(location=UNKNOWN_MALO))
    clock.now += minutes * 60 - 30
    await grid.run()
    assert grid.outbox() == []
    await grid.objects("kind,id\nmalo,5000")
    clock.now += 30
    await grid.run()
    assert sorted(segments[1][:7] for segments in sent(grid)) == ["BGM+312", "BGM+313"]
    assert (await grid.get(late))["outcome"] == "routed"


@pytest.mark.parametrize(
    ("objects", "content"),
    [
        (OBJECTS, interchange(LF, NB, utilmd(vorgang(55999)))),
        (OBJECTS, registration(location=None)),
        (None, registration()),
    ],
    ids=["unknown PID", "no rule applies", "no objects at all"],
)
async def test_our_own_gaps_are_always_held(gateway, clock, objects, content):
    grid = await gateway(GRID + SEND, objects)
    await grid.receive(content)
    clock.now += 10**6
    await grid.run()
    (row,) = await grid.list("clearing")
    assert row["our_gap"] and row["send_at"] is None and grid.outbox() == []


async def test_shadow_mode_works_everything_out_and_sends_nothing(gateway):
    grid = await gateway(GRID + partner(LF, "LF") + SEND + "shadow = true")
    rows = await grid.receive(values(MALO2), values(UNKNOWN_MALO), registration()[:-5] + b"X'")
    await grid.submit(values(sender=NB, receiver=LF))
    assert [row["outcome"] for row in rows] == ["routed", "rejected"]
    assert [row["state"] for row in await grid.list("outbound")] == ["withheld"] * 4 and grid.outbox() == []


async def test_what_arrived_in_shadow_mode_is_not_answered_after_going_live(gateway):
    grid = await gateway(GRID + "[replies]\nshadow = true")
    (row,) = await grid.receive(values(UNKNOWN_MALO))
    async with grid.restarted("shadow = true", "shadow = false"):
        await grid.objects(f"kind,id\nmalo,{UNKNOWN_MALO}")
        await grid.run()
        assert (await grid.get(row))["outcome"] == "routed" and grid.outbox() == []


@pytest.mark.parametrize(
    ("kind", "sector", "received", "due"),
    [
        ("UTILMD", "strom", "2026-12-21T09:00", "2026-12-21T09:45:00+01:00"),
        ("ORDERS", "strom", "2026-12-20T23:30", "2026-12-21T00:15:00+01:00"),
        ("UTILMD", "strom", "2026-10-24T09:00", "2026-10-25T12:00:00+01:00"),
        ("MSCONS", "strom", "2026-12-23T09:00", "2026-12-28T12:00:00+01:00"),
        ("UTILMD", "gas", "2027-03-25T09:00", "2027-03-30T12:00:00+02:00"),
    ],
)
def test_deadlines(kind, sector, received, due):
    assert rfc3339(aperak_due(kind, sector, Clock(received)(), Calendar())) == due
