"""A clerk's day in the demo, in German and in a real browser."""

import shutil

import pytest
from playwright.async_api import async_playwright, expect

from gateway.demo import market
from tests.support.demo import pages_of, served
from tests.web.console.english import english_in, visible

CHROMIUM = shutil.which("chromium")

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")

expect.set_options(timeout=30_000)


class Day:
    def __init__(self, page, demo):
        self.page, self.demo, self.questions = page, demo, []
        page.on("dialog", self._agree)

    async def _agree(self, dialog):
        self.questions.append(dialog.message)
        await dialog.accept()

    async def open_entry(self, tab, text=""):
        await self.page.goto("/work")
        await self.page.locator(".tabs").get_by_role("link", name=tab).click()
        await self.page.wait_for_url("**/work?kind=*")
        await self.page.locator("tbody tr", has_text=text).first.locator("[data-row]").click()
        await self.page.wait_for_url("**/work/*")

    async def press(self, button, told):
        await self.page.get_by_role("button", name=button, exact=True).click()
        await expect(self.page.get_by_role("status")).to_have_text(told)


async def nothing_is_english(day):
    paths = list((await pages_of(day.demo)).values())
    paths += ["/files?status=faulty", "/interchanges?status=faulty", "/items?state=dead", "/outbound?state=parked"]
    paths += ["/cases/x", "/files?since=bald", "/work/case-0", "/rules/1", "/objects/nirgends", "/clearing?egal=1"]
    paths += [f"/{name}?format=csv" for name in ("audit", "files", "work", "report", "cases", "refusals", "values")]
    for path in paths:
        answer = await day.page.request.get(path, headers={"Accept-Language": "de-DE"})
        assert answer.status < 500 and english_in(visible(await answer.text())) == [], path


async def deals_with_a_refusal(day):
    page = day.page
    await page.get_by_role("link", name="1 Nachricht wurde vom Partner abgewiesen").click()
    await expect(page.locator("tbody tr")).to_contain_text("Z10 ID unbekannt")
    await day.open_entry("Vom Partner abgewiesen", market.DISOWNED)
    await expect(page.locator(".attention")).to_contain_text("liegt nicht in unserem Netzgebiet")
    await expect(page.locator(".named tr", has_text="Lieferbeginn")).to_contain_text("06.01.2027")
    await page.get_by_label("Notiz").fill("Vertrieb fragt beim Kunden nach")
    await day.press("Übernehmen", "1 Eintrag übernommen.")
    await expect(page.locator("main")).to_contain_text("In Arbeit bei e.muster")
    await page.get_by_label("Wiedervorlage am").fill("2026-12-17T08:00")
    await day.press("Zurückstellen", "1 Eintrag zurückgestellt.")
    await page.goto("/work?put_off=true")
    await expect(page.locator("tbody tr")).to_contain_text("1 Notiz")
    await page.locator("[data-row]").click()
    await page.get_by_role("link", name="Korrigieren und neu senden").click()
    await page.get_by_label("Lieferbeginn").fill("2027-02-01T00:00")
    await page.get_by_role("button", name="Änderungen prüfen").click()
    await expect(page.locator(".columns section").last).to_contain_text("01.02.2027")
    await page.get_by_label("Begründung").fill("Der Kunde zieht erst im Februar ein")
    await day.press("Korrektur senden", "Die Korrektur ist im Versand, und die Abweisung ist erledigt.")
    assert (await day.demo.status())["acknowledgements"]["refused_by_partners"] == 0


async def adds_a_location(day):
    await day.open_entry("Clearing", market.UNKNOWN[0])
    await expect(day.page.locator(".attention")).to_contain_text(
        f"Die Marktlokation {market.UNKNOWN[0]} steht nicht in unseren Stammdaten."
    )
    await day.page.get_by_text("Objekt anlegen").click()
    await day.press("Anlegen", "Das Objekt ist angelegt. 4 Geschäftsvorfälle haben das Clearing verlassen.")


async def rejects_in_her_own_words(day):
    page = day.page
    await day.open_entry("Clearing", "VG-UNBEKANNT-1")
    await page.get_by_text("Ablehnen …").click()
    text = page.get_by_label("Text an den Marktpartner")
    await expect(text).to_have_value("Zur Referenz VG-UNBEKANNT-1 liegt uns kein Geschäftsvorfall vor.")
    await text.fill("Diese Anmeldung stammt nicht von uns.\nBitte prüfen Sie den Empfänger.")
    await page.get_by_label("Begründung").fill("Irrläufer")
    await day.press("Ablehnung senden", "1 Geschäftsvorfall abgelehnt.")
    await day.demo.run()
    (sent,) = [each for each in day.demo.outbox("APERAK") if "ERC+Z33" in each]
    assert "FTX+AAO+++Diese Anmeldung stammt nicht von uns. Bitte prüfen Sie den Empfänger.'" in sent


async def rejects_the_rest_together(day):
    page = day.page
    await page.goto("/clearing")
    await page.locator(".filters").get_by_label("Marktpartner").fill("zählwerk")
    await page.get_by_role("button", name="Filtern").click()
    await page.wait_for_url("**/clearing?*")
    bulk = page.locator("#bulk")
    await bulk.get_by_label("Umfang").select_option(label="Alle 10 Treffer des Filters")
    await bulk.get_by_label("Begründung").fill("Nicht unser Netz")
    await bulk.get_by_text("Ablehnen …").click()
    await bulk.get_by_role("button", name="Ablehnung senden").click()
    await expect(page.get_by_role("status")).to_have_text("10 Geschäftsvorfälle abgelehnt.")
    assert day.questions[-1] == "10 Ablehnungen gehen an Marktpartner und sind endgültig. Senden?"


async def frees_a_parked_file(day):
    await day.open_entry("Datei geparkt")
    await day.page.get_by_label("Begründung").fill("Ordner ist aufgeräumt")
    await day.press("Erneut versuchen", "1 Datei wird erneut versucht.")
    await day.demo.run()
    assert (await day.demo.status())["outbound"]["parked"] == 0


async def reads_messages(day):
    page = day.page
    await page.keyboard.type(f"/{market.UNDATED[:3]} {market.UNDATED[3:]}\n")
    await page.get_by_role("link", name="Anmeldung verb. MaLo").first.click()
    await expect(page.locator(".named .faulty")).to_contain_text("SG4 DTM+92 fehlt")
    await expect(page.locator(".edifact")).to_be_hidden()
    await page.get_by_text("EDIFACT anzeigen").click()
    await expect(page.locator(".edifact .faulty")).to_be_visible()
    await page.get_by_role("link", name=market.SUPPLIERS[1].name).click()
    await expect(page.locator("main")).to_contain_text("wechsel@example.org")
    await page.goto((await pages_of(day.demo))["invoice"])
    await expect(page.locator("tfoot tr").last).to_contain_text("476,58 EUR")


async def exports_the_report(day):
    await day.page.get_by_role("link", name="Monatsbericht").click()
    async with day.page.expect_download() as download:
        await day.page.get_by_role("link", name="CSV-Export").click()
    assert '"Vom Partner abgewiesen"' in (await (await download.value).path()).read_text("utf-8-sig")
    assert (await day.demo.list("audit", action="export"))[-1]["subject"] == "report-2026-12.csv"


async def test_a_clerks_day(past):
    async with past() as demo, served(demo) as (url, secret), async_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = await playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)
        page, faults = await browser.new_page(base_url=url, locale="de-DE"), []
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error))
        await page.goto("/")
        await page.get_by_label("Zugangstoken").fill(secret)
        await page.get_by_role("button", name="Anmelden").click()
        await expect(page.locator("h1")).to_have_text("Übersicht")
        day = Day(page, demo)
        for task in (
            *(nothing_is_english, deals_with_a_refusal, adds_a_location, rejects_in_her_own_words),
            *(rejects_the_rest_together, frees_a_parked_file, reads_messages, exports_the_report),
        ):
            await task(day)
        await browser.close()
    assert faults == []
