"""The columns of the objects file, and which heading means which."""

import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any

from gateway.objects import cell_readers, dates, metering
from gateway.objects.model import ObjectRow

Reader = Callable[[object], Any]

REQUIRED = ("kind", "id")

#: Every field of ObjectRow is a column. One that is not listed here is read as text.
_READERS: dict[str, Reader] = {
    "kind": cell_readers.kind,
    "id": cell_readers.identifier,
    "parent": cell_readers.parent,
    "valid_from": dates.start,
    "valid_to": dates.end,
    "assigned": cell_readers.mp_ids,
    "property": cell_readers.location_property,
    "owner": cell_readers.mp_id,
    "metering": metering.metering,
    "voltage": metering.voltage,
    "category": metering.category,
    "relation": metering.relation,
    "reading_date": metering.reading_dates,
}
COLUMNS = {name: _READERS.get(name, cell_readers.text) for name in ObjectRow._fields}

#: Close in meaning, though not in spelling. To ignore these would make a limited period unlimited.
_SYNONYMS = {
    "valid_from": re.compile(r"(valid|g(ü|ue|u)ltig(keit)?s?)(from|since|start|ab|von|beginn).*|from|von|ab|beginn"),
    "valid_to": re.compile(r"(valid|g(ü|ue|u)ltig(keit)?s?)(to|until|till|thr|end|bis).*|to|until|bis|ende"),
}


def _key(heading: object) -> str:
    return re.sub(r"[\W_]", "", cell_readers.tidy(heading).casefold()) if isinstance(heading, str) else ""


_BY_KEY = {_key(name): name for name in COLUMNS}


def column_of(heading: object) -> str | None:
    return _BY_KEY.get(_key(heading))


def is_heading_row(cells: Sequence[object]) -> bool:
    return set(map(column_of, cells)).issuperset(REQUIRED)


def meant_by(heading: object) -> str | None:
    """The column that an unknown heading was probably meant to be."""
    key = _key(heading)
    for name, pattern in _SYNONYMS.items():
        if pattern.fullmatch(key):
            return name
    # Too many harmless headings are close to two letters, and a missing `id` is reported anyway.
    close = get_close_matches(key, _BY_KEY.keys() - {"id"}, 1, 0.8)
    return _BY_KEY[close[0]] if close else None
