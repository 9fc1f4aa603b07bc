"""BDEW's cells in the plan and path languages. What a function cannot read raises RuleError, and nothing else.

A cell that names tuples is cut into words, each of a kind (one letter), and the kinds must fit a small grammar. One
unknown word makes the whole cell unreadable: a half-understood rule could reject a good transaction.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gateway.edifact.path import TOP, parse_path
from gateway.errors import RuleError
from gateway.rules.language import parse_plan

#: A tuple's name as BDEW writes it. Z for T is a slip that overview 3.1 has (ZG-Z34).
TUPLE = r"Z[OG] ?- ?[TFZ][0-9]{1,3}(?![0-9])"

_PATH = (
    r"(?:SG ?(?P<group>[0-9]{1,2}) )?(?P<tag>[A-Z]{3})(?![A-Z0-9])"
    r"(?P<codes>(?:\+(?: (?!DE ?[0-9]|Z[OG] ?-))?[A-Z0-9/]*)*)(?: ?DE ?(?P<element>[0-9]{4})(?![0-9]))?"
)
_WORDS = re.compile(
    rf" ?(?:(?P<T>{TUPLE})|(?P<P>{_PATH})|(?i:(?P<I>wenn|bei|falls)|(?P<N>nicht|n\.|keine?)"
    r"|(?P<V>vor[ah]{2}nden|vorh\.?|gefüllt)|(?P<L>[0-9]{1,3} ?-? ?st(?:ellig|\.))|(?P<A>und|u\.)"
    r"|(?P<H>dann|:)|(?P<E>sonst|ansonsten)|(?P<S>oder|[,;])|(?P<D>-+)))"
)
# T tuple, P path, I if, N not, V present, L length, A and, H then, E else, S separator, D dash
_TERM = r"(?:NPV?|PN?V|PL|P)"
_CONDITION = rf"I{_TERM}(?:AI?{_TERM})*"
_CHAIN = r"(?:T(?:A?T)*|D)"
_BRANCH = re.compile(rf"(?:(?P<condition>{_CONDITION})|E(?=H?{_CHAIN}S*$))S?H*(?P<chain>{_CHAIN})S*")
_CHAIN_FIRST = re.compile(rf"(?P<chain>{_CHAIN})S?(?P<condition>{_CONDITION})?")

# A location's SG8 does not hold its ID in SEQ, but in an RFF whose qualifier the overview leaves out.
_LOCATION_REFERENCES = {"Z01": "Z18", "Z18": "Z19"}
_STATUS_REASONS = {"ersten": 3, "zweiten": 4, "dritten": 5}


class _Word(NamedTuple):
    kind: str
    text: str


def tidy(text: str) -> str:
    """A cell's text on one line, with plain dashes.

    Narrow columns break words anywhere, so breaks between small letters are closed.
    """
    text = re.sub(r"[\u2010-\u2015\u2212]", "-", text)
    return " ".join(re.sub(r"(?<=[a-zäöü])-?\r?\n(?=[a-zäöü])", "", text).split())


def is_blank(text: str) -> bool:
    return not tidy(text).strip("- ")


def tuple_name(text: str) -> str:
    if not re.fullmatch(TUPLE, tidy(text)):
        raise RuleError("this is no tuple like 'ZO-T1'")
    return tidy(text).replace(" ", "").replace("-Z", "-T")


def misspelt_tuples(text: str) -> dict[str, str]:
    """The names in a cell that are read as another, with that other."""
    return {name: tuple_name(name) for name in re.findall(TUPLE, tidy(text)) if "Z" in name[1:]}


def read_reference(text: str, prefix: str) -> str:
    """Read a cell that names one row of the EZ or OE table, or none."""
    if is_blank(text):
        return ""
    found = re.fullmatch(rf"{prefix} ?- ?([0-9]{{1,3}})", tidy(text))
    if not found:
        raise RuleError(f"this is no reference like '{prefix}-01'")
    return f"{prefix}-{int(found[1]):02}"


def read_plan(text: str) -> str:
    """Read a cell of "Zuordnung zu einem Objekt" or "Zuordnung zu einem Geschäftsvorfall" as a plan."""
    if is_blank(text):
        return ""
    words = _words(text)
    return write_plan([_branch(words, found) for found in _branches("".join(word.kind for word in words))])


def read_condition(text: str) -> list[str]:
    """The terms of a condition that stands alone, such as "wenn RFF+AGK nicht vorhanden"."""
    words = _words(text)
    if not re.fullmatch(_CONDITION, "".join(word.kind for word in words)):
        raise RuleError(f"{tidy(text)!r} is no condition like 'wenn RFF+ACW vorhanden'")
    return _terms(words)


def write_plan(branches: Sequence[tuple[Sequence[str], Sequence[str]]]) -> str:
    """The checked text of a plan, from the terms and the tuples of each branch."""
    parts = [
        (f"if {' and '.join(terms)}: " if terms else "") + (" > ".join(chain) or "none") for terms, chain in branches
    ]
    return parse_plan("; ".join(parts)).text


def read_paths(text: str) -> str:
    """Read the "Segmentangabe" of a tuple as paths.

    A segment that BDEW gives without a group stands outside of all groups.
    """
    if found := re.fullmatch(r"SG5 LOC DE3225,? (SG[0-9]+) SEQ\+(\w+) ?/ ?(.+)", tidy(text)):
        return _marked_location(found[1], found[2], found[3])
    words = _words(text)
    if not re.fullmatch(r"(?:P[SA]?)+", "".join(word.kind for word in words)) or "oder" in text.lower():
        raise RuleError("this is no list of paths like 'SG6 RFF+TN DE1154'")
    paths = [_value_path(word.text) for word in words if word.kind == "P"]
    return ", ".join(path if parse_path(path).group else f"{TOP} {path}" for path in paths)


def read_property(description: str, segment: str) -> str:
    """What a row of the OE table requires: the path of a code if it gives a segment, else the property in quotes."""
    if not is_blank(segment):
        return _coded_property(segment)
    quoted = re.findall(r"[\"„“]([^\"„“”]+)[\"“”]", tidy(description).lower())
    pattern = r"(verbrauchend|erzeugend)e ?marktlokation|(tranche|marktlokation)"
    found = re.fullmatch(pattern, quoted[0].strip()) if len(quoted) == 1 else None
    if not found or re.search(r"nicht|kein", description.lower()):
        raise RuleError("it requires no known property")
    return found[1] or found[2]


def _words(text: str) -> list[_Word]:
    text, at, words = tidy(text), 0, []
    while at < len(text):
        found = _WORDS.match(text, at)
        if not found:
            raise RuleError(f"{text[at:].split()[0][:40]!r} is not understood")
        words.append(_Word(found.lastgroup or "", found[0].strip()))
        at = found.end()
    return words


def _branches(kinds: str) -> list[re.Match[str]]:
    if found := _CHAIN_FIRST.fullmatch(kinds):
        return [found]
    at, branches = 0, []
    while at < len(kinds):
        found = _BRANCH.match(kinds, at)
        if not found:
            raise RuleError("it is not clear which condition belongs to which tuple")
        branches.append(found)
        at = found.end()
    return branches


def _branch(words: list[_Word], found: re.Match[str]) -> tuple[list[str], list[str]]:
    condition, chain = (words[slice(*found.span(part))] for part in ("condition", "chain"))
    return _terms(condition), [tuple_name(word.text) for word in chain if word.kind == "T"]


def _terms(condition: list[_Word]) -> list[str]:
    terms = re.finditer(r"[^A]+", "".join(word.kind for word in condition))
    return [_term({word.kind: word.text for word in condition[slice(*term.span())]}) for term in terms]


def _term(words: dict[str, str]) -> str:
    if "L" in words:
        return f"length {_value_path(words['P'])} = {re.sub(r'[^0-9]', '', words['L'])}"
    return f"{'no' if 'N' in words else 'has'} {_path(words['P'])}"


def _path(text: str) -> str:
    found = re.fullmatch(_PATH, text)
    if not found:
        raise RuleError(f"{text!r} is no path like 'SG6 RFF+TN DE1154'")
    codes = found["codes"].replace(" ", "")
    if codes.endswith(("+", "/")):
        raise RuleError(f"{text!r} lacks a code")
    # IMD's first element holds one letter; BDEW leaves it out and means the second.
    if found["tag"] == "IMD" and re.fullmatch(r"\+[A-Z0-9/]{2,}", codes):
        codes = "+" + codes
    group = f"SG{found['group']} " if found["group"] else ""
    element = f" DE{found['element']}" if found["element"] else ""
    return parse_path(group + found["tag"] + codes + element).text


def _value_path(text: str) -> str:
    path = _path(text)
    if not parse_path(path).position:
        raise RuleError(f"{path!r} names no data element")
    return path


def _marked_location(group: str, sequence: str, mark: str) -> str:
    """The path to that one of several locations whose own group holds the marking segment (ZO-T28)."""
    if sequence not in _LOCATION_REFERENCES:
        raise RuleError(f"it is not known how SEQ+{sequence} refers to its location")
    return parse_path(f"{group} RFF+{_LOCATION_REFERENCES[sequence]} DE1154 with {_path(mark)}").text


def _coded_property(segment: str) -> str:
    text = re.sub(r"^[A-Z]{6}: ?", "", tidy(segment).split("API:")[0].strip())
    # STS repeats C556, so the data element's number alone does not say where the code stands.
    found = re.fullmatch(r"(.*STS\+\w+) DE ?9013 im ?(\w+) C556", text)
    if found and found[2] in _STATUS_REASONS:
        return parse_path(f"{_path(found[1])} {_STATUS_REASONS[found[2]]}:1").text
    return _value_path(text)
