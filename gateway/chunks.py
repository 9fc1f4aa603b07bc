"""Read files piece by piece, so that their size does not matter."""

from collections.abc import Iterator
from typing import BinaryIO

CHUNK = 256 << 10


def chunks_of(source: BinaryIO) -> Iterator[bytes]:
    return iter(lambda: source.read(CHUNK), b"")
