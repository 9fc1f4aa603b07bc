"""Messages that are written from the handbooks and not from our tables, above all of types without a vendor's file."""

import re

import pytest

from gateway.handbook.findings import as_finding
from tests.handbook.generator import CHECKER, LIBRARY, NOW, Generator, checked
from tests.handbook.samples import full_registration, replaced, transaction_of
from tests.support.messages import GAS_LF, GAS_NB, LF, MALO, MELO, MSB, NB, VERSIONS, dtm, interchange

CREATED, JANUARY, DECEMBER = dtm(137, "202612210800"), "202512312300", "202611302300"
ADDRESS = "Hauptstraße::1+Musterstadt++12345+DE"
CONTACT = ["CTA+IC+:Erika Muster", "COM+a@example.org:EM", "COM+?+4930123456:TE"]
MELO2 = MELO[:-1] + "2"
TAX = "TAX+7+VAT+++:::19+S"


def _invoice(*kind, head=("RFF+ACE:LS1",)):
    period = [dtm(155, JANUARY), dtm(156, DECEMBER)]
    return "INVOIC", [
        *("BGM+380+RE1+9", CREATED, dtm(9, "202612210800"), *period, *kind, "RFF+Z13:31002", *head, f"RFF+Z56:{NB}"),
        *(f"NAD+MS+{NB}::293++Netz GmbH:::::Z02+{ADDRESS}", "RFF+VA:DE123456789", *CONTACT),
        *(f"NAD+MR+{LF}::293++Strom GmbH:::::Z02+{ADDRESS}", f"NAD+DP++++{ADDRESS}", f"LOC+172+{MALO}"),
        *("CUX+2:EUR:4", "PYT+3", dtm(265, "202701102300")),
        *("LIN+1++1-02-0-002:Z09", "QTY+47:3500:KWH", *period, "MOA+203:262.5", "PRI+CAL:0.075", TAX),
        *("ALC+A+:Z01", "PCD+3:10", "MOA+25:262.5", "MOA+Z01:26.25"),
        *("LIN+2++1-02-0-001:Z09", "QTY+47:1:H87", "QTY+136:334:DAY", *period, "MOA+203:55.11"),
        *("PRI+CAL:0.165::::DAY", TAX, "UNS+S", "MOA+77:377.96"),
        *("MOA+113:119", "RFF+AFL:AB1", dtm(3, "202606012200"), "MOA+Z01:26.25", "MOA+9:232.71"),
        *(TAX, "MOA+113:119", "MOA+115:19", "MOA+125:317.61", "MOA+161:60.35"),
    ]


def _special_invoice(*reasons):
    return _invoice("IMD++SOR", *(f"GEI+Z01+{each}" for each in reasons), head=("RFF+OI:RE0", dtm(171, DECEMBER)))


def _advice(code, pid, *documents, total):
    head = [f"BGM+{code}+AV1", CREATED, f"RFF+Z13:{pid}", "{parties}", "CUX+2:EUR:11"]
    return "REMADV", [*head, *documents, "UNS+S", f"MOA+12:{total}"]


def _dispute(text):
    parties = [f"NAD+MS+{NB}::293", *CONTACT, f"NAD+MR+{LF}::293"]
    head = ["BGM+456+C1", "RFF+Z13:29001", CREATED, "CUX+2:EUR:4", *parties]
    return "COMDIS", [*head, "DOC+380+RE1", "MOA+9:232.71", "AJT+Z61+S_0109", f"FTX+ACD++Z07+{text}"]


def _reading(*times, location=MELO):
    head = ["BGM+7+M1+9", CREATED, "RFF+Z13:13017", "{parties}", "UNS+D", "NAD+DP", f"LOC+172+{location}", "RFF+MG:47"]
    return "MSCONS", [*head, "LIN+1", "PIA+5+1-1?:1.8.0:SRW", "QTY+220:4711.5", *times]


def _utilmd(code, *transaction):
    return "UTILMD", [f"BGM+{code}+D1", CREATED, "{parties}", *transaction]


def _two_packages(*choices):
    """A registration with two product packages, each with how far it must be met, and its priority."""
    registration = full_registration()
    second = ["SEQ+Z79+2", *registration[6:9]]
    ranks = [
        segment
        for number, (extent, priority) in enumerate(choices, 1)
        for segment in (f"SEQ+ZH0+{number}", f"CCI+Z65+++{extent}", f"CAV+{priority}")
    ]
    return _utilmd("E01", *registration[:9], *second, *ranks, *registration[11:])


def _confirmation(*described):
    """It names two metering locations, and describes these."""
    operator = ["CCI+++ZB3", f"CAV+Z91:{MSB}::Z39:Z19"]
    data = [each for one in described for each in ("SEQ+ZF3", f"RFF+Z19:{one}", *operator, f"CAV+ZF0:{MSB}")]
    return _utilmd(
        *("E01", "IDE+24+V2", dtm(92, "202701312300"), "STS+7++E01+ZW7", "STS+E01++A51:E_0623", f"LOC+Z16+{MALO}"),
        *(f"LOC+Z17+{MELO}", f"LOC+Z17+{MELO2}", "RFF+Z13:55002", "RFF+TN:V1", "RFF+Z60:1", "SEQ+Z98", *operator),
        *data,
    )


def _until(end, reason="E01+ZW4+E01"):
    """A registration from February 2027 with an end, which is ignored without a reason for it."""
    return _utilmd("E01", *replaced(full_registration(), "STS+7", dtm(93, end), f"STS+7++{reason}"))


def _periods(start, end):
    return _utilmd(
        *("E03", "IDE+24+V1", "STS+7++ZX4", f"LOC+Z16+{MALO}", "RFF+Z13:55109"),
        *("RFF+Z49::1", dtm("Z25", start), dtm("Z26", end), "RFF+Z53::2", dtm("Z25", end)),
    )


def _partner():
    hours = [f"DTM+Z{day}:08001700:501" for day in range(36, 41)]
    desks = [each for n in (10, 11, 13, 14, 16, 17, 18, 19, 20, 21) for each in (_office(f"Z{n}"), *CONTACT)]
    return "PARTIN", [
        *("BGM+10+P1", CREATED, "RFF+Z13:37000", "RFF+AGK:::1", "{parties}", "UNS+D", _office("SU")),
        *("FII+BK+DE02120300000000202051:Strom GmbH+BYLADEM1001::::::Musterbank", "FTX+Z13+++https?://example.org"),
        *("FTX+Z15+++Amtsgericht Musterstadt:HRB 1", "RFF+VA:DE123456789", "RFF+FC:12/345/67890", "CCI+Z40", *hours),
        *desks,
    ]


def _office(qualifier):
    return f"NAD+{qualifier}+++Strom GmbH:::::Z02+{ADDRESS}"


def _prices(code, *lines):
    head = [f"BGM+{code}+P1", CREATED, dtm(157, "202612312300"), f"RFF+Z56:{NB}", "RFF+Z13:27003"]
    return "PRICAT", [*head, "{parties}", "CUX+2:EUR:8", *lines]


def _offer():
    head = ["BGM+310+Q1", CREATED, dtm(76, "202701312300"), "IMD++Z07", "RFF+AAV:A1", "RFF+Z13:15001", "CUX+2:EUR:4"]
    return "QUOTES", [
        *(*head, f"NAD+MS+{NB}::293", *CONTACT, f"NAD+MR+{LF}::293", "NAD+DP", f"LOC+172+{MELO}"),
        *("LIN+1++9990001000649:Z01", "DTM+94:2020:602", "DTM+Z04:2028:602", "CCI+++E13", "CAV+EHZ:::Z01", "CAV+ETZ"),
        *("CAV+ERZ", "CCI+++Z28", "CAV+BKE", "CCI+++E12", "CAV+MMR", "PRI+CAL:25.5:::1:H87", "RFF+Z09:4711"),
        *("LIN+2++9990001000657:Z01", "IMD++Z09", "UNS+S"),
    ]


INVOICE, PARTNER, OFFER = _invoice("IMD++JVR"), _partner(), _offer()
PAYMENT = _advice(
    *(481, 33001, "DOC+380+RE1", "MOA+9:232.71", "MOA+12:232.71", dtm(137, DECEMBER)),
    *("DOC+389+RE2", "MOA+9:10.00", "MOA+12:-10", dtm(137, DECEMBER)),
    total="222.71",
)
REFUSAL = _advice(
    *(239, 33003, "DOC+380+RE1", "MOA+9:232.71", "MOA+12:0", dtm(137, DECEMBER), "AJT+A90+E_0406", "FTX+ABO+++Grund"),
    total="0",
)
ZONES = _prices(
    *("Z70", "PGI+Z01", "LIN+1++1-08-1-12345678-01-1:Z09", "PRI+CAL:0.0132", "RNG+10+KWH:0:5000"),
    *("LIN+2++1-08-1-12345678-01-2:Z09", "PRI+CAL:0.011", "RNG+10+KWH:5000"),
)
NOTICE = _utilmd("E35", "IDE+24+V1", dtm(471, "202703312200"), "STS+7++E03+ZW4", f"LOC+Z16+{MALO}", "RFF+Z13:55016")
GAS_REGISTRATION = _utilmd(
    *("E01", "IDE+24+V1", "IMD++Z36+Z12", dtm(92, "202702010500"), "STS+7++E03", f"LOC+172+{MALO}", "RFF+Z13:44001"),
    *("RFF+Z18", "DTM+Z20:12:802", "SEQ+Z01", "QTY+31:18000:KWH", "CCI+Z19++THE0BFH123456789", "CCI+++Z15"),
    *("CCI+++Z17:GABi-RLMmT", "CCI+++Z88", "CAV+Z74:::Z09", "CAV+Z73:::Z11", "SEQ+Z12", "QTY+Z16:0:P1"),
    *("NAD+Z09+++Muster:Erika::::Z01", f"NAD+Z04+++Muster:Erika::::Z01+{ADDRESS}", _office("Z05")),
)
FIRST_OF_MONTH = dtm(7, DECEMBER)


def changed(message, start, *instead):
    return message[0], replaced(message[1], start, *instead)


def breaches_of(message):
    kind, segments = message
    parties = (GAS_LF, GAS_NB) if any(each.startswith("RFF+Z13:44") for each in segments) else (NB, LF)
    content = interchange(
        *parties, (f"{kind}:D:{VERSIONS[kind]}", segments), application="VL" if kind == "MSCONS" else ""
    )
    result = CHECKER.check(transaction_of(content), NOW)
    assert result.standing != "unchecked"
    return result.breaches


@pytest.mark.parametrize(
    "message",
    [
        *(INVOICE, PAYMENT, REFUSAL, PARTNER, ZONES, OFFER, NOTICE, GAS_REGISTRATION),
        *(_special_invoice(reason) for reason in ("Z01", "Z08", "Z09", "Z10")),
        _special_invoice("Z08", "Z04", "Z05"),
        *(changed(GAS_REGISTRATION, "CCI+++Z17", f"CCI+++Z17:GABi-RLM{each}") for each in ("oT", "NEV")),
        _dispute("LS1:MSCONS1:CONTRL1"),
        _dispute("LS1:MSCONS1:APERAK1:1"),
        _prices("Z64", "PGI+9", "LIN+1++1-02-0-002:Z09", "PRI+CAL:0.075", "LIN+2++1-01-9-001:Z09", "PRI+CAL:-0.3"),
        _confirmation(MELO, MELO2),
        _until("202702282300"),
        _until(DECEMBER, reason="E01+ZW4"),
        _reading(FIRST_OF_MONTH),
        _reading("DTM+9:20261130:102", FIRST_OF_MONTH),
        _reading(dtm(9, "202612011130"), FIRST_OF_MONTH),
        _reading(FIRST_OF_MONTH, location="DE000123MABIS00000000000000000001"),
        _two_packages(("Z01", "Z75"), ("Z01", "Z76")),
        _two_packages(("Z02", "Z76"), ("Z01", "Z75")),
    ],
)
def test_a_valid_message_has_no_finding(message):
    assert [each.text for each in breaches_of(message)] == []


@pytest.mark.parametrize(
    ("message", "found"),
    [
        (changed(INVOICE, "MOA+203", "MOA+203:55.111"), ["Z35 MOA+203"]),
        (changed(INVOICE, "LIN+2", "LIN+3++1-02-0-001:Z09"), ["Z35 LIN+3"]),
        (changed(INVOICE, "MOA+25"), ["Z29 MOA"]),
        (changed(INVOICE, "RFF+Z56"), ["Z29 RFF"]),
        (changed(INVOICE, "COM+?", "COM+030 123456:TE"), ["Z35 COM+030 123456"]),
        (changed(INVOICE, "COM+?", "COM+b@example.org:EM"), ["Z38 COM+b@example.org"]),
        (_special_invoice("Z01", "Z08"), ["Z39 GEI+Z01", "Z39 GEI+Z01"]),
        (changed(PAYMENT, "MOA+12:-10", "MOA+12:10"), ["Z39 MOA+12"]),
        (changed(REFUSAL, "FTX"), ["Z29 FTX"]),
        (changed(PARTNER, "DTM+Z38"), ["Z29 DTM"]),
        (changed(ZONES, "RNG+10+KWH:0", "RNG+10+KWH:1:5000"), ["Z35 RNG+10"]),
        (changed(OFFER, "CAV+ETZ"), ["Z29 CAV"]),
        (changed(NOTICE, "DTM+471"), ["Z29 DTM", "Z29 DTM"]),
        (changed(GAS_REGISTRATION, "DTM+92", dtm(92, "202701312300")), ["Z35 DTM+92"]),
        (_confirmation(MELO), ["Z29 SEQ"]),
        (changed(_confirmation(MELO, MELO2), "STS+E01", "STS+E01++A50:E_0623"), ["Z39 STS+E01"]),
        (_until(DECEMBER), ["Z34 DTM+93"]),
        (_reading("DTM+9:20261115:102", FIRST_OF_MONTH), ["Z41 DTM+7"]),
        (_reading(dtm(9, "202612021130"), FIRST_OF_MONTH), ["Z41 DTM+7"]),
        (_reading(FIRST_OF_MONTH, location=MELO[:-1]), ["Z35 LOC+172"]),
        (_two_packages(("Z02", "Z75"), ("Z02", "Z76")), ["Z38 CCI+Z65"]),
        (_two_packages(("Z01", "Z75"), ("Z01", "Z75")), ["Z38 CAV+Z75", "Z29 CAV"]),
    ],
)
def test_a_faulty_message_has_just_its_findings(message, found):
    starts = [(each.code, "+".join(each.segment.partition(":")[0].split("+")[:2])) for each in breaches_of(message)]
    assert [" ".join(each) for each in starts] == found


def test_an_aperak_quotes_both_ends_of_a_period_that_runs_backwards():
    (breach,) = (each for each in breaches_of(_periods(DECEMBER, JANUARY)) if each.code == "Z34")
    assert as_finding(breach).values == (dtm("Z25", DECEMBER), dtm("Z26", JANUARY))


def test_what_the_mig_requires_and_the_ahb_leaves_out_is_no_finding():
    head = ["BGM+Z12+O1", CREATED, dtm(203, "202701312300"), "RFF+Z13:17011", "{parties}", "NAD+DP"]
    assert breaches_of(("ORDERS", [*head, "LOC+172+E1137355921", "LIN+1+Z55", "UNS+S"])) == ()
    (breach,) = breaches_of(("ORDERS", [*head, "LOC+172+C1137355923", "LIN+1+Z56", "UNS+S"]))
    assert (breach.code, breach.segment) == ("13", "PIA")


@pytest.mark.parametrize(("pid", "found"), [("31010", []), ("31001", ["13", "13"])])
def test_a_component_that_only_one_ahb_leaves_out(pid, found):
    segments = Generator(LIBRARY.of_release("INVOIC", "2.8e")[-1], pid).valid().segments()
    (result,), _ = checked([re.sub(r"^(NAD\+M[SR].*):::::Z0[12]", r"\1", each) for each in segments])
    assert [each.code for each in result.breaches] == found
