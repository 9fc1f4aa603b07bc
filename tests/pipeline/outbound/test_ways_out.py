"""Parking, and what an operator can do with outbound files."""

import pytest

from gateway.errors import Conflict, GatewayError, NotFound
from gateway.reports.monthly import Month, monthly_report, totals_of
from gateway.store import outbound
from gateway.work.outbound import Action, act
from tests.support.demo import client_of
from tests.support.gateways import GRID, json_lines, until
from tests.support.messages import LF, MALO2, NB, confirmation, dtm, interchange, registration, utilmd, vorgang

NAME = f"UTILMD__{NB}_{LF}_20261221_X.txt"


def block(gateway):
    """A folder takes the name that the interchange X is to have."""
    (path := gateway.home.outbox / LF / NAME).mkdir(parents=True)
    return path


async def states(gateway):
    return [row["state"] for row in await gateway.list("outbound")]


@pytest.fixture
async def parked(gateway):
    grid = await gateway(GRID + "[outbound]\nrefusals = 1\n")
    blocker = block(grid)
    await grid.submit(confirmation("V1", reference="X"), confirmation("V2"))
    blocker.rmdir()
    assert await states(grid) == ["parked", "sent"]
    grid.ids = [row["id"] for row in await grid.list("outbound")]
    return grid


async def test_what_is_given_up_is_not_awaited_until_it_is_retried(parked):
    await act(parked.context, parked.ids[:1], Action.GIVE_UP, "clerk", "wrong partner")
    await parked.run()
    assert await states(parked) == ["given_up", "sent"] and (await parked.status())["outbound"]["parked"] == 0
    assert [row["ack"] for row in await parked.list("transactions")] == [None, "awaited"]
    await act(parked.context, parked.ids[:1], Action.RETRY, "clerk", "right after all")
    await parked.run()
    assert await states(parked) == ["sent", "sent"] and len(parked.outbox()) == 2
    assert [row["ack"] for row in await parked.list("transactions")] == ["awaited", "awaited"]


async def test_what_is_given_up_counts_as_never_sent_until_it_leaves(gateway):
    grid = await gateway(GRID + "[outbound]\nrefusals = 1\n")
    block(grid)
    await grid.receive(registration("V2", MALO2))
    request = utilmd(vorgang(55010, before=[dtm(93, "202701312300")]))
    answer = utilmd(vorgang(55002, refers="V2", location=MALO2, before=[dtm(92, "202701312300")]))
    await grid.submit(interchange(NB, LF, request, answer, reference="X"))
    (file,) = await grid.list("outbound", state="parked")

    async def standing():
        cases = [(case["state"], case["waiting_for"]) for case in await grid.list("cases", partner=LF)]
        sent = totals_of(await monthly_report(grid.context, Month(2026, 12)))["sent"]
        return cases, sent, len(await grid.list("lessons"))

    before = await standing()
    assert before[0][0][1] != "us" and before[0][1] == ("open", "partner") and before[1] == 2 and before[2]
    await act(grid.context, [file["id"]], Action.GIVE_UP, "clerk", "wrong")
    assert await standing() == ([("open", "us"), ("closed", None)], 0, 0)
    await act(grid.context, [file["id"]], Action.RETRY, "clerk", "right after all")
    assert await standing() == before

    # It is on its way already.
    await act(grid.context, [file["id"]], Action.GIVE_UP, "clerk", "too late")
    async with grid.context.database.write() as session:
        await outbound.set_sent(session, [file["id"]], "folder", grid.context.clock())
    await grid.run()
    assert await standing() == before
    for action in (Action.RESEND, Action.GIVE_UP):
        await act(grid.context, [file["id"]], action, "clerk", "the first copy is there")
    assert await standing() == before


@pytest.mark.sqlite
async def test_an_action_applies_to_all_or_to_none(parked):
    with pytest.raises(Conflict, match="is sent; give-up is for"):
        await act(parked.context, parked.ids, Action.GIVE_UP, "clerk", "both")
    with pytest.raises(NotFound):
        await act(parked.context, parked.ids[:1], Action.GIVE_UP, "clerk", "not mine", parties=[LF])
    assert await states(parked) == ["parked", "sent"] and await parked.list("audit", action="give-up") == []


@pytest.mark.sqlite
async def test_a_file_that_the_archive_has_lost_is_parked(gateway):
    grid = await gateway(GRID + "[outbound]\nrefusals = 1\n")
    await grid.submit(confirmation("V1"), confirmation("V2"))
    (grid.home.var / "archive" / (await grid.list("files"))[0]["archive"]).unlink()
    await act(grid.context, [row["id"] for row in await grid.list("outbound")], Action.RESEND, "clerk", "lost")
    await grid.run()
    assert await states(grid) == ["parked", "sent"] and "archive" in (await grid.list("outbound"))[0]["error"]


@pytest.mark.sqlite
async def test_a_file_whose_folder_is_down_says_why_it_waits(gateway):
    grid = await gateway(GRID + "[outbound]\nrefusals = 1\n")
    (grid.home.outbox / LF).touch()
    with pytest.raises(GatewayError, match="cannot be written"):
        await grid.submit(confirmation("V1"))
    assert await states(grid) == ["pending"] and LF in (await grid.list("outbound"))[0]["error"]
    (grid.home.outbox / LF).unlink()
    await grid.run()
    assert [(row["state"], row["error"]) for row in await grid.list("outbound")] == [("sent", None)]


@pytest.mark.sqlite
async def test_the_console_shows_a_parked_file_and_marks_it_sent(parked):
    async with client_of(parked.context) as client:
        await client.post("/login", data={"token": client.session.headers["Authorization"].split()[1]})
        assert "/outbound?state=parked" in await (await client.get("/")).text()
        assert "Datei geparkt" in await (await client.get("/items")).text()
        page = await (await client.get("/outbound?state=parked")).text()
        form = {"csrf": page.split('name="csrf" value="')[1][:64], "id": parked.ids[0], "reason": "by e-mail"}
        assert 'formaction="/outbound/mark-sent"' in page
        assert "1 Datei als versendet markiert" in await (await client.post("/outbound/mark-sent", data=form)).text()
    assert [row["channel"] for row in await parked.list("outbound", state="sent")] == ["manual", "folder"]
    assert len(parked.outbox()) == 1


@pytest.mark.sqlite
def test_a_daemon_parks_goes_on_and_obeys_command_and_api(daemon):
    grid = daemon(objects=None)
    blocker = block(grid)
    grid.start()
    for content in (refused := confirmation("V1", reference="X"), confirmation("V2")):
        grid.api("interchanges", content)
    until(lambda: [row["state"] for row in grid.list("outbound")] == ["parked", "sent"])
    first = grid.list("outbound")[0]
    (event,) = grid.api("queues/NB/lease", {})["items"]
    assert (event["event"], event["outbound"], event["refusals"]) == ("outbound_parked", first["id"], 3)
    assert b"mako_outbound_parked 1.0" in grid.request("/metrics")[1]
    (logged,) = until(lambda: grid.logs("outbound_parked"))
    assert (logged["file"], logged["refusals"], first["attempts"]) == (first["name"], 3, 3)

    blocker.rmdir()
    done = grid.command("outbound", "retry", "--state", "parked", "--reason", "mended", "--json")
    assert json_lines(done.stdout) == [{"id": first["id"], "state": "pending"}]
    until(lambda: grid.list("outbound")[0]["state"] == "sent")
    blocker.unlink()
    answer = grid.api("outbound/resend", {"ids": [first["id"]], "reason": "lost"})
    assert answer == {"states": {str(first["id"]): "pending"}}
    assert until(blocker.is_file) and blocker.read_bytes() == refused
    audit = grid.list("audit", f"subject=outbound+{first['id']}")
    assert [(row["action"], row["reason"]) for row in audit] == [("retry", "mended"), ("resend", "lost")]
    assert grid.request("/api/v1/outbound/resend", {"filter": {}, "reason": "all"})[0] == 400
