"""The segments of the demo's transactions: for each PID the least that its handbook asks for."""

from datetime import date, timedelta
from decimal import Decimal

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
#: The article, the quantity and the price of each position of an invoice.
_CHARGES = (("1-02-0-002", 4210, "0.0842"), ("1-10-1-001", 4210, "0.00277"), ("1-10-2-001", 4210, "0.00816"))
_VAT = "TAX+7+VAT+++:::19+S"
_TEAMS = {"Z10": "Datenaustausch", "Z11": "Vertrag", "Z12": "Kundenservice", "Z13": "Wechsel", "Z14": "Stammdaten"}
_TEAMS |= {
    "Z16": "Einspeisung",
    "Z17": "Abrechnung",
    "Z18": "Mengen",
    "Z19": "Messwerte",
    "Z20": "Sperrung",
    "Z21": "Bilanzierung",
}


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


def billing_party(opening: str, firm: market.Firm) -> list[str]:
    """The sender or the receiver of an invoice."""
    return [f"{opening}++{firm.name}:::::Z02+Am Markt::1+Musterstadt++12345+DE", "RFF+VA:DE123456789"]


def invoice(location: str, today: date) -> tuple[list[str], list[str]]:
    """What stands before and after the parties in an invoice for last month's use of the grid."""
    end = today.replace(day=1)
    start = (end - timedelta(days=1)).replace(day=1)
    period, body, net = [dtm(155, at(start)), dtm(156, at(end))], [], Decimal()
    for number, (article, kwh, price) in enumerate(_CHARGES, 1):
        net += (amount := round(kwh * Decimal(price), 2))
        body += [
            f"LIN+{number}++{article}:Z09",
            f"QTY+47:{kwh}:KWH",
            *period,
            f"MOA+203:{amount}",
            f"PRI+CAL:{price}",
            _VAT,
        ]
    tax = round(net * Decimal("0.19"), 2)
    place = [
        f"NAD+DP++++{_ADDRESS}",
        f"LOC+172+{location}",
        "CUX+2:EUR:4",
        "PYT+3",
        dtm(265, at(today + timedelta(days=28))),
    ]
    references = ["RFF+Z13:31002", "RFF+ACE:LS4711", f"RFF+Z56:{market.OTHER_GRID.id}"]
    totals = ["UNS+S", f"MOA+77:{net + tax}", f"MOA+9:{net + tax}", _VAT, f"MOA+125:{net}", f"MOA+161:{tax}"]
    return [dtm(9, at(today)), *period, "IMD++MVR", *references], [*place, *body, *totals]


def contacts(firm: market.Firm) -> list[str]:
    """What follows the parties in a supplier's PARTIN."""
    address = f"{firm.name}:::::Z02+Am Deich::3+Beispielhaven++23456+DE"
    bank = f"FII+BK+DE02120300000000202051:{firm.name}+BYLADEM1001::::::Beispielbank"
    hours = [f"DTM+Z{day}:08001600:501" for day in range(36, 41)]
    company = [f"NAD+SU+++{address}", bank, "FTX+Z13+++https?://example.org", "RFF+VA:DE123456789", "CCI+Z40", *hours]
    teams = [
        [
            f"NAD+{code}+++{address}",
            f"CTA+IC+:Team {team}",
            f"COM+{team.lower()}@example.org:EM",
            "COM+?+49300000000:TE",
        ]
        for code, team in _TEAMS.items()
    ]
    return ["UNS+D", *company, *(segment for team in teams for segment in team)]
