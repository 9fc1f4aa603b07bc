import io
import re

import pytest

from gateway.web.console import routes
from gateway.web.console.page import local_path
from gateway.web.routes import PUBLIC
from tests.support.messages import MALO, UNKNOWN_MALO, values


def example(route):
    return re.sub(r"\{\w+:(\w+)[^}]*\}|\{\w+\}", lambda found: found[1] or "1", route.path)


def guarded(method):
    return [route for route in routes if route.method == method and route.scope != PUBLIC]


async def preview(clerk, kind, content, status=200, **fields):
    page = await clerk.post(f"/upload/{kind}", status, file=io.BytesIO(content), **fields)
    return "".join(re.findall(r'name="ticket" value="(\w+)"', page))


async def test_each_page_needs_a_log_in(console):
    stranger = await console.stranger()
    for route in guarded("GET"):
        await stranger.get(example(route))
        assert stranger.response.url.path == "/login", route.path


async def test_each_form_needs_its_csrf_field_our_origin_and_its_scope(console):
    admin, reader = await console.clerk(), await console.clerk("read")
    for route in guarded("POST"):
        assert "out of date" in await admin.post(example(route), 403, csrf=reader.csrf)
        assert "another site" in await admin.post(example(route), 403, {"Origin": "https://other.example"})
        assert route.scope == "read" or "lacks the scope" in await reader.post(example(route), 403)
    assert "lacks the scope admin" in await (await console.clerk("operate")).post("/upload/overview", 403)


async def test_the_log_in_refuses_what_is_wrong(console):
    stranger, secret = await console.stranger(), await console.secret()
    assert "token is unknown" in await stranger.post("/login", 403, token="wrong")
    await stranger.post("/login", 413, token=secret + " " * 5000)
    await stranger.post("/login", 403, {"Origin": "https://other.example"}, token=secret)
    assert not stranger.session.cookie_jar


@pytest.mark.parametrize(
    "target", ["//a.example", "/\\a.example", "/\t/a.example", "https://a.example", "/a\n", "", None]
)
def test_only_a_local_path_is_followed(target):
    assert local_path(target) == "/"


async def test_the_log_out_ends_the_session_on_the_server(console):
    clerk, other = await console.clerk(), await console.stranger()
    other.session.cookie_jar.update_cookies({each.key: each.value for each in clerk.session.cookie_jar})
    assert "<h1>Audit" in await other.get("/audit")
    await clerk.post("/logout")
    await other.get("/audit")
    assert other.response.url.path == "/login"
    assert "not carried out" in await other.post("/work/note", id="case-1", note="too late")
    assert "not carried out" not in await other.post("/logout")


async def test_an_action_on_all_spares_what_came_after_the_page(busy, clock):
    clerk = await busy.clerk()
    until = re.search(r'name="filter.until" value="([^"]+)"', await clerk.get("/clearing"))[1]
    clock.now += 1
    (late,) = await busy.gateway.receive(values(UNKNOWN_MALO))
    page = await clerk.post("/clearing/discard", scope="all", reason="old", **{"filter.until": until})
    assert "3 transactions discarded" in page and "discarded" not in await clerk.get("/")
    assert [row["id"] for row in await busy.gateway.list("clearing")] == [late["id"]]


async def test_one_is_assigned_and_one_is_rejected_with_another_code(busy):
    clerk, (first, second, _) = await busy.clerk(), await busy.gateway.list("clearing")
    assert "at least one row" in await clerk.post("/clearing/route", 400, reason="why")
    assert "give a reason" in await clerk.post("/clearing/route", 400, id=first["id"])
    await clerk.post("/clearing/assign", 400, id=first["id"], reason="why", case="x")
    await clerk.post("/clearing/assign", id=first["id"], reason="typo", object=MALO, case="")
    await clerk.post("/clearing/reject", id=second["id"], reason="not ours", code="Z31")
    assert (await busy.gateway.get(first))["objects"] == [MALO]
    assert (await busy.gateway.get(second))["code"] == "Z31"


@pytest.mark.parametrize(("action", "fields", "left"), [("replay", {"id": "1 NB"}, 2), ("drop", {"scope": "all"}, 1)])
async def test_dead_letters(busy, action, fields, left):
    await (await busy.clerk()).post(f"/items/{action}", **fields)
    states = [item["state"] for item in await busy.gateway.list("items")]
    assert len(states) == left and "dead" not in states


async def test_a_queue_is_paused_and_a_case_is_closed(busy):
    clerk = await busy.clerk()
    assert "1 queue is paused" in await clerk.post("/queues/NB/pause")
    assert "1 queue is paused" not in await clerk.post("/queues/NB/resume")
    assert "by telephone" in await clerk.post("/cases/1/close", reason="by telephone", next="/cases/1")
    assert await busy.gateway.list("cases", state="open") == []


async def test_an_upload_is_confirmed_once_and_only_by_its_session(console):
    clerk, other = await console.clerk(), await console.clerk()
    await preview(clerk, "objects", b"kind,id\nnonsense,1\n", 400)
    ticket = await preview(clerk, "objects", f"kind,id\nmalo,{UNKNOWN_MALO}\n".encode())
    await other.post("/upload/objects/confirm", 400, ticket=ticket)
    await clerk.post("/upload/objects/confirm", 400, ticket="../gateway.db")
    assert "1 row imported" in await clerk.post("/upload/objects/confirm", ticket=ticket)
    await clerk.post("/upload/objects/confirm", 400, ticket=ticket)
    assert list(console.gateway.context.archive.scratch.iterdir()) == []


async def test_an_overview_is_imported_for_the_day_that_was_previewed(console, shared):
    clerk, workbook = await console.clerk(), (shared / "specs" / "pid-overview-3.1.xlsx").read_bytes()
    ticket = await preview(clerk, "overview", workbook, valid_from="2027-04-01")
    await clerk.post("/upload/overview/confirm", 400, ticket=ticket, valid_from="2020-01-01")
    assert await console.gateway.list("audit", action="import overview") == []
    await clerk.post("/upload/overview/confirm", ticket=ticket, valid_from="2027-04-01")
    assert len(await console.gateway.list("audit", action="import overview")) == 1
