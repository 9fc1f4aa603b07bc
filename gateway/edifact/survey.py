"""A quick look through a whole file, so that one past a limit is refused before minutes are spent on reading it."""

from collections.abc import Iterable

from gateway.edifact.model import Limits
from gateway.edifact.unpack import unpack, without_bom
from gateway.errors import LimitExceeded

_MESSAGE = b"'UNH+"
#: Each of these opens a transaction, except for the entries of a list.
_OPENERS = (b"'IDE+", b"'CNI+", b"'EQD+")
_LISTS = (b"IDE+Z01", b"BGM+E06")
#: Enough of a chunk's end to find the mark of a list that lies across two.
_OVERLAP = 8


def survey(chunks: Iterable[bytes], limits: Limits) -> None:
    """Raise if a file is sure to be past `unpacked_size` or `transactions`.

    It only counts bytes, and may count too few. What it overlooks, the reader finds later.
    """
    messages = transactions = 0
    has_lists, before = False, b""
    for wrapped in without_bom(unpack(chunks, limits.unpacked_size))[1]:
        chunk = wrapped.translate(None, b"\r\n")
        seam, before = before + chunk[:_OVERLAP], (before + chunk[-_OVERLAP:])[-_OVERLAP:]
        has_lists = has_lists or any(mark in chunk or mark in seam for mark in _LISTS)
        # A released terminator is text, and the one that starts a chunk may be such.
        chunk = chunk.replace(b"?'", b"")[1:]
        messages += chunk.count(_MESSAGE)
        transactions += 0 if has_lists else sum(map(chunk.count, _OPENERS))
        if max(messages, transactions) > limits.transactions:
            raise LimitExceeded(f"the file has more than {limits.transactions} transactions (limits.transactions)")
