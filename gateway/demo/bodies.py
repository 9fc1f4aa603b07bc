"""The segments of the demo's transactions: for each PID the least that its handbook asks for."""

from datetime import date

from gateway.demo import market
from gateway.edifact.syntax import compose
from gateway.times import at, utc_text

CONTACT = ["CTA+IC+:Marktkommunikation", "COM+mako@example.org:EM"]

_NAME, _ADDRESS = "Muster:Erika::::Z01", "Hauptstraße::1+Musterstadt++12345+DE"
_CUSTOMER = [f"NAD+Z09+++{_NAME}", f"NAD+Z04+++{_NAME}+{_ADDRESS}"]
_PRODUCTS = ["SEQ+Z79+1", "PIA+5+9991000002082:Z11", "CCI+Z66", "CAV+ZV4:::11XBILANZKREIS-X"]
_GAS_CONTRACT = ["CCI+++Z88", "CAV+Z74:::Z08", "CAV+Z73:::Z10"]
_NO_DISCOUNT = ["SEQ+Z12", "QTY+Z16:0:P1"]
_READING_CARD = f"NAD+Z05+++{_NAME}+{_ADDRESS}"


def dtm(qualifier: int | str, instant: float) -> str:
    return f"DTM+{qualifier}:{utc_text(instant, '%Y%m%d%H%M')}?+00:303"


def transaction(pid: str, location: str, day: date, refers: str) -> list[str]:
    """What follows IDE in a UTILMD about a supply that starts or ends on a day."""
    references = [f"RFF+Z13:{pid}", *([compose("RFF", ["TN", refers])] if refers else [])]
    if pid.startswith("44"):
        return _gas(pid, location, at(day, 6), references)
    start, end, place = dtm(92, at(day)), dtm(93, at(day)), f"LOC+Z16+{location}"
    data = [*_PRODUCTS, "SEQ+ZH0+1", "CCI+Z65+++Z01", "SEQ+Z01", "CCI+++Z15", "SEQ+Z75", "CCI+Z61++ZG1", *_CUSTOMER]
    return {
        "55001": [start, "STS+7++E03+ZW4", place, *references, *data],
        "55002": [start, "STS+7++E03+ZW6", "STS+E01++A51:E_0623", place, *references, "RFF+Z60:1"],
        "55004": [end, "STS+7++E01+ZW4", place, *references],
        "55005": [end, "STS+7++E01", "STS+E01++A11:E_0607", *references],
        "55016": [end, "STS+7++E03+ZW4", place, *references],
    }[pid]


def _gas(pid: str, location: str, start: float, references: list[str]) -> list[str]:
    times, place = [dtm(92, start), dtm(158, start), "STS+7++E03"], f"LOC+172+{location}"
    balance_group = ["SEQ+Z01", "CCI+Z19++THE0BFH000010000"]
    if pid == "44001":
        data = [*balance_group, "CCI+++Z15", *_GAS_CONTRACT, *_NO_DISCOUNT, *_CUSTOMER, _READING_CARD]
        return ["IMD++Z36+Z12", *times, place, *references, "RFF+Z18", "DTM+Z20:12:802", *data]
    billing = [f"RFF+Z18:{location}", "DTM+Z20:12:802", "DTM+Z21:1231:106", f"DTM+Z09:{utc_text(start, '%Y')}:602"]
    data = [*balance_group, "CCI+Z21++37Y005053MH0000R", "CCI+++Y01", "CAV+Y03", "CCI+++ZC0", "CCI+++Z15"]
    data += ["CCI+++Z17:GABi-RLMmT", *_GAS_CONTRACT, "CAV+ZB1:::Z14", "SEQ+Z02", "PIA+5+7-10?:99.33.17:SRW"]
    parties = [*_CUSTOMER, f"NAD+DP++++{_ADDRESS}", _READING_CARD, f"RFF+Z19:{market.METERS[0]}"]
    return [
        *times,
        "STS+E01++E15:G_0012",
        place,
        *references,
        *billing,
        "DTM+Z22:1:802",
        *data,
        *_NO_DISCOUNT,
        *parties,
    ]


def fault(pid: str, meter: str, number: str, refers: str, now: float) -> list[str]:
    """What follows the parties in an INSRPT: a report, its confirmation, or the news that the meter is repaired."""
    kind, state = {
        "23001": ("21", [f"NAD+MS+{market.SUPPLIERS[1].id}::293", *CONTACT, "LIN+1", "STS+Z06+Z11"]),
        "23004": ("22", ["LIN+1", dtm(292, now + 3 * 86400), "STS+Z06+Z10", "STS+E01++E15"]),
        "23008": ("293", ["LIN+1", dtm(163, now), "STS+Z06+Z09"]),
    }[pid]
    references = [f"RFF+Z13:{pid}", *([f"RFF+{refers}"] if refers else [])]
    return [f"DOC+{kind}+{number}", *references, *state, "NAD+DP", f"LOC+172+{meter}"]
