"""Keep a very long transaction small while it is read, so that one past the limit is refused in little memory.

A segment costs some 60 bytes as a string of its own, which is many times the text of a short one.
"""

#: So many segments of a transaction are never packed. A year of quarter-hour values has 105,000.
_LOOSE = 200_000
#: For the limit, a segment counts as at least so many bytes. The average in a load profile is 23.
_SHORTEST = 20


def most_segments(max_size: int) -> int:
    """How many segments a transaction may have under this limit on its size."""
    return max(max_size // _SHORTEST, _LOOSE)


class Packing:
    """Swaps stretches of a list of segments for empty strings, and back. The positions stay as they are."""

    def __init__(self, segments: list[str]) -> None:
        self._segments = segments
        #: Where each stretch starts, and its segments as lines.
        self._stretches: list[tuple[int, bytes]] = []

    def pack(self, start: int, transaction_start: int) -> None:
        """Pack the segments from `start` on, if they lie far into their transaction."""
        if start > transaction_start + _LOOSE and (stretch := self._segments[start:]):
            self._stretches.append((start, "\n".join(stretch).encode()))
            self._segments[start:] = [""] * len(stretch)

    def unpack(self) -> None:
        while self._stretches:
            start, lines = self._stretches.pop()
            stretch = lines.decode().split("\n")
            self._segments[start : start + len(stretch)] = stretch
