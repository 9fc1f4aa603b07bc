"""A message as a clerk reads it."""

import re
from datetime import date, timedelta

import pytest

from gateway.edifact.reader import read
from gateway.edifact.transaction import Transaction
from gateway.handbook.labelled import lines_of
from gateway.language.words import texts
from gateway.times import at, utc_text
from gateway.views.invoices import invoice_of
from tests.handbook.samples import full_registration, registrations, replaced
from tests.msb_mdl import files as msb_files
from tests.support.messages import MSB, NB, dtm, interchange, load_profile, message
from tests.web.console.english import english_in, visible

pytestmark = pytest.mark.sqlite


def profile(day, days=1, value=lambda n: f"220:{n}.5"):
    kind, segments = load_profile()
    instants = range(int(at(day)), int(at(day + timedelta(days=days))), 900)
    points = [
        (f"QTY+{value(n)}", *(dtm(q, utc_text(start + later, "%Y%m%d%H%M")) for q, later in ((163, 0), (164, 900))))
        for n, start in enumerate(instants)
    ]
    return interchange(MSB, NB, (kind, [*segments[:-3], *(s for point in points for s in point)]), application="TL")


async def page_of(console, content, position=0, query=""):
    rows = await console.gateway.receive(content)
    return await (await console.clerk()).get(f"/transactions/{rows[position]['id']}{query}", language="de")


def words(page):
    return " ".join(visible(page).split())


@pytest.mark.parametrize(
    ("day", "figures", "noon"),
    [
        (
            date(2026, 3, 29),
            "Summe 4.232,0 kWh Maximum 91,5 kWh 29.03.2026 23:45 Höchste Leistung 366,000 kW Werte 92",
            11 / 23,
        ),
        (
            date(2026, 10, 25),
            "Summe 5.000,0 kWh Maximum 99,5 kWh 25.10.2026 23:45 Höchste Leistung 398,000 kW Werte 100",
            13 / 25,
        ),
    ],
)
async def test_a_load_profile_on_the_days_when_the_clocks_change(console, day, figures, noon):
    page = await page_of(console, profile(day))
    assert figures in words(page)
    assert float(re.search(r'x="([\d.]+)"[^>]*>12:00<', page)[1]) == pytest.approx(56 + noon * 634, abs=0.01)
    spring = "01:45 – 03:00" in page and "02:00" not in words(page)
    autumn = "02:45 MESZ – 02:00 MEZ" in page
    assert (spring, autumn) == (day.month == 3, day.month == 10)


async def test_substitute_values_are_marked_even_if_they_are_nought(console):
    page = await page_of(console, profile(date(2026, 12, 1), 31, lambda n: "67:0" if n in (5, 6, 900) else "220:0"))
    assert "Werte 2.976 Ersatzwerte 3" in words(page) and ">01.12.<" in page
    assert re.search(r'<path class="out" d="([^"]*)"', page)[1].count("M") == 2


async def test_large_values_get_room_on_the_axis_and_a_value_with_a_finding_is_shown_whole(console):
    page = await page_of(console, profile(date(2026, 12, 1), value=lambda n: "67:7" if n == 3 else "220:2000000"))
    assert ">2.000.000<" in page and 'viewBox="-71 0 801 208"' in page
    assert "Ersatzwert 67 · 7 Beginn Messperiode 01.12.2026 00:45" in words(page)


async def test_a_value_that_cannot_be_read_stays_in_sight(console):
    page = await page_of(console, profile(date(2026, 12, 1), value=lambda n: "220:viel" if n == 3 else "220:-1"))
    assert "Summe -95 kWh" in words(page) and "Wahrer Wert 220 · viel" in words(page)


async def test_the_start_of_supply_is_its_german_day(console):
    page = await page_of(console, registrations(full_registration(start="202701092300")))
    assert "Lieferbeginn 10.01.2027" in words(page) and "Ein-/Auszug (Umzug) E01" in words(page)


async def test_a_finding_in_a_later_transaction_is_marked_at_its_own_segment(console):
    second = replaced(full_registration("V2"), "STS+7", "STS+7++Z99+ZW4")
    page = await page_of(console, registrations(full_registration(), second), position=1)
    marked = re.findall(r'(?s)<tr class="(?:depth-\d )?faulty">(.*?)</tr>', page)
    assert "<b>STS</b>+7++Z99+ZW4" in marked[0] and any("Transaktionsgrund" in row and "<th" in row for row in marked)


async def test_a_version_without_tables_shows_its_edifact_at_once(console):
    page = await page_of(console, registrations(full_registration()).replace(b"S2.2", b"S9.9"))
    assert "keine Nachrichtenbeschreibung" in page and re.search(r'<details class="fold first" open>', page)


async def test_a_vendors_files_of_each_type_can_be_read(shared, gateway):
    checking, types = (await gateway()).context.checking, set()
    for path in sorted(path for path in (shared / "corpus").glob("v2026*/**/*") if path.is_file())[::2]:
        transaction = next(iter(read([path.read_bytes()])))
        if isinstance(transaction, Transaction) and (edition := checking.checker.edition_of(transaction)):
            reading, positions = checking.checker.reading_of(transaction, edition), range(len(transaction.segments))
            lines = list(lines_of(transaction.message_type, transaction.pid, reading, positions))
            assert len(lines) == len(positions) and all(line.label["de"] and line.label["en"] for line in lines)
            assert bool(invoice_of(transaction)) == (transaction.message_type == "INVOIC")
            types.add(transaction.message_type)
    assert len(types) >= 5


async def test_an_invoice_shows_discounts_and_surcharges(console):
    body = ["LIN+1++9990001000269:Z01", "QTY+47:1000:KWH", "MOA+203:103", "MOA+131:3", "PRI+CAL:0.1"]
    body += ["ALC+A+:Z01", "PCD+3:10", "MOA+25:103", "MOA+Z01:10.3", "ALC+C+:Z02", "PCD+3:3"]
    body += ["UNS+S", "MOA+77:122.57", "MOA+Z01:10.3", "MOA+9:112.27"]
    invoice = message("INVOIC", "380", ["RFF+Z13:31002"], ["CUX+2:EUR:4", *body])
    page = " ".join(words(await page_of(console, interchange(MSB, NB, invoice))).split())
    assert "Abschlag: Gemeinderabatt, 10 % von 103,00 EUR = 10,30 EUR Zuschlag: Umspannungszuschlag, 3 %" in page
    assert "Nachrichtendatum 21.12.2026" in page and "0,10 EUR" in page
    assert "insgesamt: 3,00 EUR" in page and "Gemeinderabatt 10,30 EUR Fälliger Betrag 112,27 EUR" in page


async def test_a_row_of_an_msb_file_is_read_and_refused_in_german(console):
    page = await page_of(console, msb_files.file("MSB02", msb_files.row(D=msb_files.UNKNOWN_POINT)))
    assert "Straße Hauptstraße" in words(page) and "Beginn 01.02.2027" in words(page)
    assert english_in(visible(page)) == []
    assert all(f"row.{key}" in texts() for key in (await console.gateway.list("transactions"))[0]["fields"])
    (held,), clerk = await console.gateway.list("clearing"), await console.clerk()
    await clerk.post("/clearing/reject", id=held["id"], reason="not ours")
    await console.gateway.run()
    ((_, (answer,)),) = msb_files.refusals(console.gateway)
    assert [answer["W"]] == held["rejection_texts"] == [f"Die ID {msb_files.UNKNOWN_POINT} ist uns nicht bekannt."]
