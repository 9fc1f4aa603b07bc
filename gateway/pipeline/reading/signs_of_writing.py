"""What in a file's bytes suggests that its writer has not finished."""

import io
from pathlib import Path

from gateway.chunks import chunks_of
from gateway.formats.strays import OLE

#: No sound text has a disk's sector of zeros, and no sound file so many at its end.
_HOLE, _EMPTY_END = bytes(512), bytes(24)
_GZIP = b"\x1f\x8b"
_COMPRESSED = (_GZIP, b"PK")
#: gzip ends with the size of its content.
_NO_SIZE = bytes(4)
#: That is really 0 after a last member without content, which some packers add.
_EMPTY_MEMBER = b"\x03" + bytes(9)
#: Such a member has no more bytes than this.
_SHORT_MEMBER = 28
_DELIMITERS = (b";", b",", b"\t")
#: Holds a table's last two rows.
_TAIL = 16 << 10


def has_hole(path: Path) -> bool:
    """Whether a file has zeros where a writer that set its size first has not written yet."""
    with path.open("rb") as file:
        start = file.read(len(OLE))
        if start == OLE:
            # Such a container is full of zeros, and is never read anyway.
            return False
        # Compression can make a long run of zeros, but not at the end.
        is_text, end = not start.startswith(_COMPRESSED), start
        for chunk in chunks_of(file):
            if is_text and _HOLE in end + chunk:
                return True
            end = (end + chunk)[-len(_HOLE) :]
    if start.startswith(_GZIP):
        return end.endswith(_NO_SIZE) and not (end.endswith(_EMPTY_MEMBER) and _GZIP in end[-_SHORT_MEMBER:])
    return end.endswith(_EMPTY_END)


def ends_within_row(path: Path, is_faulty: bool) -> bool:
    """Whether a CSV file's last row has no line break, and `is_faulty` or is shorter than the row before it."""
    with path.open("rb") as file:
        if file.read(2).startswith(_COMPRESSED):
            return False
        file.seek(max(0, file.seek(0, io.SEEK_END) - _TAIL))
        # Without its zeros, UTF-16 has the same delimiters.
        tail = file.read().replace(b"\0", b"")
    if tail.endswith((b"\n", b"\r")):
        return False
    *_, before, last = [b"", b"", *tail.splitlines()]
    delimiter = max(_DELIMITERS, key=before.count)
    return is_faulty or last.count(delimiter) < before.count(delimiter)
