"""Requests with one answer, and what users can change."""

import csv
from functools import partial
from pathlib import Path

import pytest

from gateway.admin.imports import import_history, past_files
from gateway.cases.diagrams import manual
from gateway.cases.engine import Engine
from gateway.cases.model import Case, CaseMessage
from gateway.cases.processes import Processes
from gateway.config import Inbox
from gateway.errors import ConfigError, Conflict
from gateway.pipeline.correlation.deadlines import close_case
from gateway.pipeline.intake.taking import take
from gateway.times import rfc3339
from gateway.transport.folder import Folder
from gateway.workdays import Calendar
from tests.cases.scenario import flags, orders, ordrsp
from tests.support.gateways import GRID, SUPPLIER, Clock, json_lines
from tests.support.messages import GAS_LF, GAS_NB, LF, NB, confirmation, dtm, registration, utilmd, vorgang

ROLES = {NB: "NB", LF: "LF"}
ENGINE = Engine(Processes(), Calendar(), 3600)


def opened(pid, received="2026-12-23T10:30", refers=(), **known):
    case = Case(1, NB, LF, "", 0, 0)
    ENGINE.advance(case, CaseMessage(1, "in", pid, "", Clock(received)(), list(refers), known))
    return case


@pytest.mark.parametrize(
    ("pid", "received", "known", "due"),
    [
        ("55001", "2026-12-23T10:30", {}, "2026-12-28T11:00:00+01:00"),
        ("55001", "2026-12-22T23:30+00:00", {}, "2026-12-28T11:00:00+01:00"),
        ("55004", "2027-03-25T10:30", {}, "2027-03-30T06:00:00+02:00"),
        ("17132", "2026-10-23T10:30", {"sector": "strom"}, "2026-10-26T10:30:00+01:00"),
        ("17102", "2026-11-16T10:30", {"sector": "gas"}, "2026-12-02T00:00:00+01:00"),
        ("55010", "2026-12-28T10:30", {"registration_day": "2026-12-23"}, "2026-12-28T09:00:00+01:00"),
        ("55010", "2026-12-28T10:30", {}, None),
        ("55013", "2026-12-23T10:30", {"start_day": "2026-12-24"}, "2026-12-23T15:00:00+01:00"),
        ("55013", "2026-12-23T10:30", {"start_day": "2026-12-23"}, "2026-12-28T15:00:00+01:00"),
        ("31002", "2026-12-14T10:30", {"sector": "strom", "due_date": "2027-01-04"}, "2026-12-24T00:00:00+01:00"),
        ("31002", "2026-12-14T10:30", {"sector": "gas", "due_date": "2027-01-04"}, None),
        ("31002", "2026-12-14T10:30", {"sector": "strom", "due_date": "0001-01-01"}, None),
        ("31009", "2026-12-14T10:30", {"to": "LF", "due_date": "2027-01-04"}, "2027-01-05T00:00:00+01:00"),
        ("55621", "2026-12-23T10:30", {}, "2027-01-14T00:00:00+01:00"),
    ],
)
def test_deadlines(pid, received, known, due):
    case = opened(pid, received, **known)
    assert (case.state, case.waiting_for, rfc3339(case.due)) == ("open", "us", due)


def test_every_row_of_the_fact_sheet_is_loaded_with_its_confidence(shared):
    lines = [
        line for line in (shared / "reference" / "answer-deadlines.tsv").read_text().splitlines() if line[0] != "#"
    ]
    for row in csv.DictReader(lines, delimiter="\t"):
        process = ENGINE.processes.by_id[ENGINE.processes.starts[row["request_pid"]][0].process]
        step = process.steps["answer"]
        answers, more = row["answer_pids"].split(","), ENGINE.processes.continuations.get(process.continuation, {})
        assert (process.confidence, set(step.next)) == (row["confidence"], {*answers, *more.get("also", ())})
        terms = [[part.rpartition("=")[2].strip() for part in text.split(";")] for text in (step.deadline, row["rule"])]
        assert terms[0] == terms[1]
        # A COMDIS only goes on from an invoice, and the further steps of the others have tests of their own.
        for answer in () if process.continuation or row["request_pid"] == "29001" else answers:
            case = opened(row["request_pid"])
            ENGINE.advance(case, CaseMessage(2, "out", answer, "", case.changed_at, [1], {}), may_start=False)
            assert case.state == "closed", (row["request_pid"], answer)


def test_the_manual_shows_the_processes_as_they_are():
    assert (Path(__file__).parents[2] / "docs" / "processes.md").read_text() == manual(Processes())


async def test_a_request_without_a_known_deadline_pairs_with_its_answer(market):
    play = await market({GAS_LF: "LF", GAS_NB: "NB"})
    await play.send("2026-12-21T09:00", GAS_LF, GAS_NB, orders(17103, "O1"))
    await play.expect(GAS_NB, GAS_LF, None)
    await play.send("2027-06-01T09:00", GAS_NB, GAS_LF, ordrsp(19103, "ON:O1"))
    await play.expect_closed(GAS_NB, GAS_LF)


@pytest.mark.parametrize(("answer", "cancelled"), [(55023, True), (55024, False)])
async def test_a_cancellation_runs_beside_its_request(market, answer, cancelled):
    play = await market(ROLES)
    await play.send("2026-12-21T09:00", LF, NB, utilmd(vorgang(55001, "V1")))
    await play.send("2026-12-21T10:00", LF, NB, utilmd([*vorgang(55022, "S1", None), "RFF+ACW:V1"]))
    await play.send("2026-12-21T11:00", NB, LF, utilmd(vorgang(answer, None, None, "S1")))
    await (play.expect_closed(NB, LF) if cancelled else play.expect(NB, LF, "2026-12-22T11:00:00+01:00"))


async def test_a_notice_is_no_answer_and_a_wrong_answer_is_flagged(market):
    play = await market(ROLES)
    await play.send("2026-12-21T09:00", LF, NB, utilmd(vorgang(55001, "V1")))
    assert flags(await play.send("2026-12-21T10:00", NB, LF, utilmd(vorgang(55036, refers="V1")))) == []
    assert flags(await play.send("2026-12-21T11:00", NB, LF, utilmd(vorgang(55005, refers="V1")))) == [
        "Out of sequence"
    ]
    await play.expect(NB, LF, "2026-12-22T11:00:00+01:00")


async def test_mere_feedback_on_a_change_leaves_nothing_open(market):
    play = await market(ROLES)
    await play.send("2026-12-21T09:00", NB, LF, utilmd(vorgang(55616, "V1"), code="E03"))
    await play.send("2026-12-21T10:00", LF, NB, utilmd(vorgang(55622, refers="V1"), code="E03"))
    await play.expect_closed(NB, LF)


async def test_an_event_says_what_is_due(gateway, clock):
    supplier = await gateway(SUPPLIER)
    (request,) = await supplier.submit(registration())
    clock.set("2026-12-22T11:00")
    await supplier.run()
    (item,) = await supplier.drain("LF")
    assert (
        item.items() >= {"kind": "event", "event": "overdue", "case": request["case"], "request": request["id"]}.items()
    )
    assert (item["waiting_for"], item["due"], item["pid"]) == ("partner", "2026-12-22T11:00:00+01:00", "55001")
    await close_case(supplier.context, request["case"], "anna", "settled by telephone")
    assert (await supplier.list("cases"))[0]["state"] == "closed"
    with pytest.raises(Conflict):
        await close_case(supplier.context, request["case"], "anna", "again")


async def test_deadlines_that_passed_in_imported_history_raise_nothing(gateway, clock, tmp_path):
    supplier = await gateway(SUPPLIER)
    clock.set("2027-03-01T09:00")
    (tmp_path / "past").mkdir()
    (tmp_path / "past" / "a.txt").write_bytes(registration())
    assert [receipt.status async for receipt in import_history(supplier.context, past_files(tmp_path / "past"))] == [
        "accepted"
    ]
    await supplier.run()
    assert await supplier.drain("LF") == [] and (await supplier.list("cases"))[0]["due"] == "2026-12-22T11:00:00+01:00"


@pytest.mark.parametrize(
    ("config", "pid", "due"),
    [
        ("[cases]\nholidays = [2026-12-22]", 55001, "2026-12-23T11:00:00+01:00"),
        ('[[deadline]]\nrequest = 55001\nrule = "2 D 08:30"', 55001, "2026-12-23T08:30:00+01:00"),
        ('[[deadline]]\nrequest = "55037"\nrule = "1 WT end"\nanswers = [55002]', 55037, "2026-12-23T00:00:00+01:00"),
    ],
)
async def test_users_can_add_and_override(market, config, pid, due):
    play, (sender, receiver) = await market(ROLES, config=config), (LF, NB) if pid == 55001 else (NB, LF)
    await play.send("2026-12-21T09:00", sender, receiver, utilmd(vorgang(pid, before=[dtm(92, "202701312300")])))
    await play.expect(receiver, sender, due)


def test_a_step_of_a_process_can_be_overridden(daemon):
    grid = daemon(GRID + '[[deadline]]\nprocess = "formula"\nstep = "sent"\nrule = "7 WT end"', objects=None)
    (row,) = [row for row in json_lines(grid.command("processes", "--json").stdout) if row["process"] == "formula"]
    assert (row["deadline"], row["silence"], row["source"]) == ("7 WT end", "consent", "the configuration")


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ('request = 55001\nrule = "soon"', "'soon' is no deadline"),
        ('request = 55001\nrule = "colour:red = 1 D end"', "'colour' is none of"),
        ('request = 55001\nrule = "1 D end"\ncounted_from = "subscription"', "cannot count from"),
        ('process = "formula"\nstep = "nope"\nrule = "1 D end"', "no such process and step"),
        ('rule = "1 D end"', "either a request"),
    ],
)
async def test_a_wrong_deadline_is_named(gateway, keys, error):
    with pytest.raises(ConfigError, match=rf"deadline\[1\].*{error}"):
        await gateway(f"{GRID}[[deadline]]\n{keys}")


async def test_a_folder_is_not_read_beyond_a_file_that_still_waits(gateway, clock):
    """The daemon judges deadlines only up to this time, so an answer that came during downtime is never missed."""
    supplier = await gateway(SUPPLIER)
    folder = Folder(supplier.home.inbox, "in", Inbox(patience="1h"), clock, partial(take, supplier.context))
    supplier.drop(confirmation("V1")[:-20])
    came = clock.now
    assert folder.read_until is None
    for _ in range(2):
        await folder.scan(large=False), await folder.scan(large=True)
        clock.now += 600
    assert came - 60 < folder.read_until <= came
