"""Undo what a file's transport did to it: gzip and byte-order marks."""

import codecs
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain

from gateway.errors import InputError, LimitExceeded

#: The segments of so much text stay in the processor's cache while they are read, which saves a fifth of the time.
#: And zlib copies the unread input at the end of each member, so many small members need small pieces.
CHUNK = 16 << 10

_AFTER_MEMBER = b"\0\r\n \t\x1a\x0c"


class CutOff(InputError):
    """A compressed stream, a character of UTF-16 or a table ends early."""


def peek(chunks: Iterable[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least the first `size` bytes if there are that many, and the rest."""
    rest = iter(chunks)
    head = b""
    while len(head) < size and (chunk := next(rest, None)) is not None:
        head += chunk
    return head, rest


def unpack(chunks: Iterable[bytes], limit: int) -> Iterator[bytes]:
    head, rest = peek(chunks, 2)
    pieces = _at_most(chain([head], rest), CHUNK)
    plain = _gunzip(pieces) if head.startswith(b"\x1f\x8b") else pieces
    size = 0
    for chunk in plain:
        size += len(chunk)
        if size > limit:
            raise LimitExceeded(f"the content is larger than {limit} bytes (limits.unpacked_size)")
        yield chunk


def without_bom(chunks: Iterable[bytes]) -> tuple[bool, Iterator[bytes]]:
    """Strip a byte-order mark, and return whether there was one and the bytes after it. UTF-16 becomes UTF-8."""
    head, rest = peek(chunks, 3)
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return True, _from_utf16(chain([head], rest))
    return head.startswith(codecs.BOM_UTF8), chain([head.removeprefix(codecs.BOM_UTF8)], rest)


def _at_most(chunks: Iterable[bytes], size: int) -> Iterator[bytes]:
    return (chunk[start : start + size] for chunk in chunks for start in range(0, len(chunk), size))


def _from_utf16(chunks: Iterable[bytes]) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder("utf-16")()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
    except UnicodeError as error:
        raise InputError(f"the file starts like UTF-16 but is not: {error}") from error
    if decoder.getstate()[0]:
        raise CutOff("the UTF-16 text is cut off")


def _gunzip(chunks: Iterable[bytes]) -> Iterator[bytes]:
    member = zlib.decompressobj(wbits=31)
    try:
        for data in chunks:
            while data:
                if member.eof:
                    if not (data := data.lstrip(_AFTER_MEMBER)):
                        break
                    member = zlib.decompressobj(wbits=31)
                yield member.decompress(data, CHUNK)
                data = member.unused_data if member.eof else member.unconsumed_tail
        yield member.flush()
    except zlib.error as error:
        raise InputError(f"the gzip data is damaged: {error}") from error
    if not member.eof:
        raise CutOff("the gzip data is cut off")
