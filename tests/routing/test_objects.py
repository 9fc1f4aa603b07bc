"""Objects, their sub-objects, their periods, their parties and their properties."""

import pytest

from gateway.edifact.dates import Span
from gateway.routing.extract import MAX_LINKS
from tests.routing.world import (
    OTHER,
    THEM,
    US,
    World,
    change,
    formula,
    mscons,
    on,
    order,
    outcome,
    register,
    row,
    said,
    simple,
    status,
    when,
)
from tests.support.messages import DEVICE, MALO, MALO2, MELO, UNKNOWN_MALO, message, utilmd, vorgang

BOTH = (US, THEM)
A, B, C = "1-1:1.8.0", "1-1:2.8.0", "1-1:1.29.0"
METER = row("melo", MELO), row("device", DEVICE, MELO), row("register", A, f"{MELO}/{DEVICE}")


def profile(start="2026-03-01", end="2026-04-01", *obis, pid=13025):
    registers = [segment for code in obis or [A] for segment in register(code)]
    return mscons(pid, f"LOC+172+{MALO}", on(163, start), on(164, end), *registers)


def reading(location=MELO, device=DEVICE, obis=A, time="2026-03-01", references=()):
    return mscons(13017, f"LOC+172+{location}", f"RFF+MG:{device}", *register(obis, on(7, time)), references=references)


def naming(pid, *locations, before=()):
    return change(pid, *before, *(f"LOC+Z16+{location}" for location in locations), location=None)


@pytest.mark.parametrize(
    ("content", "code", "value"),
    [
        (reading("X", "Y", B, references=["AGI:N1"]), "Z33", "N1"),
        (reading("X", "Y", B), "Z10", "X"),
        (reading(MELO, "Y", B), "Z19", "Y"),
        (reading(MELO, DEVICE, B), "Z20", B),
    ],
)
def test_a_chain_stops_at_its_first_miss(content, code, value):
    assert [(f.code, f.values) for f in World("MSB>NB", *METER).receive(content).findings] == [(code, (value,))]


def test_a_register_must_belong_to_the_device_that_is_named():
    world = World("MSB>NB", *METER, row("device", "D2", MELO), row("register", B, f"{MELO}/D2"))
    assert outcome(world.receive(reading(device="D2", obis=B))) == "routed"
    assert outcome(world.receive(reading(device="D2", obis=A))) == "Z20"


def test_every_register_must_match_and_each_miss_is_listed():
    decision = World("MSB>NB", row(), row("register", A, MALO)).receive(profile("2026-03-01", "2026-04-01", B, A, C, B))
    assert [(f.code, f.values) for f in decision.findings] == [("Z20", (B,)), ("Z20", (C,))]


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ([], "Z10"),
        ([row(key=MALO2, assigned=[US])], "Z17"),
        ([row(key=MALO2), row("register", A, MALO2)], "Z20"),
        ([row(key=MALO2), row("register", B, MALO2)], "routed"),
    ],
)
def test_a_known_location_does_not_cover_the_registers_of_another(second, expected):
    values = mscons(13025, f"LOC+172+{MALO}", *register(A), "NAD+DP", f"LOC+172+{MALO2}", *register(B))
    assert outcome(World("MSB>NB", row(), row("register", A, MALO), *second).receive(values)) == expected


@pytest.mark.parametrize(
    ("time", "old", "new"),
    [("2026-02-28T23:59", "routed", "Z19"), ("2026-03-01", "routed", "routed"), ("2026-03-01T00:01", "Z19", "routed")],
)
def test_both_devices_may_be_read_at_the_moment_of_their_exchange(time, old, new):
    devices = row("device", "OLD", MELO, end="2026-03-01"), row("device", "NEW", MELO, start="2026-03-01")
    world = World("MSB>NB", METER[0], *devices)
    assert [outcome(world.receive(reading(device=name, time=time))) for name in ("OLD", "NEW")] == [old, new]


@pytest.mark.parametrize(
    ("validity", "expected"),
    [({"end": "2026-03-01"}, "Z20"), ({"start": "2026-04-01"}, "Z20"), ({"start": "2026-03-31"}, "routed")],
)
def test_a_register_must_exist_at_some_time_in_the_period(validity, expected):
    assert outcome(World("MSB>NB", row(), row("register", A, MALO, **validity)).receive(profile())) == expected


@pytest.mark.parametrize(
    ("objects", "unchecked"),
    [
        (METER[:1], "no device is on record"),
        (METER[:2], "no register is on record"),
        (METER, "No parties are on record"),
    ],
)
def test_no_data_is_no_evidence(objects, unchecked):
    decision = World("MSB>NB", *objects).receive(reading())
    assert outcome(decision) == "routed" and unchecked in said(decision)


def test_nothing_is_rejected_before_the_first_import():
    decision = World("MSB>NB").receive(reading(), any_objects=False)
    assert outcome(decision) == "Z10?" and "No objects are loaded" in said(decision)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("2026-03-01", "2026-04-01", BOTH)], "routed"),
        ([("2026-03-01T00:01", None, BOTH)], "Z18"),
        ([(None, "2026-03-31T23:59", BOTH)], "Z18"),
        ([("2026-03-15", None, BOTH), (None, "2026-03-15", BOTH)], "routed"),
        ([(None, "2026-03-15", BOTH), ("2026-03-16", None, BOTH)], "Z18"),
        ([(None, "2026-03-15", BOTH), ("2026-03-15", None, [US])], "Z17"),
        ([(None, "2026-03-15", [THEM]), ("2026-03-15", None, BOTH)], "Z18"),
        ([(None, None, [OTHER])], "Z17"),
        ([(None, "2026-03-15", BOTH), ("2026-03-15", None, [])], "routed"),
        ([(None, "2026-03-01", [OTHER]), ("2026-03-01", None, [])], "routed"),
    ],
)
def test_both_parties_must_be_assigned_for_the_whole_period(rows, expected):
    objects = [row(start=start, end=end, assigned=assigned) for start, end, assigned in rows]
    assert outcome(World("MSB>NB", *objects).receive(profile())) == expected


def test_a_miss_in_the_assignment_gives_the_id_and_the_period():
    (finding,) = World("MSB>NB", row(assigned=[US])).receive(profile()).findings
    assert finding.values == (MALO, "202602282300+00 - 202603312200+00")


@pytest.mark.parametrize(
    ("qualifier", "day", "expected"),
    [(92, "2026-03-01", "routed"), (93, "2026-03-01", "Z18"), (92, "2026-04-01", "Z18"), (93, "2026-04-01", "routed")],
)
def test_a_start_looks_forward_and_an_end_looks_back(qualifier, day, expected):
    world = World("LF>NB", row(start="2026-03-01", end="2026-04-01"))
    assert outcome(world.receive(change(55004, on(qualifier, day)))) == expected


@pytest.mark.parametrize("day", ["2026-02-01", "2026-03-29", "2026-10-25"])
@pytest.mark.parametrize("stored", ["00:00", "06:00"])
def test_the_gas_day_ends_at_six_also_when_the_clocks_change(day, stored):
    world = World("NB>LF", row(end=f"{day}T{stored}"), sector="gas")
    assert outcome(world.receive(profile("2026-01-01T06:00", f"{day}T06:00", pid=13009))) == "routed"
    assert outcome(world.receive(profile("2026-01-01T06:00", f"{day}T06:01", pid=13009))) == "Z18"


def test_power_has_no_gas_day():
    assert outcome(World("MSB>NB", row(end="2026-04-01")).receive(profile(end="2026-04-01T06:00"))) == "Z18"


@pytest.mark.parametrize("sector", ["strom", "gas"])
def test_a_period_that_was_ended_before_it_began_is_never_valid(sector):
    world = World("MSB>NB", row("melo", MELO, start="2026-03-01", end="2026-03-01"), sector=sector)
    assert outcome(world.receive(reading())) == "Z18"


@pytest.mark.parametrize(
    ("content", "start", "seconds"),
    [
        (change(55004), "2026-12-21T09:00", 1),
        (change(44109, on(92, "2019-01-01"), on(157, "2026-03-01")), "2026-03-01", 1),
        (change(55004, on(92, "2026-03-01"), on(93, "2026-03-02")), "2026-03-01", 86400),
        (change(55016, on(471, "2026-03-01")), "2026-02-28T23:59:59", 1),
        (change(55063, on(158, "2026-03-01")), "2026-03-01", 1),
        (utilmd([*vorgang(55109), "RFF+Z49::1", on("Z25", "2026-03-01")]), "2026-03-01", 1),
        (mscons(13003, f"LOC+172+{MELO}", "DTM+492:202602:610"), "2026-02-01", 28 * 86400),
        (
            mscons(13019, f"LOC+172+{MALO}", *register(A, on(163, "2026-03-01"), on(164, "2026-03-02"))),
            "2026-03-01",
            86400,
        ),
        (mscons(13002, f"LOC+172+{MELO}", *register(A, "DTM+9:20260301:102")), "2026-03-01", 0),
        (mscons(13011, "LOC+Z06+P", on(157, "2026-03-01")), "2026-03-01", 1),
        (order(17115, head=[on(203, "2026-03-01")]), "2026-03-01", 0),
        (order(15002, kind="QUOTES", head=[on(469, "2026-03-01")]), "2026-03-01", 1),
        (formula(25005, on("Z34", "2026-03-01")), "2026-03-01", 1),
        ((status(21007)[0], [*status(21007)[1], on(76, "2026-03-01")]), "2026-03-01", 0),
    ],
)
def test_the_time_that_counts_is_the_transactions_own(content, start, seconds):
    assert World(">").facts(content).period == Span(when(start), when(start) + seconds)


@pytest.mark.parametrize(
    ("segment", "expected"),
    [
        ("DTM+93:20261332:102", "Z35"),
        ("DTM+93:202702312300?+00:303", "Z35"),
        ("DTM+93:202712312300+00:303", "Z35"),
        ("DTM+93:202712312300:303", "Z35"),
        ("DTM+93::303", "Z29"),
        ("DTM+93:202712:615", "Z35?"),
    ],
)
def test_a_time_that_the_matching_needs_and_cannot_read_never_passes(segment, expected):
    decision = World("LF>NB", row()).receive(change(55004, segment))
    assert outcome(decision) == expected and decision.findings[0].location == ("DTM+93", segment)


def test_an_unreadable_time_does_not_stop_what_is_matched_by_its_reference_alone():
    world = World("NB>LF")
    world.remember("our", change(55004, number="V1"))
    assert outcome(world.receive(change(55005, "DTM+93:20261332:102", refers="V1"))) == "routed"


@pytest.mark.parametrize(("start", "expected"), [("2026-03-15", "routed"), ("2026-04-01", "Z18")])
def test_a_list_needs_its_objects_only_in_a_part_of_its_month(start, expected):
    entries = [*vorgang(55067, before=[on(158, "2020-01-01")]), *vorgang(55067, location=MALO2)]
    content = message("UTILMD", "Z05", ["DTM+157:202603:610"], ["IDE+Z01+L1", "RFF+Z13:55067", *entries])
    assert outcome(World(">BKV", row(start=start, assigned=BOTH)).receive(content)) == expected


@pytest.mark.parametrize(("owner", "expected"), [("", "routed"), (US, "routed"), (OTHER, "Z10")])
def test_a_row_with_an_owner_is_there_for_that_party_only(owner, expected):
    decision = World("LF>NB", row(owner=owner)).receive(change(55004))
    assert (outcome(decision), bool(decision.objects)) == (expected, expected == "routed")


def test_another_owners_registers_and_parties_are_no_evidence():
    theirs = row(assigned=[OTHER], owner=OTHER), row("register", B, MALO, owner=OTHER)
    assert outcome(World("MSB>NB", row(owner=US), *theirs).receive(profile())) == "routed"


def test_an_object_of_another_kind_is_no_match():
    assert outcome(World("LF>NB", row("balance_group", MALO)).receive(change(55004))) == "Z10"


def test_one_known_id_in_good_standing_is_enough_in_utilmd():
    world = World("LF>NB", row(assigned=[OTHER]), row(key=MALO2, assigned=BOTH))
    decision = world.receive(naming(55004, UNKNOWN_MALO, MALO, MALO2))
    assert (outcome(decision), decision.objects) == ("routed", [MALO, MALO2])
    assert outcome(world.receive(naming(55004, UNKNOWN_MALO, MALO))) == "Z17"
    assert [f.values for f in world.receive(naming(55004, UNKNOWN_MALO, "X")).findings] == [(UNKNOWN_MALO,)]


def test_only_so_many_objects_are_linked():
    keys = [f"L{n}" for n in range(MAX_LINKS + 5)]
    assert World("LF>NB", *(row(key=key) for key in keys)).receive(naming(55004, *keys)).objects == keys[:MAX_LINKS]


@pytest.mark.parametrize(
    ("key", "assigned", "expected"),
    [("G|B", BOTH, "routed"), ("G|X", BOTH, "Z24"), ("B|G", BOTH, "Z24"), ("G|B", [US], "Z25"), ("G|B", [THEM], "Z26")],
)
def test_a_tuple_of_several_parts_has_codes_of_its_own(key, assigned, expected):
    request = simple("ORDERS", 17203, body=["NAD+DP", "LOC+107+G", "LIN+1", "LOC+237+B"])
    decision = World("BKV>NB", row("balance_area_group", key, assigned=assigned)).receive(request)
    assert outcome(decision) == expected and all(f.values[0] == "(G, B)" for f in decision.findings)


@pytest.mark.parametrize(
    ("validity", "obis", "expected"),
    [({}, A, "routed"), ({}, B, "Z20"), ({"end": "2026-02-01"}, A, "Z42"), ({"start": "2026-03-15"}, A, "Z42")],
)
def test_a_configuration_must_be_known_at_the_time(validity, obis, expected):
    values = mscons(
        13017, "LOC+172", "RFF+AGK:K1", *register(obis, on(7, "2026-03-01"), "QTY+220:2", on(7, "2026-04-01"))
    )
    world = World("MSB>NB", row("configuration", "K1", **validity), row("register", A, "K1"))
    assert outcome(world.receive(values, "VL")) == expected


@pytest.mark.parametrize(
    ("pid", "code", "kind", "quality", "expected"),
    [
        (55001, "", "malo", "erzeugend", "Z43"),
        (55001, "", "malo", "ruhend", "routed"),
        (55001, "", "malo", "", "routed"),
        (55001, "", "tranche", "", "Z43"),
        (55077, "", "tranche", "", "routed"),
        (55077, "", "malo", "ruhend", "Z43"),
        (55004, "ZW3", "malo", "verbrauchend", "Z44"),
        (55004, "ZW3", "malo", "erzeugend", "routed"),
        (55004, "ZW5", "malo", "erzeugend", "Z44"),
        (55004, "ZW5", "tranche", "", "routed"),
        (55004, "ZAP", "malo", "verbrauchend", "routed"),
        (55004, "ZAP", "malo", "erzeugend", "Z44"),
        (55004, "ZZZ", "malo", "erzeugend", "routed"),
        (55004, "ZW4", "melo", "", "routed"),
    ],
)
def test_the_property_comes_from_the_use_case_or_from_a_code(pid, code, kind, quality, expected):
    assert outcome(World("LF>NB", row(kind, property=quality)).receive(change(pid, f"STS+7++E01+{code}"))) == expected


def test_the_property_is_that_at_the_transactions_time():
    world = World(
        "LF>NB", row(end="2026-03-01", property="erzeugend"), row(start="2026-03-01", property="verbrauchend")
    )
    assert outcome(world.receive(change(55001, on(92, "2026-03-01")))) == "routed"
    assert outcome(world.receive(change(55001, on(92, "2026-02-28")))) == "Z43"


def test_the_property_is_checked_only_after_the_assignment():
    assert outcome(World("LF>NB", row(assigned=[US], property="erzeugend")).receive(change(55001))) == "Z17"


def test_a_location_is_not_blamed_for_a_tranche_that_is_not_on_record():
    content = naming(55004, MALO, UNKNOWN_MALO, before=["STS+7++E01+ZW5"])
    assert outcome(World("LF>NB", row(property="erzeugend")).receive(content)) == "routed"
