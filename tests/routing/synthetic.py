"""Write a message from paths alone, in the order that the structure table gives."""

import re
from collections import defaultdict
from functools import cache

from gateway import tsv
from gateway.edifact.path import parse_path
from tests.support.messages import VERSIONS

_FILLERS = {"IDE": "IDE+24+V1", "EQD": "EQD+Z01+1", "DOC": "DOC+21+S1", "NAD": "NAD+DP", "UNS": "UNS+S"}
_PID_GROUPS = {"UTILMD": "SG6", "UTILTS": "SG6", "INSRPT": "SG4", "IFTSTA": "SG15"}
_ESCAPES = str.maketrans({sign: f"?{sign}" for sign in "+:?'"})


@cache
def _structure(kind):
    """A group is (name, members), and a segment is its tag."""
    rows = tsv.load(tsv.shipped("gateway.edifact", "structures.tsv"), "structures.tsv", dict)
    text = next(row["structure"] for row in rows if row["type"] == kind)
    stack = [("top", [])]
    for word in re.findall(r"SG\d+\(|\w+|\)", text):
        if word.endswith("("):
            stack.append((word[:-1], []))
        else:
            member = stack.pop() if word == ")" else word
            stack[-1][1].append(member)
    return stack[0]


def _places(group):
    for member in group[1]:
        yield from [(group[0], member)] if isinstance(member, str) else _places(member)


@cache
def _first_place(kind, group, tag):
    return next(place for place in _places(_structure(kind)) if place[1] == tag and group in (None, place[0]))


def same_segment(one, other):
    codes = dict(other.codes)
    return one.tag == other.tag and all(wanted & codes.get(n, wanted) for n, wanted in one.codes)


class Draft:
    def __init__(self, kind, code, date):
        self.kind, self.segments = kind, []
        self.put(parse_path("top BGM DE1001"), "BAG" if kind == "SSQNOT" else code)
        self.put(parse_path("top BGM DE1004"), "SSQNOT1" if kind == "SSQNOT" else "D1")
        self.put(parse_path("top DTM+137 DE2380"), f"{date}+00")

    def put(self, path, value=None):
        """Adds the segment, or fills in the one that is there."""
        cells = self._cells(path)
        cells.update({(n, 0): min(codes) for n, codes in path.codes})
        if value:
            cells[path.position] = value
            if path.tag == "DTM":
                cells[1, 2] = {6: "610", 15: "303"}[len(value)]
        if path.beside:
            self.put(path.beside)

    def message(self, pid):
        groups = {place[0] for place, _, _ in self.segments}
        group = "SG4" if self.kind == "IFTSTA" and "SG4" in groups else _PID_GROUPS.get(self.kind)
        self.put(parse_path(f"{group or ''} RFF+Z13 DE1154".strip()), pid)
        identifier = "ORDRSP:D:07A:UN:DVGW17" if self.kind == "SSQNOT" else f"{self.kind}:D:{VERSIONS[self.kind]}"
        texts = defaultdict(list)
        for place, _, cells in self.segments:
            texts[place].append(_text(place[1], cells))
        return identifier, _write(_structure(self.kind), texts)

    def _cells(self, path):
        for place, other, cells in self.segments:
            if same_segment(path, other) and path.group in (None, place[0]):
                return cells
        self.segments.append((_first_place(self.kind, path.group, path.tag), path, {}))
        return self.segments[-1][2]


def _write(group, texts):
    """`texts` holds the segments of each place."""
    parts = []
    for member in group[1]:
        if isinstance(member, str):
            parts.append(texts.get((group[0], member)) or ([_FILLERS[member]] if member == "UNS" else []))
        else:
            parts.append(_write(member, texts))
    if any(parts) and not parts[0]:
        parts[0] = [_FILLERS.get(group[1][0], f"{group[1][0]}+1")]
    return [segment for part in parts for segment in part]


def _text(tag, cells):
    def element(n):
        return ":".join([cells.get((n, m), "").translate(_ESCAPES) for m in range(4)]).rstrip(":")

    return "+".join([tag, *map(element, range(1, max(cells, default=(1, 0))[0] + 1))])
