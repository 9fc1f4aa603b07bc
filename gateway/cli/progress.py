"""A progress bar for long work, on a terminal only."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click

_WIDTH = 24
_ERASE = "\r\x1b[K"


class Bar:
    """Shows one stage of the work at a time. Calling it counts steps."""

    def __init__(self) -> None:
        self.label, self._total, self.done = "", 0, 0
        self._started, self._shown = 0.0, 0.0

    def begin(self, label: str, total: int) -> None:
        self.label, self._total, self.done, self._started = label, total, 0, time.monotonic()
        self._show()

    def __call__(self, steps: int) -> None:
        self.done += steps
        if self.done >= self._total or time.monotonic() - self._shown > 0.1:
            self._show()

    def clear(self) -> None:
        if self._shown:
            click.echo(_ERASE, nl=False, err=True)

    def _show(self) -> None:
        if not sys.stderr.isatty():
            return
        # A total may be an estimate.
        self._shown, total = time.monotonic(), max(self._total, self.done)
        filled, spent = _WIDTH * self.done // (total or 1), self._shown - self._started
        text = f"{self.label}: {self.done:,} of {total:,} [{'#' * filled:-<{_WIDTH}}]"
        if 0 < self.done < total and spent > 1:
            left = round(spent * (total - self.done) / self.done)
            text += f" {left // 60}:{left % 60:02} left"
        click.echo(_ERASE + text, nl=False, err=True)


@contextmanager
def progress() -> Iterator[Bar]:
    bar = Bar()
    try:
        yield bar
    finally:
        bar.clear()
