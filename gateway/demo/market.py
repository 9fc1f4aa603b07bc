"""The firms and locations of the demo."""

from typing import NamedTuple

from gateway.config.oidc import is_loopback


def with_check_digit(digits: str) -> str:
    """Append the check digit, by BDEW's method for its own codes and for market locations.

    Every second digit counts twice.
    """
    total = sum(int(digit) * (1 + place % 2) for place, digit in enumerate(digits))
    return f"{digits}{-total % 10}"


class Firm(NamedTuple):
    id: str
    role: str
    sector: str
    name: str


def _firm(number: int, role: str, sector: str, name: str) -> Firm:
    return Firm(with_check_digit(f"{99 if sector == 'strom' else 98}{number:010}"), role, sector, name)


GRID = _firm(101, "NB", "strom", "Netze Musterstadt GmbH")
GAS_GRID = _firm(303, "NB", "gas", "Gasnetz Musterstadt GmbH")
SALES = _firm(202, "LF", "strom", "Stadtwerke Musterstadt Vertrieb")
GAS_SALES = _firm(404, "LF", "gas", "Stadtwerke Musterstadt Gasvertrieb")
METERING = _firm(606, "MSB", "strom", "Messdienste Musterstadt GmbH")
OURS = (GRID, GAS_GRID, SALES, GAS_SALES, METERING)

SUPPLIERS = (
    _firm(711, "LF", "strom", "Beispielstrom AG"),
    _firm(712, "LF", "strom", "Möwenwind Energie eG"),
    _firm(713, "LF", "strom", "Funkenflug Strom & Wärme GmbH"),
)
GAS_SUPPLIER = _firm(721, "LF", "gas", "Blauflämmchen Gas GmbH")
OTHER_GRID = _firm(731, "NB", "strom", "Überlandnetz Beispieltal GmbH")
OTHER_GAS_GRID = _firm(741, "NB", "gas", "Gasnetz Beispieltal GmbH")
OTHER_METERING = _firm(751, "MSB", "strom", "Zählwerk Nirgendwo GmbH")
ESA = _firm(761, "ESA", "strom", "Lastgangblick Analysen GmbH")
PARTNERS = (*SUPPLIERS, GAS_SUPPLIER, OTHER_GRID, OTHER_GAS_GRID, OTHER_METERING, ESA)
FIRMS = {firm.id: firm for firm in OURS + PARTNERS}


def _locations(first: int, count: int) -> list[str]:
    return [with_check_digit(str(5_123_400_000 + number)) for number in range(first, first + count)]


HOUSEHOLDS, GAS_HOUSEHOLDS, CUSTOMERS = _locations(0, 300), _locations(1000, 80), _locations(2000, 80)
#: Their load profiles are due daily. Those of the silent ones never come.
PLANTS, SILENT_PLANTS = _locations(3000, 24), _locations(3100, 3)
#: Not in the objects file.
UNKNOWN = _locations(9000, 4)
#: The handler fails on it.
CURSED = _locations(4000, 1)[0]
#: The grid next door refuses our registration for the first. The registration of the second lacks its start.
DISOWNED, UNDATED = _locations(4100, 2)
METERS = [f"DE00012312345{number:020}" for number in range(1, 4)]
PROFILE = "1-1:1.29.0"

_SETTINGS = """
[inbox]
settle = "0s"

[outbound]
refusals = 1

[queue.NB]
attempts = 3

# In calendar days, so that something is due and overdue at weekends too. The market's rule is "1 WT end".
[[deadline]]
request = "55016"
rule = "1 D end"
"""


def configuration(port: int, host: str = "127.0.0.1") -> str:
    tables = [
        f'[[{table}]]\nid = "{firm.id}"\nrole = "{firm.role}"\nsector = "{firm.sector}"\nname = "{firm.name}"\n'
        for table, firms in (("party", OURS), ("partner", PARTNERS))
        for firm in firms
    ]
    http = f'[http]\nhost = "{host}"\nport = {port}\nproxy = {"false" if is_loopback(host) else "true"}'
    return "\n".join([*tables, http, _SETTINGS])


def objects_file() -> str:
    rows = ["kind,id,parent,valid_from,assigned,property,category,metering,voltage"]
    for locations, firms, category in (
        ([*HOUSEHOLDS, CURSED, UNDATED], (GRID, METERING, *SUPPLIERS), ""),
        (GAS_HOUSEHOLDS, (GAS_GRID, GAS_SUPPLIER), ""),
        ([*CUSTOMERS, DISOWNED], (SALES, GAS_SALES, OTHER_GRID, OTHER_GAS_GRID, *SUPPLIERS), ""),
        (PLANTS + SILENT_PLANTS, (GRID, OTHER_METERING, SUPPLIERS[0]), "rlm"),
    ):
        assigned = " ".join(firm.id for firm in firms)
        rows += [f"malo,{location},,2024-01-01,{assigned},verbrauchend,{category},," for location in locations]
    rows += [f"register,{PROFILE},{location},,,,,," for location in PLANTS + SILENT_PLANTS]
    for number, (meter, location) in enumerate(zip(METERS, HOUSEHOLDS, strict=False), 1):
        rows += [f"melo,{meter},{location},2024-01-01,,,,mme,ns", f"device,1XXX00{number:08},{meter},,,,,,"]
    return "\n".join(rows) + "\n"
