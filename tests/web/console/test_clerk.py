"""What a clerk types, and what the console makes of it."""

import re

import pytest
from aiohttp import FormData

from gateway.language.words import texts
from gateway.pipeline.runtime.supervisor import Health
from gateway.web.console import partners
from gateway.web.console.lists import TABLES
from tests.learning.traffic import partin
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import LF, LF2, MALO, MSB, NB, UNKNOWN_MALO, registration, values
from tests.web.console.english import english_in, visible

pytestmark = pytest.mark.sqlite

PARTNERS = (
    f'[[partner]]\nid = "{MSB}"\nname = "Zählwerk GmbH"\n[[partner]]\nid = "{LF2}"\nname = "Funken & Wärme GmbH"\n'
)


@pytest.fixture
def gateway(gateway):
    return lambda config=GRID + SUPPLIER: gateway(config + PARTNERS)


async def test_filters_and_the_search_ignore_case_and_blanks(busy):
    clerk = await busy.clerk("read")
    for query in ("partner=funken %26 wärme", "message_type=utilmd", f"number={MALO[:4]} {MALO[4:]}"):
        assert "GRID-1" in await clerk.get(f"/transactions?{query}"), query
    assert "GRID-1" not in await clerk.get("/transactions?partner=Zählwerk")
    assert "passt auf mehrere Marktpartner" in await clerk.get("/work?partner=gmbh", 400, "de")
    assert "/transactions/" in await clerk.get("/search?q=grid-1")


async def test_what_is_due_first_stands_first(console, clock):
    await console.gateway.receive(values(UNKNOWN_MALO), registration("SOON", UNKNOWN_MALO, sender=LF2))
    clerk = await console.clerk()
    first = await clerk.get("/clearing?limit=1")
    assert "Anmeldung" in first and "Lastgang" not in first
    assert "Lastgang" in await clerk.get("/clearing?limit=1&order=deadline&after=1")


async def test_enter_in_the_field_for_an_object_assigns(busy):
    row, clerk = (await busy.gateway.list("clearing"))[0], await busy.clerk()
    assert "Nothing has happened" in await clerk.post("/clearing/retry", 400, id=row["id"], code="Z17", reason="Enter")
    assert "1 transaction assigned" in await clerk.post("/clearing/retry", id=row["id"], object=MALO, reason="Enter")
    assert await busy.gateway.list("audit", action="retry") == []


async def test_the_proposed_text_does_not_leave_with_another_code(busy):
    row, clerk = (await busy.gateway.list("clearing"))[0], await busy.clerk()
    (text,) = row["rejection_texts"]
    await clerk.post("/clearing/reject", id=row["id"], code="Z17", text=text, proposed=text, reason="another cause")
    await busy.gateway.run()
    assert "FTX+AAO" not in next(each for each in busy.gateway.outbox("APERAK") if "ERC+Z17" in each)


async def test_a_missing_register_is_added_from_its_entry(console):
    await console.gateway.receive(values(obis="1-1?:2.29.0"))
    clerk = await console.clerk()
    page = await clerk.get("/work/clearing-1")
    assert '"register" selected' in page and f'name="parent" value="{MALO}"' in page and 'value="1-1:2.29.0"' in page
    limited = await console.clerk("operate", [NB])
    await limited.post("/objects/add", 400, kind="register", id="1-1:2.29.0", parent=MALO, owner=LF)
    assert "1 transaction has left" in await clerk.post("/objects/add", kind="register", id="1-1:2.29.0", parent=MALO)
    assert "As it was before" in await clerk.get(f"/objects/{MALO}")


async def test_the_template_is_taken_and_its_faults_are_a_german_table(console):
    clerk = await console.clerk()
    template = await clerk.get("/upload/template", language="de")

    async def upload(rows):
        form = FormData({"csrf": clerk.csrf})
        form.add_field("file", (template + rows).encode(), filename="Objekte.csv")
        async with clerk.session.post("/upload/objects", data=form, headers={"Accept-Language": "de"}) as response:
            return response.status, await response.text()

    assert (await upload(f"Marktlokation;{UNKNOWN_MALO};;01.01.2027;;;\r\n"))[0] == 200
    status, page = await upload("Lokation;5,1E+10;;morgen;;123;kaputt\r\nRegister;1-1:1.8.0;;;;;\r\n")
    assert status == 400 and "Objekte.csv hat 6 Fehler" in page and english_in(visible(page)) == []


async def test_cases_show_their_location_and_are_closed_together(busy):
    clerk = await busy.clerk()
    page = await clerk.get("/cases?state=open")
    assert MALO in page and "GRID-1" in page and "The 1 that matches the filter" in page
    assert "1 case closed" in await clerk.post("/cases/close", scope="all", reason="settled on the telephone")


async def test_downloads_and_exports_are_audited(busy):
    clerk = await busy.clerk("read")
    await clerk.get("/files/1/content")
    assert '"Zeitpunkt"' in await clerk.get(f"/transactions?format=csv&partner={MSB}", language="de")
    download, export = (await busy.gateway.list("audit"))[-2:]
    assert (download["action"], download["party"]) == ("download", NB)
    assert (export["action"], export["subject"], export["reason"]) == ("export", "transactions.csv", f"partner={MSB}")
    for path, filters in (("/work", "kind=clearing"), ("/report", "month=2026-11"), ("/partners", "text=msb")):
        await clerk.get(f"{path}?format=csv&{filters}")
        assert (await busy.gateway.list("audit"))[-1]["reason"] == filters


async def test_lists_say_what_they_and_their_rows_are(busy):
    clerk = await busy.clerk("read")
    assert [name for name in TABLES if f"about.{name}" not in texts()] == []
    assert f'href="/objects/{UNKNOWN_MALO}"' in await clerk.get("/transactions?outcome=unmatched")
    assert "Anmeldung verb. MaLo" in await clerk.get("/items?state=dead")


async def test_a_rule_stands_once_for_all_its_steps_and_old_pids_come_last(console):
    clerk = await console.clerk("read")
    page = await clerk.get("/rules/13017", language="de")
    assert page.count("<section>") == 2 and "Regel für 9 Prozessschritte" in page
    assert "Datum &gt;= 01.10.2023 und" in page
    page = await clerk.get("/rules?text=utilmd")
    assert page.index("/rules/55693") < page.index("/rules/11001")


async def test_the_console_warns_of_how_it_is_set_up(console):
    clerk = await console.clerk()
    assert "3.1 ist veraltet" in await clerk.get("/rules?text=55001", language="de")
    assert "is outdated" in await clerk.get("/") and "has no objects" not in await clerk.get("/")


async def test_what_a_person_wrote_is_not_translated(busy):
    clerk = await busy.clerk()
    await clerk.post("/cases/1/close", reason="case 1 was settled")
    for path in ("/audit", "/audit?format=csv"):
        page = await clerk.get(path, language="de")
        assert "case 1 was settled" in page and "6 Zeilen" in page


async def test_a_partners_page_has_its_certificates_and_its_error_rate(busy):
    certificate = {"owner": MSB, "purpose": "tls", "subject": "CN=msb", "not_after": "2027-01-02T00:00:00+01:00"}
    busy.supervisor.health["as4"] = Health(True, False, lambda: {"certificates": [certificate | {"expiring": True}]})
    clerk = await busy.clerk()
    await clerk.post("/clearing/reject", id=(await busy.gateway.list("clearing"))[0]["id"], reason="not ours")
    page = await clerk.get(f"/partners/{MSB}", language="de")
    assert "gültig bis 02.01.2027" in page and "33,3\u00a0%" in page
    await (await busy.clerk("read", [LF])).get(f"/partners/{MSB}", 404)


async def test_a_dead_event_has_an_entry_too(console, clock):
    await console.gateway.receive(registration(sender=LF2))
    await console.gateway.drain("NB")
    clock.now += 3 * 86400
    await console.gateway.run()
    (event,) = await console.gateway.queue("NB").lease(1)
    await console.gateway.queue("NB").fail([event["lease"]], "gesperrt", None)
    clerk = await console.clerk()
    (path,) = re.findall(r'href="(/work/dead-\d+)"', await clerk.get("/work"))
    assert MALO in await clerk.get(path) and english_in(visible(await clerk.get(path, language="de"))) == []


async def test_a_name_from_a_partin_stands_in_lists_and_in_the_report(console):
    await console.gateway.receive(partin("Deichstrom AG"), registration("NAMED"))
    clerk = await console.clerk()
    for path in ("/transactions?partner=deichstrom", "/work", "/cases", "/report", "/report?format=csv"):
        assert "Deichstrom AG" in await clerk.get(path), path
    assert "Deichstrom AG" not in await (await console.clerk("read", [LF])).get("/partners")


async def test_the_deadlines_of_a_partner_with_many_cases_are_left_to_the_report(busy, monkeypatch):
    clerk = await busy.clerk()
    assert "in the monthly report" not in await clerk.get(f"/partners/{LF2}")
    monkeypatch.setattr(partners, "MOST_CASES", 1)
    assert "in the monthly report" in await clerk.get(f"/partners/{LF2}")
