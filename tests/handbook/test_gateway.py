"""What findings do in a running gateway."""

from contextlib import asynccontextmanager

import pytest

from gateway.errors import NotFound
from gateway.handlers import Item
from gateway.pipeline.correlation import clearing, rejecting
from gateway.pipeline.intake import large_files
from gateway.pipeline.intake.held import Action, act
from gateway.pipeline.reading import file_reader
from gateway.store.invariants import violations
from gateway.views.lists import parse_time
from tests.handbook.samples import full_registration, registrations, replaced
from tests.support.gateways import GRID, SUPPLIER, json_lines, party
from tests.support.messages import GAS_LF, GAS_NB, LF, LF2, MALO, NB, dtm, interchange, message, utilmd, vorgang
from tests.support.opinions import sent

ENFORCE = '[check]\nincoming = "enforce"\n'
SEND = '[replies]\nrejections = "send"\ngrace = "0s"\n'
NO_START = "UTILMD/55001/IDE+24/DTM+92/Z29"
GOOD = full_registration("GOOD", MALO)
WITHOUT_START = replaced(full_registration("BAD"), "DTM+92")
BAD_SYNTAX = replaced(full_registration("BAD"), "STS+7", "STS+7++QQQ+ZW4")
#: A deregistration, whose message must have BGM+E02 where a registration's has E01.
LEAVING = vorgang(55004, "LEAVING", before=[dtm(93, "202701312300"), "STS+7++E01+ZW4"])
WRONG_KIND = "UTILMD/55004/BGM/1001/Z39"


def _minutes(held, name):
    return (parse_time(held[name]) - parse_time(held["received_at"])) / 60


@pytest.fixture
def make_gateway(gateway):
    return gateway


@pytest.fixture
def grid(gateway):
    return lambda config="": gateway(GRID + config)


async def test_by_default_findings_change_nothing_and_are_counted(grid):
    gateway = await grid()
    good, bad, worse = await gateway.receive(registrations(GOOD, WITHOUT_START, BAD_SYNTAX))
    assert [each["outcome"] for each in (good, bad, worse)] == ["routed"] * 3
    assert good["check"] == {"state": "passed", "edition": "utilmd-strom-2026-10-01", "findings": []}
    (finding,) = bad["check"]["findings"]
    assert (finding["code"], finding["rule"], finding["segment"], finding["position"]) == ("Z29", NO_START, "DTM", 23)
    assert not any("DTM+92" in step for step in bad["explanation"])
    assert gateway.outbox("APERAK")[0].count("BGM+312") == 3 and not gateway.outbox("CONTRL")
    await gateway.receive(registrations(WITHOUT_START))
    counts = {(row["partner"], row["code"]): row["count"] for row in await gateway.list("findings")}
    assert counts == {(LF, "Z29"): 2, (LF, "12"): 1}
    assert len(await gateway.list("transactions", rule=NO_START)) == 2
    assert len(await gateway.list("transactions", check="failed")) == 3
    assert [item["check"]["state"] for item in await gateway.drain("NB")] == ["passed", "failed", "failed", "failed"]


async def test_a_repeated_file_is_not_counted_again(grid):
    gateway, content = await grid(), registrations(WITHOUT_START)
    await gateway.receive(content, content)
    assert [row["count"] for row in await gateway.list("findings")] == [1]


@pytest.mark.sqlite
async def test_off_checks_nothing(grid):
    gateway = await grid('[check]\nincoming = "off"\n')
    (row,) = await gateway.receive(registrations(WITHOUT_START))
    assert (row["outcome"], row["check"], await gateway.list("findings")) == ("routed", None, [])


@pytest.mark.sqlite
async def test_a_version_without_tables_is_routed_and_marked(grid):
    gateway = await grid(ENFORCE)
    (row,) = await gateway.receive(registrations(WITHOUT_START).replace(b"S2.2", b"S9.9"))
    assert (row["outcome"], row["check"]) == ("routed", {"state": "unchecked", "edition": None, "findings": []})
    assert await gateway.list("transactions", check="unchecked") == [row]


async def test_an_enforced_finding_waits_in_clearing_and_is_rejected_with_its_place(grid):
    gateway = await grid(ENFORCE)
    wrong_day = replaced(full_registration("NOON"), "DTM+92", "DTM+92:202701311200?+00:303")
    good, bad, noon = await gateway.receive(registrations(GOOD, WITHOUT_START, wrong_day))
    assert [(each["outcome"], each["code"]) for each in (good, bad, noon)] == [
        ("routed", None),
        ("unmatched", "Z29"),
        ("unmatched", "Z35"),
    ]
    await clearing.act(gateway.context, [bad["id"], noon["id"]], clearing.Action("retry", "test", "again"))
    assert [(await gateway.get(each))["check"] for each in (bad, noon)] == [bad["check"], noon["check"]]
    await clearing.act(gateway.context, [bad["id"], noon["id"]], clearing.Action("reject", "test", "wrong"))
    await gateway.run()
    said = [each for each in sent(gateway, "APERAK")[-1] if each.startswith(("ERC", "FTX+Z02", "FTX+ABO", "RFF+TN"))]
    assert said == [
        *("ERC+Z29", "RFF+TN:BAD", "FTX+Z02+++Beginn zum"),
        *("ERC+Z35", "FTX+ABO+++202701311200?+00", "RFF+TN:NOON"),
        "FTX+Z02+++Beginn zum:DTM?+92?:202701311200???+00?:303",
    ]


def _with_wrong_headers(*sizes):
    """One interchange with messages of so many transactions, whose dates are not in UTC."""
    messages = [utilmd(*(full_registration(f"V{m}-{n}") for n in range(size))) for m, size in enumerate(sizes)]
    return interchange(LF, NB, *messages).replace(b"0800?+00", b"0900?+01")


def _said(gateway):
    """Each APERAK's kind, codes and transactions."""
    wanted = ("BGM", "ERC", "RFF+TN")
    said = [each for file in sent(gateway, "APERAK") for each in file if each.startswith(wanted)]
    return [each[:7] if each.startswith("BGM") else each for each in said]


async def test_an_error_in_the_header_refuses_each_message_with_one_aperak_however_large(grid, monkeypatch):
    monkeypatch.setattr(clearing, "BATCH", 2)
    monkeypatch.setattr(rejecting, "BATCH", 2)
    gateway = await grid(ENFORCE + SEND)
    assert [row["outcome"] for row in await gateway.receive(_with_wrong_headers(5, 2))] == ["rejected"] * 7
    assert _said(gateway) == ["BGM+313", "ERC+Z35"] * 2
    assert [fault async for fault in violations(gateway.context.database)] == []


@pytest.mark.sqlite
async def test_later_stages_of_a_refused_message_get_no_second_aperak(grid, monkeypatch):
    gateway, unit_of_work = await grid(ENFORCE + SEND), large_files.unit_of_work

    @asynccontextmanager
    async def with_rejections_between(*arguments):
        async with unit_of_work(*arguments) as unit:
            yield unit
        await clearing.send_rejections(gateway.context)

    monkeypatch.setattr(large_files, "LARGE", 1000)
    monkeypatch.setattr(file_reader, "BATCH", 2)
    monkeypatch.setattr(large_files, "unit_of_work", with_rejections_between)
    assert [row["outcome"] for row in await gateway.receive(_with_wrong_headers(6))] == ["rejected"] * 6
    assert _said(gateway) == ["BGM+313", "ERC+Z35"]


@pytest.mark.sqlite
async def test_rejecting_one_transaction_for_its_header_leaves_none_of_its_message_to_be_routed(grid):
    gateway = await grid(ENFORCE)
    first, second, _ = await gateway.receive(_with_wrong_headers(2, 1).replace(b"202701312300", b"202701311200", 1))
    waiting = (await gateway.list("clearing", id=first["id"]))[0]
    assert waiting["refuses_message"] and [text[:16] for text in waiting["rejection_texts"]] == ["Nachrichtendatum"]
    outcomes = await clearing.act(gateway.context, [second["id"]], clearing.Action("reject", "test", "wrong"))
    assert outcomes == {first["id"]: "rejected", second["id"]: "rejected"}
    assert {row["subject"] for row in await gateway.list("audit", action="reject")} == set(outcomes)
    async with gateway.restarted('"enforce"', '"report"'):
        await gateway.run()
        assert [row["outcome"] for row in await gateway.list("transactions")] == ["rejected", "rejected", "routed"]
        assert (await gateway.get(first))["explanation"][-1].endswith("in the header. Rejected by test: wrong")
        assert sorted(_said(gateway)) == ["BGM+312", "BGM+313", "ERC+Z35", "RFF+TN:V1-0"]


@pytest.mark.sqlite
async def test_a_message_that_is_partly_routed_is_not_refused_as_a_whole(grid):
    gateway = await grid(ENFORCE)
    first, second, _ = await gateway.receive(_with_wrong_headers(3))
    await clearing.act(gateway.context, [first["id"]], clearing.Action("route", "test", "urgent"))
    await clearing.act(gateway.context, [second["id"]], clearing.Action("reject", "test", "wrong"))
    await gateway.run()
    assert [row["outcome"] for row in await gateway.list("transactions")] == ["routed", "rejected", "unmatched"]
    assert sorted(_said(gateway)) == ["BGM+312", "BGM+313", "ERC+Z35", "RFF+TN:V0-0", "RFF+TN:V0-1"]


@pytest.mark.sqlite
@pytest.mark.parametrize("order", [1, -1])
async def test_a_header_that_is_wrong_for_one_pid_refuses_the_other_transactions_too(grid, order):
    gateway = await grid(ENFORCE + SEND)
    mixed, sound = utilmd(*[GOOD, WITHOUT_START, LEAVING][::order]), utilmd(full_registration("NEXT"))
    rows = await gateway.receive(interchange(LF, NB, mixed, sound))
    assert [row["outcome"] for row in rows] == ["rejected"] * 3 + ["routed"]
    assert [row["check"]["findings"][0]["rule"] for row in rows[:3]] == [WRONG_KIND] * 3
    said = [each for file in sent(gateway, "APERAK") for each in file if each.startswith(("ERC", "RFF+TN", "FTX+ABO"))]
    assert sorted(said) == ["ERC+Z39", "FTX+ABO+++E01", "RFF+TN:NEXT"]
    assert [fault async for fault in violations(gateway.context.database)] == []


@pytest.mark.sqlite
@pytest.mark.parametrize("mended", ['"report"', f'"enforce"\noff = ["{WRONG_KIND}"]'])
async def test_what_is_refused_with_its_message_stays_so_until_the_rule_is_off(grid, mended):
    gateway = await grid(ENFORCE)
    good, _ = await gateway.receive(registrations(GOOD, LEAVING))
    for _ in range(2):
        await clearing.act(gateway.context, [good["id"]], clearing.Action("retry", "test", "again"))
        again = await gateway.get(good)
        assert (again["outcome"], again["code"], again["check"]) == ("unmatched", "Z39", good["check"])
    async with gateway.restarted('"enforce"', mended):
        await gateway.run()
        assert (await gateway.get(good))["outcome"] == "routed"


@pytest.mark.sqlite
async def test_by_default_a_header_is_held_only_against_each_transactions_own_pid(grid):
    good, leaving = await (await grid()).receive(registrations(GOOD, LEAVING))
    assert (good["outcome"], good["check"]["state"], leaving["check"]["state"]) == ("routed", "passed", "failed")


@pytest.mark.sqlite
@pytest.mark.parametrize(
    ("config", "outcomes"),
    [
        (f'{ENFORCE}off = ["{NO_START}"]\n', ["routed", "routed"]),
        (f'{ENFORCE}off = "UTILMD/*/DTM+92/*"\n', ["routed", "routed"]),
        (f'{ENFORCE}[[partner]]\nid = "{LF}"\ncheck_off = ["{NO_START}"]\n', ["routed", "unmatched"]),
    ],
)
async def test_a_rule_can_be_switched_off(grid, config, outcomes):
    gateway = await grid(config)
    rows = await gateway.receive(registrations(WITHOUT_START), interchange(LF2, NB, utilmd(WITHOUT_START)))
    assert [row["outcome"] for row in rows] == outcomes


@pytest.mark.sqlite
async def test_going_back_to_report_frees_what_is_held(grid):
    gateway = await grid(ENFORCE)
    await gateway.receive(registrations(WITHOUT_START), registrations(BAD_SYNTAX))
    async with gateway.restarted("enforce", "report"):
        await gateway.run()
        assert [row["outcome"] for row in await gateway.list("transactions")] == ["routed"] * 2
        assert await gateway.list("held") == []


async def test_a_syntax_finding_holds_the_interchange_until_its_contrl_leaves(grid):
    gateway, content = await grid(ENFORCE), registrations(GOOD, replaced(BAD_SYNTAX, "CCI+Z66"), reference="HELD")
    assert await gateway.receive(content, content) == [] and gateway.outbox() == []
    (held,) = await gateway.list("held")
    assert (held["reference"], held["transactions"], held["send_at"]) == ("HELD", 2, None)
    assert round(_minutes(held, "due")) == 15 and (await gateway.status())["check"]["held"] == 1
    with pytest.raises(NotFound):
        await act(gateway.context, [held["id"]], Action.REJECT, "test", "wrong", parties=[LF])
    assert await act(gateway.context, [held["id"]], Action.RETRY, "test", "again") == {held["id"]: "held"}
    await act(gateway.context, [held["id"]], Action.REJECT, "test", "wrong")
    await gateway.run()
    (contrl,) = sent(gateway, "CONTRL")
    assert contrl[2:] == ["UCM+M1+UTILMD:D:11A:UN:S2.2+4", "UCS+25", "UCD+12+4:1", "UCS+29+13"]
    assert (await gateway.status())["files"] == {"accepted": 0, "duplicate": 1, "faulty": 1}
    assert await gateway.list("transactions") == [] and await gateway.list("held") == []
    assert [fault async for fault in violations(gateway.context.database)] == []


async def test_an_operator_lets_a_held_interchange_pass(grid):
    gateway = await grid(ENFORCE)
    await gateway.receive(registrations(GOOD, BAD_SYNTAX, WITHOUT_START) + registrations(full_registration("NEXT")))
    (held,) = await gateway.list("held")
    await act(gateway.context, [held["id"]], Action.PASS, "test", "agreed by phone")
    rows = await gateway.list("transactions")
    assert [(row["transaction"], row["outcome"]) for row in rows] == [
        *(("NEXT", "routed"), ("GOOD", "routed"), ("BAD", "routed"), ("BAD", "unmatched"))
    ]
    assert (await gateway.list("audit"))[-1]["action"] == "pass interchange"
    assert [row["count"] for row in await gateway.list("findings")] == [1, 1]
    with pytest.raises(NotFound):
        await act(gateway.context, [held["id"]], Action.PASS, "test", "twice")
    assert [fault async for fault in violations(gateway.context.database)] == []


@pytest.mark.sqlite
async def test_the_contrl_leaves_by_itself_after_the_grace(grid):
    gateway = await grid(ENFORCE + SEND.replace("0s", "1h"))
    await gateway.receive(registrations(BAD_SYNTAX))
    assert round(_minutes((await gateway.list("held"))[0], "send_at")) == 10 and not gateway.outbox()
    gateway.context.clock.set("2026-12-21T09:10")
    await gateway.run()
    assert len(sent(gateway, "CONTRL")) == 1 and not gateway.outbox("APERAK")


@pytest.mark.sqlite
async def test_gas_is_acknowledged_only_once_it_has_passed(make_gateway):
    gateway = await make_gateway(party(GAS_NB, "NB", "gas") + ENFORCE)
    await gateway.receive(interchange(GAS_LF, GAS_NB, utilmd(vorgang(44001, qualifier="172", before=["STS+7++QQQ"]))))
    assert gateway.outbox() == []
    (held,) = json_lines(gateway.command("held", "--json").stdout)
    assert "incoming enforce, outgoing report, held 1" in gateway.command("status").stdout
    gateway.command("held", "pass", held["id"], "--reason", "agreed")
    await gateway.run()
    assert sent(gateway, "CONTRL")[0][1].endswith("+7")


@pytest.mark.sqlite
async def test_a_partners_aperak_counts_in_spite_of_a_handbook_finding(make_gateway):
    gateway = await make_gateway(SUPPLIER + ENFORCE)
    (ours,) = await gateway.submit(registrations(GOOD, reference="OURS"))
    about = ["RFF+ACE:OURS", "DTM+171:202612210800?+00:303"]
    error = ["ERC+Z29", "RFF+ACW:M1", f"RFF+AGO:{ours['document']}", "RFF+TN:GOOD"]
    (theirs,) = await gateway.receive(interchange(NB, LF, message("APERAK", "313", about, error)))
    assert (theirs["check"]["state"], (await gateway.get(ours))["ack"]) == ("failed", "refused")


@pytest.mark.sqlite
@pytest.mark.parametrize("transaction", [WITHOUT_START, BAD_SYNTAX])
async def test_our_own_faulty_file_is_kept_back(make_gateway, transaction):
    gateway = await make_gateway(SUPPLIER + '[check]\noutgoing = "enforce"\n')
    assert await gateway.submit(registrations(GOOD, transaction, reference="OWN")) == [] and gateway.outbox() == []
    (file,) = await gateway.list("files")
    assert file["status"] == "faulty" and "it is kept back: message M1: BAD: " in file["error"]
    (row,) = await gateway.submit(registrations(GOOD, reference="OWN"))
    assert row["check"]["state"] == "passed" and len(gateway.outbox()) == 1


@pytest.mark.sqlite
async def test_by_default_our_own_file_leaves_with_its_findings(make_gateway):
    gateway = await make_gateway(SUPPLIER)
    (row,) = await gateway.submit(registrations(WITHOUT_START))
    assert row["check"]["state"] == "failed" and len(gateway.outbox()) == 1
    assert (await gateway.list("findings"))[0]["direction"] == "out"


@pytest.mark.sqlite
@pytest.mark.parametrize("asked", [False, True])
async def test_a_handler_reads_the_start_of_supply_by_name(grid, asked):
    gateway = await grid("[queue.NB]\ncontent = true\n" if asked else "")
    await gateway.receive(registrations(GOOD))
    (item,) = await gateway.drain("NB")
    assert ("content" in item) == asked
    assert Item.from_json(item).content["transaction"]["supply_start"] == "2027-02-01T00:00:00+01:00"


@pytest.mark.sqlite
async def test_show_has_the_findings_and_the_content(grid):
    gateway = await grid()
    (row,) = await gateway.receive(registrations(WITHOUT_START))
    shown = gateway.command("transactions", "show", row["id"]).stdout
    assert "MIG and AHB check: failed (utilmd-strom-2026-10-01)" in shown and NO_START in shown
    assert f"  market_locations:\n    - id: {MALO}\n" in shown
