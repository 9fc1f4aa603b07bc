"""Paths to segments and values, in the notation of BDEW's documents.

SG6 RFF+TN DE1154                 data element 1154 of each RFF with qualifier TN in group SG6
SG30 CCI+Z02/Z03 DE7059           either code
SG4 FTX+ABO++Z03                  codes stand at their element's position; an empty one matches anything
top DTM+137 DE2380                outside of all groups; a path without a group matches anywhere
SG4 STS+7 4:1                     a position (element:component, from 1) instead of a data element
SG8 RFF+Z19 DE1154 with SG10 CCI+Z01++Z82     only where the same SG8 also holds the second segment
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from gateway.errors import RuleError

TOP = "top"

# Where the UN directory puts a data element: (element, component), the component counted from 0.
POSITIONS: dict[str, dict[str, tuple[int, int]]] = {
    "BGM": {"1001": (1, 0), "3055": (1, 2), "1004": (2, 0), "1225": (3, 0)},
    "CAV": {"7111": (1, 0), "7110": (1, 3)},
    "CCI": {"7059": (1, 0), "6313": (2, 0), "7037": (3, 0), "7036": (3, 3)},
    "CNI": {"1490": (1, 0)},
    "DOC": {"1001": (1, 0), "1004": (2, 0)},
    "DTM": {"2005": (1, 0), "2380": (1, 1), "2379": (1, 2)},
    "EQD": {"8053": (1, 0), "8260": (2, 0)},
    "ERC": {"9321": (1, 0)},
    "FTX": {"4451": (1, 0), "4441": (3, 0), "4440": (4, 0)},
    "GIN": {"7402": (2, 0)},
    "IDE": {"7495": (1, 0), "7402": (2, 0)},
    "IMD": {"7081": (2, 0), "7009": (3, 0)},
    "LIN": {"1082": (1, 0), "7140": (3, 0)},
    "LOC": {"3227": (1, 0), "3225": (2, 0), "3224": (2, 3), "3223": (3, 0)},
    "NAD": {"3035": (1, 0), "3039": (2, 0), "3055": (2, 2)},
    "PIA": {"4347": (1, 0), "7140": (2, 0), "7143": (2, 1)},
    "QTY": {"6063": (1, 0), "6060": (1, 1), "6411": (1, 2)},
    "RFF": {"1153": (1, 0), "1154": (1, 1), "1156": (1, 2)},
    "SEQ": {"1229": (1, 0), "1050": (2, 0)},
    "STS": {"9015": (1, 0), "3055": (1, 2), "4405": (2, 0), "9013": (3, 0)},
    "UNH": {"0062": (1, 0), "0065": (2, 0), "0052": (2, 1), "0054": (2, 2), "0051": (2, 3), "0057": (2, 4)},
    "UNS": {"0081": (1, 0)},
}

_PATH = re.compile(
    r"(?:(?P<group>SG\d+|top) )?(?P<tag>[A-Z]{3})(?P<codes>(?:\+[A-Z0-9/]*)*)"
    r"(?: DE(?P<name>\d{4})| (?P<element>[1-9]\d?):(?P<component>[1-9]))?(?: with (?P<beside>.+))?",
    re.ASCII,
)


@dataclass(frozen=True, slots=True)
class Path:
    """A parsed path, which selects segments or one of their values."""

    text: str
    group: str | None
    tag: str
    codes: tuple[tuple[int, frozenset[str]], ...]
    position: tuple[int, int] | None
    beside: "Path | None"
    #: What a matching segment starts with, to pass over the others without splitting them.
    prefixes: tuple[str, ...]
    key: str

    def __str__(self) -> str:
        return self.text


@lru_cache(maxsize=4096)
def parse_path(text: str) -> Path:
    found = _PATH.fullmatch(text)
    if not found:
        raise RuleError(f"{text!r} is no path like 'SG6 RFF+TN DE1154'")
    tag = found["tag"]
    codes = tuple((n, frozenset(part.split("/"))) for n, part in enumerate(found["codes"].split("+")) if part)
    position = None
    if found["name"]:
        position = POSITIONS.get(tag, {}).get(found["name"])
        if position is None:
            raise RuleError(f"{text!r}: the position of DE{found['name']} in {tag} is not known")
    elif found["element"]:
        position = (int(found["element"]), int(found["component"]) - 1)
    prefixes = tuple(f"{tag}+{code}" for code in dict(codes).get(1, ())) or (tag,)
    beside = parse_path(found["beside"]) if found["beside"] else None
    return Path(text, found["group"], tag, codes, position, beside, prefixes, f"{found['group']} {tag}")
