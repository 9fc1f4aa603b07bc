"""Splitting and composing single segments.

Past the tokenizer a segment is a plain string with the default separators and without its terminator,
whatever the interchange declared. Most segments are never split, which is what makes reading fast.
"""

import re
from collections.abc import Sequence

#: In a text that is full of both characters, a pattern finds the pair faster than `in` does.
_RELEASED_TERMINATOR = re.compile("[?]'")
_ESCAPES = str.maketrans({char: "?" + char for char in "?+:'"} | dict.fromkeys([*range(32), *range(127, 160)], " "))


def split_segments(text: str) -> list[str]:
    """Cut at each terminator that is not released."""
    if not _RELEASED_TERMINATOR.search(text):
        return text.split("'")
    # Line breaks are dropped before this, so they are free to stand in.
    masked = text.replace("??", "\r").replace("?'", "\n")
    return [part.replace("\r", "??").replace("\n", "?'") for part in masked.split("'")]


def split(segment: str) -> list[list[str]]:
    """Split a segment into its elements and their components, without release characters. Element 0 is the tag."""
    if "?" not in segment:
        return [element.split(":") for element in segment.split("+")]
    # Control characters are a syntax error in data, so they are free to stand in for released ones.
    masked = segment.replace("??", "\1").replace("?+", "\2").replace("?:", "\3").replace("?", "")
    return [
        element.replace("\1", "?").replace("\2", "+").replace(":", "\4").replace("\3", ":").split("\4")
        for element in masked.split("+")
    ]


def pick(elements: Sequence[Sequence[str]], element: int, component: int = 0) -> str:
    """One component of a split segment; empty if the segment ends before it."""
    try:
        return elements[element][component]
    except IndexError:
        return ""


def escape(text: str) -> str:
    """Make text safe to stand in a segment: separators are released and control characters become blanks."""
    return text if text.isalnum() else text.translate(_ESCAPES)


def compose(tag: str, *elements: str | Sequence[str]) -> str:
    """A segment from plain values. Empty components and elements at the end are left out."""
    parts = [tag]
    for element in elements:
        components = [element] if isinstance(element, str) else list(element)
        while components and not components[-1]:
            components.pop()
        parts.append(":".join(map(escape, components)))
    while not parts[-1]:
        parts.pop()
    return "+".join(parts)
