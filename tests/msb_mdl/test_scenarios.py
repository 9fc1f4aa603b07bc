import os

import pytest

from gateway.admin.imports import import_history, past_files
from gateway.errors import Conflict, InputError
from gateway.pipeline.correlation.clearing import Action, act
from gateway.pipeline.intake.taking import take_one
from gateway.pipeline.reading.arrivals import Arrival, Maturity
from gateway.routing.facts import Finding
from tests.msb_mdl.files import MUST, UNKNOWN_POINT, file, refusals, row, saved, table
from tests.support.gateways import GRID, SUPPLIER, cli, json_lines, party
from tests.support.messages import GAS_NB, LF, LF2, MELO, MSB, NB

SEND = '[replies]\nrejections = "send"\ngrace = "0s"\n'
METERING = party(MSB, "MSB")
BACK = {"sender": NB, "receiver": MSB}


def results(rows):
    return [(each["outcome"], each["code"]) for each in rows]


async def do(gateway, name, transaction, **options):
    return await act(gateway.context, [transaction["id"]], Action(name, "tester", "test", **options))


@pytest.mark.parametrize("kind", ["MSB", "MDL"])
@pytest.mark.parametrize("pid", MUST)
async def test_each_category_reaches_its_queue_and_is_not_acknowledged(gateway, kind, pid):
    role, parties = (kind, BACK) if pid == "01" else ("NB", {})
    ours = await gateway(party(parties.get("receiver", NB), role))
    if pid == "07":
        await ours.receive(file(f"{kind}02", row(A="1")))
    if pid == "08":
        await ours.submit(file(f"{kind}04", row("04", A="1"), **BACK))
    await ours.drain(role)
    before = ours.outbox()
    (found,) = await ours.receive(file(kind + pid, row(pid, A="77"), **parties))
    assert (found["outcome"], found["queue"], found["objects"], found["ack"]) == ("routed", role, [MELO], None)
    (item,) = await ours.drain(role)
    assert (item["message_type"], item["pid"], item["transaction"], item["segments"]) == (kind, pid, "77", [])
    assert (item["fields"]["metering_point"], item["fields"]["row"]) == (MELO, 4)
    await ours.run()
    assert ours.outbox() == before


async def test_gas_gets_no_contrl_and_a_handler_owes_no_acknowledgement(gateway):
    grid = await gateway(party(GAS_NB, "NB", "gas") + '[queue.NB]\nacknowledge = "handler"\n')
    (found,) = await grid.receive(file("MSB02", row(M="20"), receiver=GAS_NB))
    assert (found["outcome"], found["ack"], grid.outbox()) == ("routed", None, [])


async def test_a_route_may_name_a_category(gateway):
    grid = await gateway(GRID + '[[route]]\nqueue = "faults"\npid = "05"\nmessage_type = "MSB"\n')
    rows = await grid.receive(file("MSB05", row("05")), file("MSB02", row()))
    assert [each["queue"] for each in rows] == ["faults", "NB"]


async def test_rows_are_decided_one_by_one(gateway):
    grid = await gateway(GRID + SEND)
    rows = await grid.receive(file("MSB02", row(X="morgen"), row(A="5", D=UNKNOWN_POINT, E="=1+1"), row(D=""), row()))
    assert results(rows) == [("unmatched", None), ("rejected", "E10"), ("routed", None), ("routed", None)]
    assert rows[0]["explanation"][0].startswith("X4 (Beginn MSB) 'morgen' is no date")
    ((head, (answer,)),) = refusals(grid)
    assert head == [NB, "Netz AG", MSB, "Zähler GmbH", "MSB08"]
    assert [answer[letter] for letter in "BCDEVX"] == ["5", "E03", UNKNOWN_POINT, "'=1+1", "E10", "01.02.2027"]
    assert len(grid.outbox()) == 1


async def test_an_unknown_point_is_held_until_it_is_imported(gateway):
    grid = await gateway()
    first, second = await grid.receive(file("MDL03", *(row("03", A="9", D=UNKNOWN_POINT, H=n) for n in "12")))
    assert (results([first, second]), grid.outbox()) == ([("unmatched", "E10")] * 2, [])
    await grid.objects(f"kind,id\nmelo,{UNKNOWN_POINT}\n")
    assert results(await grid.list("transactions")) == [("routed", None), ("unmatched", "Z14")]


async def test_a_refusal_waits_out_its_grace(gateway, clock):
    grid = await gateway(GRID + '[replies]\nrejections = "send"\n')
    await grid.receive(file("MSB02", row(D=UNKNOWN_POINT)), file("MDL02", row(D=UNKNOWN_POINT)))
    assert not grid.outbox()
    clock.now += 601
    await grid.run()
    assert sorted(head[4] for head, _ in refusals(grid)) == ["MDL08", "MSB08"]


async def test_our_own_gaps_are_always_held(gateway):
    empty, supplier = await gateway(GRID + SEND, objects=None), await gateway(SUPPLIER + SEND)
    assert results(await empty.receive(file("MSB02", row()))) == [("unmatched", "E10")]
    assert results(await supplier.receive(file("MSB02", row(), receiver=LF))) == [("unmatched", None)]
    assert empty.outbox() == supplier.outbox() == []


async def test_a_reference_counts_only_between_the_same_parties(gateway):
    grid = await gateway(GRID + SEND)
    await grid.receive(file("MSB02", row(A="0012")))
    stornos = (file("MSB07", row("07", B="12"), sender=sender) for sender in (LF2, MSB))
    assert results(await grid.receive(*stornos)) == [("rejected", "Z13"), ("routed", None)]
    assert [(head[2], rows[0]["V"]) for head, rows in refusals(grid)] == [(LF2, "Z13")]


async def test_an_answer_is_never_refused_and_may_overtake_its_request(gateway):
    grid = await gateway(GRID + SEND)
    (answer,) = await grid.receive(file("MSB08", row("08", B="3")))
    assert (results([answer]), grid.outbox()) == ([("unmatched", "Z13")], [])
    with pytest.raises(Conflict, match="MSB08, which is never answered"):
        await do(grid, "reject", answer)
    await grid.submit(file("MSB04", row("04", A="3"), **BACK))
    assert (await grid.get(answer))["outcome"] == "routed"


async def test_a_file_sent_again_is_a_duplicate_and_a_row_sent_again_is_z14(gateway):
    grid, good = await gateway(GRID + SEND), row(A="1")
    rows = table("MSB02", good, row(A="2", X=""))
    assert len(await grid.receive(saved(rows), saved(rows, "utf-8-sig", delimiter=","))) == 2
    assert [each["status"] for each in await grid.list("files")] == ["accepted", "duplicate"]
    mended = await grid.receive(file("MSB02", good, row(A="2"), row(A="2")), file("MSB02", good, sender=LF2))
    assert results(mended) == [("rejected", "Z14"), ("routed", None), ("rejected", "Z14"), ("routed", None)]
    assert [(answer["B"], answer["V"]) for answer in refusals(grid)[0][1]] == [("1", "Z14"), ("2", "Z14")]


async def test_an_operator_names_the_code_for_a_faulty_row(gateway):
    grid = await gateway()
    (found,) = await grid.receive(file("MSB02", row(X="")))
    for finding, reason in (
        (None, "no answer code"),
        (Finding("Z33", ""), "no refusal"),
        (Finding("E15", ""), "no re"),
    ):
        with pytest.raises(InputError, match=reason):
            await do(grid, "reject", found, finding=finding)
    await do(grid, "reject", found, finding=Finding("Z11", ""))
    await grid.run()
    (answer,) = refusals(grid)[0][1]
    assert (answer["V"], answer["W"][:2], (await grid.get(found))["code"]) == ("Z11", "X4", "Z11")


async def test_a_handler_may_refuse_a_row(gateway):
    grid = await gateway(GRID + SEND)
    await grid.receive(file("MSB02", row()))
    (item,) = await grid.queue("NB").lease(1)
    await grid.queue("NB").reject(item["lease"], Finding("Z12", "bound until May"), "handler")
    await grid.run()
    assert [(answer["V"], answer["W"]) for answer in refusals(grid)[0][1]] == [("Z12", "bound until May")]
    assert not await grid.list("cases", state="open")


async def test_shadow_mode_sends_no_refusal(gateway):
    grid = await gateway(f"{GRID}{SEND}shadow = true\n")
    assert results(await grid.receive(file("MSB02", row(D=UNKNOWN_POINT)))) == [("rejected", "E10")]
    assert not grid.outbox()


async def test_a_faulty_head_keeps_the_file_and_answers_nobody(gateway):
    grid = await gateway(GRID + SEND)
    assert await grid.receive(file("MSB22", row()), file("MSB02", row(), receiver=LF)) == []
    head, foreign = await grid.list("files", status="faulty")
    assert "E2 (Kategorie)" in head["error"] and "none of our parties" in foreign["error"]
    assert grid.outbox() == os.listdir(grid.home.inbox) == []


async def test_a_table_is_taken_only_once_it_has_settled(gateway):
    grid = await gateway()
    arrival = Arrival(grid.drop(file("MSB02", row())), "a.csv", "in", "folder", 0.0, Maturity.FRESH)
    assert (await take_one(grid.context, arrival)).status == "waiting"
    assert (await take_one(grid.context, arrival._replace(maturity=Maturity.SETTLED))).status == "accepted"


async def test_our_own_file_leaves_as_it_came(gateway):
    ours, content = await gateway(METERING), file("MSB02", row(), row(X=""))
    good, faulty = await ours.submit(content, content)
    assert (good["outcome"], good["ack"], faulty["outcome"]) == ("recorded", None, "recorded")
    assert any(note.startswith("X5") for note in faulty["explanation"])
    (path,) = (ours.home.outbox / NB).iterdir()
    assert path.read_bytes() == content and path.match(f"MSB02_{MSB}_{NB}_*.csv")


def test_inspect_shows_rows_and_faults(tmp_path):
    (tmp_path / "a").write_bytes(file("MDL07", row("07", A="8"), row("07", D="")))
    (tmp_path / "b").write_bytes(file("MDL7x", row()))
    good, faulty = json_lines(cli("inspect", "--json", "--home", tmp_path, tmp_path / "a").stdout)
    assert [good[key] for key in ("sender", "message_type", "pid", "transaction")] == [MSB, "MDL", "07", "8"]
    assert good["tuples"] == [{"id": "ZO-ZP", "values": [MELO]}, {"id": "ZG-REF", "values": ["1"]}]
    assert faulty["findings"][0]["text"].startswith("D5")
    done = cli("inspect", "--home", tmp_path, tmp_path / "a", tmp_path / "b", check=False)
    assert done.returncode == 1 and "D5" in done.stderr and "E2" in done.stderr


async def test_transactions_show_prints_the_values(gateway):
    grid = await gateway()
    (found,) = await grid.receive(file("MSB02", row()))
    assert "start: 2027-02-01" in grid.command("transactions", "show", found["id"]).stdout


async def states(gateway):
    return [(case["state"], case["waiting_for"]) for case in await gateway.list("cases")]


@pytest.mark.parametrize("pid", ["02", "03", "04", "05"])
async def test_a_request_opens_a_case_and_its_answer_closes_it(gateway, pid):
    grid = await gateway()
    (request,) = await grid.receive(file(f"MSB{pid}", row(pid, A="1")))
    assert await states(grid) == [("open", "us")] and (await grid.list("cases"))[0]["due"] is None
    (answer,) = await grid.submit(file("MSB08", row("08", A="1", B="1"), **BACK))
    assert (answer["case"], await states(grid)) == (request["case"], [("closed", None)])


@pytest.mark.parametrize("kind", ["MSB", "MDL"])
@pytest.mark.parametrize("reporter", ["we", "they"])
async def test_the_end_of_a_fault_closes_the_case_that_it_names(gateway, kind, reporter):
    grid, report = await gateway(), row("05", A="1")
    await (
        grid.submit(file(f"{kind}05", report, **BACK)) if reporter == "we" else grid.receive(file(f"{kind}05", report))
    )
    await grid.receive(file(f"{kind}06", row("06", B="1")))
    assert await states(grid) == [("closed", None)]


async def test_a_storno_joins_the_case_and_its_answer_ends_it(gateway):
    grid = await gateway()
    request, storno = await grid.receive(file("MSB02", row(A="1")), file("MSB07", row("07", A="2", B="1")))
    assert (storno["case"], await states(grid)) == (request["case"], [("open", "us")])
    await grid.submit(file("MSB08", row("08", B="2"), **BACK))
    assert await states(grid) == [("closed", None)]


async def test_a_list_opens_no_case(gateway):
    ours = await gateway(METERING)
    assert results(await ours.receive(file("MSB01", row("01"), **BACK))) == [("routed", None)]
    assert not await ours.list("cases", state="open")


async def test_the_answer_to_a_beginn_may_name_a_new_point(gateway):
    ours = await gateway(METERING)
    await ours.submit(file("MSB02", row(A="1", D="")))
    assert results(await ours.receive(file("MSB08", row("08", D=UNKNOWN_POINT), **BACK))) == [("routed", None)]


async def test_another_gateway_takes_our_refusal(gateway):
    ours, grid = await gateway(METERING + SEND), await gateway(GRID + SEND)
    await ours.submit(file("MSB05", row("05", D=UNKNOWN_POINT)))
    await grid.receive(ours.outbox()[0].encode("latin-1"))
    (answer,) = await ours.receive(grid.outbox()[0].encode("latin-1"))
    assert (answer["outcome"], answer["fields"]["answer"], await states(ours)) == ("routed", "E10", [("closed", None)])


async def test_imported_history_is_matched_but_neither_queued_nor_sent(gateway, tmp_path):
    ours = await gateway(METERING)
    (past := tmp_path / "past").mkdir()
    (past / "a.csv").write_bytes(file("MSB02", row(A="1")))
    assert [receipt.status async for receipt in import_history(ours.context, past_files(past))] == ["accepted"]
    assert (await states(ours), await ours.drain("MSB")) == ([("open", "partner")], [])
    assert results(await ours.receive(file("MSB08", row("08"), **BACK))) == [("routed", None)]
    assert (await states(ours), ours.outbox()) == ([("closed", None)], [])
