"""Bytes to segments, in bulk.

Each chunk is cut at its last terminator and split with `str.split`; no Python code runs per character.
Line breaks are dropped wherever they stand. The separators hold until UNZ, then the next interchange starts afresh.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gateway.edifact.syntax import escape, split_segments
from gateway.errors import LimitExceeded

PADDING = " \t\0\x1a\x0c"

_CONTROLS = bytes([*range(9), *range(10, 32), 127])
_BETWEEN = re.compile(f"(?:[{PADDING}]|\xef\xbb\xbf)*")


class Separators(NamedTuple):
    component: str = ":"
    element: str = "+"
    decimal: str = "."
    release: str = "?"
    reserved: str = " "
    terminator: str = "'"

    @property
    def usable(self) -> bool:
        marks = [self.component, self.element, self.terminator] + ([] if self.release == " " else [self.release])
        return len(set(marks)) == len(marks) and not any(mark.isalnum() or mark in PADDING for mark in marks)

    @property
    def default(self) -> bool:
        return self.component + self.element + self.release + self.terminator == ":+?'"


class Block(NamedTuple):
    """Complete segments, their bytes read as Latin-1. `plain` promises printable ASCII only."""

    segments: list[str]
    plain: bool
    #: Where the block ends in the content, not counting line breaks.
    end: int


class Leftover(NamedTuple):
    """The start of what cannot be cut into segments. Nothing follows it."""

    text: str


Token = Separators | Block | Leftover


def tokenize(chunks: Iterable[bytes], max_segment: int) -> Iterator[Token]:
    """Yield the separators at the start of each interchange, then its segments."""
    text, passed = "", 0
    separators: Separators | None = None
    for chunk in chunks:
        text += _unwrapped(chunk).decode("latin-1")
        position = 0
        while True:
            if separators is None:
                position = _skip_padding(text, position)
                if len(text) - position < 9:
                    break
                separators, position = _open(text, position)
                if separators is None:
                    yield Leftover(text[position : position + 20])
                    return
                yield separators
            end, closed = _block_end(text, position, separators)
            if end < 0:
                break
            yield Block(*_split(text[position:end], separators, max_segment), passed + end + 1)
            position = end + 1
            if closed:
                separators = None
        rest = text[position:].lstrip(PADDING)
        text, passed = rest, passed + len(text) - len(rest)
        _check_length(len(text), max_segment)
    if text := text[_skip_padding(text, 0) :]:
        yield Leftover(text[:20])


def interchange_bytes(chunks: Iterable[bytes], start: int, end: int) -> Iterator[bytes]:
    """The bytes between two block ends, without line breaks and leading padding."""
    passed, begun = 0, False
    for chunk in map(_unwrapped, chunks):
        piece = chunk[max(start - passed, 0) : end - passed]
        if piece := piece if begun else piece.lstrip(PADDING.encode() + b"\xef\xbb\xbf"):
            begun = True
            yield piece
        if (passed := passed + len(chunk)) >= end:
            return


def _unwrapped(chunk: bytes) -> bytes:
    return chunk.replace(b"\n", b"").replace(b"\r", b"")


def _skip_padding(text: str, position: int) -> int:
    found = _BETWEEN.match(text, position)
    return found.end() if found else position


def _open(text: str, position: int) -> tuple[Separators | None, int]:
    if text.startswith("UNB+", position):
        return Separators(), position
    if text.startswith("UNA", position) and (declared := Separators(*text[position + 3 : position + 9])).usable:
        return declared, position + 9
    return None, position


def _block_end(text: str, start: int, separators: Separators) -> tuple[int, bool]:
    """The terminator of UNZ if that is in sight, else the last terminator; and whether it is that of UNZ."""
    terminator = separators.terminator
    trailer = start - 1
    while (trailer := text.find("UNZ" + separators.element, trailer + 1)) >= 0:
        before = trailer - 1
        while before >= start and text[before] in PADDING:
            before -= 1
        if before < start or (text[before] == terminator and not _released(text, start, before, separators)):
            end = text.find(terminator, trailer)
            while end >= 0 and _released(text, start, end, separators):
                end = text.find(terminator, end + 1)
            if end >= 0:
                return end, True
            break
    end = text.rfind(terminator, start)
    while end >= 0 and _released(text, start, end, separators):
        end = text.rfind(terminator, start, end)
    return end, False


def _released(text: str, start: int, position: int, separators: Separators) -> bool:
    first = position
    while first > start and text[first - 1] == separators.release != " ":
        first -= 1
    return (position - first) % 2 == 1


def _split(text: str, separators: Separators, max_segment: int) -> tuple[list[str], bool]:
    plain = text.isascii() and len(text.encode().translate(None, _CONTROLS)) == len(text)
    if not separators.default:
        text = _with_default_separators(text, separators)
    segments = split_segments(text)
    if not plain or "\t" in text or (" " in text and ("' " in text or text[0] == " ")):
        segments = [segment.lstrip(PADDING) for segment in segments]
    if len(text) > max_segment:
        _check_length(max(map(len, segments)), max_segment)
    return segments, plain


def _with_default_separators(text: str, separators: Separators) -> str:
    table = {char: escape(char) for char in ":+?'"}
    table |= {separators.component: ":", separators.element: "+", separators.terminator: "'"}
    translation = str.maketrans(table)
    if separators.release == " ":
        return text.translate(translation)
    pieces = re.split(re.escape(separators.release) + "(.)", text, flags=re.DOTALL)
    return "".join(
        ("?" + piece if piece in ":+?'" else piece) if n % 2 else piece.translate(translation)
        for n, piece in enumerate(pieces)
    )


def _check_length(length: int, max_segment: int) -> None:
    if length > max_segment:
        raise LimitExceeded(f"a segment is longer than {max_segment} bytes (limits.segment_size)")
