"""Valid messages of the busy processes, written from the handbooks. Each is tried in both versions, with its roles."""

import pytest

from gateway.market import Parties
from tests.handbook.generator import CHECKER, NOW
from tests.handbook.samples import transaction_of
from tests.handbook.test_written import ADDRESS, CONTACT, MELO2
from tests.support.messages import GAS_LF, GAS_NB, LF, MALO, MELO, NB, VERSIONS, dtm, interchange

#: FV2604's versions, where they are not those of FV2610.
EARLIER = {"IFTSTA": "2.0g", "MSCONS": "2.4c", "ORDCHG": "1.1", "ORDERS": "1.4b", "ORDRSP": "1.4b", "UTILMD": "S2.1"}
JANUARY, FEBRUARY, MARCH, NEXT_YEAR = "202512312300", "202601312300", "202602282300", "202612312300"
GAS_JANUARY, GAS_FEBRUARY = "202601010500", "202602010500"
WITH_CONTACT = ["NAD+MS", *CONTACT, "NAD+MR"]


def _message(kind, roles, start, *rest):
    """`NAD+MS` and `NAD+MR` stand for the parties. The message's date follows `start`."""
    return kind, roles, [start, "DTM+137", *rest]


def _utilmd(roles, code, *transaction):
    return _message("UTILMD", roles, f"BGM+{code}+D1", "NAD+MS", "NAD+MR", "IDE+24+V1", *transaction)


def _answer(code, pid, *before, after=()):
    return _utilmd("NB LF", code, *before, f"RFF+Z13:{pid}", "RFF+TN:V0", *after)


def _refused_notice(*segments):
    return _answer("E35", 55018, *segments, "STS+7++E03", "STS+E01++A06:E_0614")


def _leaving(day, reason, location="Z16"):
    return _utilmd("LF NB", "E02", day, f"STS+7++{reason}", f"LOC+{location}+{MALO}", "RFF+Z13:55004")


def _fault_report(*times):
    reporter = ["NAD+MS", *CONTACT]
    line = ["LIN+1", *times, "STS+Z06+Z12", "FTX+ACD+++Anzeige dunkel", "NAD+DP", f"LOC+172+{MELO}"]
    return _message("INSRPT", "LF MSB", "BGM+4+D1", "NAD+MR", "NAD+MS", "DOC+21+V1", "RFF+Z13:23001", *reporter, *line)


def _fault_result(*lines):
    numbered = ((f"LIN+{n}", *line, "NAD+DP", f"LOC+172+{MELO}") for n, line in enumerate(lines, 1))
    head = ["NAD+MR", "NAD+MS", "DOC+293+V1", "RFF+Z13:23008", "RFF+TN:V0"]
    return _message("INSRPT", "MSB LF", "BGM+4+D1", *head, *(each for line in numbered for each in line))


def _step(number, operator, operand, period=1):
    head = [f"SEQ+Z37+{number}", f"RFF+Z46:{period}"]
    if isinstance(operand, int):
        return [*head, f"RFF+Z23:{operand}", "CCI+++Z86", f"CAV+{operator}"]
    return [*head, f"RFF+Z19:{operand}", "CCI+++Z86", f"CAV+{operator}", "CCI+++Z87", "CAV+Z71"]


def _formula(result, *steps, later=()):
    """`later` are the steps of a second period."""
    periods = ["RFF+Z49::1", dtm("Z25", JANUARY)]
    periods += [dtm("Z26", MARCH), "RFF+Z49::2", dtm("Z25", MARCH)] if later else []
    numbers = (1, 2) if later else (1,)
    return _message(
        *("UTILTS", "NB MSB", "BGM+Z36+D1", "NAD+MS", "NAD+MR", "IDE+24+V1", f"LOC+172+{MALO}"),
        *(f"STS+Z23+Z33+{n}" for n in numbers),
        *("RFF+Z13:25001", *periods),
        *(each for n in numbers for each in ("SEQ+Z36", f"RFF+Z46:{n}", f"RFF+Z23:{result}")),
        *(each for step in (*steps, *later) for each in step),
    )


def _times_of_use(end, *changes):
    head = ["NAD+MS", "NAD+MR", "IDE+24+V1", "LOC+Z09+HTN", dtm("Z34", NEXT_YEAR), *end]
    groups = (each for n, change in enumerate(changes) for each in ("SEQ+Z43", change, f"RFF+Z28:R{n % 2}"))
    return _message("UTILTS", "NB LF", "BGM+Z59+D1", *head, "DTM+293:20260601070000?+00:304", "RFF+Z13:25005", *groups)


def _values(roles, pid, location, *lines, code="7", head=()):
    numbered = (each for n, line in enumerate(lines, 1) for each in (f"LIN+{n}", *line))
    parties = ["NAD+MS", "NAD+MR", "UNS+D", "NAD+DP"]
    return _message("MSCONS", roles, f"BGM+{code}+D1+9", *head, f"RFF+Z13:{pid}", *parties, *location, *numbered)


def _amount(obis, quantity, *statuses, period=(JANUARY, FEBRUARY)):
    return [f"PIA+5+{obis.replace(':', '?:')}:SRW", f"QTY+{quantity}", *map(dtm, (163, 164), period), *statuses]


def _status(roles, *body):
    return _message("IFTSTA", roles, "BGM+Z09+D1", "NAD+MR", "NAD+MS", "CNI+1", *body)


def _blocking(day, *rest):
    head = [day, "RFF+Z13:17115", *WITH_CONTACT, "NAD+DP", f"LOC+172+{MALO}"]
    return _message("ORDERS", "LF NB", "BGM+Z51+D1", *head, *rest, "UNS+S")


AT_MALO, AT_MELO, GAS_MONTH = [f"LOC+172+{MALO}"], [f"LOC+172+{MELO}"], (GAS_JANUARY, GAS_FEBRUARY)
READINGS = ("STS+10+Z36", "STS+10+Z37")
GAS_READING = ["PIA+5+7-20?:3.0.0:SRW", "QTY+220:4711.123", "DTM+9:20260131:102", dtm(7, GAS_FEBRUARY)]
CALORIFIC, STATE = (
    _amount(*each, period=GAS_MONTH) for each in (("7-0:54.0.22", "220:11.234"), ("7-0:52.0.22", "220:0.9512"))
)
ENDING = [dtm(93, NEXT_YEAR), "DTM+154:20261230:102"]

MESSAGES = {
    "leaving": _leaving(dtm(93, NEXT_YEAR), "E01+ZW4"),
    "leaving a tranche": _leaving(dtm(93, NEXT_YEAR), "ZT4+ZW5", "Z21"),
    "leaving a generator": _leaving(dtm(93, NEXT_YEAR), "Z33+ZW3"),
    "leaving a dormant location": _leaving(dtm(93, NEXT_YEAR), "Z33+ZAP", "Z22"),
    "leaving before the start": _leaving(dtm(92, NEXT_YEAR), "ZG9+ZW4"),
    "leaving confirmed": _answer("E02", 55005, dtm(93, NEXT_YEAR), "STS+7++E01", "STS+E01++A11:E_0607"),
    "refused for another reason": _answer("E01", 55003, "STS+7++E01+ZW4", "STS+E01++A99:E_0623", "FTX+ACB+++Grund"),
    "refused by the old supplier": _answer(
        *("E01", 55003, "STS+7++E03+ZW4", "STS+E01++A50:E_0623", "STS+Z35++A35:E_0624"), after=[f"NAD+VY+{LF}::293"]
    ),
    "refused for a pending one": _answer(
        "E01", 55003, dtm("Z07", NEXT_YEAR), dtm("Z08", "202612222300"), "STS+7++E01+ZW4", "STS+E01++A06:E_0622"
    ),
    "asked to end": _utilmd(
        *("NB LF", "E02", *ENDING, "STS+7++E01+ZW4", f"LOC+Z16+{MALO}", "RFF+Z13:55010"),
        *("NAD+Z09+++Muster:Erika::::Z01", f"NAD+VY+{LF}::293"),
    ),
    "notice confirmed": _answer(
        "E35", 55017, dtm(93, NEXT_YEAR), "STS+7++E03+ZW4", "STS+E01++A03:E_0614", after=["SEQ+Z01", "QTY+Z09:3500:KWH"]
    ),
    "notice to a month's end": _refused_notice(dtm(157, NEXT_YEAR), "DTM+Z01:01MM:Z01"),
    "notice to a term": _refused_notice(dtm(157, "202701142300"), "DTM+Z01:06WT:Z01", dtm("Z10", "202701142300")),
    "notice to a yearly term": _refused_notice(dtm(157, "202701142300"), "DTM+Z01:03MT:Z01", "DTM+Z10:0115:106"),
    "rolling notice": _refused_notice(dtm(157, "202701142300"), "DTM+Z01:30TR:Z01"),
    "fault": _fault_report(),
    "fault since a day": _fault_report("DTM+163:20260615:102"),
    "fault since a time": _fault_report(dtm(163, "202606150715")),
    "no fault": _fault_result(["DTM+9:20260601:102", dtm(163, MARCH), "STS+Z06+Z09+ZB8"]),
    "fault mended": _fault_result(
        [dtm(163, JANUARY), dtm(164, MARCH), "STS+Z06+Z10+Z81"], [dtm(163, MARCH), "STS+Z06+Z09+Z78"]
    ),
    "one meter": _formula(1, _step(1, "Z69", MELO)),
    "difference": _formula(2, _step(1, "Z69", MELO), _step(1, "Z70", MELO2), _step(2, "Z83", 1)),
    "share": _formula(2, _step(1, "Z81", MELO), _step(1, "Z80", MELO2), _step(2, "Z82", 1), _step(2, "Z82", MELO)),
    "losses": _formula(1, [*_step(1, "Z69", MELO), "CCI+++Z16", "CAV+Z28:::1.04", "CCI+++ZG6", "CAV+ZH6:::0.25"]),
    "two formulas": _formula(1, _step(1, "Z81", MELO), _step(1, "Z80", MELO2), later=[_step(1, "Z69", MELO, 2)]),
    "daily times of use": _times_of_use([], *(f"DTM+Z33:{each}:401" for each in ("0000", "0600", "2200"))),
    "yearly times of use": _times_of_use(
        [dtm("Z35", "202712312300")], dtm("Z33", NEXT_YEAR), dtm("Z33", "202706010400")
    ),
    "delivery note": _values("NB LF", 13019, AT_MALO, _amount("1-1:1.9.0", "Z31:312.5"), code="Z41"),
    "energy by tariff": _values(
        "MSB LF", 13019, AT_MALO, *(_amount(f"1-1:1.9.{n}", "220:312.5", *READINGS) for n in (1, 2))
    ),
    "substitute energy": _values(
        "MSB NB", 13019, AT_MALO, _amount("1-1:1.9.0", "67:300", "STS+Z32++Z92", "STS+Z40++Z74", *READINGS)
    ),
    "correction": _values("MSB NB", 13019, AT_MELO, _amount("1-1:1.9.0", "220:-12.5"), head=["RFF+AGI:R1"]),
    "gas reading": _values("NB LF", 13002, [*AT_MELO, "RFF+MG:47"], GAS_READING, CALORIFIC, STATE),
    "gas energy": _values("NB LF", 13009, AT_MALO, _amount("7-0:33.86.0", "220:1800", period=GAS_MONTH)),
    "gas factors": _values("NB LF", 13009, AT_MELO, CALORIFIC, STATE, head=["RFF+AGI:O1"]),
    "blocking": _blocking(dtm(203, "202701120900")),
    "blocking soon": _blocking(dtm(469, NEXT_YEAR), f"NAD+Z24++++{ADDRESS}", "LIN+1", "FTX+ACB+++Hund im Hof"),
    "blocking called off": _message(
        "ORDCHG", "LF NB", "BGM+Z51+D1+1", "RFF+ON:O1", "RFF+Z13:39000", "NAD+MS", "NAD+MR", "UNS+S"
    ),
    "devices asked for": _message(
        *("REQOTE", "MSB MSB", "BGM+311+D1", dtm(76, NEXT_YEAR), "RFF+Z13:35001", *WITH_CONTACT),
        *("NAD+DP", *AT_MELO, "LIN+1", "UNS+S"),
    ),
    "devices ordered": _message(
        *("ORDRSP", "MSB MSB", "BGM+Z10+D1", dtm(203, NEXT_YEAR), "RFF+ON:O1", "RFF+Z13:19001", "AJT+Z13+S_0067"),
        *(*WITH_CONTACT, "UNS+S"),
    ),
    "data refused": _message(
        "ORDRSP", "NB LF", "BGM+Z14+D1", "RFF+ON:O1", "RFF+Z13:19101", "AJT+A01+E_0441", "NAD+MS", "NAD+MR", "UNS+S"
    ),
    "taken over, to the grid": _status("MSB NB", *AT_MELO, "STS+Z10+Z14", "RFF+Z13:21010", dtm(293, MARCH)),
    "taken over, to the old one": _status(
        "MSB MSB", *AT_MELO, "STS+Z10+Z14", "RFF+Z13:21010", dtm(293, "202603011015")
    ),
    "enquiry refused": _status(
        "MSB NB", *AT_MALO, "STS+Z20+Z32+A99:E_0524", "RFF+Z13:21033", "RFF+AAV:A1", "GID+1", "FTX+ACB+++Grund"
    ),
}


def _content(kind, segments, is_earlier):
    is_gas = any(each in segments for each in ("RFF+Z13:13002", "RFF+Z13:13009"))
    (sender, receiver), agency = ((GAS_NB, GAS_LF), 332) if is_gas else ((NB, LF), 293)
    filled = {
        "DTM+137": dtm(137, "202606150800" if is_earlier else "202612210800"),
        "NAD+MS": f"NAD+MS+{sender}::{agency}",
        "NAD+MR": f"NAD+MR+{receiver}::{agency}",
    }
    directory, _, version = VERSIONS[kind].rpartition(":")
    identifier = f"{kind}:D:{directory}:{EARLIER.get(kind, version) if is_earlier else version}"
    application = "" if kind != "MSCONS" else "VL" if "RFF+Z13:13002" in segments else "EM"
    message = identifier, [filled.get(each, each) for each in segments]
    return interchange(sender, receiver, message, application=application)


@pytest.mark.parametrize("is_earlier", [False, True], ids=["FV2610", "FV2604"])
@pytest.mark.parametrize("name", MESSAGES)
def test_a_valid_message_has_no_finding(name, is_earlier):
    kind, roles, segments = MESSAGES[name]
    transaction = transaction_of(_content(kind, segments, is_earlier))
    (theirs, ours), envelope = roles.split(), transaction.envelope
    sector = "gas" if envelope.sender == GAS_NB else "strom"
    for parties in (Parties("in", envelope.receiver, envelope.sender, ours, theirs, sector), None):
        result = CHECKER.check(transaction, NOW, parties)
        assert ([each.text for each in result.breaches], result.standing) == ([], "passed")
