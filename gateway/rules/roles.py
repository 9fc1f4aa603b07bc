"""The cells "Kommunikation von" and "Kommunikation an" as role codes."""

import re

from gateway.errors import RuleError
from gateway.rules.model import ANY_ROLE

# The overview names a party by its part in the process (old, new, future, default); its market role is the same.
_NAMES = {
    "LF": ("LFN", "LFA", "LFZ", "EG"),
    "MSB": ("MSBN", "MSBA", "MSBZ", "gMSB", "wMSB"),
    "NB": ("NBN", "NBA", "ANB", "VNB", "anfNB"),
    "UENB": ("ÜNB",),
    "KN": ("TK",),
}
_CODES = {name: code for code, names in _NAMES.items() for name in names}
_ANYONE = re.compile(r"beteiligte|ursprungsnachricht|störungsmelder|^(?:ab)?sender |^empfänger ", re.IGNORECASE)
_REMARK = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


def read_roles(text: str) -> str:
    """Read a cell as role codes, separated by blanks, or as `*` for any role.

    Raises RuleError if a part of the cell is no role.
    """
    text = " ".join(_REMARK.sub(" ", _REMARK.sub(" ", text)).split())
    if _ANYONE.search(text):
        return ANY_ROLE
    text = re.sub(r"\bE ?/ ?G\b", "EG", re.sub(r"(?:RB )?HKN-? ?R", "HKNR", text))
    names = re.sub(r"[,;/]|\b(?:oder|und|bzw\.?|weiterer?)(?!\w)", " ", text).split()
    if not names:
        raise RuleError("it names no role")
    return " ".join(dict.fromkeys(_code(name) for name in names))


def _code(name: str) -> str:
    code = _CODES.get(name, name)
    if not re.fullmatch(r"[A-Z]{2,6}", code):
        raise RuleError(f"{name[:40]!r} is no known role")
    return code
