"""The names under which the readable view shows segments, groups and elements."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import cache

from gateway import tsv
from gateway.handbook.mig import Element, Group, Member, Segment

#: Their components are lines of one text, and are always shown as a list.
LINES = ("3036", "3042", "3124", "3192", "4440", "7008")
_WITHOUT_PLURAL = ("data", "details", "energy", "times", "hours", "s", "_supplier", "_operator")
#: These repeat in one version and not in the next, and stay lists: each with the first segment of the group around it.
_ALWAYS_LISTED = (("NAD+Z09", "CTA+IC"),)


def curated(message_type: str, place: Segment, code: str = "") -> str | None:
    """A segment's name, by the qualifier that it has, or else by any that it may have."""
    start = place.tag + "+" * place.qualifier.position[0] if place.qualifier else ""
    codes = [code, *place.qualifier.codes] if place.qualifier else []
    keys = [*(start + each for each in codes), place.tag]
    return next((name for key in keys for kind in (message_type, "") if (name := _names().get((key, kind)))), None)


def member_names(message_type: str, group: Group) -> dict[Member, str]:
    """A segment that is newer than our table has its German name, until the table has it."""
    members = group.members[1:] if group.id else group.members
    names = [curated(message_type, member.first) or _slug(member.first.name) for member in members]
    plurals = [plural(name) if is_listed(each) else name for each, name in zip(members, names, strict=True)]
    transactions = {each: name for each, name in zip(members, names, strict=True) if _is_transaction(each)}
    return dict(zip(members, _numbered(plurals), strict=True)) | transactions


def element_names(place: Segment) -> dict[Element, str]:
    """The elements that are shown: not those that only say which segment it is, nor the further lines of a text."""
    shown: list[Element] = []
    for element in place.elements.values():
        is_constant = element is place.qualifier and len(element.codes) == 1
        is_further_line = element.id in LINES and any(each.id == element.id for each in shown)
        if element.is_used and not is_constant and not is_further_line and element.id != "2379":
            shown.append(element)
    return dict(zip(shown, _numbered(_element_name(place, element) for element in shown), strict=True))


def is_listed(member: Member) -> bool:
    """Whether a member is shown as a list. A DTM is shown under the name of each qualifier."""
    place = member.first
    if member.parent and (member.parent.first.label, place.label) in _ALWAYS_LISTED:
        return True
    return member.most > (len(place.qualifier.codes) if place.tag == "DTM" and place.qualifier else 1)


def plural(name: str) -> str:
    if name.endswith(("address", "status", "x")):
        return f"{name}es"
    if name.endswith(_WITHOUT_PLURAL):
        return name
    return f"{name[:-1]}ies" if re.search("[^aeiou]y$", name) else f"{name}s"


def _is_transaction(member: Member) -> bool:
    return isinstance(member, Group) and member.is_transaction


def _element_name(place: Segment, element: Element) -> str:
    own = f"{place.label} {element.position[0]}:{element.position[1] + 1}"
    return _names().get((own, "")) or _names().get((f"DE{element.id}", "")) or f"de{element.id}"


def _numbered(names: Iterable[str]) -> list[str]:
    """Tell names that occur again apart: `code`, `code_2`."""
    seen, result = Counter[str](), []
    for name in names:
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return result


def _slug(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[a-z0-9]+", letters))


@cache
def _names() -> dict[tuple[str, str], str]:
    text = tsv.shipped("gateway.handbook", "names.tsv")
    return dict(tsv.load(text, "names.tsv", lambda row: ((row["what"], row["type"]), row["name"])))
