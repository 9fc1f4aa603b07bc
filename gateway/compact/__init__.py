"""The compact form in which the store keeps a transaction's segments and the JSON about it.

Such a text is too short to be compressed alone. So Zstandard gets a vocabulary of what these texts have in common, and
the first byte of the result says which. A released vocabulary must stay as it is; a better one gets a new number.
"""

import threading
import zlib
from enum import IntEnum
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import zstandard

#: The first byte of a zlib stream, which is how segments were stored up to format 15.
_ZLIB = 0x78
#: Leaves out the four bytes that only say "this is Zstandard".
_FRAME = zstandard.FORMAT_ZSTD1_MAGICLESS


class Vocabulary(IntEnum):
    SEGMENTS = 1
    RECORDS = 2


class _Recipe(NamedTuple):
    file: str
    #: What stands between the file's lines.
    separator: str
    level: int
    has_checksum: bool


_RECIPES = {
    Vocabulary.SEGMENTS: _Recipe("segments-1.txt", "'", level=3, has_checksum=True),
    Vocabulary.RECORDS: _Recipe("records-1.txt", "", level=5, has_checksum=False),
}


def pack_segments(text: bytes) -> bytes:
    return pack(text, Vocabulary.SEGMENTS)


def pack(text: bytes, vocabulary: Vocabulary) -> bytes:
    return bytes([vocabulary]) + _coders.packers[vocabulary].compress(text)


def unpack(packed: bytes) -> bytes:
    if packed[0] == _ZLIB:
        return zlib.decompress(packed)
    return _coders.unpackers[Vocabulary(packed[0])].decompress(packed[1:])


def unpack_start(packed: bytes, size: int) -> bytes:
    """At most the first `size` bytes, at the cost of only those."""
    if packed[0] == _ZLIB:
        return zlib.decompressobj().decompress(packed, size)
    with _coders.unpackers[Vocabulary(packed[0])].stream_reader(packed[1:]) as reader:
        return reader.read(size)


@cache
def words_of(vocabulary: Vocabulary) -> bytes:
    recipe = _RECIPES[vocabulary]
    lines = (files(__name__) / "data" / recipe.file).read_text("utf-8").splitlines()
    return recipe.separator.join(line for line in lines if not line.startswith("#")).encode()


class _Coders(threading.local):
    """Each thread has its own, as the library's objects must not be shared."""

    def __init__(self) -> None:
        self.packers: dict[Vocabulary, zstandard.ZstdCompressor] = {}
        self.unpackers: dict[Vocabulary, zstandard.ZstdDecompressor] = {}
        for vocabulary, recipe in _RECIPES.items():
            words = words_of(vocabulary)
            dictionary = zstandard.ZstdCompressionDict(words, dict_type=zstandard.DICT_TYPE_RAWCONTENT)
            # Tables for short texts are small, and so are quickly set up for each.
            parameters = zstandard.ZstdCompressionParameters.from_level(
                recipe.level, source_size=4096, dict_size=len(words), format=_FRAME, write_checksum=recipe.has_checksum
            )
            dictionary.precompute_compress(compression_params=parameters)
            self.packers[vocabulary] = zstandard.ZstdCompressor(dict_data=dictionary, compression_params=parameters)
            self.unpackers[vocabulary] = zstandard.ZstdDecompressor(dict_data=dictionary, format=_FRAME)


_coders = _Coders()
