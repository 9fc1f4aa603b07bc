"""Structured logs on standard error: JSON lines for machines, or text on a terminal."""

import json
import logging
import sys
from contextlib import suppress
from typing import Any, TextIO

import orjson
import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from gateway.text import printable


class _Writer:
    """Writes log lines to a stream, and ignores failures.

    A log that cannot be written, as on a full disk, must not fail work that is committed.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def _write(self, line: str) -> None:
        with suppress(OSError):
            self._stream.write(line + "\n")
            self._stream.flush()

    debug = info = warning = error = exception = critical = _write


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
    with suppress(orjson.JSONEncodeError):
        if (line := orjson.dumps(event).decode()).isascii() and "\x7f" not in line:
            return line
    return json.dumps(event, separators=(",", ":"), **options)


def _one_line(_logger: WrappedLogger, _method: str, event: EventDict) -> EventDict:
    return {key: printable(value) if isinstance(value, str) else value for key, value in event.items()}
