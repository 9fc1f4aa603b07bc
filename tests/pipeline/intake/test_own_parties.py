"""Our own parties reach each other, each with its own case."""

import pytest

from gateway.admin.imports import import_history, past_files
from tests.support.gateways import GRID, SUPPLIER, until
from tests.support.messages import LF, NB, confirmation, registration


async def sides(gateway):
    return [(case["party"], case["state"], case["waiting_for"]) for case in await gateway.list("cases")]


async def test_a_request_its_answer_and_their_acknowledgements_stay_within_the_gateway(gateway):
    both = await gateway(GRID + SUPPLIER)
    sent, received, *_ = await both.submit(registration("V1"))
    assert (sent["party"], received["party"], received["queue"]) == (LF, NB, "NB")
    assert (await both.get(sent))["ack"] == "accepted"
    assert await sides(both) == [(LF, "open", "partner"), (NB, "open", "us")]
    await both.submit(confirmation("V1"))
    assert await sides(both) == [(LF, "closed", None), (NB, "closed", None)]
    assert both.outbox() == [] and {(row["state"], row["channel"]) for row in await both.list("outbound")} == {
        ("sent", "own")
    }


async def test_what_came_through_the_inbox_is_answered_through_the_outbox(gateway):
    both = await gateway(GRID + SUPPLIER)
    (received,) = await both.receive(registration("V1"), registration().replace(b"UNT+", b"UNT+9"))
    assert received["outcome"] == "routed" and await both.list("clearing") == []
    assert len(both.outbox("APERAK")) == len(both.outbox("CONTRL")) == 1
    assert {row["channel"] for row in await both.list("outbound")} == {"folder"}


@pytest.mark.sqlite
@pytest.mark.parametrize(
    ("config", "files"), [("[replies]\nshadow = true", 0), (f'[[partner]]\nid = "{NB}"\nfolder = true', 1)]
)
async def test_nothing_is_handed_over_in_shadow_mode_or_where_a_way_is_chosen(gateway, config, files):
    both = await gateway(GRID + SUPPLIER + config)
    assert len(await both.submit(registration())) == 1 and len(both.outbox()) == files


@pytest.mark.sqlite
async def test_after_an_import_both_parties_know_their_request(gateway, tmp_path):
    both = await gateway(GRID + SUPPLIER)
    (tmp_path / "past").mkdir()
    (tmp_path / "past" / "a.txt").write_bytes(registration("V1"))
    assert [each.status async for each in import_history(both.context, past_files(tmp_path / "past"))] == ["accepted"]
    assert await sides(both) == [(LF, "open", "partner"), (NB, "open", "us")]
    await both.submit(confirmation("V1"))
    assert await sides(both) == [(LF, "closed", None), (NB, "closed", None)]


@pytest.mark.sqlite
def test_a_daemon_hands_over_too(daemon):
    both = daemon(GRID + SUPPLIER).start()
    both.drop(registration(), folder="outbox/submit")
    until(lambda: [row["ack"] for row in both.list("transactions", "direction=out")] == ["accepted"])
    assert len(both.list("cases")) == 2 and both.outbox() == []
