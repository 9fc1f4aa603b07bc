"""Undo what a file's transport did to it: gzip and byte-order marks."""

import codecs
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain

from gateway.errors import InputError, LimitExceeded

CHUNK = 256 << 10


class CutOff(InputError):
    """A compressed stream ends early."""


def peek(chunks: Iterable[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least the first `size` bytes if there are that many, and the rest."""
    rest = iter(chunks)
    head = b""
    while len(head) < size and (chunk := next(rest, None)) is not None:
        head += chunk
    return head, rest


def unpack(chunks: Iterable[bytes], limit: int) -> Iterator[bytes]:
    head, rest = peek(chunks, 2)
    plain = _gunzip(chain([head], rest)) if head.startswith(b"\x1f\x8b") else chain([head], rest)
    size = 0
    for chunk in plain:
        size += len(chunk)
        if size > limit:
            raise LimitExceeded(f"the content is larger than {limit} bytes (limits.unpacked_size)")
        yield chunk


def without_bom(chunks: Iterable[bytes]) -> tuple[bool, Iterator[bytes]]:
    """Whether there was a byte-order mark, and the bytes after it. UTF-16 becomes UTF-8."""
    head, rest = peek(chunks, 3)
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return True, _from_utf16(chain([head], rest))
    return head.startswith(codecs.BOM_UTF8), chain([head.removeprefix(codecs.BOM_UTF8)], rest)


def _from_utf16(chunks: Iterable[bytes]) -> Iterator[bytes]:
    try:
        for text in codecs.iterdecode(chunks, "utf-16"):
            yield text.encode()
    except UnicodeError as error:
        raise InputError(f"the file starts like UTF-16 but is not: {error}") from error


def _gunzip(chunks: Iterable[bytes]) -> Iterator[bytes]:
    member = zlib.decompressobj(wbits=31)
    try:
        for data in chunks:
            while data:
                if member.eof:
                    if not (data := data.lstrip(b"\0")):
                        break
                    member = zlib.decompressobj(wbits=31)
                yield member.decompress(data, CHUNK)
                data = member.unused_data if member.eof else member.unconsumed_tail
        yield member.flush()
    except zlib.error as error:
        raise InputError(f"the gzip data is damaged: {error}") from error
    if not member.eof:
        raise CutOff("the gzip data is cut off")
