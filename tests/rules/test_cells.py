from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.errors import RuleError
from gateway.rules import cells
from gateway.rules.extended import read_extended
from gateway.rules.language import parse_plan
from gateway.rules.roles import read_roles

CONDITIONS = """Voraussetzung:
[1] wenn RFF+AGK (Konfiguration) vorhanden
[2]\xa0wenn RFF+AGK (Konfiguration) nicht vorhanden
[3] wenn RFF+AGI vorhanden
[5] Wenn DE2380 des DTM+137 (Datum) ≥ 202309302200 ist
[6] Wenn DE2380 des DTM+137 < 202309302200 ist
[7] wenn initialTransactionId vorhanden
[8] wenn initialTransactionId nicht vorhanden
[9] Wenn SG6 LOC+172 DE3225 33-Stellig
[10] wenn es regnet"""


@pytest.mark.parametrize(
    ("text", "plan"),
    [
        ("", ""),
        ("--  ", ""),
        ("–", ""),
        ("ZG-T43 ", "ZG-T43"),
        ("ZO-F1", "ZO-F1"),
        ("ZG-Z34", "ZG-T34"),
        ("ZO‑\nT1", "ZO-T1"),
        ("ZO-T14\nund\nZO-T21", "ZO-T14 > ZO-T21"),
        ("bei SG4  STS+E01++A04 dann ZO-T1", "if has SG4 STS+E01++A04: ZO-T1"),
        (
            "bei SG4 FTX+ABO++Z05 dann ZG-T1 \n\nbei SG4 FTX+ABO++Z03 dann ZG-T4",
            "if has SG4 FTX+ABO++Z05: ZG-T1; if has SG4 FTX+ABO++Z03: ZG-T4",
        ),
        ("wenn nicht SG4 STS+E01++A03 dann ZG-T1", "if no SG4 STS+E01++A03: ZG-T1"),
        (
            "bei SG6 LOC+172 DE3225 11-st. ZO-T14 ZO-T21\nwenn RFF+AGK vorh. ZO-T35 wenn RFF+AGK n. vorh. ZO-T14",
            "if length SG6 LOC+172 DE3225 = 11: ZO-T14 > ZO-T21; if has RFF+AGK: ZO-T35; if no RFF+AGK: ZO-T14",
        ),
        (
            "wenn RFF+ACW n. vorh. u. wenn RFF+AGK vorh.  ZO-T36 oder \nwenn RFF+AGK n. vorh. ZO-T15\n",
            "if no RFF+ACW and has RFF+AGK: ZO-T36; if no RFF+AGK: ZO-T15",
        ),
        ("ZO-T15\nWenn RFF+ACW nicht vorhanden", "if no RFF+ACW: ZO-T15"),
        ("ZG-T41\nWenn RFF+ACW vorahnden", "if has RFF+ACW: ZG-T41"),
        (
            "Wenn IMD+\nZ03 vorhanden\nZG-T15\n\nwenn IMD+\nZ03 nicht\nvorhanden\nZG-T18",
            "if has IMD++Z03: ZG-T15; if no IMD++Z03: ZG-T18",
        ),
        ("wenn IMD+Z44vorhanden ZG-T21", "if has IMD++Z44: ZG-T21"),
        ("wenn IMD++Z44 vorhanden ZG-T21", "if has IMD++Z44: ZG-T21"),
        (
            "Wenn BGM+Z51 vorh.: ZG-T51, \nWenn BGM+Z52 vorh.: ZG-T53",
            "if has BGM+Z51: ZG-T51; if has BGM+Z52: ZG-T53",
        ),
        (
            "Wenn SG1 RFF+ACW gefüllt ZG-T17, wenn SG1 RFF+ACW nicht vorhanden –",
            "if has SG1 RFF+ACW: ZG-T17; if no SG1 RFF+ACW: none",
        ),
        (
            "wenn SG29 FTX+Z10 vorhanden \nZG-T52; wenn SG29 FTX+Z07/Z09 vorhand\nen\n--",
            "if has SG29 FTX+Z10: ZG-T52; if has SG29 FTX+Z07/Z09: none",
        ),
        ("wenn RFF+TN vorhanden ZG-T1, sonst ZG-T2", "if has RFF+TN: ZG-T1; ZG-T2"),
    ],
)
def test_prose_becomes_a_plan(text, plan):
    assert cells.read_plan(text) == plan


@pytest.mark.parametrize(
    "text",
    [
        "X",
        "ZO-T1 oder ZO-T2",
        "ZO-T1, ZO-T2",
        "ZO-T1 außer bei Gas",
        "ZO-T1234",
        "wenn RFF+ACW vorhanden",
        "wenn RFF+ vorhanden ZG-T1",
        "wenn nicht RFF+ACW nicht vorhanden ZG-T1",
        "wenn RFF+ACW oder RFF+TN vorhanden ZG-T1",
        "ZG-T1 wenn RFF+TN vorhanden ZG-T2",
        "bei SG6 LOC+172 11-st. ZO-T14",
        "sonst ZG-T1 wenn RFF+TN vorhanden ZG-T2",
    ],
)
def test_doubtful_prose_is_refused(text):
    with pytest.raises(RuleError):
        cells.read_plan(text)


@pytest.mark.parametrize(
    ("text", "paths"),
    [
        ("SG5 LOC DE3225\n", "SG5 LOC DE3225"),
        ("DTM+273 DE2380, \nSG38 LOC+172 DE 3225", "top DTM+273 DE2380, SG38 LOC+172 DE3225"),
        ("SG1 RFF+ON DE1154\nSG1 RFF+TN DE1154", "SG1 RFF+ON DE1154, SG1 RFF+TN DE1154"),
        ("SG30 CCI+Z02/Z03 DE7059", "SG30 CCI+Z02/Z03 DE7059"),
        ("SG5 LOC DE3225\nSG8 SEQ+Z18 / SG10 CCI+Z01++Z82", "SG8 RFF+Z19 DE1154 with SG10 CCI+Z01++Z82"),
    ],
)
def test_tuple_paths(text, paths):
    assert cells.read_paths(text) == paths


@pytest.mark.parametrize("text", ["", "--", "SG6 RFF+TN", "SG6 RFF+TN DE9999", "RFF+TN DE1154 oder RFF+ON DE1154"])
def test_doubtful_paths_are_refused(text):
    with pytest.raises(RuleError):
        cells.read_paths(text)


@pytest.mark.parametrize(
    ("description", "segment", "requires"),
    [
        ("", "UTILMD: SG4 STS+7\nDE 9013 im zweiten C556\nAPI: energyDirection", "SG4 STS+7 4:1"),
        ("", "SG10 CCI+Z30 DE7037", "SG10 CCI+Z30 DE7037"),
        ('muss \n"erzeugende Marktlokation"', "--", "erzeugend"),
        ("muss „verbrauchende\nMarktlokation“", "--", "verbrauchend"),
        ('"Tranche"', "", "tranche"),
        ('"Marktlokation" (verbrauchend oder erzeugend)', "--", "marktlokation"),
    ],
)
def test_properties(description, segment, requires):
    assert cells.read_property(description, segment) == requires


@pytest.mark.parametrize("description", ['"ruhende Marktlokation"', 'nicht "Tranche"', '"Tranche", "Marktlokation"'])
def test_doubtful_properties_are_refused(description):
    with pytest.raises(RuleError):
        cells.read_property(description, "--")


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("E/G", "LF"),
        ('LF (Notz "entspricht E/G")', "LF"),
        ("LFN, LFA, LFZ", "LF"),
        ("ÜNB", "UENB"),
        ("BKV (ÜNB)", "BKV"),
        ("NB [Verteiler]", "NB"),
        ("NBA", "NB"),
        ("weiterer MSB", "MSB"),
        ("gMSB", "MSB"),
        ("MSB (entspricht MSBN oder gMSB)", "MSB"),
        ("RB HKN-R", "HKNR"),
        ("TK (KN)", "KN"),
        ("NB / MSB oder\nLF", "NB MSB LF"),
        ("EIV", "EIV"),
        ("Beteiligte wie bei Ursprungsnachricht\n", "*"),
        ("Empfänger einer Stornierungsanfrage", "*"),
        ("Sender einer Stornierungsanfrage", "*"),
        ("Störungsmelder", "*"),
    ],
)
def test_roles(text, codes):
    assert read_roles(text) == codes


@pytest.mark.parametrize("text", ["", "--", "(NB)", "alle außer NB"])
def test_doubtful_roles_are_refused(text):
    with pytest.raises(RuleError):
        read_roles(text)


@pytest.mark.parametrize(
    ("logic", "plan"),
    [
        ("[ZG-T42] --> -> [ZO-T20] -->**", "ZG-T42 > ZO-T20"),
        ("[9] -> [ZO-T14] --> \n\n-> [ZO-T21] --> **", "if length SG6 LOC+172 DE3225 = 33: ZO-T14 > ZO-T21"),
        ("[7| -> [ZG-T57] --> [ZG-T56] -->**\n⊻\n[8| -> [ZG-T56] -->**", "ZG-T56"),
        (
            "([5] ∧ [3]) -> [ZG-T42] -->\n    [1] -> [ZO-T35] -->**\n    ⊻\n    [2] -> [ZO-T14] -->**\n"
            " ⊻\n[6] -> [ZO-T14] -->**",
            "if date >= 202309302200 and has RFF+AGI and has RFF+AGK: ZG-T42 > ZO-T35; "
            "if date >= 202309302200 and has RFF+AGI and no RFF+AGK: ZG-T42 > ZO-T14; "
            "if date < 202309302200: ZO-T14",
        ),
    ],
)
def test_extended_logic_becomes_a_flat_plan(logic, plan):
    assert read_extended(logic, CONDITIONS) == plan


@pytest.mark.parametrize(
    ("logic", "why"),
    [
        ("", "must end with"),
        ("[1] -> [ZO-T1]", "must end with"),
        ("[4] -> [ZO-T1] -->**", "not defined"),
        ("[10] -> [ZO-T1] -->**", "not understood"),
        ("([1] ∨ [3]) -> [ZO-T1] -->**", "not understood"),
        ("[7] -> [ZO-T1] -->**", "no way applies"),
        ("[ZO-T1] -->** ⊻ [ZO-T2] -->**", "hides"),
        ("[3] -> [ZG-T42] -->\n[1] -> [ZO-T35] -->**\n⊻\n[2] -> [ZO-T14] -->**", "not indented"),
    ],
)
def test_doubtful_logic_is_refused(logic, why):
    with pytest.raises(RuleError, match=why):
        read_extended(logic, CONDITIONS)


PIECES = [
    *("wenn ", "bei ", "nicht ", "n. ", "vorh. ", "und ", "oder ", "dann ", "sonst ", "11-st. ", "ZO-T1 ", "ZG-Z3"),
    *("SG4 ", "RFF+ACW ", "IMD+", "STS+7 ", "DE1154 ", "DE 9013 im zweiten C556", "SG5 LOC DE3225 SG8 SEQ+Z18 / "),
    *("[1]", "[7|", "[ZO-T1]", "-->", "**", "EZ-", "NB", '"Tranche"', *'⊻∧()[]+/,;:-" \n٣²'),
]
TEXTS = st.text() | st.lists(st.sampled_from(PIECES) | st.text(max_size=1), max_size=12).map("".join)


@settings(max_examples=1000)
@given(TEXTS, TEXTS)
def test_only_rule_errors_come_out(text, other):
    for read in (cells.read_plan, cells.read_paths, cells.read_condition, cells.tuple_name, read_roles):
        with suppress(RuleError):
            read(text)
    for read_two in (cells.read_property, read_extended):
        with suppress(RuleError):
            read_two(text, other)
    with suppress(RuleError):
        cells.read_reference(text, "EZ")
    with suppress(RuleError):
        read_extended("[1] -> [ZO-T1] -->**", f"[1] {text}")
    cells.misspelt_tuples(text)


@settings(max_examples=500)
@given(st.lists(st.sampled_from(["[1]", "[2]", "[7]", "[8]", "[ZO-T1]", "**", "**\n⊻\n", "\n  ", "\n"])).map("".join))
def test_any_order_of_logic_gives_a_plan_or_a_rule_error(logic):
    try:
        plan = read_extended(f"{logic}[ZO-T2]**", CONDITIONS)
    except RuleError:
        return
    assert parse_plan(plan).branches
