"""Rules that need a code list, or that join the groups of a transaction. Each message has only what its rule reads."""

from functools import partial

import pytest

from gateway.handbook.conditions.kinds import check_digit
from tests.handbook.test_written import CREATED, DECEMBER, breaches_of
from tests.support.messages import MALO, MELO, dtm

NELO, RESOURCE = "E1137355921", "C1137355923"
#: One product of each chapter of the Codeliste der Konfigurationen.
PRODUCTS = {
    chapter: f"999100000{end}"
    for chapter, end in {
        "2.1.1": "0044",
        "2.1.2": "0078",
        "2.2": "0143",
        "2.3.1": "0151",
        "2.3.2": "0218",
        "2.4": "0656",
        "3": "0359",
        "4.1": "0713",
        "4.2": "0721",
        "4.3": "0739",
        "4.4": "0870",
        "4.6.1": "0416",
        "4.6.2": "1216",
        "4.7": "1042",
    }.items()
}
NEW_PRODUCT = "999100009990" + check_digit("999100009990")


def _product(code, group):
    purposes = {"Z54": 3, "Z16": 3, "Z55": 2, "ZE2": 3, "ZE8": 3}.get(group, 0)
    return f"PIA+5+{code}:{'Z12' if group == 'Z60+1' else 'Z11'}" + "+:V01:Z16" * purposes


def _request(kind, pid, location, line, product, *rest):
    head = ["BGM+Z73+D1", CREATED, f"RFF+Z13:{pid}", "{parties}", "NAD+DP", f"LOC+172+{location}"]
    return kind, [*head, f"LIN+1+{line}", _product(product, line), *rest, "UNS+S"]


def _threshold(kind, pid, position):
    return _request(kind, pid, MELO, "Z68", PRODUCTS["4.4"], f"CCI+Z60++{position}:::2:1")


def _master_data(pid, *segments, reason="ZX3"):
    return "UTILMD", ["BGM+E03+D1", CREATED, "{parties}", "IDE+24+V1", f"STS+7++{reason}", *_places(pid), *segments]


def _places(pid):
    if pid == 44060:
        return [f"LOC+172+{MELO}", f"RFF+Z13:{pid}"]
    locations = [f"LOC+Z18+{NELO}", f"LOC+Z16+{MALO}", f"LOC+Z21+{MALO}", f"LOC+Z17+{MELO}"]
    return [*locations, f"RFF+Z13:{pid}", "RFF+Z49::1", dtm("Z25", DECEMBER)]


def _needed(pid, sequence, product, *rest):
    return _master_data(pid, f"SEQ+{sequence}", _product(product, sequence), *rest)


def found(message, end):
    """How many findings the rule has whose name ends like this."""
    return sum(each.rule.endswith(end) for each in breaches_of(message))


ORDER, OFFER, ENQUIRY = (partial(_request, kind) for kind in ("ORDERS", "QUOTES", "REQOTE"))
CONFIGURATIONS = [(RESOURCE, "Z64", "4.1"), (RESOURCE, "Z65", "4.2"), (RESOURCE, "Z66", "4.3"), (MELO, "Z68", "4.4")]


@pytest.mark.parametrize(
    ("write", "chapter"),
    [
        (partial(ORDER, 17121, MALO, "Z54"), "2.1"),
        (partial(ORDER, 17121, MALO, "Z16"), "2.2"),
        (partial(ORDER, 17121, MALO, "Z19"), "2.3"),
        (partial(ORDER, 17121, NELO, "Z55"), "2.4"),
        *(
            (partial(write, pid, location, line), chapter)
            for write, pid in ((ORDER, 17130), (OFFER, 15004), (ENQUIRY, 35004))
            for location, line, chapter in CONFIGURATIONS
        ),
        *(
            (partial(write, pid, MELO, line), chapter)
            for write, pid in ((OFFER, 15003), (ENQUIRY, 35003))
            for line, chapter in (("Z67", "4.6.1"), ("Z68", "4.6.2"))
        ),
        *((partial(_threshold, *each), "4.7") for each in (("ORDERS", 17130), ("QUOTES", 15004), ("REQOTE", 35004))),
        (partial(_needed, 55639, "Z60+1"), "4.2"),
        (partial(_needed, 55060, "ZE2"), "2.1"),
        (partial(_needed, 55060, "ZE8"), "2.2"),
        (partial(_needed, 55060, "ZF4"), "2.3"),
        (partial(_needed, 44060, "Z19"), "3"),
    ],
)
def test_a_product_must_be_of_its_chapter(write, chapter):
    end = "CCI+Z60/7037/Z39" if chapter == "4.7" else "PIA+5/7140/Z39"
    passing = [name for name, product in PRODUCTS.items() if not found(write(product), end)]
    assert passing == [name for name in PRODUCTS if name.startswith(chapter)]
    assert (found(write(NEW_PRODUCT), end), found(write("9990001000053"), end)) == (0, 1)


@pytest.mark.parametrize(
    ("write", "chapter"),
    [
        (partial(ORDER, 17121, MALO, "Z54"), "2.1"),
        (partial(ORDER, 17121, MALO, "Z19"), "2.3"),
        (partial(_needed, 55060, "ZE2"), "2.1"),
        (partial(_needed, 55060, "ZF4"), "2.3"),
    ],
)
def test_a_product_that_can_have_times_of_use_says_whether_it_has(write, chapter):
    choosing, plain = PRODUCTS[f"{chapter}.1"], PRODUCTS[f"{chapter}.2"]
    valid = [write(choosing, "CCI+Z39++HTN"), write(choosing, "CCI+Z41"), write(plain), write(NEW_PRODUCT)]
    assert [found(each, "CCI+Z39/Z29") for each in (write(choosing), *valid)] == [1, 0, 0, 0, 0]


def _registers(pid, sequence, *codes, times=()):
    groups = ((f"SEQ+{sequence}", f"PIA+5+1-1?:{code}:SRW", *times) for code in codes)
    return _master_data(pid, *(segment for group in groups for segment in group))


@pytest.mark.parametrize(
    ("pid", "sequence", "codes", "missing"),
    [
        (55640, "Z02+1", ("1.9.1", "1.9.62", "1.9.0"), 2),
        (55640, "Z02+1", ("1.9.1", "1.6.0"), 0),
        (55035, "ZE3", ("1.9.1", "1.9.2"), 2),
        (55035, "ZE3", ("1.9.0", "1.29.0"), 0),
        (55035, "ZE3", ("1.9.1",), 0),
        (55643, "Z20+1", ("1.8.1", "2.8.10"), 2),
        (55643, "Z20+1", ("1.8.0", "1.8.63", "1.6.1"), 0),
    ],
)
def test_a_register_with_a_tariff_names_its_times_of_use(pid, sequence, codes, missing):
    assert found(_registers(pid, sequence, *codes), "CCI+Z39/Z29") == missing
    assert found(_registers(pid, sequence, *codes, times=["CCI+Z39++HTN"]), "CCI+Z39/Z29") == 0


@pytest.mark.parametrize(("code", "missing"), [("1.8.0", 1), ("8.8.62", 1), ("1.8.63", 1), ("2.8.63", 0), ("1.6.0", 0)])
def test_only_the_registers_that_the_handbook_lists_need_their_digits(code, missing):
    assert found(_registers(55643, "Z20+1", code), "CCI+11/Z29") == missing


def test_registers_of_different_periods_do_not_count_together():
    groups = [each for period in (1, 2) for each in (f"SEQ+Z02+{period}", "PIA+5+1-1?:1.9.1:SRW")]
    assert found(_master_data(55640, *groups), "CCI+Z39/Z29") == 0


@pytest.mark.parametrize("pid", [55628, 55672])
@pytest.mark.parametrize(("basis", "profile"), [("E02", "Z21"), ("E14", "Z08"), ("Z36", "Z38")])
def test_each_period_with_a_forecast_by_profile_has_the_data_of_the_profile(pid, basis, profile):
    def missing(*periods, second=("CCI+++ZA6", f"CAV+{basis}")):
        locations = ["SEQ+Z01+1", "CCI+++ZA6", f"CAV+{basis}", "SEQ+Z01+2", *second]
        profiles = (f"SEQ+{profile}+{period}" for period in periods)
        return found(_master_data(pid, *locations, *profiles, reason="ZX3+ZW3"), f"IDE+24/SEQ+{profile}/Z29")

    assert [missing(), missing(1), missing(1, 2), missing(1, second=["CCI+++ZC0"])] == [1, 1, 0, 0]


@pytest.mark.parametrize(("second", "count"), [("Z81", 0), ("Z82", 2)])
def test_one_metering_location_is_the_one_that_the_process_is_about(second, count):
    message = _master_data(55060, "SEQ+ZF3", "CCI+Z01++Z82", "SEQ+ZF3", f"CCI+Z01++{second}")
    assert found(message, "CCI+Z01/7037/Z39") == count


def _status(pid, status, code):
    if pid == 21000:
        body = ["EQD+Z01+1", f"RFF+Z13:{pid}", f"STS+{status}+{code}"]
    else:
        body = ["CNI+1", f"STS+{status}+{code}", f"RFF+Z13:{pid}"]
    return "IFTSTA", ["BGM+Z09+D1", CREATED, "{parties}", *body]


@pytest.mark.parametrize(
    ("pid", "status", "tree", "right", "wrong"),
    [
        (21000, "Z02+", "E_0007", "A01", "A05"),
        (21039, "Z37+Z13", "E_0472", "A01", "A07"),
        (21039, "Z37+Z14", "E_0472", "A07", "A01"),
        (21039, "Z38+Z13", "E_0499", "A02", "A01"),
        (21039, "Z38+Z14", "E_0499", "A01", "A02"),
        (21047, "Z43+Z47", "E_0573", "A02", "A01"),
        (21047, "Z43+Z48", "E_0573", "A01", "A02"),
    ],
)
def test_an_answer_code_must_be_of_the_cluster_of_its_status(pid, status, tree, right, wrong):
    assert [found(_status(pid, status, f"{code}:{tree}"), "9013/Z39") for code in (right, "AZZ", wrong)] == [0, 0, 1]


@pytest.mark.parametrize(("pid", "line", "counts"), [(33003, [], [0, 1, 0]), (33004, ["DLI+1+1"], [1, 0, 1])])
def test_an_invoice_is_refused_with_a_code_for_the_head_a_line_or_the_total(pid, line, counts):
    head = ["BGM+239+A1", CREATED, f"RFF+Z13:{pid}", "{parties}", "DOC+380+RE1", *line]
    refusals = (("REMADV", [*head, f"AJT+{code}+E_0406", "UNS+S"]) for code in ("A01", "A20", "A66"))
    assert [found(each, "4465/Z39") for each in refusals] == counts


def test_a_missing_composite_is_named_by_what_it_must_hold():
    kind, segments = ORDER(17121, NELO, "Z55", PRODUCTS["2.4"])
    breaches = breaches_of((kind, [each.removesuffix("+:V01:Z16") for each in segments]))
    (breach,) = (each for each in breaches if each.segment.startswith("PIA"))
    assert (breach.code, breach.element, breach.component, breach.rule[-7:]) == ("13", 5, 0, "7143/13")


def test_a_line_of_a_price_sheet_has_one_price():
    def sheet(prices):
        head = ["BGM+Z04+P1", CREATED, "RFF+Z13:27001", "{parties}", "PGI+9", "LIN+1++9990001000631:Z01"]
        return "PRICAT", [*head, *["PRI+CAL:1.5:::1000"] * prices]

    counts = [(found(sheet(n), "PRI+CAL/Z29"), found(sheet(n), "PRI+CAL/Z40")) for n in (0, 1, 2)]
    assert counts == [(1, 0), (0, 0), (0, 1)]
