"""The shared handbook data, as far as matching cares: which segments a PID has, and which of them it may leave out."""

import json
import re
from functools import cache
from itertools import product
from typing import NamedTuple

from gateway.edifact.syntax import compose
from tests.support.messages import DATE

#: The first day of each format version that the data covers in full.
FORMAT_DAYS = ("2026-04-01", "2026-10-01")
_PRECONDITION = re.compile(r"\[([0-9]{1,2}|[1-4][0-9]{2})\]")
_TIMES = {"102": "20261221", "303": f"{DATE}+00", "304": f"{DATE}00+00", "602": "2026", "610": "202612"}


class Cell(NamedTuple):
    name: str
    codes: tuple
    optional: bool


class Segment(NamedTuple):
    number: str
    tag: str
    #: The name and the first segment's number of each group around it, from the outside.
    groups: tuple
    optional: bool
    #: By (element, component).
    cells: dict

    @property
    def group(self):
        return self.groups[-1][0] if self.groups else "top"


class UseCase(NamedTuple):
    pid: str
    identifier: str
    sector: str
    segments: list


def _may_lack(expressions):
    return not any(text.startswith(("Muss", "X", "M")) and not _PRECONDITION.search(text) for text in expressions)


def _walk(nodes, groups=()):
    for node in nodes:
        if "group" in node:
            yield from _walk(node["children"], (*groups, (node["group"], node["children"][0]["nr"])))
        else:
            yield node, groups


def _cells(node, rows):
    operands = {(row["de"], row.get("occurrence", 0)): row["operands"] for row in rows}
    seen, cells = [], {}
    for n, element in enumerate(node["elements"], 1):
        for m, part in enumerate(element.get("components") or [element]):
            if found := operands.get((part["id"], seen.count(part["id"]))):
                codes = tuple(operand["code"] for operand in found if "code" in operand)
                # After an X, a condition restricts the value; after M or S it says whether there is one.
                optional = not codes and _may_lack([re.sub("^X.*", "X", each["operand"]) for each in found])
                cells[n, m] = Cell(part["id"], codes, optional)
            seen.append(part["id"])
    return cells


@cache
def use_cases(shared, day):
    root, found = shared / "handbooks" / "profiles", []
    for folder, source in json.loads((root / "sources.json").read_text())["profiles"].items():
        if folder.startswith(("aperak", "contrl")) or not source["valid_from"] <= day <= (
            source.get("valid_until") or day
        ):
            continue
        tree = list(_walk(json.loads((root / folder / "mig.json").read_text())["structure"]))
        identifier = f"{folder.partition('/')[0].upper()}:D:99A:UN:{source['release']}"
        for case in json.loads((root / folder / "ahb.json").read_text())["anwendungsfaelle"]:
            status = {row.get("nr") or f"before {row['before']}": row["status"] for row in case["rows"]}
            elements = {}
            for row in case["elements"]:
                elements.setdefault(row["nr"], []).append(row)
            segments = []
            for node, groups in tree:
                if node["nr"] in status and node["tag"] not in ("UNB", "UNH", "UNT", "UNZ"):
                    rows = [node["nr"], *(f"before {first}" for _, first in groups)]
                    optional = any(_may_lack(status.get(row, ["Muss"])) for row in rows)
                    cells = _cells(node, elements.get(node["nr"], []))
                    segments.append(Segment(node["nr"], node["tag"], groups, optional, cells))
            found.append(UseCase(str(case["pid"]), identifier, "gas" if "gas" in folder else "", segments))
    return found


def fillings(segment, paths):
    """The ways to fill a segment that these paths can tell apart."""
    own = [path for path in paths if path.tag == segment.tag]
    tested = {(n, 0) for path in own for n, _ in path.codes} | {path.position for path in own}
    choices = []
    for place, cell in segment.cells.items():
        values = cell.codes or ["1"]
        choices.append([*values, *[""] * cell.optional] if place in tested else values[:1])
    return [dict(zip(segment.cells, values, strict=True)) for values in product(*choices)]


def fits(path, segment, filling):
    return (
        path.tag == segment.tag
        and path.group in (None, segment.group)
        and all(filling.get((n, 0)) in codes for n, codes in path.codes)
        and (path.position is None or bool(filling.get(path.position)))
    )


def variants(use_case, paths):
    """For each set of paths that a message of this PID can have, one such message's segments."""
    reached = {frozenset(): {}}
    for segment in (each for each in use_case.segments if any(path.tag == each.tag for path in paths)):
        ways = {frozenset(p for p in paths if fits(p, segment, each)): each for each in fillings(segment, paths)}
        if not any(ways):
            continue
        after = dict(reached) if segment.optional else {}
        for (present, chosen), (more, filling) in product(reached.items(), ways.items()):
            after.setdefault(present | more, chosen | {segment.number: filling})
        reached = after
    return reached


def message(use_case, chosen, sender, receiver):
    """The chosen segments and what any message needs, with the first segments of their groups."""
    chosen = dict(chosen)
    for segment in use_case.segments:
        filling = fillings(segment, ())[0]
        qualifier = filling.get((1, 0))
        if (segment.tag, qualifier) == ("RFF", "Z13") and "pid" not in chosen:
            chosen["pid"] = chosen[segment.number] = filling | {(1, 1): use_case.pid}
        elif segment.tag == "NAD" and qualifier in ("MS", "MR") and len(segment.groups) == 1:
            chosen[segment.number] = filling | {(2, 0): sender if qualifier == "MS" else receiver}
        elif segment.tag in ("BGM", "UNS") or (segment.tag, qualifier, segment.group) == ("DTM", "137", "top"):
            chosen.setdefault(segment.number, filling)
    openers = {first for segment in use_case.segments if segment.number in chosen for _, first in segment.groups}
    taken = [segment for segment in use_case.segments if segment.number in chosen or segment.number in openers]
    return use_case.identifier, [_text(each.tag, chosen.get(each.number) or fillings(each, ())[0]) for each in taken]


def _text(tag, filling):
    if tag == "DTM" and filling.get((1, 1)) == "1":
        filling = filling | {(1, 1): _TIMES.get(filling.get((1, 2)), "1")}
    width = max(filling, default=(0, 0))[0]
    return compose(tag, *([filling.get((n, m), "") for m in range(6)] for n in range(1, width + 1)))
