"""Structured logs on standard error: JSON lines for machines, or text on a terminal."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TextIO

import orjson
import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from gateway.text import printable

#: So many usual lines stay within the 4 kB that a pipe takes in one piece, whoever else writes to it.
_LINES_AT_ONCE = 12


class _Writer:
    """Writes log lines to a stream, and ignores failures.

    A log that cannot be written, as on a full disk, must not fail work that is committed.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def _line(self, line: str) -> None:
        if (gathered := _gathered.get()) is None:
            self.write([line])
        else:
            gathered.setdefault(self, []).append(line)

    debug = info = warning = error = exception = critical = _line

    def write(self, lines: list[str]) -> None:
        with suppress(OSError):
            for start in range(0, len(lines), _LINES_AT_ONCE):
                self._stream.write("\n".join(lines[start : start + _LINES_AT_ONCE]) + "\n")
                self._stream.flush()


_gathered: ContextVar[dict[_Writer, list[str]] | None] = ContextVar("gathered log lines", default=None)


@contextmanager
def together() -> Iterator[None]:
    """Write what the block logs at its end, with far fewer system calls."""
    gathered: dict[_Writer, list[str]] = {}
    token = _gathered.set(gathered)
    try:
        yield
    finally:
        _gathered.reset(token)
        for writer, lines in gathered.items():
            writer.write(lines)


def configure_logging(level: str = "warning", style: str = "auto") -> None:
    text = style == "text" or (style == "auto" and sys.stderr.isatty())
    shared: list[Processor] = [structlog.processors.add_log_level, structlog.processors.TimeStamper(fmt="iso")]
    render: list[Processor] = (
        [
            _one_line,
            structlog.dev.ConsoleRenderer(sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback),
        ]
        if text
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer(_json_line)]
    )
    writer = _Writer(sys.stderr)
    structlog.configure(
        processors=[*shared, *render],
        wrapper_class=structlog.make_filtering_bound_logger(logging.getLevelNamesMapping()[level.upper()]),
        logger_factory=lambda *_: writer,
    )
    libraries = logging.StreamHandler(sys.stderr)
    libraries.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared, processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *render]
        )
    )
    logging.basicConfig(level=logging.WARNING, handlers=[libraries], force=True)


def _json_line(event: EventDict, **options: Any) -> str:
    """Render a log event as a line of JSON.

    It is always ASCII, so that no text of a partner can break a line or steer a terminal.
    """
    try:
        line = orjson.dumps(event).decode()
    except orjson.JSONEncodeError:
        line = ""
    is_safe = line and line.isascii() and "\x7f" not in line
    return line if is_safe else json.dumps(event, separators=(",", ":"), **options)


def _one_line(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    return {key: printable(value) if isinstance(value, str) else value for key, value in event.items()}
