"""The compact form in which the store keeps a transaction's segments and the JSON about it.

Such a text is too short to be compressed alone. So Zstandard gets a vocabulary of what these texts have in common, and
the first byte of the result says which. A released vocabulary must stay as it is; a better one gets a new number.

The transactions of one interchange have far more in common than that. So they are packed against a `Model`: the
vocabulary, followed by the text of the first of them.
"""

import threading
import zlib
from enum import IntEnum
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

import zstandard

#: The first byte of a zlib stream, which is how segments were stored up to format 15.
_ZLIB = 0x78
#: The first byte of a text that is packed against a model. The model's own first byte names the vocabulary.
_BY_MODEL = b"\x40"
#: A model has only the start of a longer text, as it is read with each of the others.
MODEL_SIZE = 16 << 10
#: How many models a thread keeps ready for unpacking. Each takes about 100 kB.
_READY_MODELS = 4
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


class Model:
    """A text against which others of its sort are packed. One thread uses it."""

    def __init__(self, text: bytes, vocabulary: Vocabulary) -> None:
        start = text[:MODEL_SIZE]
        #: It must be kept, as none of those texts can be unpacked without it.
        self.packed = pack(start, vocabulary)
        self._packer = _packer(vocabulary, start)

    def pack(self, text: bytes) -> bytes:
        return _BY_MODEL + self._packer.compress(text)


def pack_segments(text: bytes) -> bytes:
    return pack(text, Vocabulary.SEGMENTS)


def pack(text: bytes, vocabulary: Vocabulary) -> bytes:
    return bytes([vocabulary]) + _coders.packers[vocabulary].compress(text)


def unpack(packed: bytes, model: bytes | None = None) -> bytes:
    """`model` is the `Model.packed` that the text was packed against, if any."""
    if packed[0] == _ZLIB:
        return zlib.decompress(packed)
    return _unpacker_for(packed, model).decompress(packed[1:])


def unpack_start(packed: bytes, size: int, model: bytes | None = None) -> bytes:
    """At most the first `size` bytes, at the cost of only those."""
    if packed[0] == _ZLIB:
        return zlib.decompressobj().decompress(packed, size)
    with _unpacker_for(packed, model).stream_reader(packed[1:]) as reader:
        return reader.read(size)


@cache
def words_of(vocabulary: Vocabulary) -> bytes:
    recipe = _RECIPES[vocabulary]
    lines = (files(__name__) / "data" / recipe.file).read_text("utf-8").splitlines()
    return recipe.separator.join(line for line in lines if not line.startswith("#")).encode()


def _unpacker_for(packed: bytes, model: bytes | None) -> zstandard.ZstdDecompressor:
    if not packed.startswith(_BY_MODEL):
        return _coders.unpackers[Vocabulary(packed[0])]
    if model is None:
        raise ValueError("the stored text has lost its model")
    return _coders.model_unpacker(model)


def _dictionary(vocabulary: Vocabulary, model_text: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(words_of(vocabulary) + model_text, dict_type=zstandard.DICT_TYPE_RAWCONTENT)


def _packer(vocabulary: Vocabulary, model_text: bytes = b"") -> zstandard.ZstdCompressor:
    recipe, dictionary = _RECIPES[vocabulary], _dictionary(vocabulary, model_text)
    # Tables for short texts are small, and so are quickly set up for each.
    parameters = zstandard.ZstdCompressionParameters.from_level(
        recipe.level, source_size=4096, dict_size=len(dictionary), format=_FRAME, write_checksum=recipe.has_checksum
    )
    dictionary.precompute_compress(compression_params=parameters)
    return zstandard.ZstdCompressor(dict_data=dictionary, compression_params=parameters)


def _unpacker(vocabulary: Vocabulary, model_text: bytes = b"") -> zstandard.ZstdDecompressor:
    return zstandard.ZstdDecompressor(dict_data=_dictionary(vocabulary, model_text), format=_FRAME)


def _model_unpacker(model: bytes) -> zstandard.ZstdDecompressor:
    return _unpacker(Vocabulary(model[0]), unpack(model))


class _Coders(threading.local):
    """Each thread has its own, as the library's objects must not be shared."""

    def __init__(self) -> None:
        self.packers = {vocabulary: _packer(vocabulary) for vocabulary in Vocabulary}
        self.unpackers = {vocabulary: _unpacker(vocabulary) for vocabulary in Vocabulary}
        self.model_unpacker = lru_cache(_READY_MODELS)(_model_unpacker)


_coders = _Coders()
