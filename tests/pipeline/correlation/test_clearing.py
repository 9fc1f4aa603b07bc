"""Operators' and handlers' say."""

import pytest

from gateway.errors import Conflict, InputError, NotFound
from gateway.pipeline.correlation.clearing import Action, act
from gateway.routing.facts import Finding
from tests.support.gateways import GRID, json_lines, party, until
from tests.support.messages import (
    GAS_LF,
    GAS_NB,
    LF,
    LF2,
    MALO,
    MALO2,
    NB,
    UNKNOWN_MALO,
    interchange,
    registration,
    utilmd,
    values,
    vorgang,
)
from tests.support.opinions import sent

BY_HANDLER = '[queue.NB]\nacknowledge = "handler"\n'


async def do(gateway, name, rows, **options):
    await act(gateway.context, [row["id"] for row in rows], Action(name, "anna", "checked", **options))
    await gateway.run()
    return await gateway.get(rows[0])


@pytest.mark.parametrize(
    ("name", "options", "outcome", "objects", "reply"),
    [
        ("retry", {}, "unmatched", [], None),
        ("route", {}, "routed", [], "BGM+312"),
        ("assign", {"object_id": MALO}, "routed", [MALO], "BGM+312"),
        ("reject", {}, "rejected", [], "BGM+313"),
        ("discard", {}, "discarded", [], None),
    ],
)
async def test_each_action_is_carried_out_and_recorded(gateway, name, options, outcome, objects, reply):
    grid = await gateway()
    row = await do(grid, name, await grid.receive(registration(location=UNKNOWN_MALO)), **options)
    assert (row["outcome"], row["objects"]) == (outcome, objects)
    assert [segments[1][:7] for segments in sent(grid)] == ([reply] if reply else [])
    assert len(await grid.drain("NB")) == (outcome == "routed")
    (entry,) = await grid.list("audit", subject=row["id"])
    assert (entry["who"], entry["action"], entry["reason"], entry["at"]) == (
        "anna",
        name,
        "checked",
        "2026-12-21T09:00:00+01:00",
    )


async def test_assigning_to_a_case_works_only_between_its_parties(gateway):
    grid = await gateway()
    (request,) = await grid.submit(interchange(NB, LF, utilmd(vorgang(55007, "V1"), code="E02")))
    typo, foreign = await grid.receive(*(interchange(s, NB, utilmd(vorgang(55008, refers="Vl"))) for s in (LF, LF2)))
    with pytest.raises(NotFound):
        await do(grid, "assign", [foreign], case=request["case"])
    assert (await do(grid, "assign", [typo], case=request["case"]))["case"] == request["case"]
    assert (await grid.list("cases"))[0]["state"] == "closed"


async def test_a_bulk_action_does_all_or_nothing(gateway):
    grid = await gateway()
    rows = await grid.receive(values(UNKNOWN_MALO), registration(location=None), values())
    with pytest.raises(Conflict, match="not in clearing"):
        await do(grid, "discard", rows)
    with pytest.raises(InputError, match="no APERAK code applies"):
        await do(grid, "reject", rows[:2])
    assert len(await grid.list("clearing")) == 2 and await grid.list("audit", who="anna") == []
    await do(grid, "reject", rows[1:2], finding=Finding("Z29", "LOC is missing", location=("Marktlokation",)))
    assert sent(grid)[-1][-1] == "FTX+Z02+++Marktlokation"


async def test_a_queue_can_acknowledge_after_its_handler(gateway, clock):
    grid = await gateway(GRID + BY_HANDLER)
    (row,) = await grid.receive(registration())
    clock.now += 3600
    assert grid.outbox() == [] and (await grid.status())["acknowledgements"]["overdue_from_us"] == 1
    await grid.drain("NB")
    await grid.run()
    assert [segments[1][:7] for segments in sent(grid)] == ["BGM+312"] and (await grid.get(row))["ack"] == "accepted"


@pytest.mark.parametrize(("policy", "outcome"), [("send", "rejected"), ("hold", "unmatched")])
async def test_a_handler_can_reject_and_the_case_is_undone(gateway, policy, outcome):
    grid = await gateway(GRID + BY_HANDLER + f'[replies]\nrejections = "{policy}"')
    (row,) = await grid.receive(registration())
    (item,) = await grid.queue("NB").lease(1)
    for finding, error in (
        (Finding("Z99", ""), "no APERAK code"),
        (Finding("Z29", ""), "segment"),
        (Finding("Z17", ""), "exempts"),
    ):
        with pytest.raises(InputError, match=error):
            await grid.queue("NB").reject(item["lease"], finding, "sap")
    await grid.queue("NB").reject(item["lease"], Finding("Z16", "sold", (MALO,), successor=LF2), "sap")
    await grid.objects(f"kind,id\nmalo,{MALO}")
    await grid.run()
    row = await grid.get(row)
    assert (row["outcome"], row["code"], row["case"]) == (outcome, "Z16", None) and await grid.list("cases") == []
    if policy == "hold":
        assert grid.outbox() == []
        await do(grid, "reject", [row])
    assert [segments[-2:] for segments in sent(grid)] == [["FTX+AAO+++sold", f"RFF+Z08:{LF2}"]]


async def test_a_rejected_answer_leaves_its_case_open(gateway):
    grid = await gateway(GRID + BY_HANDLER)
    await grid.submit(interchange(NB, LF, utilmd(vorgang(55007, "V1"), code="E02")))
    (before,) = await grid.list("cases")
    await grid.receive(interchange(LF, NB, utilmd(vorgang(55008, refers="V1"))))
    await grid.queue("NB").reject((await grid.queue("NB").lease(1))[0]["lease"], Finding("Z34", "bad"), "sap")
    assert await grid.list("cases") == [before]


async def test_what_is_acknowledged_cannot_be_rejected_but_gas_is_never_acknowledged(gateway):
    grid = await gateway(GRID + party(GAS_NB, "NB", "gas"))
    await grid.receive(
        registration(), interchange(GAS_LF, GAS_NB, utilmd(vorgang(44001, location=MALO2, qualifier="172")))
    )
    strom, gas = await grid.queue("NB").lease(2)
    with pytest.raises(Conflict, match="acknowledged already"):
        await grid.queue("NB").reject(strom["lease"], Finding("Z34", ""), "sap")
    await grid.queue("NB").reject(gas["lease"], Finding("Z34", ""), "sap")
    assert [row["id"] for row in await grid.list("clearing")] == [gas["id"]]


def test_clearing_from_the_command_line_and_the_api(daemon):
    grid = daemon(GRID + BY_HANDLER).start()
    for location in ("1", "2", "2", "3", MALO):
        grid.drop(registration(location=location))
    until(lambda: len(grid.list("transactions")) == 5)
    first = json_lines(grid.command("clearing", "--json", "--subject", "1").stdout)[0]
    assert first["code"] == "Z10" and "MINUTES_LEFT" in grid.command("clearing").stdout
    assert grid.command("clearing", "discard", "--reason", "x", check=False).returncode == 2
    grid.command("clearing", "reject", first["id"], "--reason", "not ours", "--as", "Z14", "--text", "unknown")
    assert grid.command("clearing", "route", "--subject", "2", "--reason", "new", "--json").stdout.count("routed") == 2
    (item,) = [item for item in grid.api("queues/NB/lease", {})["items"] if item["objects"] == [MALO]]
    grid.api("queues/NB/reject", {"lease": item["lease"], "code": "Z39", "text": "wrong", "segment": "STS"})
    assert list(grid.api("clearing/reject", {"filter": {}, "reason": "all"})["outcomes"].values()) == ["rejected"] * 2
    until(lambda: "".join(grid.outbox()).count("BGM+313") == 3)
    assert {s for segments in sent(grid) for s in segments if s[:3] == "ERC"} == {"ERC+Z14", "ERC+Z10", "ERC+Z39"}
    assert {row["who"][:4] for row in grid.list("audit", "action=reject")} == {"cli:", "admi"}
