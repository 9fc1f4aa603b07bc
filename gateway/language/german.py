"""Put the gateway's own English messages into German.

Errors are stored, logged and served as English text, also those of earlier releases. So the console knows them by
their wording: from `data/messages.tsv`, and from the tables of the explanations.
"""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import chain
from string import Formatter
from typing import NamedTuple

from gateway import tsv
from gateway.explanations.catalogue import catalogue
from gateway.explanations.wording import filled

#: Beyond this length a text is not tried, which bounds the time that a partner's text can take.
LONGEST = 1500

GAP = "[…]"

#: An argument with this name is a message of ours, or else the words of a library, a server or a partner.
_FOREIGN = "foreign"
#: An argument with such a name is a message itself. Any other is data, and is kept as it is.
_MESSAGES = (_FOREIGN, "cause", "more", "problem", "miss", "when", "row", "what", "reasons", "meaning")
#: These are one word, or a quotation.
_WORDS = ("count", "number", "code", "limit", "stated", "status", "seconds", "reference", "other", "tag", "opener")
_TIMES = ("instant", "end", "due")
#: What people wrote may hold anything.
_FREE = ("reason", "text")
_SEPARATOR = re.compile(r"; |\. |: ")
_MOST_SEPARATORS, _DEEPEST = 12, 16


class _Wording(NamedTuple):
    #: The longest part that stands in each such message.
    anchor: str
    english: re.Pattern[str]
    german: str


class Translation(NamedTuple):
    """A message in the reader's language."""

    text: str
    #: What a library, a server or a partner has said in it. Each stands in the text as `GAP`.
    foreign: tuple[str, ...] = ()


@lru_cache(maxsize=4096)
def translated(text: str) -> Translation | None:
    """None if our own words in the text are not known."""
    return _translated(text, 0, False) or _translated(text, 0, True)


def in_german(text: str) -> str | None:
    """With what others have said in it as quotations."""
    if (found := translated(text)) is None:
        return None
    quotations = iter(found.foreign)
    return re.sub(re.escape(GAP), lambda _: f"„{next(quotations, '…')}“", found.text)


@lru_cache(maxsize=4096)
def _translated(text: str, depth: int, with_gaps: bool) -> Translation | None:
    if "\n" in text:
        lines = [_translated(line.strip(), depth + 1, with_gaps) for line in text.split("\n")[:100]]
        return _joined("\n", *filter(None, lines)) if all(lines) else None
    if len(text) > LONGEST or depth > _DEEPEST:
        return None
    return next(chain(_whole(text, depth + 1, with_gaps), _in_parts(text, depth + 1, with_gaps)), None)


def _whole(text: str, depth: int, with_gaps: bool) -> Iterator[Translation]:
    for wording in _wordings():
        if wording.anchor in text and (found := wording.english.fullmatch(text)):
            values = found.groupdict().items()
            arguments = {name: each for name, value in values if (each := _value(name, value, depth, with_gaps))}
            if len(arguments) == len(values):
                german = filled(wording.german, {name: each.text for name, each in arguments.items()})
                yield Translation(german, _joined("", *arguments.values()).foreign)


def _value(name: str, value: str, depth: int, with_gaps: bool) -> Translation | None:
    if name == _FOREIGN and with_gaps:
        return _translated(value, depth, False) or _translated(value, depth, True) or Translation(GAP, (value,))
    return _translated(value, depth, with_gaps) if name in _MESSAGES else Translation(value)


def _in_parts(text: str, depth: int, with_gaps: bool) -> Iterator[Translation]:
    """Messages that are joined, or a message after the name of a file, a server or a place."""
    for separator in list(_SEPARATOR.finditer(text))[:_MOST_SEPARATORS]:
        head, tail = text[: separator.start()], text[separator.end() :]
        german = next(_whole(head, depth, with_gaps), None)
        if not german and separator[0] == ": " and _is_name(head):
            german = Translation(head)
        if not german and separator[0] == ". " and (sentence := next(_whole(f"{head}.", depth, with_gaps), None)):
            german = sentence._replace(text=sentence.text.removesuffix("."))
        if german and (rest := _translated(tail, depth, with_gaps)):
            yield _joined(separator[0], german, rest)


def _joined(separator: str, *parts: Translation) -> Translation:
    return Translation(
        separator.join(part.text for part in parts), tuple(each for part in parts for each in part.foreign)
    )


def _is_name(text: str) -> bool:
    return " " not in text or bool(re.fullmatch(r"[^;:]+\.\w{2,4}", text))


@cache
def _wordings() -> list[_Wording]:
    """The one with the most words of its own first, so that a part is not taken for an argument."""
    rows = [*tsv.load(tsv.shipped("gateway.language", "messages.tsv"), "messages.tsv", dict)]
    rows += [dict(row) for key, row in catalogue().items() if not key.startswith(("joined.", "mail.", "to_partner."))]
    parsed = [(list(Formatter().parse(row["en"])), row["de"]) for row in rows]
    parsed.sort(key=lambda each: -sum(len(part[0]) for part in each[0]))
    return [
        _Wording(
            max((part[0] for part in parts), key=len),
            re.compile("".join(re.escape(part[0]) + _argument(part[1]) for part in parts)),
            german.replace("!r}", "}"),
        )
        for parts, german in parsed
        if any(re.search("[a-z]{2}", part[0], re.IGNORECASE) for part in parts)
    ]


def _argument(name: str | None) -> str:
    """Data is a quotation, or has no sign at which another message could begin."""
    if not name:
        return ""
    if name in _MESSAGES or name in _FREE:
        return f"(?P<{name}>.+?)"
    if name in _TIMES:
        return f"(?P<{name}>[0-9]{{4}}-[0-9]{{2}}-[0-9T:+-]+)"
    plain = r"[^ ]{0,80}?" if name in _WORDS else r"(?:(?![;:] ).){0,300}?"
    return f"""(?P<{name}>'[^']*'|"[^"]*"|{plain})"""


def phrases_in_german(text: str) -> str:
    """For a notation in which single words are English, such as "GPKE Teil 2, 2.1.2 steps 5, 6"."""
    words = "|".join(map(re.escape, _phrases()))
    # Between numbers "to" is a range, and between roles a direction.
    text = re.sub(r"(?<=[0-9]) to (?=[0-9])", " bis ", text).replace(" to ", " an ")
    return re.sub(rf"\b({words})\b", lambda found: _phrases()[found[0]], text)


@cache
def _phrases() -> dict[str, str]:
    return dict(
        tsv.load(tsv.shipped("gateway.language", "phrases.tsv"), "phrases.tsv", lambda row: (row["en"], row["de"]))
    )
