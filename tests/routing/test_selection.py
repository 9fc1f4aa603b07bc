"""Which row of the overview is taken."""

import pickle

import pytest

from gateway.rules.book import Rulebook
from tests.routing.world import World, change, edition, mscons, on, order, outcome, row, said, simple
from tests.support.messages import MALO, MELO, UNKNOWN_MALO, message


def imported(*steps, roles="LF>NB", objects=(), **options):
    return World(roles, *objects, book=Rulebook([edition(*steps, **options)]))


@pytest.mark.parametrize(
    ("roles", "expected"),
    [("LF>NB", "routed"), (">NB", "routed"), ("MSB>NB", "Z37"), ("LF>MSB", "Z31"), ("BKV>MSB", "Z31"), (">MSB", "Z31")],
)
def test_our_role_is_checked_before_theirs(roles, expected):
    assert outcome(World(roles, row()).receive(change(55001))) == expected


def test_a_row_for_any_role_admits_all():
    world = World("BKV>ESA")
    world.remember("their", change(55001, number="V1"))
    cancellation = change(55022)
    cancellation[1].append("RFF+ACW:V1")
    assert outcome(world.receive(cancellation)) == "routed"


@pytest.mark.parametrize(("pid", "reason"), [(99999, "is in no overview"), (17102, "belongs to ORDERS")])
def test_a_pid_that_we_cannot_place_is_our_problem(pid, reason):
    decision = World("LF>NB", row()).receive(change(pid))
    assert outcome(decision) == "Z31?" and reason in said(decision)


def test_the_sector_chooses_among_rows_but_refuses_none():
    complaint = order(17113, location=UNKNOWN_MALO)
    assert outcome(World(">NB", sector="gas").receive(complaint)) == "Z10?"
    steps = {"sectors": "gas", "object": "ZO-T1"}, {"sectors": "strom"}
    book = Rulebook([edition(*steps)])
    assert outcome(World("LF>NB", sector="gas", book=book).receive(change(55001))) == "Z10"
    assert outcome(World("LF>NB", book=book).receive(change(55001))) == "routed"
    assert outcome(World("LF>NB", row(), sector="gas").receive(change(55001))) == "routed"


def test_a_reference_goes_first_and_the_object_is_still_linked():
    world = World("LF>NB", row())
    assert outcome(world.receive(change(55156))) == "routed"
    assert outcome(world.receive(change(55156, refers="V1"))) == "Z33"
    earlier = world.remember("our", change(55126, number="V1"))
    decision = world.receive(change(55156, refers="V1"))
    assert (outcome(decision), decision.earlier, decision.objects) == ("routed", [earlier], [MALO])
    assert outcome(world.receive(change(55156, refers="V1", location=UNKNOWN_MALO))) == "routed"


def test_the_process_is_that_of_the_row_that_goes_first():
    world = imported({"object": "ZO-T1", "process": "first"}, {"case": "ZG-T1", "process": "reaction"})
    assert world.facts(change(55001)).process == "first"
    assert world.facts(change(55001, refers="V1")).process == "reaction"


def test_a_reference_goes_first_wherever_it_stands_in_a_chain():
    world = imported({"object": "ZO-T1"}, {"object": "ZO-T1 > ZG-T1"}, objects=[row()])
    assert outcome(world.receive(change(55001, refers="V1"))) == "Z33"


def test_any_row_that_matches_is_enough_for_a_partner_of_unknown_role():
    values = mscons(13016, f"LOC+172+{MALO}", "LIN+1", "PIA+5+B")
    objects = row(), row("register", "A", MALO)
    assert outcome(World("MSB>LF", *objects).receive(values)) == "Z20"
    decision = World(">LF", *objects).receive(values)
    assert outcome(decision) == "routed" and "Another row did not match" in said(decision)


@pytest.mark.parametrize(
    ("date", "version"),
    [("202112312259", "1.4"), ("202112312300", "3.1"), ("202609302159", "3.1"), ("202609302200", "4.0")],
)
def test_the_edition_changes_at_german_midnight(date, version):
    world = imported({"pid": "17102", "type": "ORDERS", "to": "MSB"}, roles="LF>MSB")
    assert f"overview {version}," in said(world.receive(order(17102, date=date)))


@pytest.mark.parametrize(("pid", "date", "version"), [(11004, "202612210800", "1.4"), (55004, "202101010800", "3.1")])
def test_a_pid_that_the_edition_lacks_comes_from_another(pid, date, version):
    decision = World("LF>NB", row()).receive(change(pid, date=date, qualifier="172"))
    assert outcome(decision) == "routed" and f"overview {version}," in said(decision)


@pytest.mark.parametrize("unclear", [{"unclear": "see below"}, {"case": "ZG-T99"}, {"extended": "EZ-99"}])
def test_an_unclear_row_keeps_its_neighbours_from_rejecting(unclear):
    assert outcome(imported(unclear).receive(change(55001))) == "clearing"
    assert outcome(imported(unclear, {"object": "ZO-T1"}).receive(change(55001))) == "Z10?"
    assert outcome(imported(unclear, {"object": "ZO-T1"}, objects=[row()]).receive(change(55001))) == "routed"
    assert outcome(imported(unclear | {"from": "MSB"}, {"object": "ZO-T1"}).receive(change(55001))) == "Z10"


def test_the_missing_segment_is_named():
    decision = World("NB>LF").receive(change(55002))
    assert outcome(decision) == "clearing" and "SG6 RFF+TN DE1154 is missing for ZG-T1" in said(decision)


def test_only_the_missing_part_of_a_tuple_is_named():
    decision = World("LF>MSB").receive(simple("ORDERS", 17128, "Z42:D1"))
    assert "RFF+Z43" in said(decision) and "RFF+Z42" not in said(decision)


def test_a_transaction_that_meets_no_condition_waits():
    decision = World("NB>MSB").receive(simple("ORDCHG", 39001, "ON:D1", code="Z99"))
    assert outcome(decision) == "clearing" and "no condition holds" in said(decision)


def test_a_tuple_is_read_from_its_own_group_only():
    elsewhere = simple("ORDERS", 17102, body=["LIN+1", f"LOC+172+{MALO}"])
    assert "SG2 LOC+172 DE3225 is missing" in said(World("LF>MSB", row()).receive(elsewhere))


@pytest.mark.parametrize("cell", [{"object": "ZO-T1"}, {"case": "ZG-T1"}])
@pytest.mark.parametrize(("check", "rejects"), [("V", True), ("", True), ("E", False), ("--", False)])
def test_only_a_check_at_v_allows_a_rejection(cell, check, rejects):
    decision = imported(cell | {"check": check}).receive(change(55001, refers="V1"))
    assert bool(decision.findings) == rejects
    assert ("leaves this check to the business process" in said(decision)) != rejects


def test_zo_f_matches_without_any_id():
    decision = World("MSB>NB").receive(change(55042, location=None))
    assert (outcome(decision), decision.objects) == ("routed", [])


def test_a_tuple_of_a_later_overview_needs_no_new_code():
    tuples = "id\ttype\tpaths\tname\nZO-T40\tUTILMD\tSG6 RFF+TN DE1154\nZG-T60\tUTILMD\tSG6 RFF+TN DE1154\n"
    content = change(55001, refers="K1")
    assert outcome(imported({"object": "ZO-T40"}, tuples=tuples).receive(content)) == "Z10"
    world = imported({"object": "ZO-T40"}, tuples=tuples, objects=[row("zo-t40", "K1")])
    assert world.receive(content).objects == ["K1"]
    world = imported({"case": "ZG-T60"}, tuples=tuples)
    assert outcome(world.receive(content)) == "Z33"
    earlier = world.remember("their", order(17102, document="K1"))
    assert world.receive(content).earlier == [earlier]


def test_a_reply_needs_no_rule():
    facts = World("NB>LF").facts(message("APERAK", "313"))
    assert (facts.pid, facts.findings, facts.options) == (None, (), ())


def test_facts_survive_the_way_to_another_process():
    facts = World("MSB>NB").facts(
        mscons(13017, f"LOC+172+{MELO}", on(163, "2026-01-01"), "RFF+MG:1", "LIN+1", "PIA+5+A")
    )
    assert facts.options and pickle.loads(pickle.dumps(facts)) == facts
