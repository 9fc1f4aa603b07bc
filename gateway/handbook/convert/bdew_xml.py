"""Read a MIG and an AHB in the XML that BDEW gives its subscribers."""

import re
from collections.abc import Iterator
from datetime import date
from unicodedata import normalize
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException  # type: ignore[import-untyped]
from defusedxml.ElementTree import fromstring  # type: ignore[import-untyped]

from gateway.errors import RuleError
from gateway.handbook.convert.writing import Json, Source, segments_of, values_of

_MESSAGE = re.compile("M_([A-Z]{6})")
_RELEASE = re.compile(r"[A-Za-z0-9.]{1,6}")
#: BDEW's own files have these slips, for Muss and for X.
_SLIPS = {"Mus": "Muss", "x": "X"}


def source_of(files: dict[str, bytes], valid_from: date) -> Source:
    """`files` are a MIG and its AHB by their names, in any order."""
    roots = {name: _root(name, content) for name, content in files.items()}
    ahbs = [name for name, root in roots.items() if root.tag == "AHB"]
    migs = [name for name, root in roots.items() if root.tag != "AHB" and _message_in(root) is not None]
    if len(ahbs) != 1 or len(migs) != 1:
        found = " and ".join(f"{name} has the root <{root.tag[:40]}>" for name, root in roots.items())
        raise RuleError(f"one file must be a MIG (<M_UTILMD> or the like) and one an AHB (<AHB>), but {found}")
    mig_root, ahb_root = roots[migs[0]], roots[ahbs[0]]
    try:
        message_type, mig = _mig(mig_root)
    except (KeyError, ValueError) as error:
        raise RuleError(f"{migs[0]}: {_cause(error)}") from error
    try:
        ahb = _ahb(ahb_root, message_type, mig)
    except (KeyError, ValueError) as error:
        raise RuleError(f"{ahbs[0]}: {_cause(error)}") from error
    release, version = _release(mig, ahb, migs[0], ahbs[0]), ahb_root.get("Versionsnummer", "")
    published = ahb_root.get("Veroeffentlichungsdatum", "an unknown day")
    origin = f"BDEW's XML of the {message_type} MIG {release}, and of the AHB {version} of {published}"
    return Source(message_type, release, valid_from, version, " ".join(origin.split()), mig, ahb)


def _root(name: str, content: bytes) -> Element:
    try:
        root: Element = fromstring(content)
    except (ParseError, DefusedXmlException, LookupError, ValueError) as error:
        raise RuleError(f"{name} is no XML that can be read: {error}") from error
    # An umlaut that an editor has split into two characters would change a condition's fingerprint.
    for node in root.iter():
        node.text = normalize("NFC", node.text or "")
        node.attrib.update({key: normalize("NFC", value) for key, value in node.attrib.items()})
    return root


def _cause(error: Exception) -> str:
    return f"the attribute {error} is missing" if isinstance(error, KeyError) else str(error)


def _message_in(root: Element) -> Element | None:
    """The message, which may stand within an interchange."""
    return next((each for each in root.iter() if _MESSAGE.fullmatch(each.tag)), None)


def _mig(root: Element) -> tuple[str, Json]:
    message = _message_in(root)
    members = list(_members(message)) if message is not None else []
    if message is None or not members or members[0].get("tag") != "UNH":
        raise ValueError("the message does not start with UNH")
    return message.tag.removeprefix("M_"), {"structure": members}


def _members(parent: Element) -> Iterator[Json]:
    for node in parent:
        kind, _, name = node.tag.partition("_")
        if kind not in ("G", "S") or name in ("UNA", "UNB", "UNZ"):
            continue
        common = {
            "name": node.attrib["Name"],
            "zaehler": node.attrib["Counter"],
            "status": node.attrib["Status_Specification"],
            "max": int(node.attrib["MaxRep_Specification"]),
        }
        if kind == "S":
            yield common | {"tag": name, "nr": node.attrib["Number"], "elements": list(map(_element, node))}
        elif (children := list(_members(node))) and "tag" in children[0]:
            yield common | {"group": name, "children": children}
        else:
            raise ValueError(f"the group {name} ({common['name']}) does not start with a segment")


def _element(node: Element) -> Json:
    element: Json = {"id": node.tag.partition("_")[2], "status": node.attrib["Status_Specification"]}
    if node.tag.startswith("C_"):
        # A composite that is not used may be given without its components.
        unused = {"id": element["id"], "status": "N", "format": "an..35"}
        return element | {"components": list(map(_element, node)) or [unused]}
    codes = [{"code": _text(code), "name": code.get("Name", "")} for code in node.iter("Code") if _text(code)]
    form = node.get("Format_Specification", "").strip() or node.attrib["Format_Std"]
    return element | {"format": form, "codes": codes}


def _ahb(root: Element, message_type: str, mig: Json) -> Json:
    segments, use_cases = {segment["nr"]: segment for segment in segments_of(mig["structure"])}, []
    for node in root.iter("AWF"):
        pid, message = node.get("Pruefidentifikator", "").strip(), _message_in(node)
        if message is None or message.tag != f"M_{message_type}":
            continue
        if not (message_type in ("APERAK", "CONTRL") or re.fullmatch("[0-9]{5}", pid)):
            raise ValueError(f"{pid[:20]!r} is no Prüfidentifikator")
        use_case: Json = {"pid": pid, "name": node.get("Beschreibung", ""), "rows": [], "elements": []}
        _add_rows(message, use_case, segments)
        use_cases.append(use_case)
    if not use_cases:
        raise ValueError(f"it has no use case of {message_type}, which the MIG is of")
    return {
        "anwendungsfaelle": use_cases,
        "conditions": {_number(each): _text(each) for each in root.iter("Bedingung")},
        "packages": {_number(each): _text(each).strip("-") for each in root.iter("Paket")},
    }


def _add_rows(parent: Element, use_case: Json, segments: dict[str, Json]) -> None:
    for node in parent:
        if node.tag.startswith("G_"):
            if (first := next((each for each in node if each.tag.startswith("S_")), None)) is not None:
                number = _segment_for(first, use_case, segments)["nr"]
                use_case["rows"].append({"group": node.tag, "before": number, "status": _status(node)})
            _add_rows(node, use_case, segments)
        elif node.tag.startswith("S_") and node.tag not in ("S_UNA", "S_UNB", "S_UNZ"):
            segment = _segment_for(node, use_case, segments)
            use_case["rows"].append({"nr": segment["nr"], "status": _status(node) or ["Kann"]})
            use_case["elements"] += _element_rows(node, segment)


def _segment_for(node: Element, use_case: Json, segments: dict[str, Json]) -> Json:
    """Some AHBs number their segments on their own. Then it is the next of that name in the MIG."""
    number, name = node.attrib["Number"], node.get("Name")
    last = next((row["nr"] for row in reversed(use_case["rows"]) if "nr" in row), "")
    later = [each for each in segments.values() if node.tag == f"S_{each['tag']}" and each["nr"] > last]
    numbered, named = [each for each in later if each["nr"] == number], [each for each in later if each["name"] == name]
    if fitting := [each for each in numbered if each in named] or named or numbered:
        return fitting[0]
    what = f"{node.tag[2:]} {number} of PID {use_case['pid']}"
    raise ValueError(f"the MIG has no {what}; the two files are not of one version")


def _element_rows(node: Element, segment: Json) -> Iterator[Json]:
    """An AHB leaves out the elements that it does not use, so each is looked for after the one before it."""
    values, start = [value for _, value in values_of(segment)], 0
    for element in (each for each in node.iter() if each.tag.startswith("D_")):
        name = element.tag.removeprefix("D_")
        operands = [{"operand": each} for each in _status(element)]
        for code in element.iter("Code"):
            operands += [{"operand": each} | ({"code": _text(code)} if _text(code) else {}) for each in _status(code)]
        codes = {each["code"] for each in operands if "code" in each}
        later = [n for n in range(start, len(values)) if values[n]["id"] == name and values[n]["status"] != "N"]
        fitting = [n for n in later if codes <= {code["code"] for code in values[n].get("codes", ())}] or later
        if not fitting:
            raise ValueError(f"the MIG has no DE{name} in {segment['tag']} {segment['nr']}")
        start = fitting[0] + 1
        if operands:
            occurrence = sum(value["id"] == name for value in values[: fitting[0]])
            yield {"nr": segment["nr"], "de": name, "occurrence": occurrence, "operands": operands}


def _release(mig: Json, ahb: Json, mig_name: str, ahb_name: str) -> str:
    """The version in UNH, on which both must agree."""
    header = mig["structure"][0]
    ours = [code["code"] for _, value in values_of(header) if value["id"] == "0057" for code in value["codes"]]
    if len(ours) != 1 or not _RELEASE.fullmatch(ours[0]):
        raise RuleError(f"{mig_name}: UNH does not name one version in DE0057")
    rows = (row for use_case in ahb["anwendungsfaelle"] for row in use_case["elements"])
    named = (each for row in rows if (row["nr"], row["de"]) == (header["nr"], "0057") for each in row["operands"])
    if others := {each.get("code", ours[0]) for each in named} - {ours[0]}:
        raise RuleError(f"{ahb_name} is for the MIG {min(others)}, but {mig_name} is the MIG {ours[0]}")
    return str(ours[0])


def _status(node: Element) -> list[str]:
    words = [_SLIPS.get(word, word) for word in node.get("AHB_Status", "").split()]
    return [" ".join(words)] if words else []


def _number(node: Element) -> str:
    return node.attrib["Nummer"].strip("[] ")


def _text(node: Element) -> str:
    return " ".join((node.text or "").split())
