"""Photograph every page of the demo at three widths, and name each that is wider than its window.

`make screenshots` runs it. The pictures go into the folder that is given.
"""

import asyncio
import os
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.async_api import async_playwright

from tests.support.demo import pages_of, played, served

WIDTHS = (390, 1024, 1440)
#: Chromium writes the fields for dates and files in the language of its process, and not in that of the page.
GERMAN = os.environ | {"LANGUAGE": "de"}
OVERFLOW = """() => Math.max(...[document.documentElement, ...document.querySelectorAll("main section, .scroll")]
    .map((each) => each.scrollWidth - each.clientWidth))"""


async def photograph(page, folder, name):
    """Returns whether it fits at all widths."""
    fits = True
    for width in WIDTHS:
        await page.set_viewport_size({"width": width, "height": 700})
        if (overflow := await page.evaluate(OVERFLOW)) > 0:
            print(f"{name} is {overflow} px too wide at {width} px")
            fits = False
        await page.screenshot(path=folder / f"{name}-{width}.png", full_page=True)
    return fits


async def main(folder, only):
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as scratch:
        async with played(Path(scratch)) as demo, served(demo) as (url, secret), async_playwright() as playwright:
            quiet = ["--disable-background-networking", "--disable-component-update"]
            browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet, env=GERMAN)
            page = await browser.new_page(base_url=url, locale="de-DE")
            await page.goto("/login")
            results = [await photograph(page, folder, "login")]
            await page.get_by_label("Zugangstoken").fill(secret)
            await page.get_by_role("button", name="Anmelden").click()
            for name, path in (await pages_of(demo)).items():
                if name in only or not only:
                    await page.goto(path)
                    if name.startswith("entry"):
                        await page.evaluate(
                            "document.querySelectorAll('.attention details').forEach(d => d.open = true)"
                        )
                    results.append(await photograph(page, folder, name))
                    if name == "correction":
                        await page.get_by_label("Lieferbeginn").fill("2027-02-01T00:00")
                        await page.get_by_role("button", name="Änderungen prüfen").click()
                        await page.wait_for_url("**/preview")
                        results.append(await photograph(page, folder, "corrected"))
            for name, rows in (("preview", "Marktlokation;51234090002;"), ("faults", "Lokation;5123 x;morgen")):
                await page.goto("/upload")
                file = {"name": "Objekte.csv", "mimeType": "text/csv", "buffer": f"Art;ID;Gültig ab\n{rows}\n".encode()}
                await page.locator("[type=file]").first.set_input_files(file)
                await page.get_by_role("button", name="Vorschau").first.click()
                await page.wait_for_url("**/upload/objects")
                results.append(await photograph(page, folder, name))
            await browser.close()
    return all(results)


if __name__ == "__main__":
    sys.exit(not asyncio.run(main(Path(sys.argv[1]), sys.argv[2:])))
