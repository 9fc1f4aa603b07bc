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
    return cell_readers.folded(cell_readers.tidy(heading)) if isinstance(heading, str) else ""


_BY_KEY = {_key(name): name for name in COLUMNS}
_GERMAN_HEADINGS = {
    "kind": "Art, Objektart, Typ",
    "id": "Kennung, Objekt-ID",
    "parent": "Übergeordnet, Übergeordnetes Objekt, Gehört zu",
    "valid_from": "Gültig ab, Gültig von",
    "valid_to": "Gültig bis",
    "assigned": "Zugeordnet, Zugeordnete Marktpartner, Marktpartner",
    "property": "Eigenschaft",
    "owner": "Eigentümer, Inhaber, Mandant",
    "metering": "Messtechnik",
    "voltage": "Spannung, Spannungsebene",
    "category": "Kategorie",
    "relation": "Beziehung",
    "reading_date": "Ablesetermin, Sollablesetermin",
}
_GERMAN = {_key(word): name for name, words in _GERMAN_HEADINGS.items() for word in words.split(", ")}
#: These head the column `id` only where nothing else does. Beside it, they are columns of the user's own.
_LOCATION_IDS = {_key(word): "id" for word in ("MaLo-ID", "MeLo-ID", "Marktlokations-ID", "Messlokations-ID")}


def column_of(heading: object) -> str | None:
    key = _key(heading)
    return _BY_KEY.get(key) or _GERMAN.get(key) or _LOCATION_IDS.get(key)


def columns_of(headings: Sequence[object]) -> list[str | None]:
    """The column under each heading."""
    known, keys = _german_words(headings) | _BY_KEY, list(map(_key, headings))
    if "id" not in map(known.get, keys):
        known |= _LOCATION_IDS
    return list(map(known.get, keys))


def _german_words(headings: Sequence[object]) -> dict[str, str]:
    """The German headings that count among these.

    Beside English headings, a German word such as "Art" or "Kategorie" heads a column of the user's own, which is
    ignored. Only the validity counts in any case, as to ignore it would make a limited period unlimited.
    """
    english = {_BY_KEY[key] for key in map(_key, headings) if key in _BY_KEY}
    usable = ({"id", "valid_from", "valid_to"} if "kind" in english else COLUMNS.keys()) - english
    return {word: name for word, name in _GERMAN.items() if name in usable}


def is_heading_row(cells: Sequence[object]) -> bool:
    return set(map(column_of, cells)).issuperset(REQUIRED)


def meant_by(heading: object, headings: Sequence[object] = ()) -> str | None:
    """The column that an unknown heading was probably meant to be, among these other headings."""
    key = _key(heading)
    for name, pattern in _SYNONYMS.items():
        if pattern.fullmatch(key):
            return name
    # Too many harmless headings are close to two letters, and a missing `id` is reported anyway.
    known = {word: name for word, name in (_german_words(headings) | _BY_KEY).items() if name != "id"}
    close = get_close_matches(key, known, 1, 0.8)
    return known[close[0]] if close else None
