import re
import shutil

import pytest
from playwright.async_api import async_playwright, expect

from tests.support.messages import LF2, MALO, NB, UNKNOWN_MALO, interchange, utilmd, values, vorgang

CHROMIUM = shutil.which("chromium")
MARKUP = "<img src=x onerror=alert(1)>"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")

expect.set_options(timeout=30_000)


@pytest.fixture
async def visitor(busy):
    """Each test also fails on a violation of the CSP, and on an error in the script."""
    async with async_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        browser = await playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)
        page = await browser.new_page(base_url=busy.url, locale="en-GB", viewport={"width": 1366, "height": 768})
        faults = []
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error))
        yield page
        await browser.close()
    assert faults == []


async def log_in(page, secret):
    await page.get_by_label("Access token").fill(secret)
    await page.get_by_role("button", name="Log in").click()


@pytest.fixture
async def page(visitor, busy):
    await visitor.goto("/")
    await log_in(visitor, await busy.secret())
    await expect(visitor.locator("h1")).to_have_text("Overview")
    await visitor.wait_for_load_state()
    return visitor


async def test_the_log_in_leads_to_the_page_that_was_asked_for(visitor, busy):
    await visitor.goto("/cases/1")
    await log_in(visitor, "wrong")
    await expect(visitor.get_by_role("alert")).to_contain_text("unknown")
    await log_in(visitor, await busy.secret("read"))
    await expect(visitor.locator("h1")).to_contain_text("Case 1")
    await expect(visitor.get_by_role("button", name="Close case")).to_have_count(0)
    await visitor.get_by_role("link", name="Deutsch").click()
    await visitor.get_by_role("button", name="Abmelden").click()
    await expect(visitor.get_by_label("Zugangstoken")).to_be_visible()


async def test_a_search_by_keyboard_ends_at_the_marked_segment(page):
    await page.keyboard.type("/GRID-1\n")
    await page.wait_for_url("**/search?q=GRID-1")
    await page.keyboard.type("j\n")
    await expect(page.locator("h1")).to_have_text("Anmeldung verb. MaLo")
    await expect(page.locator(".edifact .marked")).to_contain_text(f"LOC+Z16+{MALO}'")


async def test_a_cause_is_rejected_in_bulk_after_a_question(page, busy):
    await page.get_by_role("link", name="3 transactions wait for 2 unknown locations").click()
    cause = page.locator(".cause")
    await cause.get_by_text("Act on all 3").click()
    await cause.get_by_label("Reason").fill("not our grid")
    await cause.get_by_text("Reject …").click()
    page.once("dialog", lambda dialog: dialog.dismiss())
    await cause.get_by_role("button", name="Send the rejection").click()
    assert len(await busy.gateway.list("clearing")) == 3
    page.once("dialog", lambda dialog: dialog.accept())
    await cause.get_by_role("button", name="Send the rejection").click()
    await expect(page.get_by_role("status")).to_have_text("3 transactions rejected.")
    assert [row["reason"] for row in await busy.gateway.list("audit", action="reject")] == ["not our grid"] * 3


async def test_the_ticked_rows_are_routed(page, busy):
    await page.goto(f"/clearing?subject={UNKNOWN_MALO}")
    await page.get_by_label("Select all on this page").check()
    await page.locator("#bulk").get_by_label("Reason").fill("master data follows")
    page.once("dialog", lambda dialog: dialog.accept())
    await page.locator("#bulk").get_by_role("button", name="Route anyway").click()
    await expect(page.get_by_role("status")).to_have_text("2 transactions routed.")
    assert len(await busy.gateway.list("clearing")) == 1


async def test_an_upload_changes_nothing_until_it_is_confirmed(page, busy):
    await page.goto("/upload")
    file = {"name": "new.csv", "mimeType": "text/csv", "buffer": f"kind,id\nmalo,{UNKNOWN_MALO}\n".encode()}
    await page.get_by_label("File", exact=True).first.set_input_files(file)
    await page.get_by_role("button", name="Preview").first.click()
    await expect(page.locator(".item")).to_contain_text(UNKNOWN_MALO)
    assert await busy.gateway.list("audit", subject="new.csv") == []
    await page.get_by_role("button", name="Import").click()
    await expect(page.get_by_role("status")).to_have_text("1 row imported. 2 transactions have left clearing.")
    assert len(await busy.gateway.list("audit", subject="new.csv")) == 1
    assert len(await busy.gateway.list("clearing")) == 1


async def test_a_partners_markup_is_shown_as_text(page, busy):
    marked = utilmd(vorgang(55001, MARKUP, MARKUP, before=[f"FTX+ACB+++{MARKUP}"]))
    busy.gateway.drop(interchange(LF2, NB, marked), f'"{MARKUP}.txt')
    (received,) = await busy.gateway.receive()
    for path in (f"/transactions/{received['id']}", "/transactions", "/clearing", "/files", f"/search?q={MARKUP}"):
        await page.goto(path)
        await expect(page.locator("main")).to_contain_text(MARKUP)
        await expect(page.locator("main img")).to_have_count(0)


async def test_the_overview_counts_down_and_refreshes_itself(page, busy):
    await page.clock.install(time=0)
    await page.clock.pause_at(60)
    await page.reload()
    countdown = page.locator(".tile .countdown")
    await busy.gateway.receive(values(UNKNOWN_MALO))
    await page.clock.run_for(10_000)
    await expect(page.locator("main")).to_contain_text("4 transactions wait")
    await busy.gateway.receive(interchange(LF2, NB, utilmd(vorgang(55001, location=UNKNOWN_MALO))))
    await page.reload()
    await expect(countdown).to_have_text(re.compile("in 4[45] min"))
    await countdown.evaluate("(element) => { element.dataset.left = 100 }")
    await page.clock.run_for(3000)
    await expect(countdown).to_have_text("in 97 s")
    await page.context.set_offline(True)
    await page.clock.run_for(10_000)
    await expect(page.get_by_role("alert")).to_contain_text("out of date")
