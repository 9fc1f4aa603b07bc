"""What a table's cells are. This module loads no XLSX library, which would take a tenth of each command's start."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from string import ascii_uppercase

#: An error is its text (`#N/A`), and so is a formula whose result the file does not hold (`=A1`).
Cell = str | int | float | bool | datetime | date | time | timedelta
Rows = Iterator[tuple[int, list[Cell]]]

#: Excel keeps 15 digits of a number and fills the rest with zeros.
EXACT_BELOW = 10**15


def column_letter(position: int) -> str:
    """What Excel calls a column: A for position 0, and AA for 26."""
    before, last = divmod(position, len(ascii_uppercase))
    return (column_letter(before - 1) if before else "") + ascii_uppercase[last]
