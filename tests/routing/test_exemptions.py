"""The restrictions of APERAK AHB 1.1, 4.3: each with the exempt case and with cases that just miss it."""

from typing import NamedTuple

import pytest

from gateway.routing import selection
from gateway.routing.tables import exemptions
from gateway.rules.book import Rulebook
from tests.routing.world import THEM, US, World, change, edition, formula, mscons, on, order, outcome, row, said, simple
from tests.support.messages import MALO

OBJECT_TUPLES = {"UTILMD": "ZO-T1", "ORDERS": "ZO-T15", "REQOTE": "ZO-T17", "INVOIC": "ZO-T13", "MSCONS": "ZO-T14"}
OBJECT_TUPLES["UTILTS"] = "ZO-T31"
PIDS = {kind: str(90000 + n) for n, kind in enumerate(OBJECT_TUPLES)}
#: Rows that any role may send, so that nothing but the exemption makes the difference.
STEPS = [{"pid": PIDS[k], "type": k, "from": "*", "to": "*", "object": name} for k, name in OBJECT_TUPLES.items()]
BOOK = Rulebook([edition(*STEPS)])
#: Master data that earns each code.
FAULTS = {
    "Z10": [],
    "Z17": [row(assigned=[US])],
    "Z18": [row(assigned=[THEM])],
    "Z17 before": [row(end="2027-01-01", assigned=[US]), row(start="2027-01-01", assigned=[US, THEM])],
    "Z18 before": [row(end="2027-01-01", assigned=[THEM]), row(start="2027-01-01", assigned=[US, THEM])],
}


class Case(NamedTuple):
    kind: str
    code: str = "Z99"
    roles: str = "LF>NB"
    sector: str = "strom"
    segment: str = ""
    application: str = ""
    pid: str = ""

    def content(self):
        pid, extra = self.pid or PIDS[self.kind], [self.segment] if self.segment else []
        if self.kind == "UTILMD":
            return change(pid, code=self.code)
        if self.kind == "MSCONS":
            return mscons(pid, f"LOC+172+{MALO}", code=self.code)
        if self.kind == "UTILTS" and "Z25" in self.segment:
            return formula(pid, code=self.code, after=["RFF+Z49::1", *extra])
        if self.kind == "UTILTS":
            return formula(pid, *extra, code=self.code)
        return order(pid, kind=self.kind, code=self.code, head=extra)

    def world(self, *objects):
        return World(self.roles, *objects, sector=self.sector, book=BOOK)

    def exempt(self):
        return self.world().facts(self.content(), application=self.application).exempt


READING = Case("MSCONS", "7", application="VL")
#: The codes, an exempt case, and the changes of which each ends the exemption.
RESTRICTIONS = [
    ("Z10, Z14, Z15, Z17, Z18, Z33", Case("INVOIC"), {"kind": "ORDERS"}),
    ("Z10, Z18", Case("UTILMD", "E35", "LF>LF", "gas"), {"code": "E02", "roles": "LF>MSB"}),
    ("Z10", Case("UTILMD", "E35", "LF>LF", "gas"), {"sector": "strom"}),
    ("Z10, Z16, Z18", Case("UTILMD", "E01", "LF>NB", "gas"), {"code": "E02", "roles": "MSB>NB", "sector": "strom"}),
    ("Z10, Z16, Z18", Case("UTILMD", "E01", ">NB", "gas"), {"roles": "LF>MSB"}),
    *(
        ("Z17", Case("ORDERS", "7", segment=f"IMD++{code}"), {"code": "Z10", "segment": "IMD++Z13"})
        for code in ("Z10", "Z11", "Z12", "Z35")
    ),
    *(("Z17", Case("ORDERS", code), {"code": "Z29", "kind": "REQOTE"}) for code in ("Z28", "Z48")),
    ("Z17", Case("ORDERS", "Z12", "LF>MSB"), {"roles": "NB>MSB", "code": "Z13"}),
    ("Z17 before, Z18 before", Case("UTILTS", segment=on(157, "2026-03-01")), {"segment": ""}),
    ("Z17 before, Z18 before", Case("UTILTS", segment=on("Z25", "2026-03-01")), {"segment": ""}),
    ("Z17", Case("REQOTE", "Z57", "ESA>MSB"), {"roles": "LF>MSB", "code": "Z93"}),
    ("Z17", Case("REQOTE", "Z93", "LF>MSB"), {"roles": "LF>NB", "code": "Z57"}),
    ("Z17, Z18", Case("MSCONS", "Z27", "NB>LF"), {"roles": "MSB>LF", "code": "Z85"}),
    ("Z17, Z18", Case("MSCONS", "Z85", "NB>MSB"), {"roles": "NB>LF", "code": "Z27"}),
    *(("Z17, Z18", Case("UTILMD", code), {"sector": "gas", "code": "E02"}) for code in ("E03", "Z88")),
    ("Z17", Case("UTILMD", "E35", "LF>LF"), {"roles": "MSB>MSB", "sector": "gas", "code": "E02"}),
    ("Z18", Case("UTILMD", "E35", "MSB>MSB"), {"sector": "gas", "code": "E01"}),
    ("Z17, Z18", Case("UTILTS", "Z36"), {"code": "Z59"}),
    ("Z17", Case("UTILMD", "E01"), {"sector": "gas", "code": "E02"}),
    ("Z19, Z20, Z27, Z42", READING._replace(kind="ORDERS"), {"kind": "MSCONS"}),
    ("Z21", Case("ORDERS"), {"kind": "UTILMD"}),
    ("Z21", Case("UTILMD", "E03"), {"code": "E01"}),
    ("Z30", Case("ORDERS"), {}),
    ("Z30", Case("MSCONS", pid="13017"), {"pid": "13025"}),
    ("Z42", READING._replace(sector="gas"), {"sector": "strom"}),
    ("Z42", READING._replace(application="EM"), {"application": "VL"}),
    ("Z42", READING._replace(code="Z48"), {"code": "7"}),
]


def unfounded(restriction):
    codes, case, _ = restriction
    return not set(codes.split(", ")) <= case.exempt()


@pytest.mark.parametrize(("codes", "case", "changes"), RESTRICTIONS)
def test_the_exempt_case_and_its_near_misses(codes, case, changes):
    codes = set(codes.split(", "))
    near = [case._replace(**{name: value}) for name, value in changes.items()] or [Case("MSCONS", pid="13025")]
    assert codes <= case.exempt()
    assert [each for each in near if codes & each.exempt()] == []
    for code in codes & set(FAULTS):
        decision = case.world(*FAULTS[code]).receive(case.content())
        assert outcome(decision) == "routed" and f"exempts this transaction from {code[:3]}" in said(decision)
        assert {outcome(each.world(*FAULTS[code]).receive(each.content())) for each in near} == {code[:3]}


@pytest.mark.parametrize("left_out", exemptions(), ids=lambda row: f"{min(row.codes)} {row.message_type}")
def test_each_row_of_the_table_is_needed_by_a_restriction(left_out, monkeypatch):
    monkeypatch.setattr(selection, "exemptions", lambda: [row for row in exemptions() if row is not left_out])
    assert any(map(unfounded, RESTRICTIONS))


def test_no_row_exempts_more_than_the_handbook_does():
    for exemption in exemptions():
        stated = {
            code
            for codes, _, _ in RESTRICTIONS
            if set(codes.split(", ")) <= exemption.codes
            for code in codes.split(", ")
        }
        assert stated == exemption.codes


@pytest.mark.parametrize(("assigned", "expected"), [([US], "Z17"), ([THEM], "Z18")])
def test_a_formula_is_not_exempt_after_the_assignment_has_ended(assigned, expected):
    case = Case("UTILTS", segment=on(157, "2026-03-01"))
    world = case.world(row(end="2026-01-01", assigned=[US, THEM]), row(start="2026-01-01", assigned=assigned))
    assert outcome(world.receive(case.content())) == expected


def test_an_exemption_for_the_sender_leaves_the_check_of_the_receiver():
    case = Case("UTILMD", "E01")
    assert outcome(case.world(row(assigned=["9900000009999"])).receive(case.content())) == "Z18"


def test_an_invoice_is_routed_with_its_unknown_reference_in_the_explanation():
    decision = World("NB>LF").receive(simple("INVOIC", 31004, "OI:N1"))
    assert outcome(decision) == "routed" and "N1 is no earlier transaction" in said(decision)
