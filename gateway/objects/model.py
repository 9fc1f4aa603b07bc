"""One row of master data: an object in one period."""

from typing import NamedTuple

LOCATION_KINDS = ("malo", "melo", "tranche", "nelo", "tr", "sr", "mabis_zp")
METERED_KINDS = ("malo", "melo", "tranche", "nelo")
SUB_KINDS = ("device", "register")

#: The other kinds, with the number of parts in their ID.
TUPLE_KINDS = {
    "configuration": 1,
    "balance_group": 1,
    "profile_group": 1,
    "definition": 1,
    "account": 1,
    "grid_account": 2,
    "balance_area_group": 2,
    "profile": 2,
    "profile_family": 2,
    "eeg_series": 4,
}
#: The kinds of location by the qualifier of a UTILMD's LOC, and by the first letter of an ID of eleven characters.
_QUALIFIERS = {
    "Z15": "mabis_zp",
    "Z16": "malo",
    "Z17": "melo",
    "Z18": "nelo",
    "Z19": "sr",
    "Z20": "tr",
    "Z21": "tranche",
    "Z22": "malo",
}
_FIRST_LETTERS = {"C": "sr", "D": "tr", "E": "nelo"}


class ObjectRow(NamedTuple):
    """One object of the master data in one period."""

    kind: str
    id: str
    parent: str = ""
    valid_from: float | None = None
    #: Exclusive.
    valid_to: float | None = None
    #: The MP-IDs assigned in this period, separated by blanks; empty if they are not on record.
    assigned: str = ""
    property: str = ""
    owner: str = ""
    #: kme, mme, rlm, ims or ims_slp; and ns, ms or hs. Some deadlines depend on them.
    metering: str = ""
    voltage: str = ""
    #: ims, rlm or slp. Only for a location that has one are missing values tracked.
    category: str = ""
    #: a or b: whether the market location's values are those of one metering location, or are calculated.
    relation: str = ""
    #: The days of the regular readings as MM-DD, separated by blanks.
    reading_date: str = ""


def root_of(row: ObjectRow) -> str:
    """The ID under which a transaction finds this row: for a device or register, that of the object above it."""
    if row.kind == "register":
        return row.parent.partition("/")[0]
    return row.parent if row.kind == "device" else row.id


def identity_of(row: ObjectRow) -> tuple[str, str, str, str]:
    """What the periods of one object have in common."""
    return row.kind, row.id, row.parent if row.kind in SUB_KINDS else "", row.owner


def location_kind(key: str, qualifier: str = "") -> str:
    """The kind of a location, by its LOC qualifier or else by the shape of its ID. Empty if neither tells."""
    if qualifier in _QUALIFIERS:
        return _QUALIFIERS[qualifier]
    if qualifier not in ("", "172") or len(key) not in (11, 33):
        return ""
    return "melo" if len(key) == 33 else "malo" if key.isdigit() else _FIRST_LETTERS.get(key[0], "")
