"""Our corrections and additions, with transactions as the handbooks describe them."""

import pytest

from gateway.rules.book import DERIVED, Rulebook, corrections
from tests.routing.world import (
    BOOK,
    THEM,
    World,
    change,
    edition,
    mscons,
    order,
    outcome,
    register,
    report,
    row,
    said,
    simple,
    status,
)
from tests.support.messages import DEVICE, MALO, MELO, message

OBIS = "1-1:1.8.0"
METER = row("melo", MELO), row("device", DEVICE, MELO), row("register", OBIS, f"{MELO}/{DEVICE}")


def test_each_correction_has_its_test_here():
    assert [fix.pids[0] for fix in corrections()] == [
        *("23003", "13016", "21030", "21037", "13014", "44019", "55685", "13027"),
        *("17202", "17203", "19104", "13017", "17113", "70095"),
        *("44169", "31010", "31011", "17104", "17113", "55067", "55177", "55168"),
    ]


@pytest.mark.parametrize(
    ("roles", "sector", "content", "without_the_object"),
    [
        ("MSB>NB", "gas", change(44169), "Z10"),
        ("NB>KN", "gas", simple("INVOIC", 31010), "routed"),
        ("NB>LF", "strom", simple("INVOIC", 31011, head=["IMD++Z45"]), "routed"),
        ("MSB>NB", "strom", simple("ORDERS", 17104, body=["NAD+Z03++++Weg 1+Ort"]), "routed"),
        ("LF>NB", "gas", order(17113), "Z10?"),
        ("NB>BKV", "strom", change(55067, location=None), "routed"),
        ("LF>NB", "strom", change(55180, location=None), "routed"),
        ("NB>MSB", "strom", change(55168), "Z10?"),
    ],
)
def test_what_a_handbook_allows_beyond_the_overview_is_routed(roles, sector, content, without_the_object):
    assert outcome(World(roles, row(), sector=sector).receive(content)) == "routed"
    assert outcome(World(roles, sector=sector).receive(content)) == without_the_object


@pytest.mark.parametrize("pid", [44169, 44170])
def test_the_answer_to_an_obligation_refers_to_its_request(pid):
    world = World("MSB>NB", row(), sector="gas")
    assert outcome(world.receive(change(pid, refers="N1"))) == "Z33?"
    request = world.remember("our", change(44168, number="N1"))
    assert world.receive(change(pid, refers="N1")).earlier == [request]


def test_a_fallback_does_not_cover_what_the_handbook_demands():
    assert outcome(World("NB>LF").receive(simple("INVOIC", 31011, head=["IMD++Z43"]))) == "clearing"
    assert outcome(World("MSB>NB").receive(simple("ORDERS", 17104))) == "clearing"


@pytest.mark.parametrize(
    ("roles", "earlier", "answer"),
    [
        *(("MSB>LF", report(23001, number="N1"), report(pid, "AAV:N1")) for pid in (23003, 23004)),
        *((">MSB", status(21029, number=7, document="N1"), status(pid, "ACW:N1", "ADY:7")) for pid in (21030, 21031)),
        ("NB>BTR", mscons(13022, document="N1"), status(21037, "ACW:N1")),
        ("BTR>NB", mscons(13022, document="N1"), status(21038, "ACW:N1")),
        ("MSB>LF", simple("REQOTE", 35001, document="N1"), status(21033, "AAV:N1")),
    ],
)
def test_a_reference_is_read_where_the_handbook_has_it(roles, earlier, answer):
    world = World(roles)
    assert outcome(world.receive(answer)) == "Z33"
    assert [world.remember("our", earlier)] == world.receive(answer).earlier


@pytest.mark.parametrize("pid", [13016, 13017, 13018, 13019, 13022, 13025])
def test_values_are_never_taken_for_a_cancellation(pid):
    values = mscons(pid, f"LOC+172+{MELO}", f"RFF+MG:{DEVICE}", *register(OBIS), references=["ACW:N1"])
    assert outcome(World(">NB", *METER).receive(values)) == "routed"


@pytest.mark.parametrize(
    ("roles", "content"),
    [
        ("NB>LF", mscons(13014, f"LOC+172+{MALO}")),
        ("NB>LF", change(44019, location=None)),
        ("NB>LF", change(11019, qualifier="172")),
        (">MSB", change(55685)),
        (">MSB", change(55687)),
        *(
            (">", simple("ORDERS", pid, head=["IMD++Z01"], body=["LIN+1", f"LOC+172+{MELO}"]))
            for pid in (17202, 17206, 17210)
        ),
        (">", simple("ORDERS", 17203, head=["IMD++Z01"], body=["LIN+1", "LOC+237+BK1"])),
    ],
)
def test_a_tuple_that_the_handbook_lacks_is_passed_over(roles, content):
    assert outcome(World(roles, row()).receive(content)) == "routed"


def test_a_list_is_not_rejected_by_the_row_of_another_step():
    assert outcome(World("NB>LF", sector="gas").receive(change(44019))) == "Z10?"


def test_a_reference_that_is_given_still_counts_beside_an_optional_one():
    assert outcome(World(">MSB").receive(change(55685, refers="V1"))) == "Z33"


@pytest.mark.parametrize(("obis", "expected"), [(OBIS, "routed"), ("1-1:2.8.0", "Z20")])
def test_13027_checks_its_registers_without_a_device(obis, expected):
    world = World("MSB>ESA", *METER)
    world.remember("our", order(17007, document="N1"))
    assert outcome(world.receive(mscons(13027, f"LOC+172+{MELO}", *register(obis), references=["AGI:N1"]))) == expected


def test_19104_finds_its_request_but_is_not_rejected_on_our_word():
    world, refusal = World("NB>MSB"), simple("ORDRSP", 19104, "ON:N1")
    assert outcome(world.receive(refusal)) == "Z33?"
    assert "SG1 RFF+ON DE1154 is missing" in said(world.receive(simple("ORDRSP", 19104)))
    assert [world.remember("our", order(17104, document="N1"))] == world.receive(refusal).earlier


@pytest.mark.parametrize(("date", "expected"), [("202309302159", "Z19?"), ("202309302200", "Z19")])
def test_13017_is_matched_before_october_2023_too(date, expected):
    def reading(device):
        return mscons(13017, f"LOC+172+{MELO}", f"RFF+MG:{device}", *register(OBIS), date=date)

    world = World("MSB>NB", *METER)
    assert outcome(world.receive(reading(DEVICE))) == "routed"
    assert outcome(world.receive(reading("OTHER"))) == expected


def test_17113_names_its_configuration_in_sg3():
    complaint = simple("ORDERS", 17113, body=["NAD+DP", "RFF+AGK:K1"])
    assert World("LF>MSB", row("configuration", "K1")).receive(complaint).objects == ["K1"]


@pytest.mark.parametrize("pid", [70095, 70096])
@pytest.mark.parametrize("qualifier", ["MS", "ZSO"])
@pytest.mark.parametrize("version", ["DVGW17", "DVGW18"])
def test_ssqnot_names_the_grid_operator_either_way(pid, qualifier, version):
    body = ["BGM+BAG+SSQNOT1", "DTM+137:202612210800:203", f"RFF+Z13:{pid}", f"NAD+{qualifier}+{THEM}::332"]
    content = f"ORDRSP:D:07A:UN:{version}", [*body, "LIN+1", "NAD+ZSH+K1", "LIN+2", "NAD+ZSH+K1", "UNS+S"]
    assert World("NB>MGV", row("grid_account", f"K1|{THEM}"), sector="gas").receive(content).objects == [f"K1|{THEM}"]
    assert outcome(World("NB>MGV", sector="gas").receive(content)) == "Z24"


ADDITIONS = {
    "13028": ("NB>MSB", mscons(13028, f"LOC+172+{MALO}", code="Z85"), "Z10?"),
    "15005": ("MSB>LF", simple("QUOTES", 15005, "AAV:N1"), "Z33?"),
    "17011": ("NB>MSB", order(17011, "AAG:N1"), "Z33?"),
    "35005": ("LF>MSB", order(35005, kind="REQOTE"), "Z10?"),
    "44183": ("NB>MSB", change(44183, qualifier="172"), "Z10?"),
    "55693": ("LF>NB", change(55693), "Z10?"),
    "55694": ("NB>LF", change(55694, refers="N1"), "Z33?"),
    **{
        str(pid): (f"{sender}>LF", message("PARTIN", "10", [f"RFF+Z13:{pid}"]), "routed")
        for pid, sender in enumerate(["LF", "NB", "MSB", "MGV", "NB", "MSB", "MSB"], 37008)
    },
}


def test_each_addition_has_its_test_here():
    assert {pid for pid in BOOK.pids() if BOOK.rules(pid, 0)[0].source == DERIVED} == set(ADDITIONS)


@pytest.mark.parametrize("pid", ADDITIONS)
def test_an_addition_matches_but_never_rejects_by_itself(pid):
    roles, content, unknown = ADDITIONS[pid]
    assert outcome(World(roles).receive(content)) == unknown
    assert outcome(World(f"BIKO>{roles.split('>')[1]}").receive(content)) == "Z37?"
    world = World(roles, row())
    for earlier in (
        simple("REQOTE", 35005, document="N1"),
        simple("QUOTES", 15005, document="N1"),
        change(55693, number="N1"),
    ):
        world.remember("our", earlier)
    decision = world.receive(content)
    assert outcome(decision) == "routed" and "derived from the handbooks" in said(decision)


def test_an_imported_row_replaces_an_addition_and_may_reject():
    book = Rulebook([edition({"pid": "55693", "object": "ZO-T1"})])
    assert outcome(World("LF>NB", book=book).receive(change(55693))) == "Z10"
