"""The MIG and AHB check in the console and the API."""

import pytest

from gateway.web.schemas import CHECK_LISTS, SCHEMAS
from tests.handbook.samples import full_registration, registrations, replaced
from tests.support.demo import client_of
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import LF
from tests.web.console.english import english_in, visible
from tests.web.test_openapi import checked, fields_of

pytestmark = pytest.mark.sqlite

ENFORCE = '[check]\nincoming = "enforce"\n'
BAD_SYNTAX = replaced(full_registration(), "STS+7", "STS+7++<b>+ZW4")
WITHOUT_START = replaced(full_registration(), "DTM+92")


@pytest.fixture
def gateway(gateway):
    return lambda config=GRID + SUPPLIER: gateway(config + ENFORCE)


async def test_a_clerk_sees_findings_and_content_in_both_languages(console):
    (row,) = await console.gateway.receive(registrations(WITHOUT_START))
    clerk = await console.clerk()
    page = await clerk.get(f"/transactions/{row['id']}")
    assert "SG4 DTM+92 is missing" in page and "Market location" in page and "Hauptstraße" in page
    assert "SG4 DTM+92 fehlt" in await clerk.get(f"/transactions/{row['id']}", language="de")
    assert "UTILMD/55001/IDE+24/DTM+92/Z29" in await clerk.get("/findings")
    assert row["id"] in await clerk.get("/transactions?rule=UTILMD/55001/IDE%2B24/DTM%2B92/Z29")


async def test_a_clerk_is_told_that_a_rejection_holds_for_the_whole_message(console):
    content = registrations(full_registration("V1"), full_registration("V2")).replace(b"0800?+00", b"0900?+01")
    row, _ = await console.gateway.receive(content)
    clerk, page = await console.clerk(), f"/transactions/{row['id']}"
    assert "holds for all of its transactions" in await clerk.get(page)
    assert "2 transactions rejected" in await clerk.post("/clearing/reject", id=row["id"], reason="wrong", next=page)


async def test_a_clerk_lets_a_held_interchange_pass(console):
    await console.gateway.receive(registrations(BAD_SYNTAX))
    clerk, other = await console.clerk(), await console.clerk("operate", [LF])
    assert "1 interchange is held for syntax errors" in await clerk.get("/")
    page = await clerk.get("/held")
    assert "&lt;b&gt;" in page and "&lt;b&gt;" not in await other.get("/held")
    (held,) = await console.gateway.list("held")
    for path in ("/held", "/work", f"/work/held-{held['id']}"):
        page = await clerk.get(path, language="de")
        assert "&lt;b&gt;" in page and english_in(visible(page)) == []
    await other.post("/held/pass", 404, id=str(held["id"]), reason="not mine")
    assert "1 interchange let pass" in await clerk.post("/held/pass", id=str(held["id"]), reason="agreed", next="/held")
    assert [row["outcome"] for row in await console.gateway.list("transactions")] == ["routed"]


async def test_the_api_fits_its_schemas(gateway):
    grid = await gateway()
    (row,) = await grid.receive(registrations(BAD_SYNTAX), registrations(WITHOUT_START))
    async with client_of(grid.context) as client:
        for name, schema in CHECK_LISTS.items():
            first = (await checked(client, "GET", f"/api/v1/{name}"))["items"][0]
            assert first.keys() == fields_of(SCHEMAS[schema])
            assert b"partner" in await checked(client, "GET", f"/api/v1/{name}", query={"format": "csv"})
        detail = await checked(client, "GET", "/api/v1/transactions/{id}", id=row["id"])
        assert (
            detail["content"]["transaction"]["pid"]["code"] == "55001"
            and detail["check"]["findings"][0]["code"] == "Z29"
        )
        body = {"filter": {"partner": LF}, "reason": "test"}
        answer = await checked(client, "POST", "/api/v1/held/{action}", body, action="discard")
        assert list(answer["statuses"].values()) == ["faulty"]
    await grid.run()
    assert grid.outbox("CONTRL") == []
