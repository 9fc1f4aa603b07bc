"""BDEW's table "Erweiterte Zuordnungslogik" (EZ) as plans.

    [5] -> [ZG-T42] -->
        [1] -> [ZO-T35] -->**
        ⊻
        [2] -> [ZO-T14] -->**
    ⊻
    [6] -> [ZO-T14] -->**

Numbers refer to the conditions in the next cell, `**` ends a way and `⊻` starts another. Only the indentation tells
whether that other way shares the start of the one before. A plan is flat, so each way becomes a branch of its own.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gateway.errors import RuleError
from gateway.rules.cells import TUPLE, read_condition, tidy, tuple_name, write_plan

# `[7|` is a slip that overview 3.1 has.
_NUMBER = r"\[ ?([0-9]{1,3}) ?[\]|]"
_TOKEN = re.compile(rf" ?(?:{_NUMBER}|\[ ?({TUPLE}) ?\]|(\*\*|⊻)|-{{1,2}}>|[()∧])")


class _Token(NamedTuple):
    text: str
    indent: int


class _Way(NamedTuple):
    numbers: tuple[str, ...] = ()
    chain: tuple[str, ...] = ()


def read_extended(logic: str, conditions: str) -> str:
    """The plan for one row. Raises RuleError, and nothing else, if it cannot be read."""
    parts = re.split(_NUMBER, conditions)
    texts = dict(zip(parts[1::2], parts[2::2], strict=True))
    branches = [(_terms(way.numbers, texts), way.chain) for way in _ways(list(_tokens(logic)))]
    possible = [(terms, chain) for terms, chain in branches if terms is not None]
    if not possible:
        raise RuleError("no way applies to an EDIFACT message")
    if not all(terms for terms, _ in possible[:-1]):
        raise RuleError("a way without a condition hides those after it")
    return write_plan(possible)


def _tokens(logic: str) -> Iterator[_Token]:
    for line in logic.expandtabs(4).splitlines():
        text, at, indent = tidy(line), 0, len(line) - len(line.lstrip())
        while at < len(text):
            found = _TOKEN.match(text, at)
            if not found:
                raise RuleError(f"{text[at:].split()[0][:40]!r} is not understood")
            if found.lastindex:
                yield _Token(found[found.lastindex], indent)
            at = found.end()


def _ways(tokens: list[_Token]) -> Iterator[_Way]:
    # The places where ways part: how far the alternatives are indented, and what they share.
    forks = [(tokens[0].indent if tokens else 0, _Way())]
    for alternative in _alternatives(tokens):
        while len(forks) > 1 and alternative[0].indent < forks[-1][0]:
            forks.pop()
        way, after_tuple = forks[-1][1], False
        for token in alternative:
            if not token.text.isdigit():
                way = _Way(way.numbers, (*way.chain, tuple_name(token.text)))
            else:
                if after_tuple:
                    if token.indent <= forks[-1][0]:
                        raise RuleError(f"[{token.text}] follows a tuple, but is not indented")
                    forks.append((token.indent, way))
                way = _Way((*way.numbers, token.text), way.chain)
            after_tuple = not token.text.isdigit()
        yield way


def _alternatives(tokens: list[_Token]) -> Iterator[list[_Token]]:
    """The tokens of each way, without the `**` that must end it."""
    current: list[_Token] = []
    for token in [*tokens, _Token("⊻", 0)]:
        if token.text != "⊻":
            current.append(token)
            continue
        texts = [token.text for token in current]
        if len(texts) < 2 or texts[-1] != "**" or "**" in texts[:-1]:
            raise RuleError("each way must end with ** and be parted from the next by ⊻")
        yield current[:-1]
        current = []


def _terms(numbers: tuple[str, ...], texts: dict[str, str]) -> list[str] | None:
    """The terms of a way's conditions, or None if it needs a parameter that only an API call has."""
    terms = []
    for number in numbers:
        if number not in texts:
            raise RuleError(f"condition [{number}] is not defined")
        text = tidy(re.sub(r"\([^()]*\)", " ", re.split(r"Hinweise?:", texts[number])[0]))
        if found := re.fullmatch(r"[Ww]enn [a-z]+(?:[A-Z][a-z]+)+ (nicht )?vorhanden", text):
            if not found[1]:
                return None
        elif found := re.fullmatch(r"[Ww]enn [\w ]*DTM\+137 ?(≥|>=|<) ?([0-9]{12})(?: ist)?", text):
            terms.append(f"date {'<' if found[1] == '<' else '>='} {found[2]}")
        else:
            terms += read_condition(text)
    return terms
