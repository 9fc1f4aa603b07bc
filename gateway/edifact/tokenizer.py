"""Bytes to segments, in bulk.

Each chunk is cut at its last terminator and split with `str.split`; no Python code runs per character.
Line breaks are dropped wherever they stand, and padding on both sides of a segment. The separators hold until UNZ
or the next UNA, then the next interchange starts afresh.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from gateway.edifact.syntax import escape, split_segments
from gateway.errors import LimitExceeded

PADDING = " \t\0\x1a\x0c"
#: The most bytes in a value other than free text. The market's longest have 70; PostgreSQL indexes about 2,700.
MAX_VALUE = 256

_CONTROLS = [chr(code) for code in (*range(9), *range(10, 32), 127)]
_BETWEEN = re.compile(f"[{PADDING}]*(?:\xef\xbb\xbf[{PADDING}]*)*")
_BOUNDARY = re.compile(f"UN(?:A[^A-Za-z0-9]|Z[{PADDING}]*[^A-Za-z0-9{PADDING}])")
_RELEASED_PADDING = re.compile(f"[?][{PADDING}]")
#: How much of a leftover is shown.
_SHOWN = 20


class Separators(NamedTuple):
    """The six service characters of an interchange, in the order of UNA."""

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
    """Complete segments, read as Latin-1. `plain` promises printable ASCII, and none longer than MAX_VALUE."""

    segments: list[str]
    plain: bool
    #: Where the block ends in the content, not counting line breaks.
    end: int
    #: The first release character that stands before a plain character, with that character.
    stray: str = ""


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
                    if len(text) - position < _SHOWN:
                        break
                    yield Leftover(text[position : position + _SHOWN])
                    return
                yield separators
            end, closed = _block_end(text, position, separators)
            if end >= 0:
                segments, plain = _split(text[position:end], separators, max_segment)
                yield Block(segments, plain, passed + end + 1, _stray_release(text[position:end], separators))
                position = end + 1
            if not closed:
                break
            separators = None
        rest = text[position:].lstrip(PADDING)
        text, passed = rest, passed + len(text) - len(rest)
        # Between interchanges no more than the start of UNA or of a leftover is held back.
        _check_length(len(text) if separators else 0, max_segment)
    if text := text[_skip_padding(text, 0) :]:
        yield Leftover(text[:_SHOWN])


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
    """Find where a block of complete segments ends.

    Returns the last terminator in sight that belongs to this interchange, or -1; and whether the interchange ends
    there.
    """
    for found in _BOUNDARY.finditer(text, start):
        before = _run_start(text, start, found.start(), PADDING) - 1
        if before >= start and (text[before] != separators.terminator or _released(text, start, before, separators)):
            continue
        if found[0].startswith("UNA"):
            return (before if before >= start else -1), True
        if found[0][3:] == separators.element or found[0][-1] == separators.terminator:
            if (end := _next_terminator(text, found.start(), separators)) >= 0:
                return end, True
            break
    end = text.rfind(separators.terminator, start)
    while end >= 0 and _released(text, start, end, separators):
        end = text.rfind(separators.terminator, start, end)
    return end, False


def _next_terminator(text: str, start: int, separators: Separators) -> int:
    end = text.find(separators.terminator, start)
    while end >= 0 and _released(text, start, end, separators):
        end = text.find(separators.terminator, end + 1)
    return end


def _released(text: str, start: int, position: int, separators: Separators) -> bool:
    return separators.release != " " and (position - _run_start(text, start, position, separators.release)) % 2 == 1


def _run_start(text: str, start: int, end: int, chars: str) -> int:
    """Where the run of `chars` that reaches up to `end` begins. It looks back in steps, so as to copy little."""
    while end > start:
        step = max(start, end - 256)
        if kept := text[step:end].rstrip(chars):
            return step + len(kept)
        end = step
    return start


def _split(text: str, separators: Separators, max_segment: int) -> tuple[list[str], bool]:
    # A search for a single character is so fast that one for each beats any pattern.
    has_controls = any(map(text.__contains__, _CONTROLS))
    plain = text.isascii() and not has_controls
    if not separators.default:
        text = _with_default_separators(text, separators)
    segments = split_segments(text)
    if has_controls or "\t" in text or (" " in text and ("' " in text or " '" in text or " " in (text[0], text[-1]))):
        segments = [segment.strip(PADDING) for segment in segments]
        if _RELEASED_PADDING.search(text):
            segments = list(map(_without_dangling_release, segments))
    longest = max(map(len, segments))
    _check_length(longest, max_segment)
    return segments, plain and longest <= MAX_VALUE


def _stray_release(text: str, separators: Separators) -> str:
    """The first release character that releases nothing, with the character after it; empty if there is none."""
    release = separators.release
    if release == " " or release not in text:
        return ""
    service = re.escape(release + separators.component + separators.element + separators.terminator)
    stray = re.compile(f"{re.escape(release)}[^{service}]")
    # What is found at first may be a released release character.
    found = stray.search(text) and stray.search(text.replace(release * 2, ""))
    return found[0] if found else ""


def _without_dangling_release(segment: str) -> str:
    """Drop a release character left at a segment's end.

    It stood before padding, and would now release the terminator.
    """
    return segment[:-1] if (len(segment) - len(segment.rstrip("?"))) % 2 else segment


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
