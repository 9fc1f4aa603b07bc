"""A file as a transport hands it over."""

from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from gateway.market import Direction


class Maturity(IntEnum):
    """How sure we are that nobody is still writing a file."""

    #: Taken only if it is faultless.
    FRESH = 0
    #: Taken unless it is cut off.
    SETTLED = 1
    FINAL = 2


class Arrival(NamedTuple):
    """A file that a transport offers for intake, with where and when it came in."""

    path: Path
    name: str
    direction: Direction
    channel: str
    received_at: float
    maturity: Maturity = Maturity.FINAL
    #: If set, the only MP-IDs that this channel may deliver from, and to.
    senders: frozenset[str] | None = None
    receivers: frozenset[str] | None = None
    #: Whether it is from an archive of past interchanges, where the parties tell the direction.
    history: bool = False
    #: Whether it answers something that came in shadow mode, which the other system has answered too.
    shadow: bool = False
    #: Whether one answer must be true for all of it, so that none of its interchanges counts unless all do.
    all_or_none: bool = False
    #: Whether it is from a place where a writer may go on with a file that we have taken.
    may_grow: bool = False
    #: A shorter version of it that was taken before, and whose transactions must not count again.
    earlier: Path | None = None
    #: If set, why it is only archived and not read.
    set_aside: str | None = None


def clean_name(name: str) -> str:
    """A file name as text. Bytes that are no UTF-8 are taken for Latin-1."""
    try:
        name.encode()
    except UnicodeEncodeError:
        name = name.encode(errors="surrogateescape").decode("latin-1")
    return name.replace("\0", " ")
