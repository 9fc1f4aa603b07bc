import html
import re
from importlib.resources import files
from string import Formatter

import pytest

from gateway.due_values.table import kinds
from gateway.language.words import negotiate, texts
from gateway.pipeline.runtime.supervisor import Health
from gateway.replies.aperak import CODES
from gateway.store.listing import LISTINGS
from gateway.web.console.lists import TABLES
from tests.learning.traffic import asking, confirming, partin
from tests.support.messages import LF, LF2, MALO, MELO, MSB, NB, UNKNOWN_MALO, interchange, load_profile, values

PAGES = ["/", "/partners", "/rules?text=anmeldung", "/rules/55001", "/upload", "/search", f"/objects/{MELO}"]
PAGES += [f"/{name}" for name in (*TABLES, "work", "report")]


def links(page):
    return {html.unescape(link) for link in re.findall(r'<a [^>]*href="(/[^"]*)"', page)}


@pytest.mark.parametrize("language", ["de", "en"])
async def test_each_page_without_traffic(console, language):
    clerk = await console.clerk()
    for path in [*PAGES, "/login"]:
        assert f'<html lang="{language}">' in await clerk.get(path, language=language)
    assert texts()["nothing_stuck"][language] in await clerk.get("/", language=language)


@pytest.mark.parametrize("language", ["de", "en"])
async def test_each_link_leads_somewhere(busy, clock, language):
    clock.now += 3 * 86400
    await busy.gateway.run()
    clerk, seen, open_ = await busy.clerk(), set(), {*PAGES, f"/search?q={MALO}"}
    while open_:
        seen.add(path := open_.pop())
        page = await clerk.get(path, language=language)
        if clerk.response.content_type == "text/html" and not path.startswith("/rules"):
            assert f'<html lang="{language}">' in page and not re.search(r"<script>|<style|\s(style|on\w+)=\"", page)
            open_ |= {link for link in links(page) - seen if not re.search("^/language|order=", link)}
    assert {"/cases/1", f"/objects/{MALO}", "/files/1/content", "/items?state=dead"} <= seen


async def test_the_overview_says_what_is_stuck(busy):
    certificate = {"owner": NB, "purpose": "tls", "not_after": "2027-01-02T00:00:00+01:00", "expiring": True}
    details = {"certificates": [certificate]}
    busy.supervisor.health[f"as4 {MSB}"] = Health(True, False, lambda: details, error="connection refused")
    page = await (await busy.clerk()).get("/")
    for text in ("1 dead letter", "1 faulty file", "connection refused", "valid until 2027-01-02"):
        assert text in page
    assert "3 transactions wait for 2 unknown locations" in page
    limited = await (await busy.clerk("read", [LF])).get("/")
    assert "1 service is failing" in limited and MSB not in limited and NB not in limited


async def test_what_is_learnt_shows_with_its_source(console, clock):
    await console.gateway.submit(asking(malo=UNKNOWN_MALO))
    await console.gateway.submit(confirming(malo=UNKNOWN_MALO))
    (teacher,) = await console.gateway.list("transactions", pid="55002", direction="in")
    await console.gateway.receive(partin("<b>Strom</b> GmbH"))
    clock.now += 4 * 86400
    await console.gateway.run()
    clerk = await console.clerk()
    for path in ("/differences", "/lessons", f"/objects/{UNKNOWN_MALO}"):
        page = await clerk.get(path)
        assert "lacks it" in page and "assignment starts: &lt;b&gt;Strom&lt;/b&gt; GmbH" in page
        assert f"/transactions/{teacher['id']}" in links(page) and re.search(r">from \d{4}-", page)
    partners = [link for link in links(await clerk.get("/partners")) if link.startswith("/partners/")]
    page = "".join([await clerk.get(link) for link in partners])
    assert "&lt;b&gt;Strom&lt;/b&gt; GmbH" in page and "wechsel@example.org" in page


async def test_lists_are_paged_and_exported(busy):
    clerk, path, found = await busy.clerk(), f"/transactions?partner={MSB}&limit=2", []
    while path:
        page = await clerk.get(path)
        found += re.findall(r'href="/transactions/([^"]+)"', page)
        path = html.unescape("".join(re.findall(r'rel="next" href="([^"]+)"', page)))
    assert found == [row["id"] for row in reversed(await busy.gateway.list("transactions", partner=MSB))]
    assert len((await clerk.get(f"/transactions?partner={MSB}&format=csv")).splitlines()) == 4


async def test_a_long_transaction_is_cut_until_all_is_asked_for(console):
    kind, segments = load_profile()
    (long,) = await console.gateway.receive(
        interchange(MSB, NB, (kind, segments + segments[-3:] * 200), application="TL")
    )
    clerk = await console.clerk()
    assert (await clerk.get(f"/transactions/{long['id']}")).count("<b>QTY</b>") < 100
    assert (await clerk.get(f"/transactions/{long['id']}?all=true")).count("<b>QTY</b>") == 201


async def test_a_transaction_offers_its_as4_receipt(busy):
    (sent,) = await busy.gateway.list("transactions", direction="out")
    (file,) = await busy.gateway.list("interchanges", file=sent["file_id"])
    columns = ("seq", "direction", "local", "partner", "message_id", "purpose", "created_at", "outbound")
    row = (1, "out", NB, LF2, "one@example", "file", 1.0, file["id"], b"<sent/>", b"<signed/>", 2.0)
    async with busy.gateway.context.database.write() as session:
        await session.insert("as4_messages", (*columns, "envelope", "receipt", "receipt_at"), [row])
    clerk = await busy.clerk("read")
    for path in (f"/transactions/{sent['id']}", "/as4", "/search?q=one@example"):
        assert "/as4/1/receipt" in links(await clerk.get(path))
    assert await clerk.get("/as4/1/receipt") == "<signed/>"


async def test_overdue_acknowledgements_are_listed(busy):
    (sent,) = await busy.gateway.list("transactions", direction="out")
    clerk = await busy.clerk("read")
    assert sent["id"] not in await clerk.get("/transactions?ack_before=2026-12-21")
    assert sent["id"] in await clerk.get("/transactions?ack_before=2026-12-24")


async def test_the_supplier_sees_nothing_of_the_grid_operator(busy):
    grids = await busy.gateway.list("transactions")
    (own,) = await busy.gateway.receive(values(receiver=LF, sender="9900000007011"))
    clerk = await busy.clerk("operate", [LF])
    assert own["id"] in await clerk.get("/transactions")
    hidden = ["GRID-", UNKNOWN_MALO, LF2, "ERP is locked", "/queues/NB", *(row["id"] for row in grids)]
    for path in [*PAGES, f"/search?q={MALO}", "/search?q=55001", f"/objects/{MALO}", "/transactions?format=csv"]:
        page = await clerk.get(path)
        assert [text for text in hidden if text in page] == [], path
    for path in (f"/transactions/{grids[0]['id']}", "/cases/1", "/files/1/content", f"/objects/{UNKNOWN_MALO}"):
        await clerk.get(path, 404)
    await clerk.post("/clearing/discard", 404, id=grids[-1]["id"], reason="no")
    await clerk.post("/clearing/discard", scope="all", reason="no")
    await clerk.post("/items/drop", 404, id="1 NB")
    await clerk.post("/cases/1/close", 404, reason="no")
    await clerk.post("/queues/NB/pause", 403)
    assert len(await busy.gateway.list("clearing")) == 3


async def test_errors_are_pages_here_and_problems_in_the_api(console):
    clerk = await console.clerk()
    for path, status in (("/cases/9", 404), ("/cases/x", 400), ("/files?since=soon", 400), ("/rules/1", 404)):
        assert 'role="alert"' in await clerk.get(path, status)
    for path, kind in (("/nowhere", "text/html"), ("/api/v1/nowhere", "application/problem+json")):
        async with clerk.session.get(path, headers={"Accept": "text/html"}) as response:
            assert (response.status, response.content_type) == (404, kind)


@pytest.mark.parametrize(
    ("header", "language"),
    [("", "de"), ("en-GB,de;q=0.8", "en"), ("fr,en;q=0.3,de-AT;q=0.7", "de"), ("en;q=0", "de"), ("en;q=x", "de")],
)
def test_the_language_follows_the_browser(header, language):
    assert negotiate(header) == language


async def test_the_switch_overrules_the_browser(console):
    clerk = await console.clerk()
    assert "Fehlende Werte</h1>" in await clerk.get("/language/de?next=/values", language="en")


def test_each_text_has_both_languages_with_the_same_blanks():
    def blanks(text):
        return [{name for _, name, _, _ in Formatter().parse(form) if name} for form in text.split("|")]

    for key, row in texts().items():
        assert row["de"] and row["en"] and blanks(row["de"]) == blanks(row["en"]), key


def test_each_text_that_is_used_exists():
    templates = "".join(path.read_text() for path in (files("gateway.web.console") / "templates").iterdir())
    used = set(re.findall(r"""\b(?:t|empty)\(["']([\w.]+\w)["']""", templates))
    used |= {f"field.{name}" for name in re.findall(r'fact\("(\w+)"', templates)}
    used |= {
        f"field.{name}" for key, table in TABLES.items() for name in (*table.columns.split(), *LISTINGS[key].filters)
    }
    used |= {f"code.{code}" for code in CODES} | {f"is.{kind}" for kind in kinds()}
    assert used - texts().keys() == set()
