"""Write a MIG and an AHB as the four tables of an edition.

Both sources are first brought into the shape of the `edi-energy` profiles, which docs/handbook-tables.md names.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

from gateway import tsv
from gateway.handbook.convert.names import ShortNames

Json = dict[str, Any]

#: The code that a MIG shows where any code of an outside list may stand.
_EXAMPLE_CODE = "Beispielcode"
#: APERAK and CONTRL have no PID. Their use cases are named after what tells them apart, by a word of their titles.
_WITHOUT_PID = {
    "APERAK": {"Fehler": "313", "Anerkennung": "312"},
    "CONTRL": {"Empfang": "accepted", "Übertragungsdatei": "interchange", "Nachricht": "message"},
}
_HINTS_AND_FORMATS = range(500, 2000)


class Source(NamedTuple):
    """A MIG with its AHB, and from when they hold."""

    message_type: str
    release: str
    valid_from: date
    ahb_version: str
    #: Where the facts come from, in words.
    origin: str
    mig: Json
    ahb: Json

    @property
    def book(self) -> str:
        """The handbook whose numbering of conditions it uses. UTILMD has one for each sector."""
        sector = {"S": "-strom", "G": "-gas"}.get(self.release[:1], "") if self.message_type == "UTILMD" else ""
        return self.message_type.lower() + sector

    @property
    def name(self) -> str:
        return f"{self.book}-{self.valid_from}"


def fingerprint(text: str) -> str:
    """A hash of a condition's text, which line breaks, hyphens and punctuation do not change."""
    return hashlib.sha256(re.sub(r"[^\w+<>=≤≥≠]", "", text.casefold()).encode()).hexdigest()[:8]


def tables_of(source: Source, names: ShortNames) -> dict[str, str]:
    """The text of each file of the edition."""
    about = {
        "type": source.message_type,
        "release": source.release,
        "valid_from": source.valid_from.isoformat(),
        "book": source.book,
        "ahb": source.ahb_version,
        "syntax": "yes",
        "source": source.origin,
    }
    mig_columns = ("kind", "level", "id", "number", "counter", "status", "max", "format", "name", "codes")
    ahb_columns = ("pid", "segment", "group", "status", "elements", "name")
    comment = f"Source: {source.origin}\nWritten by the converter. A correction goes into corrections.tsv."
    return {
        "edition.tsv": tsv.dump(list(about), [about]),
        "mig.tsv": tsv.dump(mig_columns, _mig_rows(source.mig["structure"], 0, names), comment),
        "ahb.tsv": tsv.dump(ahb_columns, _ahb_rows(source, names), comment),
        "conditions.tsv": tsv.dump(("number", "fingerprint", "package"), _condition_rows(source.ahb), comment),
    }


def segments_of(members: list[Json]) -> Iterator[Json]:
    for member in members:
        if "group" in member:
            yield from segments_of(member["children"])
        else:
            yield member


def values_of(segment: Json) -> Iterator[tuple[str, Json]]:
    """Each simple element and each component, with its position."""
    for index, element in enumerate(segment["elements"], 1):
        for component, value in enumerate(element.get("components", [element]), 1):
            yield f"{index}:{component}", value


def _mig_rows(members: list[Json], level: int, names: ShortNames) -> Iterator[tsv.Row]:
    for member in members:
        row = {
            "level": str(level),
            "counter": member["zaehler"],
            "status": member["status"],
            "max": str(member["max"]),
            "name": names.of_segment(member["name"]),
        }
        if "group" in member:
            yield row | {"kind": "group", "id": member["group"]}
            yield from _mig_rows(member["children"], level + 1, names)
        elif member["tag"] != "UNT":
            yield row | {"kind": "segment", "id": member["tag"], "number": member["nr"]}
            yield from _element_rows(member, names)


def _element_rows(segment: Json, names: ShortNames) -> Iterator[tsv.Row]:
    for position, value in values_of(segment):
        index, component = position.split(":")
        composite = segment["elements"][int(index) - 1]
        if component == "1" and "components" in composite:
            yield {"kind": "composite", "id": composite["id"], "number": index, "status": composite["status"]}
        codes = value.get("codes", [])
        listed = [code for code in codes if not code["name"].startswith(_EXAMPLE_CODE)]
        cells = [f"{code['code']}={names.of_code(code['code'], code['name'])}" for code in listed]
        is_open = len(listed) < len(codes) or (bool(codes) and _names_its_list(value, composite))
        yield {
            "kind": "element",
            "id": value["id"],
            "number": position,
            "status": value["status"],
            "format": value["format"],
            "codes": " | ".join([*cells, "*"] if is_open else cells),
        }


def _names_its_list(value: Json, composite: Json) -> bool:
    """Beside the reasons that a MIG lists, those of the decision tree or code list that DE1131 names are allowed."""
    beside = composite.get("components", ())
    return value["id"] == "9013" and any(each["id"] == "1131" and each["status"] != "N" for each in beside)


def _ahb_rows(source: Source, names: ShortNames) -> Iterator[tsv.Row]:
    segments = {segment["nr"]: segment for segment in segments_of(source.mig["structure"]) if segment["tag"] != "UNT"}
    titles = _titles(segments.values())
    for use_case in source.ahb["anwendungsfaelle"]:
        pid = _pid(source.message_type, use_case)
        yield {"pid": pid, "name": names.of_code(pid, titles.get(pid, use_case["name"].replace(" -", "")))}
        groups: dict[str, str] = {}
        statuses: dict[str, str] = {}
        for row in use_case["rows"]:
            # A second row for a segment is that of the next group, read in the wrong place.
            (groups if "group" in row else statuses).setdefault(row.get("nr") or row["before"], " ".join(row["status"]))
        elements: defaultdict[str, list[str]] = defaultdict(list)
        for row in use_case["elements"]:
            if row["nr"] in segments:
                elements[row["nr"]] += _element_cells(segments[row["nr"]], row)
        for number in segments:
            if number in statuses:
                cells = {"group": groups.get(number, ""), "elements": " | ".join(elements[number])}
                yield {"pid": pid, "segment": number, "status": statuses[number], **cells}


def _titles(segments: Iterable[Json]) -> dict[str, str]:
    """The MIG's name of each PID. The AHB has it as the head of a narrow column, where the PDF breaks its words."""
    references = (value for segment in segments for _, value in values_of(segment) if value["id"] == "1154")
    return {code["code"]: code["name"] for value in references for code in value.get("codes", [])}


def _pid(message_type: str, use_case: Json) -> str:
    words = _WITHOUT_PID.get(message_type, {})
    return next((name for word, name in words.items() if word in use_case["name"]), str(use_case.get("pid")))


def _element_cells(segment: Json, row: Json) -> list[str]:
    positions = [position for position, value in values_of(segment) if value["id"] == row["de"]]
    occurrence = row.get("occurrence", 0)
    if occurrence >= len(positions):
        return []
    own = " ".join(dict.fromkeys(each["operand"] for each in row["operands"] if "code" not in each))
    codes = [f"{each['code']}={each['operand']}" for each in row["operands"] if "code" in each]
    return [f"{positions[occurrence]} {', '.join([own, *codes] if own else codes)}"]


def _condition_rows(ahb: Json) -> Iterator[tsv.Row]:
    for number in sorted(map(int, ahb["conditions"])):
        if number not in _HINTS_AND_FORMATS:
            yield {"number": str(number), "fingerprint": fingerprint(ahb["conditions"][str(number)])}
    for package, expression in sorted(ahb["packages"].items(), key=lambda item: int(item[0].removesuffix("P"))):
        yield {"number": package, "package": expression}
